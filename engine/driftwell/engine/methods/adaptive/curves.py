"""Stage 1 as a whole: the samples' drift if they are randomised, then the QCs' last word."""

from dataclasses import dataclass

import numpy as np

from driftwell.engine import rowstats
from driftwell.engine.arrays import Floats, Mask
from driftwell.engine.injection import InjectionType
from driftwell.engine.methods.adaptive.drift import Smoother
from driftwell.engine.methods.adaptive.track import Track
from driftwell.engine.methods.levels import over_batches, per_batch
from driftwell.engine.run import Run
from driftwell.engine.task import Task

#: Detected samples that stand in for a QC in a batch.
LEAST_SAMPLES = 3


@dataclass(frozen=True, eq=False)
class Curves:
    """Features x injections, on the log scale. NaN in a batch with nothing to go by.

    Attributes
    ----------
    curve
        What is subtracted. A sample's own value takes no part in it, so cannot shrink itself.
    residuals
        Each value less the curve that was fitted without it.
    variance
        The uncertainty of `curve`.
    """

    curve: Floats
    residuals: Floats
    variance: Floats


@dataclass(frozen=True, eq=False)
class CurveFitter:
    """`samples` is None unless they are randomised, and `qcs` is None in a run without any."""

    run: Run
    samples: Smoother | None
    qcs: Smoother | None

    @classmethod
    def learn(cls, logs: Floats, run: Run, randomised: bool, task: Task) -> "CurveFitter":
        track, is_sample = Track.of(run), run.of_type(InjectionType.SAMPLE)
        samples = qcs = None
        if randomised and np.count_nonzero(is_sample) >= LEAST_SAMPLES:
            samples = Smoother.learn(logs, track, is_sample, task.part(0, 0.8))
            logs, task = logs - _sample_drift(samples, logs)[0], task.part(0.8, 1)
        if run.qcs.any():
            qcs = Smoother.learn(logs, track, run.qcs, task)
        return cls(run, samples, qcs)

    def fit(self, logs: Floats) -> Curves:
        run, base, variance = self.run, np.zeros_like(logs), np.full_like(logs, np.nan)
        in_qcs = per_batch(_counts, logs, run, run.qcs) > 0
        known = in_qcs
        if self.samples:
            base, variance = _sample_drift(self.samples, logs)
            known = in_qcs | (per_batch(_counts, logs, run, self.samples.observed) >= LEAST_SAMPLES)
        curve = held_out = base
        if self.qcs:
            drift = self.qcs.fit(logs - base)
            has_qcs = in_qcs.any(axis=1)[:, None]
            if not self.samples:
                _hold_outside_qcs(drift.curve, run)
            curve = base + np.where(has_qcs, drift.curve, 0.0)
            held_out = np.where(run.qcs, base + drift.held_out, curve)
            variance = np.where(np.isnan(drift.variance), variance, drift.variance)
        unknown = np.where(over_batches(known, run), 0.0, np.nan)
        return Curves(curve + unknown, logs - held_out + unknown, variance)


def _counts(rows: Floats) -> Floats:
    return rowstats.count(rows).astype(np.float64)


def _sample_drift(samples: Smoother, logs: Floats) -> tuple[Floats, Floats]:
    """The samples' curve and its variance. It is flat for a feature in too few of them."""
    drift = samples.fit(logs)
    enough: Mask = rowstats.count(rowstats.columns(logs, samples.observed)) >= LEAST_SAMPLES
    return np.where(enough[:, None], drift.held_out, 0.0), drift.variance


def _hold_outside_qcs(curve: Floats, run: Run) -> None:
    """As the rules will, so that stage 2 sees the residuals that they leave."""
    for batch in run.batches:
        part, qcs = curve[:, batch.span], np.flatnonzero(run.qcs[batch.span])
        if len(qcs):
            part[:, : qcs[0]], part[:, qcs[-1] + 1 :] = part[:, qcs[:1]], part[:, qcs[-1:]]
