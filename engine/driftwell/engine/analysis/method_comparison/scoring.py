"""Score every applicable correction method on one study."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from driftwell.engine.analysis.method_comparison.ranking import Comparison
from driftwell.engine.analysis.method_comparison.score import Score
from driftwell.engine.pipeline.concerns import excess_scatter
from driftwell.engine.pipeline.held_out import cross_validate, held_out_caveat
from driftwell.engine.pipeline.independence import used_injections
from driftwell.engine.pipeline.metrics import Metrics, compute_metrics
from driftwell.engine.pipeline.planted_effect import biology_kept
from driftwell.engine.pipeline.recipe import (
    Recipe,
    RecipeParts,
    Step,
    same_correction,
    with_correction,
)
from driftwell.engine.pipeline.revisions import with_present_revisions
from driftwell.engine.pipeline.running import (
    align_study,
    corrected_table,
    run_steps,
    why_not_runnable,
)
from driftwell.engine.pipeline.sample_metrics import SampleLayout
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Ints
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import quoted
from driftwell.engine.steps import METHODS, NO_CORRECTION, find_method
from driftwell.engine.steps.batch_ratio import BatchRatio
from driftwell.engine.steps.status import Outcome, fell_back
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.material_editing import name_material_edit
from driftwell.engine.study.materials import Material
from driftwell.engine.study.model import Study
from driftwell.engine.study.run import Run

#: The most features that a method is scored on, and the most for a slow method.
MAX_FEATURES, SLOW_FEATURES = 2000, 40
#: What follows the name of a recipe of the user's.
OWN_SUFFIX = " (yours)"
_SLOW_PLANTED = 15
# Several methods take nearly the square of a batch's QCs. Beyond these many QCs, fewer features
# are scored, down to a floor, so that the time grows no faster than the injections.
_FULL_QCS, _FULL_QCS_IF_SLOW, _FEWEST_FEATURES, _FEWEST_IF_SLOW = 20, 40, 100, 10
# Many short runs keep two workers busier than one run split between them. More would cost memory.
_PARALLEL_RUNS = 2
_HALF_HIDDEN = (
    "Half of the repeated specimens were hidden from the methods, and only those judge them."
)
_GROUPS_FOR_REPEATS = "Samples of one group are taken for repeats."


@dataclass(frozen=True)
class Candidate:
    """A named recipe that takes part in the comparison. `is_own` is as in `Score`."""

    name: str
    recipe: Recipe
    is_own: bool = False

    @property
    def step(self) -> Step:
        """The recipe's correction step."""
        return RecipeParts.of(self.recipe).correction

    @property
    def slow(self) -> bool:
        return find_method(self.step.method).is_slow(self.step.settings)

    @property
    def complexity(self) -> int:
        return find_method(self.step.method).complexity


def candidates(
    study: Study, recipe: Recipe, own: Mapping[str, Recipe]
) -> tuple[list[Candidate], list[str]]:
    """Return what to compare, the simplest first, and why any recipe of the user's is left out.

    Each applicable method takes the place of the recipe's correction, with its defaults. The recipe
    itself joins them if the user has changed its settings, and so do the user's `own` recipes.
    """
    chosen = RecipeParts.of(recipe).correction
    steps = {m.name: Step(m.id) for m in METHODS.values() if m.group.corrects}
    if chosen not in steps.values():
        steps[f"{find_method(chosen.method).name}, your settings"] = chosen
    found = [Candidate(name, with_correction(recipe, step)) for name, step in steps.items()]
    found, refusals = [each for each in found if not why_not_runnable(study, each.recipe)], []
    for name, other in own.items():
        if _alignment(other) != _alignment(recipe):
            refusals.append(f"{quoted(name)} is left out: its alignment gives other features.")
        elif problem := why_not_runnable(study, other):
            refusals.append(f"{quoted(name)} is left out: {problem}")
        elif not any(same_correction(other, each.recipe) for each in found):
            found.append(Candidate(name + OWN_SUFFIX, with_present_revisions(other), True))
    # The baseline stays first even if a recipe of the user's is as simple.
    return sorted(found, key=lambda each: (each.slow, each.complexity)), refusals


