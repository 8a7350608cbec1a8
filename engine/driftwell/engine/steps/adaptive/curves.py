"""Stage 1: a curve through the QCs, blended with one through the samples if they are randomised."""

from dataclasses import dataclass, replace

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.adaptive.drift import LEAST_SD, MAD_TO_SD, Drift, Smoother
from driftwell.engine.steps.adaptive.needs import SAMPLES_FOR_CURVE
from driftwell.engine.steps.adaptive.track import Track
from driftwell.engine.steps.batch_levels import expand_to_injections, per_batch
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.run import Run

# The variance, across features, of the share that suits each.
_SHARE_VARIANCE = 0.1
_LEAST_QCS_TO_JUDGE, _CLIP = 3, 3.0


@dataclass(frozen=True, eq=False)
class CurveFitter:
    """Up to three smoothers, each None if it has nothing to observe.

    Attributes
    ----------
    of_qcs
        Observes the QCs alone.
    of_all
        Observes randomised samples too.
    of_disagreement
        Observes what `of_all` leaves in the QCs, so that they prevail where samples differ.
    usual_share
        The share of the last two in a typical feature's curve.
    """

    run: Run
    of_qcs: Smoother | None
    of_all: Smoother | None = None
    of_disagreement: Smoother | None = None
    usual_share: float = 1.0

    @classmethod
    def learn(cls, logs: Floats, run: Run, randomised: bool, task: Task) -> "CurveFitter":
        track, samples, qcs = Track.of(run), run.of_type(InjectionType.SAMPLE), run.qcs
        if not randomised or np.count_nonzero(samples) < SAMPLES_FOR_CURVE:
            return cls(run, Smoother.learn(logs, track, qcs, task))
        of_all = Smoother.learn(logs, track, qcs, task.part(0, 0.7), samples)
        if not qcs.any():
            return cls(run, None, of_all)
        of_qcs, joint = Smoother.learn(logs, track, qcs, task.part(0.7, 0.85)), of_all.fit(logs)
        of_disagreement = Smoother.learn(logs - joint.held_out, track, qcs, task.part(0.85, 1))
        fitter = cls(run, of_qcs, of_all, of_disagreement)
        shares, doubts = _best_shares(
            logs, of_qcs.fit(logs), fitter._with_samples(logs, joint), qcs
        )
        weights = 1 / (doubts + _SHARE_VARIANCE)
        usual = np.sum(shares * weights) / np.sum(weights) if weights.any() else 1.0
        return replace(fitter, usual_share=float(np.clip(usual, 0, 1)))

    def fit(self, logs: Floats) -> Drift:
        """Curves that are NaN in a batch with nothing to go by.

        A sample's own value takes no part in its curve, where it would shrink itself.
        """
        run = self.run
        known = in_qcs = _detected(logs, run, run.qcs) > 0
        if self.of_all is None:
            drift = self._from_qcs(logs)
        else:
            samples = run.of_type(InjectionType.SAMPLE)
            known = in_qcs | (_detected(logs, run, samples) >= SAMPLES_FOR_CURVE)
            drift = self._with_samples(logs, self.of_all.fit(logs))
            if self.of_qcs:
                drift = self._blended(logs, self._from_qcs(logs), drift, in_qcs)
        unknown = expand_to_injections(np.where(known, 0.0, np.nan), run)
        held_out = np.where(run.qcs, drift.held_out, drift.curve)
        return Drift(drift.curve + unknown, held_out + unknown, drift.variance)

    def _from_qcs(self, logs: Floats) -> Drift:
        assert self.of_qcs
        drift = self.of_qcs.fit(logs)
        # Level outside a batch's QCs, as the rules make it, so that stage 2 sees what they leave.
        for batch in self.run.batches:
            part, qcs = drift.curve[:, batch.span], np.flatnonzero(self.run.qcs[batch.span])
            if len(qcs):
                part[:, : qcs[0]], part[:, qcs[-1] + 1 :] = part[:, qcs[:1]], part[:, qcs[-1:]]
        return drift

    def _with_samples(self, logs: Floats, joint: Drift) -> Drift:
        curve = np.where(self.run.qcs, joint.curve, joint.held_out)
        if self.of_disagreement is None:
            return replace(joint, curve=curve)
        rest = self.of_disagreement.fit(logs - joint.held_out)
        return Drift(
            curve + np.nan_to_num(rest.curve),
            joint.held_out + np.nan_to_num(rest.held_out),
            joint.variance + np.nan_to_num(rest.variance),
        )

    def _blended(self, logs: Floats, of_qcs: Drift, of_all: Drift, in_qcs: Mask) -> Drift:
        best, doubt = _best_shares(logs, of_qcs, of_all, self.run.qcs)
        trust = _SHARE_VARIANCE / (_SHARE_VARIANCE + doubt)
        share = np.clip(self.usual_share + trust * (best - self.usual_share), 0, 1)
        shares = expand_to_injections(np.where(in_qcs, share[:, None], 1.0), self.run)

        def blend(first: Floats, second: Floats) -> Floats:
            return np.where(np.isnan(first), second, first + shares * (second - first))

        return Drift(
            blend(of_qcs.curve, of_all.curve),
            blend(of_qcs.held_out, of_all.held_out),
            blend(of_qcs.variance, of_all.variance),
        )


def _detected(logs: Floats, run: Run, chosen: Mask) -> Floats:
    return per_batch(lambda rows: rowstats.count(rows).astype(np.float64), logs, run, chosen)


def _best_shares(logs: Floats, of_qcs: Drift, of_all: Drift, qcs: Mask) -> tuple[Floats, Floats]:
    """Per feature: the share of `of_all` that best predicts held-out QCs, and its variance."""
    alone, helped = (
        rowstats.select_columns(logs - drift.held_out, qcs) for drift in (of_qcs, of_all)
    )
    limit = _CLIP * MAD_TO_SD * rowstats.median(np.abs(alone))[:, None]
    alone, helped = np.clip(alone, -limit, limit), np.clip(helped, -limit, limit)
    apart = rowstats.total((alone - helped) ** 2)
    judged = (rowstats.count(alone) >= _LEAST_QCS_TO_JUDGE) & (apart > LEAST_SD**2)
    shares, doubts = rowstats.total(alone * (alone - helped)), rowstats.mean(helped**2)
    return np.where(judged, shares / apart, 0.0), np.where(judged, doubts / apart, np.inf)
