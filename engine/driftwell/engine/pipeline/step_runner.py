"""Running one step: its method fits blocks of features, and the ladder applies the fits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from driftwell.engine.pipeline.ladder import Corrected, apply_rules, with_sound_level
from driftwell.engine.pipeline.recipe import Step
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, read_only
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps import find_method
from driftwell.engine.steps.contract import Block, Fit, Scope, Table
from driftwell.engine.steps.qc_screening import screen_qcs
from driftwell.engine.steps.status import STATUS_DTYPE, Statuses
from driftwell.engine.study.blocks import detected_rows, features_per_chunk
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study

_NUMERICAL_ERRORS = (ArithmeticError, np.linalg.LinAlgError)


def scope_of(step: Step) -> Scope:
    """Return which measurements can influence a curve under this step's settings."""
    return find_method(step.method).scope_for(step.settings)


def takes_frozen_levels(step: Step) -> bool:
    """Return whether a batch depends on the other batches only through the target level."""
    return scope_of(step) is Scope.FEATURE_BATCH and find_method(step.method).min_qcs > 0


@dataclass(frozen=True, eq=False)
class StepOutput:
    """What a step left: a table like the study's, its statuses, and each feature's level."""

    table: Floats
    statuses: Statuses
    levels: Floats


@dataclass(frozen=True, eq=False)
class PreparedStep:
    """A step, ready to correct any features of the table that it was prepared on."""

    step: Step
    study: Study
    table: Floats
    prepared: object = None
    frozen: Mapping[str, float] | None = None
    #: Whether the table holds concentrations, whose scale the calibrators have fixed.
    is_calibrated: bool = False

    @classmethod
    def prepare(
        cls,
        step: Step,
        study: Study,
        table: Floats,
        task: Task,
        frozen: Mapping[str, float] | None = None,
        earlier: Sequence[Step] = (),
    ) -> "PreparedStep":
        """Set a step up on a table, letting a table-wide method learn from it."""
        prepared, before = None, [find_method(each.method) for each in earlier]
        if scope_of(step) is Scope.TABLE:
            method = find_method(step.method)
            whole = Table(table, study, screened=method.takes_screened_qcs, earlier=before)
            with np.errstate(all="ignore"):
                prepared = method.prepare(whole, step.settings, task)
        return cls(
            step,
            study,
            table,
            prepared,
            frozen if takes_frozen_levels(step) else None,
            any(each.fixes_scale for each in before),
        )

    def block(self, columns: slice) -> Block:
        """Return these features as the method is to see them."""
        values = detected_rows(self.table, self.study.run, columns)
        return Block(values, self.study, columns, self.prepared)

    def correct_block(self, block: Block) -> tuple[Fit, Corrected]:
        """Fit and correct a block.

        A numerical error is raised if the block has several features. A single feature falls back
        instead.
        """
        method = find_method(self.step.method)
        screened = screen_qcs(block.values, block.run) if method.min_qcs else None
        given = block
        if screened and method.takes_screened_qcs:
            given = replace(block, values=screened.values)
        try:
            with np.errstate(all="ignore"):
                fit = method.fit(given, self.step.settings)
        except _NUMERICAL_ERRORS:
            if len(block.values) > 1:
                raise
            qcs = given.qc_values()
            fit = Fit(np.full_like(qcs, np.nan), rowstats.median(qcs), used_qcs=~np.isnan(qcs))
        if screened:
            fit = with_sound_level(fit, block, screened)
        if self.frozen:
            names = self.study.features.distinct_names[block.columns]
            fit = replace(fit, level=np.array(list(map(self.frozen.get, names, fit.level))))
        elif self.is_calibrated:
            fit = _level_at_calibrators(fit, apply_rules(method, block, fit, screened), block)
        return fit, apply_rules(method, block, fit, screened)

    def correct_table(self, task: Task, first: int | None = None) -> StepOutput:
        """Correct every feature, or only the `first` so many."""
        run, features = self.study.run, first or self.table.shape[1]
        table, levels = np.empty((len(self.table), features), order="F"), np.empty(features)
        statuses = np.zeros((features, len(run.batches)), STATUS_DTYPE)
        file_order = np.argsort(run.rows)

        def correct_columns(columns: slice) -> None:
            fit, corrected = self.correct_block(self.block(columns))
            values = corrected.values.take(file_order, axis=1)
            table.T[columns] = np.where(np.isnan(values), self.table.T[columns], values)
            statuses[columns], levels[columns] = corrected.statuses, fit.level

        # A recursive closure would be a reference cycle, and keep the table in memory too long.
        def work(columns: slice) -> None:
            try:
                correct_columns(columns)
            except _NUMERICAL_ERRORS:
                # Retry one by one, so that only the feature at fault falls back.
                for column in range(columns.start, columns.stop):
                    correct_columns(slice(column, column + 1))

        task.in_chunks(features, work, features_per_chunk(run))
        return StepOutput(read_only(table), read_only(statuses), levels)


def _level_at_calibrators(fit: Fit, corrected: Corrected, block: Block) -> Fit:
    """Correct to the sensitivity at the calibrators, for which alone their line is true."""
    calibrators = block.run.of_type(InjectionType.CALIBRATOR)
    level = rowstats.median(rowstats.select_columns(corrected.curve, calibrators))
    return replace(fit, level=np.where(level > 0, level, fit.level))
