"""How far Q² and the AUC could be due to chance: an interval, and a permutation test."""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.analysis.statistics.design import Design
from driftwell.engine.analysis.statistics.models import Models, cross_validated_scores
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.task import Task

PERMUTATIONS = 99

_Z_95 = 1.96
# Each subject both trains the models that score others and is scored by theirs. On noise, that
# doubles the variance that the AUC would have on a separate test set.
_CROSS_VALIDATION_VARIANCE = 2


@dataclass(frozen=True, eq=False)
class PermutationTest:
    """Q² and the AUC under shuffled labels, and the p-values of those with the true labels."""

    q2: Floats
    auc: Floats
    q2_p: float
    auc_p: float


def auc_interval(auc: float, design: Design) -> tuple[float, float]:
    """Return a 95% interval: the true AUCs from which `auc` would be no surprise.

    This is a score interval with Hanley and McNeil's variance, so it has a width even at 1.
    """
    first, second = design.membership.sum(axis=0)
    true = np.linspace(0, 1, 2001)
    shape = (1 - true) / (2 - true) + true / (1 + true)
    variance = true * (1 - true) * (1 + ((first + second) / 2 - 1) * shape) / (first * second)
    plausible = true[(auc - true) ** 2 <= _Z_95**2 * _CROSS_VALIDATION_VARIANCE * variance]
    return float(plausible.min(initial=auc)), float(plausible.max(initial=auc))


def permutation_test(table: Floats, design: Design, models: Models, task: Task) -> PermutationTest:
    """Repeat the whole cross-validation with the subjects' groups shuffled."""
    scores = np.empty((PERMUTATIONS, 2))

    def work(seeds: slice) -> None:
        for seed in range(seeds.start, seeds.stop):
            quiet = Task(cancelled=task.cancelled)
            scores[seed] = cross_validated_scores(table, design.permuted(seed), quiet)

    task.in_chunks(PERMUTATIONS, work, PERMUTATIONS)
    q2_p, auc_p = (1 + (scores >= (models.q2, models.auc)).sum(axis=0)) / (1 + PERMUTATIONS)
    return PermutationTest(scores[:, 0], scores[:, 1], float(q2_p), float(auc_p))
