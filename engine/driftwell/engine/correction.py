"""Running a recipe: chunks of features go through a method, then through the rules."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from driftwell.engine import rowstats
from driftwell.engine.arrays import Floats, locked, parked
from driftwell.engine.blocks import chunk_features, detected_rows
from driftwell.engine.errors import DriftwellError
from driftwell.engine.methods import find_method
from driftwell.engine.methods.contract import Block, Fit, Scope
from driftwell.engine.quality.metrics import measure
from driftwell.engine.recipe import Recipe, Step
from driftwell.engine.result import Result
from driftwell.engine.rules import Corrected, apply_rules
from driftwell.engine.run import Run
from driftwell.engine.status import STATUS_DTYPE, Statuses
from driftwell.engine.study import Study
from driftwell.engine.task import Task, default_workers
from driftwell.engine.version import __version__


def correct(
    study: Study,
    recipe: Recipe,
    *,
    workers: int | None = None,
    progress: Callable[[float], None] | None = None,
    cancelled: Callable[[], bool] | None = None,
) -> Result:
    """Correct every feature of a study.

    Parameters
    ----------
    workers
        Threads to use. By default every core, less one where there are more than two.
    progress
        Called with the share done, from any of those threads.
    cancelled
        Asked between chunks of work. If it answers True, `Cancelled` is raised.
    """
    if workers is not None and workers < 1:
        raise DriftwellError(f"workers must be 1 or more, not {workers}.")
    quiet = Task()
    task = Task(
        progress or quiet.progress, cancelled or quiet.cancelled, workers or default_workers()
    )
    return run_recipe(study, recipe, task)


def obstacle(study: Study, recipe: Recipe) -> str:
    """Why the recipe cannot run on this study, or nothing."""
    for step in recipe.steps:
        method = find_method(step.method)
        if problem := method.obstacle(study, step.settings):
            return problem
        if method.follows_order and study.order_assumed:
            return f"{method.name} needs the run order, which is only assumed from the file's rows."
    return ""


def run_recipe(study: Study, recipe: Recipe, task: Task) -> Result:
    if problem := obstacle(study, recipe):
        raise DriftwellError(problem)
    table, statuses = study.intensities, []
    for step, part in zip(recipe.steps, task.part(0, 0.96).parts(len(recipe.steps)), strict=True):
        share = find_method(step.method).preparing_share
        stage = Stage.prepare(step, study, table, part.part(0, share))
        table, step_statuses = stage.correct_table(part.part(share, 1))
        statuses.append(step_statuses)
    raw_metrics = measure(study.intensities, study.run, task.part(0.96, 0.98))
    metrics = measure(table, study.run, task.part(0.98, 1))
    return Result(study, recipe, parked(table), tuple(statuses), raw_metrics, metrics, __version__)


@dataclass(frozen=True, eq=False)
class Stage:
    """A step, ready to correct any features of the table that it was prepared on."""

    step: Step
    study: Study
    table: Floats
    prepared: object

    @classmethod
    def prepare(cls, step: Step, study: Study, table: Floats, task: Task) -> "Stage":
        method, prepared = find_method(step.method), None
        if method.scope_with(step.settings) is Scope.TABLE:
            every = slice(0, table.shape[1])
            whole = Block(detected_rows(table, study.run, every), study, every)
            with np.errstate(all="ignore"):
                prepared = method.prepare(whole, step.settings, task)
        return cls(step, study, table, prepared)

    @property
    def run(self) -> Run:
        return self.study.run

    def block(self, columns: slice) -> Block:
        return Block(
            detected_rows(self.table, self.run, columns), self.study, columns, self.prepared
        )

    def correct_block(self, block: Block) -> tuple[Fit, Corrected]:
        """Raises a numerical error only if the block has several features."""
        method = find_method(self.step.method)
        try:
            with np.errstate(all="ignore"):
                fit = method.fit(block, self.step.settings)
        except _NUMERICAL_ERRORS:
            if len(block.values) > 1:
                raise
            qcs = block.qc_values()
            fit = Fit(np.full_like(qcs, np.nan), rowstats.median(qcs), used=~np.isnan(qcs))
        return fit, apply_rules(method, block, fit)

    def correct_table(self, task: Task) -> tuple[Floats, Statuses]:
        table = np.empty(self.table.shape, order="F")
        features = self.table.shape[1]
        statuses = np.zeros((features, len(self.run.batches)), STATUS_DTYPE)
        file_order = np.argsort(self.run.rows)

        def work(columns: slice) -> None:
            try:
                _, corrected = self.correct_block(self.block(columns))
            except _NUMERICAL_ERRORS:
                # One by one, so that only the feature at fault falls back.
                for column in range(columns.start, columns.stop):
                    work(slice(column, column + 1))
                return
            values = corrected.values.take(file_order, axis=1)
            table.T[columns] = np.where(np.isnan(values), self.table.T[columns], values)
            statuses[columns] = corrected.statuses

        task.in_chunks(features, work, chunk_features(self.run))
        return locked(table), locked(statuses)


_NUMERICAL_ERRORS = (ArithmeticError, np.linalg.LinAlgError)