def _alignment(recipe: Recipe) -> Step | None:
    """Return the step that changes the recipe's set of features, if it has one."""
    return recipe.steps[0] if find_method(recipe.steps[0].method).changes_features else None


def compare(
    study: Study,
    recipe: Recipe,
    task: Task,
    scored: Callable[[Comparison], None] = lambda _: None,
    own: Mapping[str, Recipe] | None = None,
) -> Comparison:
    """Score all candidates, calling `scored` with the comparison so far after each one.

    `own` holds whole recipes of the user's by name, such as those of a project's results.
    """
    recipe = with_present_revisions(recipe)
    aligned = align_study(study, with_correction(recipe, Step(NO_CORRECTION)), task).study
    # The columns are reordered below, so make the names unique for settings that refer to features.
    features = replace(aligned.features, names=aligned.features.distinct_names)
    aligned = replace(aligned, features=features)
    applicable, refusals = candidates(aligned, recipe, own or {})
    count, few = _scored_counts(aligned)
    ordered = aligned.with_features(_scoring_order(aligned, (few, count), task.part(0, 0)))
    shown, judging = _split_specimens(ordered, applicable)
    raw = compute_metrics(ordered.intensities[:, :count], judging, task.part(0, 0))
    layout = SampleLayout.of(judging)
    caveats = (
        held_out_caveat(study.run),
        "" if shown is ordered else _HALF_HIDDEN,
        _GROUPS_FOR_REPEATS if layout.repeats and layout.repeats_are_groups else "",
        *refusals,
    )
    ids = tuple(ordered.features.ids[:count].tolist())
    empty = Comparison(
        study.fingerprint,
        recipe,
        (),
        len(applicable),
        len(features),
        (*filter(None, caveats),),
        ids,
    )
    scores: dict[int, Score] = {}
    parts, lock = _subtasks(applicable, task), threading.Lock()

    def so_far() -> Comparison:
        return replace(empty, scores=tuple(scores[place] for place in sorted(scores)))

    def score_candidate(place: int) -> None:
        candidate, part = applicable[place], parts[place]
        first, planted = (
            (few, min(few, _SLOW_PLANTED)) if candidate.slow else (count, count // 2 + 5)
        )
        kept = biology_kept(aligned, candidate.recipe, part.part(0, 0.3), planted)
        score = _score(candidate, shown, judging, raw, first, kept, part.part(0.3, 1))
        with lock:
            scores[place] = score
            scored(so_far())

    # The baseline of no correction goes first, since the others are judged against it.
    score_candidate(0)
    parallel = replace(task, progress=lambda _: None, workers=min(task.workers, _PARALLEL_RUNS))
    parallel.in_chunks(len(applicable) - 1, lambda one: score_candidate(one.stop), largest=1)
    return so_far()


def _scored_counts(study: Study) -> tuple[int, int]:
    """Return how many features to score most methods on, and how many the slow ones."""
    run = study.run
    qcs = max(1, *(int(run.qcs[batch.span].sum()) for batch in run.batches))
    count = int(np.clip(MAX_FEATURES * _FULL_QCS // qcs, _FEWEST_FEATURES, MAX_FEATURES))
    few = int(np.clip(SLOW_FEATURES * _FULL_QCS_IF_SLOW // qcs, _FEWEST_IF_SLOW, SLOW_FEATURES))
    return min(count, len(study.features)), min(few, len(study.features))


def _split_specimens(study: Study, applicable: Sequence[Candidate]) -> tuple[Study, Run]:
    """Return the study to show the methods, and the run whose repeats judge them.

    A method that links batches through the repeated specimens would be judged on what it fitted. So
    if any does, the methods learn of every other specimen only, and the rest do the judging.
    """
    specimens = [each for each in study.materials if each.type is InjectionType.SAMPLE]
    used = np.any([used_injections(study, each.recipe) for each in applicable], axis=0)
    if not any(used[each.places].any() for each in specimens):
        return study, study.run

    def without(materials: Sequence[Material]) -> Study:
        injections = (study.run.injections[place] for each in materials for place in each.places)
        return name_material_edit(study, injections, "").apply(study)

    return without(specimens[::2]), without(specimens[1::2]).run


def _subtasks(applicable: Sequence[Candidate], task: Task) -> list[Task]:
    """Return one task per candidate, each with its share of the workers and of the progress."""
    weights = np.array([1 + each.complexity**2 for each in applicable])
    done = np.zeros(len(applicable))

    def report(place: int, share: float) -> None:
        done[place] = share
        task.progress(float(done @ weights / weights.sum()))

    shared = max(task.workers // _PARALLEL_RUNS, 1)
    return [
        # The slow ones come last, when no other needs the workers.
        replace(task, progress=partial(report, n), workers=task.workers if each.slow else shared)
        for n, each in enumerate(applicable)
    ]


def _scoring_order(study: Study, sizes: Sequence[int], task: Task) -> Ints:
    """Order the columns so that the subsets to be scored come first, the smaller one leading.

    Each subset is spread evenly over the range of QC RSDs.
    """
    levelled = Recipe([Step(BatchRatio.id if study.run.qcs.any() else NO_CORRECTION)])
    rsd = compute_metrics(corrected_table(study, levelled, task), study.run, task).qc_rsd
    ranked, usable = np.argsort(rsd, kind="stable"), np.isfinite(rsd).sum() or len(rsd)
    subsets = [ranked[((np.arange(size) + 0.5) * usable / size).astype(np.int64)] for size in sizes]
    return np.array(list(dict.fromkeys(np.concatenate([*subsets, ranked]).tolist())))


@np.errstate(all="ignore")
def _score(
    candidate: Candidate,
    study: Study,
    judging: Run,
    raw: Metrics,
    first: int,
    kept: dict[str, float],
    task: Task,
) -> Score:
    """Correct the first features with a candidate, validate it, and collect its figures."""
    recipe, run = candidate.recipe, study.run
    outputs = list(run_steps(study, recipe, task.part(0, 0.16), first))
    # A recipe of the user's may have no correction step.
    place = recipe.steps.index(candidate.step) if candidate.step in recipe.steps else -1
    statuses = outputs[place].statuses[:first]
    detected = np.count_nonzero(statuses["outcome"] != Outcome.ABSENT)
    metrics = compute_metrics(outputs[-1].table, judging, task.part(0.16, 0.16))
    held_out = cross_validate(study, recipe, task.part(0.16, 1), first)
    by_batch = held_out.rsd[None] if held_out.by_batch is None else held_out.by_batch[0]
    excess = excess_scatter(run, raw.sample_log_sd[:first], metrics.sample_log_sd)
    references = run.of_type(InjectionType.REFERENCE)
    return Score(
        name=candidate.name,
        recipe=recipe,
        is_own=candidate.is_own,
        design=study.design,
        figures={
            "held_out_rsd": held_out.rsd,
            "within_batch_rsd": rowstats.median(by_batch.T),
            "fitted_rsd": metrics.qc_rsd,
            "reference_rsd": metrics.reference_rsd,
            "replicate_rsd": metrics.replicate_rsd,
            "d_ratio": held_out.d_ratio,
            "repeat_rsd": metrics.repeat_rsd,
            "sample_rsd": metrics.sample_rsd,
            "batch_share": metrics.batch_share,
            "harmed": np.where(np.isfinite(excess), 100.0 * (excess > 0), np.nan),
        },
        kept=kept,
        fallback_share=int(fell_back(statuses).sum()) / max(int(detected), 1),
        uses_references=bool(used_injections(study, recipe)[references].any()),
    )
