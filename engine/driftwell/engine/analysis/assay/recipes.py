"""Finding an assay's steps in a recipe, and putting them in their right places."""

from collections.abc import Mapping
from dataclasses import replace

from driftwell.engine.pipeline.recipe import Recipe, Step, with_correction, with_settings
from driftwell.engine.steps import NO_CORRECTION, find_method
from driftwell.engine.steps.calibration.method import Calibrate
from driftwell.engine.steps.settings import FeatureValues
from driftwell.engine.steps.standards.assignment import Assignment, Basis
from driftwell.engine.steps.standards.method import AMOUNTS, ASSIGN, PAIRS, InternalStandard
from driftwell.engine.steps.standards.recognition import recognised_standards
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study

# With more features than this, a table is not taken for a targeted panel.
_LARGEST_PANEL = 3000


def find_step(recipe: Recipe, method_id: str) -> Step | None:
    """Return the recipe's first step of this method, or None."""
    return next((step for step in recipe.steps if step.method == method_id), None)


def is_assay(recipe: Recipe) -> bool:
    """Return whether a recipe calibrates, or gives analytes standards of their own."""
    step = find_step(recipe, InternalStandard.id)
    own = step and (
        ASSIGN.of(step.settings) != "all" or PAIRS.of(step.settings) or AMOUNTS.of(step.settings)
    )
    return bool(own or find_step(recipe, Calibrate.id))


def looks_targeted(study: Study) -> bool:
    """Return whether a study has calibrators, or a standard for most of its analytes."""
    if any(each.type is InjectionType.CALIBRATOR for each in study.injections):
        return True
    if len(study.features) > _LARGEST_PANEL:
        return False
    assignment = _usual_assignment(study)
    return bool(2 * assignment.is_divided[assignment.analytes].sum() > len(assignment.analytes))


def suggested_standards(study: Study, recipe: Recipe) -> Step:
    """Return the recipe's step for internal standards, or else the one to offer."""
    if step := find_step(recipe, InternalStandard.id):
        return step
    assignment = _usual_assignment(study)
    has_match = assignment.is_divided[assignment.analytes].any()
    rule = "file" if Basis.FILE in assignment.bases else "class" if has_match else "all"
    return Step(InternalStandard.id, {ASSIGN.name: rule})


def _usual_assignment(study: Study) -> Assignment:
    return Assignment.of(study, recognised_standards(study.features), "file", {})


def with_assay_step(study: Study, recipe: Recipe, step: Step) -> Recipe:
    """Return the recipe with this step in place of its like, or else added.

    Standards go first and the calibration last, with any correction between them. A study without
    pooled QCs gets no correction when the step is added.
    """
    if old := find_step(recipe, step.method):
        return replace(recipe, steps=tuple(step if s is old else s for s in recipe.steps))
    if not study.run.qcs.any():
        recipe = with_correction(recipe, Step(NO_CORRECTION))
    steps = list(recipe.steps)
    if step.method == InternalStandard.id:
        steps.insert(int(find_method(steps[0].method).changes_features), step)
        return replace(recipe, steps=tuple(steps))
    corrects = any(find_method(each.method).changes_values for each in steps)
    standards = suggested_standards(study, recipe)
    if corrects and ASSIGN.of(standards.settings) != "all":
        recipe = with_assay_step(study, recipe, standards)
    return replace(recipe, steps=(*recipe.steps, step))


def with_entries(step: Step, setting: FeatureValues, entries: Mapping[str, str]) -> Step:
    """Return the step with these entries of a setting changed. An empty value removes one."""
    values = setting.values(step.settings) | dict(entries)
    return with_settings(step, **{setting.name: [f"{n}={v}" for n, v in values.items() if v]})
