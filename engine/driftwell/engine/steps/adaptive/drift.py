"""Each feature's drift, on the log scale, as the observed injections show it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from driftwell.engine.kernels.kalman import smooth
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.adaptive.prior import Prior
from driftwell.engine.steps.adaptive.robust import LEAST_SD, MAD_TO_SD
from driftwell.engine.steps.adaptive.track import Track

# Noise follows Student's t with these degrees of freedom, so an outlier loses its pull.
_FREEDOM = 6
_MOST_NOISE = 1e8
_LEARNING_ROUNDS = 5
# An injection is judged across features, in each of which a squared residual counts up to 9.
# Up to 3 times the usual scatter may as well be drift, and is believed.
_WORST_SQUARE, _ORDINARY_SCATTER = 9.0, 3.0
_CHUNK = 64


@dataclass(frozen=True, eq=False)
class Drift:
    """Fitted curves, with a row per feature and a column per injection.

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
    """Fits curves through the `observed` injections of a run, which are its QCs or its samples.

    Attributes
    ----------
    variance_inflation
        Per observed injection: how many times noisier it is than it should be, across features.
    dense
        Whether values lie so close that the table's usual model will do for a first look at them.
        Among sparse ones it would take a real jump for a few outliers.
    """

    track: Track
    observed: Mask
    prior: Prior
    variance_inflation: Floats
    dense: bool

    @classmethod
    def learn(
        cls, logs: Floats, track: Track, observed: Mask, task: Task, dense: bool = False
    ) -> "Smoother":
        """Learn from some features how this table drifts, and which injections went wrong."""
        smoother = cls(track, observed, Prior.vague(dense), np.ones(observed.sum()), dense)
        varying = logs[rowstats.sd(rowstats.select_columns(logs, observed)) > LEAST_SD]
        rows, noise, _ = smoother._start(varying)
        for part in task.parts(_LEARNING_ROUNDS if len(varying) else 0):
            smoother = smoother._improved(rows, noise, part)
        return smoother

    def fit(self, logs: Floats) -> Drift:
        """Fit each feature's curve, choosing its model and its outliers in turn."""
        rows, noise, centre = self._start(logs)
        if self.dense:
            models = self.prior.expected(np.tile(self.prior.shares, (len(logs), 1)))
        else:
            models = self.prior.expected(self._posterior(rows, noise))
        noise = self._reweight(rows, noise, models)[0]
        models = self.prior.expected(self._posterior(rows, noise))
        noise = self._reweight(rows, noise, models)[0]

        values, all_noise = np.full(logs.shape, np.nan), np.ones(logs.shape)
        values[:, self.observed], all_noise[:, self.observed] = rows, noise
        held_out, variance = _smooth(values, all_noise, self.track, models)
        curve, predictive = held_out.copy(), rowstats.select_columns(variance, self.observed)
        residuals = rows - rowstats.select_columns(held_out, self.observed)
        leverage = np.where(np.isnan(rows), 0.0, predictive / (predictive + noise))
        curve[:, self.observed] += leverage * np.nan_to_num(residuals)
        variance[:, self.observed] *= 1 - leverage
        # Less the mean's freedom, these sum to the squares that the likelihood profiled out.
        unit = rowstats.total(rows * residuals / (predictive + noise)) / (rowstats.count(rows) - 1)
        return Drift(curve + centre, held_out + centre, variance * np.abs(unit)[:, None])

    @cached_property
    def _own_track(self) -> Track:
        return self.track.only(self.observed)

    @cached_property
    def _decays(self) -> Floats:
        return self.prior.decays(self._own_track)

    def _posterior(self, rows: Floats, noise: Floats) -> Floats:
        return self.prior.posterior(rows, noise, self._own_track, self._decays)

    def _start(self, logs: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the observed values centred, their first noise variances, and the centres."""
        rows = rowstats.select_columns(logs, self.observed)
        centre = rowstats.median(rows)[:, None]
        return rows - centre, np.tile(self.variance_inflation, (len(rows), 1)), centre

    def _reweight(self, rows: Floats, noise: Floats, models: Floats) -> tuple[Floats, Floats]:
        """Return each value's noise variance under Student's t, and its squared z score."""
        held_out, variance = _smooth(rows, noise, self._own_track, models)
        squares = (rows - held_out) ** 2 / (variance + 1)
        squares /= MAD_TO_SD**2 * rowstats.median(squares)[:, None] + LEAST_SD**2
        noise = (_FREEDOM * self.variance_inflation + squares) / (_FREEDOM + 1)
        return np.fmin(noise, _MOST_NOISE), squares

    def _improved(self, rows: Floats, noise: Floats, task: Task) -> "Smoother":
        """Take one step of expectation-maximisation, which also updates `noise` in place."""
        posterior, squares = np.empty((len(rows), len(self.prior.models))), np.empty(rows.shape)

        @np.errstate(all="ignore")
        def work(chunk: slice) -> None:
            posterior[chunk] = self._posterior(rows[chunk], noise[chunk])
            models = self.prior.expected(posterior[chunk])
            noise[chunk], squares[chunk] = self._reweight(rows[chunk], noise[chunk], models)

        task.in_chunks(len(rows), work, _CHUNK)
        capped = np.minimum(squares, _WORST_SQUARE * self.variance_inflation).T
        # Beside the features that saw it, an injection is taken to be ordinary in a few more.
        scatter = (rowstats.total(capped) + _FREEDOM) / (rowstats.count(capped) + _FREEDOM)
        inflation = np.maximum(scatter / np.median(scatter) / _ORDINARY_SCATTER, 1.0)
        return replace(self, prior=self.prior.updated(posterior), variance_inflation=inflation)


def _smooth(rows: Floats, noise: Floats, track: Track, models: Floats) -> tuple[Floats, Floats]:
    decays, variances = track.decays(models[:, 4], models[:, 5]), models[:, :4].copy()
    return smooth(rows, noise, track.opens, track.tilt, track.bends, decays, variances)
