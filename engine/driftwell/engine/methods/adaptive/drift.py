"""Stage 1: each feature's drift, on the log scale, as one kind of injection shows it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from driftwell.engine import rowstats
from driftwell.engine.arrays import Floats, Mask
from driftwell.engine.kernels.kalman import smooth
from driftwell.engine.methods.adaptive.prior import Prior
from driftwell.engine.methods.adaptive.track import Track
from driftwell.engine.task import Task

#: Turns a median absolute deviation into a standard deviation.
MAD_TO_SD = 1.4826
#: Less scatter than this, on the log scale, is rounding and not measurement.
LEAST_SD = 1e-7
# Noise follows Student's t with these degrees of freedom, so an outlier loses its pull.
_FREEDOM = 6
_MOST_NOISE = 1e8
_LEARNING_ROUNDS, _FITTING_ROUNDS = 5, 2
# Squared residuals count up to here when an injection is judged across features.
_WORST_SQUARE = 9.0
_CHUNK = 64


@dataclass(frozen=True, eq=False)
class Drift:
    """Features x injections.

    Attributes
    ----------
    held_out
        The curve as it would be without that injection's own value.
    variance
        The uncertainty of `curve`. NaN for a feature with a single value.
    """

    curve: Floats
    held_out: Floats
    variance: Floats


@dataclass(frozen=True, eq=False)
class Smoother:
    """Fits curves through the `observed` injections of a run.

    Attributes
    ----------
    distrust
        Per observed injection: how many times noisier than the usual one it is, across features.
    """

    track: Track
    observed: Mask
    prior: Prior
    distrust: Floats

    @classmethod
    def learn(cls, logs: Floats, track: Track, observed: Mask, task: Task) -> "Smoother":
        """Learn from some features how this table drifts, and which injections went wrong."""
        smoother = cls(track, observed, Prior.vague(), np.ones(np.count_nonzero(observed)))
        rows, _ = smoother._centred(logs)
        rows = rows[rowstats.sd(rows) > LEAST_SD]
        noise = np.ones_like(rows)
        for part in task.parts(_LEARNING_ROUNDS if len(rows) else 0):
            smoother, noise = smoother._improved(rows, noise, part)
        return smoother

    def fit(self, logs: Floats) -> Drift:
        rows, centre = self._centred(logs)
        noise = np.tile(self.distrust, (len(rows), 1))
        for _ in range(_FITTING_ROUNDS):
            noise = self._noise(self._trial(rows, noise)[1])
        models = self.prior.expected(self._posterior(rows, noise))

        values, all_noise = np.full_like(logs, np.nan), np.ones_like(logs)
        values[:, self.observed], all_noise[:, self.observed] = rows, noise
        held_out, variance = _smooth(values, all_noise, self.track, models)
        curve, own = held_out.copy(), rowstats.columns(variance, self.observed)
        misses = rows - rowstats.columns(held_out, self.observed)
        pull = np.nan_to_num(own / (own + noise) * ~np.isnan(rows))
        curve[:, self.observed] += pull * np.nan_to_num(misses)
        variance[:, self.observed] *= 1 - pull
        unit = rowstats.total(misses * rows / (own + noise)) / (rowstats.count(rows) - 1)
        return Drift(curve + centre, held_out + centre, variance * np.abs(unit)[:, None])

    @cached_property
    def _own_track(self) -> Track:
        return self.track.only(self.observed)

    @cached_property
    def _decays(self) -> Floats:
        return self.prior.decays(self._own_track)

    def _centred(self, logs: Floats) -> tuple[Floats, Floats]:
        rows = rowstats.columns(logs, self.observed)
        centre = rowstats.median(rows)[:, None]
        return rows - centre, centre

    def _posterior(self, rows: Floats, noise: Floats) -> Floats:
        return self.prior.posterior(rows, noise, self._own_track, self._decays)

    def _trial(self, rows: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """Each row's posterior, and each value's squared distance from what the others expect."""
        posterior = self._posterior(rows, noise)
        held_out, variance = _smooth(rows, noise, self._own_track, self.prior.expected(posterior))
        squares = (rows - held_out) ** 2 / (variance + 1)
        usual = MAD_TO_SD**2 * rowstats.median(squares) + LEAST_SD**2
        return posterior, squares / usual[:, None]

    def _noise(self, squares: Floats) -> Floats:
        return np.fmin((_FREEDOM * self.distrust + squares) / (_FREEDOM + 1), _MOST_NOISE)

    def _improved(self, rows: Floats, noise: Floats, task: Task) -> tuple["Smoother", Floats]:
        posterior, squares = np.empty((len(rows), len(self.prior.models))), np.empty_like(rows)

        @np.errstate(all="ignore")
        def work(chunk: slice) -> None:
            posterior[chunk], squares[chunk] = self._trial(rows[chunk], noise[chunk])

        task.in_chunks(len(rows), work, _CHUNK)
        # Beside the features that saw it, an injection is taken to be ordinary in a few more.
        capped = np.minimum(squares, _WORST_SQUARE * self.distrust).T
        scatter = (rowstats.total(capped) + _FREEDOM) / (rowstats.count(capped) + _FREEDOM)
        distrust = np.maximum(scatter / np.median(scatter), 1.0)
        improved = replace(self, prior=self.prior.updated(posterior), distrust=distrust)
        return improved, improved._noise(squares)


def _smooth(rows: Floats, noise: Floats, track: Track, models: Floats) -> tuple[Floats, Floats]:
    decays, variances = track.decays(models[:, 3], models[:, 4]), models[:, :3].copy()
    return smooth(rows, noise, track.opens, track.tilt, decays, variances)
