"""What the adaptive method learns from the whole table, and what it then makes of a feature."""

from dataclasses import dataclass, replace

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.adaptive.biology import Biology
from driftwell.engine.steps.adaptive.bridging import Bridging
from driftwell.engine.steps.adaptive.curves import as_one_pool, detected_in, fit_qc_curves
from driftwell.engine.steps.adaptive.drift import Drift, Smoother
from driftwell.engine.steps.adaptive.levelling import Levelling
from driftwell.engine.steps.adaptive.plan import LEAST_SAMPLES_IN_BATCH, Plan
from driftwell.engine.steps.adaptive.sample_drift import SampleDrift
from driftwell.engine.steps.adaptive.shared_error import SharedError
from driftwell.engine.steps.adaptive.track import Track
from driftwell.engine.steps.batch_levels import expand_to_injections
from driftwell.engine.steps.contract import Table
from driftwell.engine.study.blocks import features_per_chunk
from driftwell.engine.study.run import Run

# Learning from a bounded number of features keeps its time and memory bounded. The second stage
# learns from the training features, and the other stages from a few of those.
_LEAST_TRAINING, _MOST_TRAINING, _TRAINING_CELLS = 200, 2000, 3_000_000
_LEAST_FEW, _MOST_FEW, _FEW_CELLS = 30, 400, 400_000
_LEAST_DETECTED = 0.5


@dataclass(frozen=True, eq=False)
class Removed:
    """What the second stage takes from some features all over the table, on the log scale.

    Attributes
    ----------
    common, size
        Per injection: the mean error over the features, and its root mean square.
    scatter
        The median feature's root mean square error in the samples.
    """

    common: Floats
    size: Floats
    scatter: float


@dataclass(frozen=True, eq=False)
class Estimate:
    """What the stages so far make of some features, as logs with a column per injection.

    Attributes
    ----------
    logs
        The values, with all pools reading alike.
    drift
        The curve through the QCs. Where there are none, it stands at `level`.
    shared, offsets
        What the second stage and the third add to that curve.
    anchored, bridged, levelled
        Features x batches: where QCs, bridges and randomised samples have set the level.
    """

    logs: Floats
    level: Floats
    drift: Drift
    shared: Floats
    offsets: Floats
    anchored: Mask
    bridged: Mask
    levelled: Mask

    @property
    def residuals(self) -> Floats:
        return self.logs - self.drift.curve - self.shared - self.offsets


@dataclass(frozen=True, eq=False)
class Model:
    """The stages of the method. Each is None where the study or the settings leave it out."""

    plan: Plan
    biology: Biology | None
    smoother: Smoother | None
    shared: SharedError | None = None
    bridging: Bridging | None = None
    sample_drift: SampleDrift | None = None
    levelling: Levelling | None = None
    removed: Removed | None = None

    @property
    def goes_beyond_curve(self) -> bool:
        """Whether any stage follows the QCs' curve."""
        return any((self.shared, self.bridging, self.sample_drift, self.levelling))

    def apply(self, logs: Floats, features: Ints) -> Estimate:
        """Take the features with these numbers through every stage."""
        estimate = self.with_shared_error(self.with_drift(logs), features)
        return self.with_levels(self.with_sample_drift(self.with_bridges(estimate)))

    def with_drift(self, logs: Floats) -> Estimate:
        run, logs = self.plan.run, as_one_pool(logs, self.plan)
        level = rowstats.median(rowstats.select_columns(logs, run.qcs))
        level = np.where(
            np.isnan(level), rowstats.median(rowstats.select_columns(logs, run.measured)), level
        )
        if self.smoother:
            drift = fit_qc_curves(self.smoother, logs, run)
        else:
            drift = Drift(*[np.full(logs.shape, np.nan)] * 3)
        unknown = np.isnan(drift.curve)
        drift = Drift(
            np.where(unknown, level[:, None], drift.curve),
            drift.held_out,
            np.where(unknown, np.nan, drift.variance),
        )
        anchored, zeros = detected_in(logs, run, run.qcs) > 0, np.zeros(logs.shape)
        nowhere = np.zeros_like(anchored)
        return Estimate(logs, level, drift, zeros, zeros, anchored, nowhere, nowhere)

    def drift_residuals(self, estimate: Estimate) -> Floats:
        """Return what the second stage sees: each value's distance from a curve that omits it."""
        run, drift = self.plan.run, estimate.drift
        # A batch without any QC is centred on its samples later, so it needs no curve.
        has_qcs = np.isin(self.plan.batch, self.plan.batch[run.qcs])
        return estimate.logs - np.where(has_qcs, drift.held_out, drift.curve)

    def with_shared_error(self, estimate: Estimate, features: Ints) -> Estimate:
        if self.shared is None:
            return estimate
        residuals, qcs = self.drift_residuals(estimate), self.plan.run.qcs
        errors = self.shared.estimate(residuals, features, self.biology)
        # A QC pulls the curve towards itself, which has then taken a part of its error already.
        left = (estimate.logs[:, qcs] - estimate.drift.curve[:, qcs]) / residuals[:, qcs]
        errors[:, qcs] *= np.clip(np.nan_to_num(left, nan=1.0), 0, 1)
        return replace(estimate, shared=errors)

    def with_bridges(self, estimate: Estimate) -> Estimate:
        if self.bridging is None:
            return estimate
        offsets, bridged = self.bridging.offsets(estimate.residuals, estimate.anchored)
        bridged &= self.plan.linked_to_first_pool
        return self._shifted(
            replace(estimate, bridged=bridged), expand_to_injections(offsets, self.plan.run)
        )

    def with_sample_drift(self, estimate: Estimate) -> Estimate:
        if self.sample_drift is None:
            return estimate
        drift = self.sample_drift.fit(self.unnamed_residuals(estimate), estimate.drift.curve)
        return self._shifted(estimate, drift)

    def with_levels(self, estimate: Estimate) -> Estimate:
        if self.levelling is None:
            return estimate
        offsets, levelled = self.levelling.offsets(
            self.unnamed_residuals(estimate), self.tied_to_pool(estimate)
        )
        shifts = expand_to_injections(offsets, self.plan.run)
        return self._shifted(replace(estimate, levelled=levelled), shifts)

    def unnamed_residuals(self, estimate: Estimate) -> Floats:
        """Return the residuals without the clear effects of the named biology."""
        residuals = estimate.residuals
        return residuals - self.biology.clear_effects(residuals) if self.biology else residuals

    def tied_to_pool(self, estimate: Estimate) -> Mask:
        """Return features x batches: where QCs or bridges tie the level to the first pool's."""
        return (estimate.anchored & self.plan.with_first_pool) | estimate.bridged

    def _shifted(self, estimate: Estimate, shifts: Floats) -> Estimate:
        """Add to the offsets of everything but the QCs, which are already at their level."""
        return replace(estimate, offsets=estimate.offsets + shifts * ~self.plan.run.qcs)


