"""Limiting what the second stage can take from a biological effect that nobody has named.

The second stage is a linear filter, so its response to any effect can be worked out. An effect is
planted in every family of correlated features. Where too much of it would be removed, or would
show up in other features, the scores are estimated again with less reliance on that family.
"""

from itertools import combinations

import numpy as np

from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.adaptive.patterns import Patterns
from driftwell.engine.steps.adaptive.robust import LEAST_SD

_FAMILY_SIZE, _FEATURES_FOR_SPARE_CANDIDATES = 5, (100, 150)
# An effect may be in a tenth of the features, and the leaks of those families add up. But in a
# wider table it stands out as a pattern of its own, which the second stage leaves alone.
_FEATURES, _FAMILIES_AT_ONCE = (50, 300, 500), (1, 6, 1)
_ROUNDS, _MOST_PENALISED, _FIRST_PENALTY = 20, 600, 0.03


def correlated_families(rows: Floats) -> Ints:
    """Return each feature with some that correlate best with it, as adducts and isotopes do.

    Correlations are too noisy to say just which those are. So in a narrow table, where one
    feature can carry much weight, every choice among a few more candidates is a family.
    """
    unit = np.nan_to_num(rows).astype(np.float32)
    unit /= np.linalg.norm(unit, axis=1, keepdims=True) + np.float32(LEAST_SD)
    correlations, size = unit @ unit.T, min(_FAMILY_SIZE, len(rows) // 2)
    np.fill_diagonal(correlations, -2)
    candidates = size - 1 + sum(len(rows) < most for most in _FEATURES_FOR_SPARE_CANDIDATES)
    nearest = np.array(
        [np.argpartition(-row, candidates - 1)[:candidates].copy() for row in correlations]
    )
    choices = nearest[:, list(combinations(range(candidates), size - 1))]
    heads = np.broadcast_to(np.arange(len(rows))[:, None, None], (*choices.shape[:2], 1))
    return np.sort(np.concatenate([heads, choices], axis=2).reshape(-1, size), axis=1)


def limit_weights(
    weights: Floats, loadings: Floats, patterns: Patterns, families: Ints, limit: float, task: Task
) -> Floats:
    """Return the score weights nearest to `weights` that keep loss and leak within `limit`.

    With C the samples' covariance and D the families' indicators, they are
    V - inv(C) D' inv(inv(K) + D inv(C) D') D V, for penalties K that are found by iteration.
    """
    if _harm(weights, loadings, families).max() <= limit:
        return weights
    penalties, limited = np.zeros(len(families)), weights
    precision = patterns.precision()
    own = precision[families[:, :, None], families[:, None]].sum(axis=(1, 2))
    steps, was_over = np.full(len(families), 1.5), np.ones(len(families), bool)
    for _ in range(_ROUNDS):
        task.check()
        excess = _harm(limited, loadings, families) / limit
        penalties = np.where((penalties == 0) & (excess > 1), _FIRST_PENALTY / own, penalties)
        # A family's step grows while it stays on one side of the limit, and halves when it crosses.
        steps *= np.where((excess > 1) == was_over, 1.3, 0.5)
        was_over = excess > 1
        penalties *= np.clip(excess**steps, 0.3, 4)
        active = np.argsort(-penalties * own, kind="stable")[:_MOST_PENALISED]
        active = active[penalties[active] > 0]
        solved = precision[families[active]].sum(axis=1).T
        gram = solved[families[active]].sum(axis=1) + np.diag(1 / penalties[active])
        response = weights[families[active]].sum(axis=1)
        limited = weights - solved @ np.linalg.solve(gram, response)
    return limited


def mean_loss(weights: Floats, loadings: Floats, families: Ints) -> float:
    """Return the share of an effect in the average family that these weights remove."""
    return float(
        (loadings[families].mean(axis=1) * weights[families].sum(axis=1)).sum(axis=1).mean()
    )


def _harm(weights: Floats, loadings: Floats, families: Ints) -> Floats:
    """Return the larger of each family's loss and leak, as shares of its effect."""
    features, size = len(weights), families.shape[1]
    response = weights[families].sum(axis=1)
    inside = np.einsum("fsk,fk->fs", loadings[families], response)
    squares = ((response @ (loadings.T @ loadings)) * response).sum(axis=1)
    outside = np.maximum(squares - (inside**2).sum(axis=1), 0) / (features - size)
    leak = np.sqrt(outside * np.interp(features, _FEATURES, _FAMILIES_AT_ONCE))
    harm: Floats = np.maximum(np.abs(inside.mean(axis=1)), leak)
    return harm
