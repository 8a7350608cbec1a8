"""Noticing that a method has been revised since a recipe or a result was saved."""

from dataclasses import replace

from driftwell.engine.pipeline.decisions import all_steps
from driftwell.engine.pipeline.recipe import Recipe, Step
from driftwell.engine.steps import find_method


def revision_notices(recipe: Recipe) -> list[str]:
    """Return a sentence on each method whose revision is not the one that the recipe records."""
    notices = []
    for step in all_steps(recipe):
        method = find_method(step.method)
        if step.revision != method.revision:
            notices.append(
                f"{method.name} has been revised: the recipe was made with revision "
                f"{step.revision}, and this Driftwell runs revision {method.revision}. The same "
                "data and settings can give different numbers."
            )
    return notices


def with_present_revisions(recipe: Recipe) -> Recipe:
    """Return the recipe with the revisions that would run now."""
    if not revision_notices(recipe):
        return recipe
    decisions = (
        replace(each, step=each.step and Step(each.step.method, each.step.settings))
        for each in recipe.decisions
    )
    steps = tuple(Step(step.method, step.settings) for step in recipe.steps)
    return replace(recipe, steps=steps, decisions=tuple(decisions))
