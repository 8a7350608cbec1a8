"""One feature corrected on its own, by the same code and to the same numbers as a full run."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from driftwell.engine.pipeline.decisions import recipe_of_feature
from driftwell.engine.pipeline.delivery import Delivery, Locks
from driftwell.engine.pipeline.ladder import Corrected
from driftwell.engine.pipeline.metrics import Metrics, compute_row_metrics
from driftwell.engine.pipeline.recipe import UNCORRECTED, Recipe, Step, recipe_title
from driftwell.engine.pipeline.running import (
    apply_feature_changes,
    last_table_step,
    why_not_runnable,
)
from driftwell.engine.pipeline.stage import Stage
from driftwell.engine.pipeline.step_runner import PreparedStep, StepOutput
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps import DEFAULT_METHOD, METHODS
from driftwell.engine.steps.contract import DiagnosticFigure, Fit, Operation
from driftwell.engine.steps.feature_changes import Aligned
from driftwell.engine.steps.status import gravest
from driftwell.engine.study.blocks import detected_rows
from driftwell.engine.study.model import Study
from driftwell.engine.study.simulation import Scenario, simulate


@dataclass(frozen=True, eq=False)
class Preview:
    """One feature before and after a recipe. Arrays have one row, in the order of `study.run`.

    If the recipe cannot run on the study, the preview is of no correction.

    Attributes
    ----------
    before, fit
        What the recipe's main step was given, and what it made of that.
    corrected
        That step's curve, with the values and statuses that the whole recipe leaves.
    level
        What a QC reads in the end, or NaN if no step sets that.
    is_smooth
        Whether the curve follows run order, rather than each injection's own values.
    is_converted
        Whether the values have become concentrations, and so have a scale of their own.
    """

    aligned: Aligned
    recipe: Recipe
    feature_id: int
    before_title: str
    after_title: str
    before: Floats
    fit: Fit
    corrected: Corrected
    level: float
    is_smooth: bool
    raw_metrics: Metrics
    metrics: Metrics
    details: tuple[DiagnosticFigure, ...]
    is_converted: bool = False

    @property
    def study(self) -> Study:
        return self.aligned.study


@dataclass(eq=False)
class _CachedStep:
    """A prepared step, and its whole output once a later step has needed that."""

    stage: Stage
    output: StepOutput | None = None


class Previewer:
    """Makes previews, and caches what table-wide steps prepared. It is not thread-safe."""

    def __init__(self) -> None:
        self._alignment: tuple[object, Aligned] | None = None
        self._cache: list[_CachedStep] = []
        self._details: tuple[DiagnosticFigure, ...] = ()
        self._details_source: list[PreparedStep] = []

    def preview(self, study: Study, recipe: Recipe, feature_id: int, task: Task) -> Preview:
        """Correct one feature. `feature_id` is its ID before any alignment."""
        aligned, runnable = self._align(study, recipe, task)
        feature_id = aligned.surviving_id(study, feature_id)
        study = aligned.study
        column = study.features.column(feature_id)
        columns = slice(column, column + 1)
        raw = values = detected_rows(study.intensities, study.run, columns)
        trace: list[tuple[Floats, Fit, Corrected]] = []
        for stage in self._stages(study, runnable, task):
            fit, corrected = stage.correct_rows(values, columns)
            trace.append((values, fit, corrected))
            values = corrected.values

        runnable = recipe_of_feature(runnable, study.features.distinct_names[column])
        groups = [METHODS[step.method].group for step in runnable.steps]
        effective = [n for n, each in enumerate(trace) if each[1].operation is not Operation.KEEP]
        main = next((n for n in effective if groups[n].corrects), effective[-1] if effective else 0)
        before, fit, corrected = trace[main]
        earlier = [runnable.steps[n] for n in effective if n < main]
        sets_level = groups[main].corrects and effective[-1:] == [main]
        statuses = reduce(gravest, (each[2].statuses for each in trace))
        return Preview(
            aligned=aligned,
            recipe=recipe,
            feature_id=feature_id,
            before_title=f"Before, with {recipe_title(Recipe(earlier))}" if earlier else "Before",
            after_title=f"After {recipe_title(runnable)}" if effective else "Uncorrected",
            before=before,
            fit=fit,
            corrected=Corrected(values, corrected.curve, statuses),
            level=float(fit.level[0]) if sets_level else np.nan,
            # Only a smooth curve has a band around it.
            is_smooth=fit.clamp_to_qc_range or fit.tube is not None,
            raw_metrics=compute_row_metrics(raw, study.run),
            metrics=compute_row_metrics(values, study.run),
            details=self._details,
            is_converted=any(f.unit_factor is not None for _, f, _ in trace),
        )

    def _align(self, study: Study, recipe: Recipe, task: Task) -> tuple[Aligned, Recipe]:
        """Return the aligned study, and the recipe, or no correction if that cannot run."""
        first = recipe.steps[0]
        key = (study.fingerprint, first if METHODS[first.method].changes_features else None)
        if self._alignment is None or self._alignment[0] != key:
            self._alignment, self._cache = (key, apply_feature_changes(study, first, task)), []
        aligned = self._alignment[1]
        return aligned, UNCORRECTED if why_not_runnable(aligned.study, recipe) else recipe

    def _stages(self, study: Study, recipe: Recipe, task: Task) -> list[Stage]:
        """Return the prepared steps. Only a changed step and those after it are prepared again."""
        cache, table, independent = self._cache, study.intensities, last_table_step(recipe)
        for index, part in enumerate(task.parts(len(recipe.steps))):
            earlier = cache[index].stage if index < len(cache) else None
            stage = Stage.prepare(recipe, index, study, table, part, earlier)
            if stage is not earlier:
                cache[index:] = [_CachedStep(stage)]
            if index < independent:
                cached = cache[index]
                cached.output = cached.output or cached.stage.correct_table(part)
                table = cached.output.table
        del cache[len(recipe.steps) :]
        stages = [cached.stage for cached in cache]
        if (steps := [stage.main for stage in stages]) != self._details_source:
            self._details_source = steps
            self._details = tuple(
                detail
                for each in steps
                if each.prepared is not None
                for detail in METHODS[each.step.method].details(each.prepared, study)
            )
        return stages


def with_deliveries(preview: Preview, deliveries: tuple[Delivery, ...]) -> Preview:
    """Return the preview with the delivered values in place, and the others on their scale."""
    if not deliveries:
        return preview
    run, corrected = preview.study.run, preview.corrected
    locks, column = (
        Locks(preview.study, deliveries),
        preview.study.features.column(preview.feature_id),
    )
    columns, fresh = slice(column, column + 1), corrected.values.T[np.argsort(run.rows)]
    table, factors = locks.apply(fresh, columns, corrected.statuses)
    values = detected_rows(table, run, slice(None))
    return replace(
        preview,
        after_title=f"{preview.after_title}, with delivered values locked",
        corrected=Corrected(
            values, corrected.curve, *locks.statuses([corrected.statuses], columns)
        ),
        level=preview.level * float(factors[0]),
        metrics=compute_row_metrics(values, run),
    )


def warm_up(task: Task) -> None:
    """Load or compile every kernel, by running each method on a tiny study."""
    study = simulate(Scenario(features=12, batches=1)).study
    for method in sorted(METHODS, key=lambda each: each != DEFAULT_METHOD):
        task.check()
        Previewer().preview(study, Recipe([Step(method)]), 0, task)
