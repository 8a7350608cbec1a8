"""Score every applicable correction method on one study."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from driftwell.engine.analysis.method_comparison.ranking import Comparison, Score
from driftwell.engine.pipeline.held_out import cross_validate, held_out_caveat
from driftwell.engine.pipeline.metrics import compute_metrics
from driftwell.engine.pipeline.planted_effect import biology_kept
from driftwell.engine.pipeline.recipe import Recipe, RecipeParts, Step, with_correction
from driftwell.engine.pipeline.running import (
    align_study,
    corrected_table,
    run_steps,
    why_not_runnable,
)
from driftwell.engine.pipeline.step_runner import scope_of
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps import METHODS, NO_CORRECTION
from driftwell.engine.steps.batch_ratio import BatchRatio
from driftwell.engine.steps.contract import Scope
from driftwell.engine.steps.status import Outcome, fell_back
from driftwell.engine.study.model import Study

#: The most features that a method is scored on, and the most for a slow method.
MAX_FEATURES, SLOW_FEATURES = 2000, 40
_SLOW_PLANTED = 15
# Many short runs keep two workers busier than one run split between them. More would cost memory.
_PARALLEL_RUNS = 2


@dataclass(frozen=True)
class Candidate:
    """A named recipe that takes part in the comparison."""

    name: str
    recipe: Recipe

    @property
    def step(self) -> Step:
        """The recipe's correction step."""
        return RecipeParts.of(self.recipe).correction

    @property
    def slow(self) -> bool:
        return METHODS[self.step.method].is_slow(self.step.settings)


def candidates(study: Study, recipe: Recipe) -> list[Candidate]:
    """Return a candidate for each applicable method, with its defaults, the simplest first.

    Each takes the place of the recipe's correction step. The recipe itself is included if the user
    has changed its settings.

    The recipe itself joins them if its settings are the user's own. The simplest come first.
    """
    own = RecipeParts.of(recipe).correction
    steps = {m.name: Step(m.id) for m in METHODS.values() if m.group.corrects}
    if own not in steps.values():
        steps[f"{METHODS[own.method].name}, your settings"] = own
    found = [Candidate(name, with_correction(recipe, step)) for name, step in steps.items()]
    found = [each for each in found if not why_not_runnable(study, each.recipe)]
    return sorted(found, key=lambda each: (each.slow, METHODS[each.step.method].complexity))


def compare(
    study: Study,
    recipe: Recipe,
    task: Task,
    scored: Callable[[Comparison], None] = lambda _: None,
) -> Comparison:
    """Score all candidates, calling `scored` with the comparison so far after each one."""
    aligned = align_study(study, with_correction(recipe, Step(NO_CORRECTION)), task).study
    # The columns are reordered below, so make the names unique for settings that refer to features.
    features = replace(aligned.features, names=aligned.features.distinct_names)
    aligned = replace(aligned, features=features)
    applicable = candidates(aligned, recipe)
    count = min(len(aligned.features), MAX_FEATURES)
    ordered = aligned.with_features(_scoring_order(aligned, count, task.part(0, 0)))
    caveat, ids = held_out_caveat(study.run), tuple(ordered.features.ids[:count].tolist())
    scores: dict[int, Score] = {}
    parts, lock = _subtasks(applicable, task), threading.Lock()

    def so_far() -> Comparison:
        known = tuple(scores[place] for place in sorted(scores))
        return Comparison(study, recipe, known, len(applicable), len(aligned.features), caveat, ids)

    def score_candidate(place: int) -> None:
        candidate, part = applicable[place], parts[place]
        first = min(count, SLOW_FEATURES) if candidate.slow else count
        most = _SLOW_PLANTED if candidate.slow else None
        kept = biology_kept(aligned, candidate.recipe, part.part(0, 0.25), most)
        score = _score(candidate, ordered, first, kept, part.part(0.25, 1))
        with lock:
            scores[place] = score
            scored(so_far())

    # The baseline of no correction goes first, since the others are judged against it.
    score_candidate(0)
    parallel = replace(task, progress=lambda _: None, workers=min(task.workers, _PARALLEL_RUNS))
    parallel.in_chunks(len(applicable) - 1, lambda one: score_candidate(one.stop), largest=1)
    return so_far()


def _subtasks(applicable: Sequence[Candidate], task: Task) -> list[Task]:
    """Return one task per candidate, each with its share of the workers and of the progress."""
    weights = np.array([1 + METHODS[each.step.method].complexity ** 2 for each in applicable])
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


def _scoring_order(study: Study, count: int, task: Task) -> Ints:
    """Order the columns so that the subsets to be scored come first, the smaller one leading.

    Each subset is spread evenly over the range of QC RSDs.
    """
    levelled = Recipe([Step(BatchRatio.id if study.run.qcs.any() else NO_CORRECTION)])
    rsd: Floats = compute_metrics(corrected_table(study, levelled, task), study.run, task).qc_rsd
    ranked, usable = np.argsort(rsd, kind="stable"), np.isfinite(rsd).sum() or len(rsd)
    subsets = [
        ranked[((np.arange(size) + 0.5) * usable / size).astype(np.int64)]
        for size in (SLOW_FEATURES, count)
    ]
    return np.array(list(dict.fromkeys(np.concatenate([*subsets, ranked]).tolist())))


def _score(
    candidate: Candidate, study: Study, first: int, kept: dict[str, float], task: Task
) -> Score:
    """Correct the first features with a candidate, validate it, and collect its metrics."""
    recipe, step = candidate.recipe, candidate.step
    outputs = list(run_steps(study, recipe, task.part(0, 0.16), first))
    table, statuses = outputs[-1].table, outputs[recipe.steps.index(step)].statuses
    detected = np.count_nonzero(statuses["outcome"] != Outcome.ABSENT)
    return Score(
        name=candidate.name,
        step=step,
        complexity=METHODS[step.method].complexity,
        per_feature=scope_of(step) is not Scope.TABLE,
        metrics=compute_metrics(table, study.run, task.part(0.16, 0.16)),
        held_out=cross_validate(study, recipe, task.part(0.16, 1), first),
        kept=kept,
        fallback_share=int(fell_back(statuses).sum()) / max(int(detected), 1),
    )
