"""Running a recipe's steps on a study, and checking beforehand that they can run."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from driftwell.engine.pipeline.decisions import all_steps, decision_warnings, substitutes
from driftwell.engine.pipeline.qc_warnings import qc_warnings
from driftwell.engine.pipeline.recipe import Recipe, Step
from driftwell.engine.pipeline.stage import Stage
from driftwell.engine.pipeline.step_runner import (
    StepOutput,
    scope_of,
    takes_frozen_levels,
)
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted
from driftwell.engine.steps import find_method
from driftwell.engine.steps.contract import Scope
from driftwell.engine.steps.feature_changes import Aligned
from driftwell.engine.study.model import Study


def why_not_runnable(study: Study, recipe: Recipe) -> str:
    """Return why the recipe cannot run on this study, or "" if it can."""
    for step in all_steps(recipe):
        method = find_method(step.method)
        if problem := method.why_not_applicable(study, step.settings):
            return problem
        if method.uses_run_order and study.order_assumed:
            return f"{method.name} needs the run order, which is only assumed from the file's rows."
    return ""


def recipe_warnings(study: Study, recipe: Recipe) -> list[str]:
    """Return what the user should know before trusting this recipe on this study."""
    warnings: list[str] = []
    for step in all_steps(recipe):
        method = find_method(step.method)
        if not method.why_not_applicable(study, step.settings):
            warnings += method.warnings(study, step.settings)
            if method.fits_qcs(step.settings):
                warnings += [each for each in qc_warnings(study, method) if each not in warnings]
        if recipe.levels and scope_of(step) is not Scope.FEATURE_BATCH:
            warnings.append(
                f"{method.name} looks at all batches together, so a new batch can change earlier "
                "numbers although the levels are frozen."
            )
    methods = [find_method(step.method) for step in recipe.steps]
    for index, (step, method) in enumerate(zip(recipe.steps, methods, strict=True)):
        if not method.why_not_applicable(study, step.settings):
            warnings += method.order_warnings(study, step.settings, methods[:index])
    if recipe.levels and (new := len(study.features.by_name.keys() - recipe.levels.keys())):
        warnings.append(f"No frozen level for {counted(new, 'feature')}: their own is used.")
    return list(dict.fromkeys([*warnings, *decision_warnings(study, recipe)]))


def apply_feature_changes(study: Study, step: Step, task: Task) -> Aligned:
    """Return the study with the features that a step leaves, or unchanged if it cannot run."""
    method = find_method(step.method)
    if method.changes_features and not why_not_runnable(study, Recipe([step])):
        return method.change_features(study, step.settings, task)
    return Aligned(study)


def align_study(study: Study, recipe: Recipe, task: Task) -> Aligned:
    """Make the merges that a recipe starts with. Raise an error if the recipe cannot run."""
    aligned = apply_feature_changes(study, recipe.steps[0], task)
    if problem := why_not_runnable(aligned.study, recipe):
        raise DriftwellError(problem)
    return aligned


def last_table_step(recipe: Recipe) -> int:
    """Return the index of the last step that learns from the whole table, or 0.

    From that step on, each feature can be corrected without the others.
    """
    places = [
        index
        for index, own in enumerate(recipe.steps)
        for step in (own, *(each.step for each in substitutes(recipe, index)))
        if step and scope_of(step) is Scope.TABLE
    ]
    return max(places, default=0)


def run_steps(
    aligned: Study, recipe: Recipe, task: Task, first: int | None = None
) -> Iterator[StepOutput]:
    """Yield each step's output. With `first`, the last one holds only that many features."""
    table, independent = aligned.intensities, last_table_step(recipe)
    weights = np.array([20 if find_method(s.method).group.corrects else 1 for s in recipe.steps])
    edges = np.r_[0, weights.cumsum() / weights.sum()].tolist()
    for index, step in enumerate(recipe.steps):
        part = task.part(edges[index], edges[index + 1])
        share = (
            find_method(step.method).prepare_time_share if scope_of(step) is Scope.TABLE else 0.0
        )
        stage = Stage.prepare(recipe, index, aligned, table, part.part(0, share))
        output = stage.correct_table(part.part(share, 1), first if index >= independent else None)
        table = output.table
        yield output


def corrected_table(aligned: Study, recipe: Recipe, task: Task, first: int | None = None) -> Floats:
    """Run the steps, and return only the last one's table."""
    for output in run_steps(aligned, recipe, task, first):
        table = output.table
    return table


def why_not_freeze(recipe: Recipe) -> str:
    """Return why the recipe's target levels cannot be frozen, or "" if they can."""
    if any(map(takes_frozen_levels, recipe.steps)):
        return ""
    return "Levels can be frozen only for a method that fits each batch alone, such as QC-RSC."


def with_frozen_levels(study: Study, recipe: Recipe, task: Task) -> Recipe:
    """Return the recipe with this study's target levels frozen. Levels already frozen stay."""
    if problem := why_not_freeze(recipe):
        raise DriftwellError(problem)
    aligned = align_study(study, recipe, task).study
    outputs = zip(recipe.steps, run_steps(aligned, recipe, task), strict=True)
    # The last such step decides where the QCs end up.
    levels = [output.levels for step, output in outputs if takes_frozen_levels(step)][-1]
    found = zip(aligned.features.distinct_names, levels.tolist(), strict=True)
    return replace(recipe, levels={**recipe.levels, **{n: v for n, v in found if 0 < v < np.inf}})


def internal_standard_columns(aligned: Study, recipe: Recipe) -> list[int]:
    """Return the columns of the recipe's internal standards."""
    steps, columns = recipe.steps, aligned.features.by_name
    names = [
        n for s in steps for n in find_method(s.method).internal_standards(aligned, s.settings)
    ]
    return [columns[name] for name in names if name in columns]
