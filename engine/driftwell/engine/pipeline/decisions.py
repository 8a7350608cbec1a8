"""The user's decisions on single features: recording them, and finding what they apply to."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from driftwell.engine.pipeline.recipe import (
    Action,
    Decision,
    QcName,
    Recipe,
    RecipeParts,
    Step,
    describe_step,
    same_correction,
)
from driftwell.engine.runtime.arrays import Ints
from driftwell.engine.runtime.text import counted, listed, quoted
from driftwell.engine.steps import find_method
from driftwell.engine.study.injection import Injection
from driftwell.engine.study.model import Features, Study
from driftwell.engine.study.run import Run

IGNORED_QC_NOTE = (
    "An ignored QC value is left out of the fit only. It stays in the table and still counts in "
    "every RSD."
)


def with_decision(recipe: Recipe, decision: Decision) -> Recipe:
    """Add a decision. For its features, it replaces earlier answers to the same question."""
    decisions, features = [], decision.features
    for earlier in recipe.decisions:
        if replace(earlier, features=decision.features) == decision:
            features = (*earlier.features, *features)
        elif earlier.question == decision.question:
            decisions += _without(earlier, decision.features)
        else:
            decisions.append(earlier)
    return replace(recipe, decisions=(*decisions, replace(decision, features=features)))


def without_decisions(
    recipe: Recipe, features: Collection[str], only: Decision | None = None
) -> Recipe:
    """Withdraw all decisions on these features, or only those on the same question as `only`."""
    decisions = []
    for each in recipe.decisions:
        withdrawn = only is None or each.question == only.question
        decisions += _without(each, features) if withdrawn else [each]
    return replace(recipe, decisions=tuple(decisions))


def _without(decision: Decision, features: Collection[str]) -> list[Decision]:
    """Return the decision for its other features, or nothing if it has none."""
    unwanted = set(features)
    left = tuple(name for name in decision.features if name not in unwanted)
    return [replace(decision, features=left)] if left else []


def with_present_decisions(made_with: Recipe, present: Recipe) -> Recipe:
    """Return a result's recipe with the decisions made since that need no new correction."""
    if same_decided_values(made_with, present):
        return replace(made_with, decisions=present.decisions)
    earlier = (each for each in made_with.decisions if each.action.changes_values)
    verdicts = (each for each in present.decisions if not each.action.changes_values)
    return replace(made_with, decisions=(*earlier, *verdicts))


def same_decided_values(first: Recipe, second: Recipe) -> bool:
    """Return whether two recipes agree in all decisions that change a value."""
    return same_correction(first, replace(first, decisions=second.decisions))


def decided_columns(decision: Decision, features: Features) -> Ints:
    """Return the columns of those of a decision's features that the study has, in rising order."""
    found = features.by_name
    return np.array(sorted(found[name] for name in decision.features if name in found), np.int64)


def decisions_by_column(recipe: Recipe, features: Features) -> dict[int, list[Decision]]:
    """Return the decisions on each feature that has any."""
    found: dict[int, list[Decision]] = {}
    for decision in recipe.decisions:
        for column in decided_columns(decision, features).tolist():
            found.setdefault(column, []).append(decision)
    return found


def substitutes(recipe: Recipe, index: int) -> list[Decision]:
    """Return the decisions under which another step takes the place of the one at `index`.

    Another method replaces the recipe's correction. A feature that is left uncorrected also skips
    any later correction and the joining of batches, but its injections are still normalised.
    """
    correction = len(RecipeParts.of(recipe).before)
    group = find_method(recipe.steps[index].method).group
    corrects_again = index > correction and (group.corrects or group.follows_correction)
    return [
        each
        for each in recipe.decisions
        if each.step and (index == correction or (corrects_again and each.leaves_uncorrected))
    ]


def all_steps(recipe: Recipe) -> list[Step]:
    """Return the recipe's steps, and then those that stand in for chosen features."""
    chosen = (each.step for each in recipe.decisions if each.step)
    return [*recipe.steps, *dict.fromkeys(step for step in chosen if step not in recipe.steps)]


def recipe_of_feature(recipe: Recipe, name: str) -> Recipe:
    """Return the steps that one feature goes through."""
    steps = list(recipe.steps)
    for index in range(len(steps)):
        for each in substitutes(recipe, index):
            if each.step and name in each.features:
                steps[index] = each.step
    return Recipe(steps)


def qc_name(injection: Injection) -> QcName:
    """Return how a decision refers to this injection."""
    return QcName(injection.name, injection.batch, injection.order)


def find_qc(wanted: QcName, run: Run) -> int | None:
    """Return the position in the run of the injection meant, or None if that is not certain."""
    named = [n for n, each in enumerate(run.injections) if each.name == wanted.name]
    in_batch = [n for n in named if run.injections[n].batch == wanted.batch]
    in_place = [n for n in in_batch if run.injections[n].order == wanted.order]
    return next((found[0] for found in (named, in_batch, in_place) if len(found) == 1), None)


def ignored_qc_values(recipe: Recipe, study: Study) -> frozenset[tuple[int, int]]:
    """Return the column, and the position in the run, of each QC value that is not to be fitted."""
    return frozenset(
        (column, place)
        for each in recipe.decisions
        if each.qc and (place := find_qc(each.qc, study.run)) is not None and study.run.qcs[place]
        for column in decided_columns(each, study.features).tolist()
    )


def decision_warnings(study: Study, recipe: Recipe) -> Iterator[str]:
    """Yield a sentence on the decisions that find nothing to apply to in this study."""
    names = dict.fromkeys(name for each in recipe.decisions for name in each.features)
    if lacking := [quoted(name) for name in names if name not in study.features.by_name]:
        yield (
            f"The study lacks {counted(len(lacking), 'feature')} with a decision, which therefore "
            f"has no effect: {listed(lacking)}."
        )
    qcs = dict.fromkeys(each.qc for each in recipe.decisions if each.qc)
    if lost := [quoted(qc.name) for qc in qcs if find_qc(qc, study.run) is None]:
        yield f"A QC value cannot be ignored, because its injection was not found: {listed(lost)}."


def decision_words(decision: Decision, with_settings: bool = False) -> str:
    """Say in a few words what was decided, such as "dropped" or "corrected by LOESS"."""
    if decision.qc:
        return f"{decision.qc.name} ignored in the fit"
    if decision.leaves_uncorrected:
        return "left uncorrected"
    if step := decision.step:
        method = describe_step(step) if with_settings else find_method(step.method).name
        return f"corrected by {method}"
    return "dropped" if decision.action is Action.DROP else "kept"


def describe_decision(decision: Decision) -> str:
    """Say what was decided, with all settings and the reason."""
    words = decision_words(decision, with_settings=True)
    return f"{words}: {decision.reason}" if decision.reason else words


def decision_sentences(recipe: Recipe, features: Features) -> list[str]:
    """Return a line on each decision that applies to these features."""
    lines = []
    for each in recipe.decisions:
        if names := [features.distinct_names[n] for n in decided_columns(each, features)]:
            lines.append(f"{listed(names)} {describe_decision(each).removesuffix('.')}.")
    return [*lines, IGNORED_QC_NOTE] if any(each.qc for each in recipe.decisions) else lines