def learn(table: Table, plan: Plan, task: Task) -> Model:
    """Learn each stage in turn, from what the stages before it leave in some features."""
    task.report(0)
    run, training = table.run, _training_features(table, plan, task)
    logs = np.log(table[training])
    few = _evenly(len(logs), _affordable(run, _FEW_CELLS, _LEAST_FEW, _MOST_FEW))
    smoother = None
    if run.qcs.any():
        one_pool = as_one_pool(logs[few], plan)
        smoother = Smoother.learn(one_pool, Track.of(run), run.qcs, task.part(0, 0.2))
    model = Model(plan, Biology.of(plan), smoother)
    if smoother and plan.has_second_stage:
        residuals = np.empty(logs.shape)

        @np.errstate(all="ignore")
        def work(chunk: slice) -> None:
            residuals[chunk] = model.drift_residuals(model.with_drift(logs[chunk]))

        task.part(0.2, 0.4).in_chunks(len(logs), work, features_per_chunk(run))
        inflation, part = smoother.variance_inflation, task.part(0.4, 0.8)
        shared = SharedError.learn(logs, residuals, training, plan, model.biology, inflation, part)
        model = replace(model, shared=shared)
    task.check()
    estimate = model.with_shared_error(model.with_drift(logs[few]), training[few])
    if model.shared:
        model = replace(model, removed=_removed(estimate, plan))
    return _with_third_stage(model, estimate, task.part(0.8, 1))


def _with_third_stage(model: Model, estimate: Estimate, task: Task) -> Model:
    plan = model.plan
    if plan.bridges:
        model = replace(model, bridging=Bridging.learn(estimate.residuals, estimate.anchored, plan))
        estimate = model.with_bridges(estimate)
    if plan.samples.sum() < LEAST_SAMPLES_IN_BATCH:
        return model
    if plan.random_order:
        residuals, curve = model.unnamed_residuals(estimate), estimate.drift.curve
        model = replace(model, sample_drift=SampleDrift.learn(residuals, curve, plan, task))
    if plan.levels_batches:
        estimate = model.with_sample_drift(estimate)
        residuals, tied = model.unnamed_residuals(estimate), model.tied_to_pool(estimate)
        model = replace(model, levelling=Levelling.learn(residuals, tied, plan))
    return model


def _removed(estimate: Estimate, plan: Plan) -> Removed:
    errors = np.where(np.isnan(estimate.logs), np.nan, estimate.shared)
    in_samples = rowstats.select_columns(errors, plan.samples)
    scatter = rowstats.median(np.sqrt(rowstats.mean(in_samples**2))[None])[0]
    return Removed(rowstats.mean(errors.T), np.sqrt(rowstats.mean(errors.T**2)), float(scatter))


def _training_features(table: Table, plan: Plan, task: Task) -> Ints:
    """Choose features that most QCs and most samples detect, evenly from weak to intense.

    They are ordered by their values, so the order of the table's columns changes nothing.
    """
    run = table.run
    kinds = [kind for kind in (run.qcs, plan.samples) if kind.any()]
    detected, step = np.ones(len(table)), features_per_chunk(run)
    for start in range(0, len(table), step):
        task.check()
        chunk = slice(start, start + step)
        seen = ~np.isnan(table[chunk])
        detected[chunk] = np.min([seen[:, kind].mean(axis=1) for kind in kinds], axis=0)
    ranked = table.canonical_order(task)
    # In a table that is mostly gaps, the fuller half has to do.
    full = ranked[detected[ranked] >= min(_LEAST_DETECTED, float(np.median(detected)))]
    most = _affordable(run, _TRAINING_CELLS, _LEAST_TRAINING, _MOST_TRAINING)
    return full[_evenly(len(full), most)]


def _affordable(run: Run, cells: int, least: int, most: int) -> int:
    return min(max(cells // len(run.rows), least), most)


def _evenly(count: int, most: int) -> Ints:
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)
