"""The SERRF method, which corrects each batch and expresses the result as a curve."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import batch_title, listed
from driftwell.engine.steps.batch_levels import per_batch
from driftwell.engine.steps.contract import Block, Fit, Group, Method, Scope, Table
from driftwell.engine.steps.correlations import in_blocks
from driftwell.engine.steps.qc_curves import detected_qcs
from driftwell.engine.steps.serrf.predictors import Cohort, shared_top_features
from driftwell.engine.steps.serrf.scaling import Levels, training_response
from driftwell.engine.steps.settings import Number, Settings
from driftwell.engine.steps.shared_settings import SEED, TREES
from driftwell.engine.steps.status import Reason
from driftwell.engine.study.blocks import features_per_chunk
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.study.run import Run

#: SERRF fixes the median of a batch's samples. With fewer, that would erase their own values.
LEAST_SAMPLES = 3

COUNT = Number(
    name="count",
    label="Correlated features",
    help="How many features, correlated in both QCs and samples, predict each feature.",
    default=10.0,
    minimum=1,
    maximum=30,
    step=1,
    whole=True,
    advanced=True,
)


@dataclass(frozen=True, eq=False)
class _Batch:
    """One batch's injections, by type."""

    span: slice
    qcs: Cohort
    samples: Cohort
    references: Cohort


@dataclass(frozen=True, eq=False)
class _Ranked:
    """The whole table in canonical order, with each batch's ranks for Spearman's correlation.

    `rows` has the row of `table` for each of the study's features.
    """

    table: Floats
    rows: Ints
    batches: tuple[_Batch, ...]


class Serrf(Method):
    """Divides each feature by a random forest's prediction from correlated features."""

    id = "serrf"
    name = "SERRF"
    revision = 2
    group = Group.CORRELATED
    summary = "Predicts each feature from correlated ones, with random forests."
    when = "Use it for large randomised studies with 6 or more QCs a batch."
    caution = "Correlated features and equal batch medians can remove biology."
    citation = "Fan et al., Anal Chem 2019, 91:3590"
    scope = Scope.TABLE
    settings = (COUNT, TREES, SEED)
    min_qcs = 6
    complexity = 4
    slow = True
    prepare_time_share = 0.02

    def removes_from_samples(self, study: Study, settings: Settings) -> Sequence[str]:
        return ("batch",)

    def uses_references(self, settings: Settings) -> bool:
        return True

    def warnings(self, study: Study, settings: Settings) -> Sequence[str]:
        run, warnings = study.run, []
        fitted = [b for b in run.batches if run.qcs[b.span].sum() >= self.min_qcs]
        if short := [batch_title(b.label) for b in run.batches if b not in fitted]:
            warnings.append(
                f"A forest needs {self.min_qcs} QCs, so a line or a level stands in for it in "
                f"{listed(short)}."
            )
        references = run.of_type(InjectionType.REFERENCE)
        if sum(references[b.span].sum() >= LEAST_SAMPLES for b in fitted) > 1:
            warnings.append(
                "Each batch's references are scaled to one median, so the reference RSD is no "
                "longer an independent check."
            )
        return warnings

    def prepare(self, table: Table, settings: Settings, task: Task) -> _Ranked:
        run, count, order = table.run, len(table), table.canonical_order(task)
        values = np.empty(table.shape)
        kinds = (InjectionType.QC, InjectionType.SAMPLE, InjectionType.REFERENCE)
        batches, cohorts = [], []
        for span in (batch.span for batch in run.batches):
            places = (span.start + np.flatnonzero(run.of_type(kind)[span]) for kind in kinds)
            own = [Cohort.empty(these, count) for these in places]
            batches.append(_Batch(span, *own))
            cohorts += own

        def work(features: slice) -> None:
            values[features] = table[order[features]]
            for cohort in cohorts:
                rows = values[features].take(cohort.places, axis=1)
                cohort.correlations.set_ranks(features, rows)

        task.in_chunks(count, work, features_per_chunk(run))
        return _Ranked(values, np.argsort(order), tuple(batches))

    def fit(self, block: Block, settings: Settings) -> Fit:
        ranked, run = block.prepared, block.run
        assert isinstance(ranked, _Ranked)
        curves, levels = [], []
        for features in in_blocks(block.columns, len(ranked.table)):
            curve, level = _Corrector(ranked, run, ranked.rows[features], settings).curve()
            curves.append(curve)
            levels.append(level)
        qcs, samples = (
            per_batch(rowstats.count, block.values, run, chosen)
            for chosen in (run.qcs, run.of_type(InjectionType.SAMPLE))
        )
        sparse = (qcs >= self.min_qcs) & _too_few(samples)
        return Fit(
            np.concatenate(curves),
            np.concatenate(levels),
            detected_qcs(block),
            clamp_to_qc_range=False,
            reasons=np.where(sparse, Reason.TOO_FEW_VALUES, Reason.NONE),
        )


def _too_few(samples: Ints) -> Mask:
    """Return where a batch has some samples, but too few to correct."""
    return (samples > 0) & (samples < LEAST_SAMPLES)


