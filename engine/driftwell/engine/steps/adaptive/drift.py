"""Each feature's drift, on the log scale, as the observed injections show it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from driftwell.engine.kernels.kalman import smooth
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.adaptive.prior import Prior
from driftwell.engine.steps.adaptive.track import Track

#: Turns a median absolute deviation into a standard deviation.
MAD_TO_SD = 1.4826
#: Less scatter than this, on the log scale, is rounding and not measurement.
LEAST_SD = 1e-7
# Noise follows Student's t with these degrees of freedom, so an outlier loses its pull.
_FREEDOM = 6
_MOST_NOISE = 1e8
# The QCs' noise variance, where that of the samples is 1.
_QC_NOISE_RANGE = (0.02, 5.0)
_LEARNING_ROUNDS = 5
# An injection is judged across features, in each of which a squared residual counts up to 9.
# Up to 3 times the usual scatter may as well be drift, and is believed.
_WORST_SQUARE, _ORDINARY_SCATTER = 9.0, 3.0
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
class _Guess:
    """Features x observed injections, as one round hands them to the next.

    Attributes
    ----------
    rows
        Centred, and with the samples moved to the level of the QCs.
    usual, excess
        The noise variance of a value's kind of injection, and how many times that its own is.
    """

    rows: Floats
    usual: Floats
    excess: Floats

    @property
    def noise(self) -> Floats:
        return self.usual * self.excess


@dataclass(frozen=True, eq=False)
class Smoother:
    """Fits curves through the `observed` injections of a run: QCs, samples, or both.

    Attributes
    ----------
    kinds
        Which of the observed are QCs, and which are samples, less a kind that has none.
    distrust
        Per observed injection: how many times noisier it is than it should be, across features.
    dense
        Whether values lie so close that the table's usual model will do for a first look at them.
        Among sparse ones it would take a real jump for a few outliers.
    """

    track: Track
    observed: Mask
    kinds: tuple[Mask, ...]
    prior: Prior
    distrust: Floats
    dense: bool

    @classmethod
    def learn(
        cls, logs: Floats, track: Track, qcs: Mask, task: Task, samples: Mask | None = None
    ) -> "Smoother":
        """Learn from some features how this table drifts, and which injections went wrong."""
        kinds = [qcs] if samples is None else [qcs, samples]
        observed, dense = np.logical_or.reduce(kinds), samples is not None
        among = tuple(kind[observed] for kind in kinds if kind.any())
        smoother = cls(track, observed, among, Prior.vague(dense), np.ones(len(among[0])), dense)
        varying = logs[rowstats.sd(rowstats.select_columns(logs, observed)) > LEAST_SD]
        guess, _ = smoother._first_guess(varying)
        for part in task.parts(_LEARNING_ROUNDS if len(varying) else 0):
            smoother = smoother._improved(guess, part)
        return smoother

    def fit(self, logs: Floats) -> Drift:
        guess, centre = self._first_guess(logs)
        if self.dense:
            models = self.prior.expected(np.tile(self.prior.shares, (len(logs), 1)))
        else:
            models = self.prior.expected(self._posterior(guess))
        guess = self._round(guess, models)[0]
        models = self.prior.expected(self._posterior(guess))
        guess = self._round(guess, models)[0]
        rows, noise = guess.rows, guess.noise

        values, all_noise = np.full(logs.shape, np.nan), np.ones(logs.shape)
        values[:, self.observed], all_noise[:, self.observed] = rows, noise
        held_out, variance = _smooth(values, all_noise, self.track, models)
        curve, doubt = held_out.copy(), rowstats.select_columns(variance, self.observed)
        misses = rows - rowstats.select_columns(held_out, self.observed)
        pull = np.where(np.isnan(rows), 0.0, doubt / (doubt + noise))
        curve[:, self.observed] += pull * np.nan_to_num(misses)
        variance[:, self.observed] *= 1 - pull
        # Less the mean's freedom, these sum to the squares that the likelihood profiled out.
        unit = rowstats.total(rows * misses / (doubt + noise)) / (rowstats.count(rows) - 1)
        return Drift(curve + centre, held_out + centre, variance * np.abs(unit)[:, None])

    @cached_property
    def _own_track(self) -> Track:
        return self.track.only(self.observed)

    @cached_property
    def _decays(self) -> Floats:
        return self.prior.decays(self._own_track)

    def _posterior(self, guess: _Guess) -> Floats:
        return self.prior.posterior(guess.rows, guess.noise, self._own_track, self._decays)

    def _medians(self, rows: Floats) -> list[Floats]:
        return [
            rowstats.median(rowstats.select_columns(rows, kind))[:, None] for kind in self.kinds
        ]

    def _of_kind(self, figures: list[Floats]) -> Floats:
        return np.where(self.kinds[0], figures[0], figures[-1])

    def _first_guess(self, logs: Floats) -> tuple[_Guess, Floats]:
        rows = rowstats.select_columns(logs, self.observed)
        centres = self._medians(rows)
        rows = rows - self._of_kind(centres)
        guess = _Guess(rows, np.ones(rows.shape), np.tile(self.distrust, (len(rows), 1)))
        return guess, np.where(np.isnan(centres[0]), centres[-1], centres[0])

    def _round(self, guess: _Guess, models: Floats) -> tuple[_Guess, Floats]:
        """A better guess, and each value's squared distance from its forecast."""
        rows, usual = guess.rows, guess.usual
        held_out, variance = _smooth(rows, guess.noise, self._own_track, models)
        misses = rows - held_out
        squares = misses**2 / (variance + usual)
        scatters = [MAD_TO_SD**2 * median + LEAST_SD**2 for median in self._medians(squares)]
        squares /= self._of_kind(scatters)
        if len(self.kinds) > 1:
            (qcs, samples), (qc_miss, sample_miss) = self.kinds, self._medians(misses)
            rows = rows - samples * np.nan_to_num(sample_miss - qc_miss)
            ratio = np.nan_to_num(scatters[0] / scatters[1], nan=1.0)
            usual = np.where(qcs, np.clip(usual * ratio, *_QC_NOISE_RANGE), 1.0)
        excess = np.fmin((_FREEDOM * self.distrust + squares) / (_FREEDOM + 1), _MOST_NOISE)
        return _Guess(rows, usual, excess), squares

    def _improved(self, guess: _Guess, task: Task) -> "Smoother":
        """A round for all features, which changes `guess` in place, and what it teaches."""
        rows, usual, excess = guess.rows, guess.usual, guess.excess
        posterior, squares = np.empty((len(rows), len(self.prior.models))), np.empty(rows.shape)

        @np.errstate(all="ignore")
        def work(chunk: slice) -> None:
            given = _Guess(rows[chunk], usual[chunk], excess[chunk])
            posterior[chunk] = self._posterior(given)
            better, squares[chunk] = self._round(given, self.prior.expected(posterior[chunk]))
            rows[chunk], usual[chunk], excess[chunk] = better.rows, better.usual, better.excess

        task.in_chunks(len(rows), work, _CHUNK)
        capped = np.minimum(squares, _WORST_SQUARE * self.distrust).T
        # Beside the features that saw it, an injection is taken to be ordinary in a few more.
        scatter = (rowstats.total(capped) + _FREEDOM) / (rowstats.count(capped) + _FREEDOM)
        distrust = np.maximum(scatter / np.median(scatter) / _ORDINARY_SCATTER, 1.0)
        return replace(self, prior=self.prior.updated(posterior), distrust=distrust)


def _smooth(rows: Floats, noise: Floats, track: Track, models: Floats) -> tuple[Floats, Floats]:
    decays, variances = track.decays(models[:, 4], models[:, 5]), models[:, :4].copy()
    return smooth(rows, noise, track.opens, track.tilt, track.bends, decays, variances)