class _Corrector:
    """Corrects a few features, with one pass per batch for samples and one for references."""

    def __init__(self, ranked: _Ranked, run: Run, features: Ints, settings: Settings) -> None:
        from driftwell.engine.kernels.forest import random_states

        self._ranked, self._run, self._features, self._settings = ranked, run, features, settings
        # Every feature draws the same random numbers, so its place in the table does not matter.
        self._states = random_states(int(SEED.of(settings)), np.zeros_like(features))
        self._raw = ranked.table[features]
        self._is_sample = run.of_type(InjectionType.SAMPLE)
        self._sample_levels = self._levels(self._is_sample)
        self._reference_levels = self._levels(run.of_type(InjectionType.REFERENCE))

    def curve(self) -> tuple[Floats, Floats]:
        """Return the curve that turns raw into corrected values, and its level."""
        corrected = np.full_like(self._raw, np.nan)
        fitted = [self._correct_batch(batch, corrected) for batch in self._ranked.batches]
        curve = self._raw * (self._sample_levels.qcs / corrected)
        for batch, rows in zip(self._ranked.batches, fitted, strict=True):
            part = curve[:, batch.span]
            np.copyto(part, self._qc_line(batch), where=np.isnan(part) & rows[:, None])
        # The last step moves the QCs alone: the level moves, and every other curve value with it.
        factor = self._qc_factor(corrected)
        curve[:, ~self._run.qcs] *= factor
        return curve, (self._sample_levels.qcs * factor)[:, 0]

    def _qc_factor(self, corrected: Floats) -> Floats:
        """Return the QCs' final factor. It is 1 if a batch falls back, so samples stay put."""
        qcs, samples, raw_samples = (
            rowstats.select_columns(corrected, self._run.qcs),
            rowstats.select_columns(corrected, self._is_sample),
            rowstats.select_columns(self._raw, self._is_sample),
        )
        complete = rowstats.count(samples) == rowstats.count(raw_samples)
        factor = self._sample_levels.qc_factor(qcs, samples, raw_samples)
        return np.where(complete[:, None], factor, 1.0)

    def _correct_batch(self, batch: _Batch, corrected: Floats) -> Mask:
        """Fill in the batch's corrected values. Return which features have them."""
        if len(batch.qcs.places) < Serrf.min_qcs:
            return np.zeros(len(corrected), bool)
        positions = batch.qcs.positions(self._features)
        qcs, samples = self._correct_cohort(
            batch.qcs, positions, batch.samples, self._sample_levels
        )
        corrected[:, batch.qcs.places], corrected[:, batch.samples.places] = qcs, samples
        if len(batch.references.places) >= LEAST_SAMPLES:
            _, references = self._correct_cohort(
                batch.qcs, positions, batch.references, self._reference_levels
            )
            corrected[:, batch.references.places] = references
        fitted = rowstats.count(qcs) > 0
        corrected[~fitted, batch.span] = np.nan
        return fitted

    def _correct_cohort(
        self, qcs: Cohort, qc_positions: Ints, samples: Cohort, levels: Levels
    ) -> tuple[Floats, Floats]:
        """Return the corrected QCs and samples, or NaN for a feature with too few of either."""
        from driftwell.engine.kernels.forest import predict_forests

        table, features, n = self._ranked.table, self._features, len(qcs.places)
        raw_qcs, raw_samples = (self._raw.take(each.places, axis=1) for each in (qcs, samples))
        # In a batch without samples, the QCs alone choose the predictors.
        positions = samples.positions(features) if len(samples.places) else qc_positions
        picks = shared_top_features(
            qc_positions, positions, features, int(COUNT.of(self._settings))
        )
        predictors = np.concatenate([each.predictors(table, picks) for each in (qcs, samples)], 2)

        responses = training_response(raw_qcs, raw_samples)
        too_few_samples = _too_few(rowstats.count(raw_samples))
        responses[too_few_samples | (rowstats.count(raw_qcs) < Serrf.min_qcs)] = np.nan
        trees = int(TREES.of(self._settings))
        predicted = predict_forests(predictors, np.arange(n), responses, trees, self._states)

        new_qcs = levels.correct_qcs(raw_qcs, predicted[:, :n])
        new_samples = levels.correct_samples(raw_samples, predicted[:, n:], new_qcs)
        return new_qcs, np.where(np.isnan(predicted[:, n:]), np.nan, new_samples)

    def _levels(self, in_role: Mask) -> Levels:
        """Return the raw medians of the QCs and of the injections in `in_role`."""
        raw = self._raw
        return Levels.of(
            rowstats.select_columns(raw, self._run.qcs), rowstats.select_columns(raw, in_role)
        )

    def _qc_line(self, batch: _Batch) -> Floats:
        """Return a line through the QCs, for blanks, lone references and excluded injections."""
        order, qcs = self._run.order, self._raw.take(batch.qcs.places, axis=1)
        line = rowstats.fit_line(order[batch.qcs.places], qcs, order[batch.span])
        return np.where(line > 0, line, rowstats.median(qcs)[:, None])
