"""Gradient-boosted regression trees on one predictor, as XGBoost grows them with exact splits.

Along one sorted predictor a node is a stretch of points, and running totals give every split's
score. No tree is stored: thresholds lie midway between neighbours, so the model's value anywhere is
its value at the nearest point.
"""

import numpy as np

from driftwell.engine.kernels.compiler import kernel
from driftwell.engine.runtime.arrays import Floats, Ints

# XGBoost's L2 penalty on a leaf's value.
_L2_PENALTY = 1.0


@kernel
def boost(
    x: Floats, rows: Floats, at: Floats, rounds: int, depth: int, rate: float, min_gain: float
) -> Floats:
    """Fit each row against `x`, skipping NaN and starting from zero, and evaluate it at `at`.

    Both `x` and `at` ascend. A row without values gives NaN.
    """
    curves = np.empty((len(rows), len(at)))
    size = len(x)
    observed_x, y, fitted = np.empty(size), np.empty(size), np.empty(size)
    totals, shrink = np.zeros(size + 1), np.empty(size + 1)
    for points in range(size + 1):
        shrink[points] = 1 / (points + _L2_PENALTY)
    node_stack = np.empty((depth + 1, 3), np.int64)

    for row in range(len(rows)):
        n = 0
        for i in range(size):
            if not np.isnan(rows[row, i]):
                observed_x[n], y[n], fitted[n] = x[i], rows[row, i], 0.0
                n += 1
        for _ in range(rounds):
            total = 0.0
            for i in range(n):
                total += y[i] - fitted[i]
                totals[i + 1] = total
            _add_tree(fitted, totals, shrink, node_stack, n, depth, rate, min_gain)
        nearest = 0
        for target in range(len(at)):
            while (
                nearest + 1 < n
                and at[target] >= (observed_x[nearest] + observed_x[nearest + 1]) / 2
            ):
                nearest += 1
            curves[row, target] = fitted[nearest] if n else np.nan
    return curves


@kernel
def _add_tree(
    fitted: Floats,
    totals: Floats,
    shrink: Floats,
    node_stack: Ints,
    n: int,
    depth: int,
    rate: float,
    min_gain: float,
) -> None:
    """Grow a tree on the running totals of the residuals, and add its leaves to `fitted`."""
    node_stack[0, 0], node_stack[0, 1], node_stack[0, 2] = 0, n, depth
    top = 0
    while top >= 0:
        first, stop, levels = node_stack[top, 0], node_stack[top, 1], node_stack[top, 2]
        cut = _best_split(totals, shrink, first, stop, min_gain) if levels else 0
        if cut:
            node_stack[top, 0], node_stack[top, 2] = cut, levels - 1
            top += 1
            node_stack[top, 0], node_stack[top, 1], node_stack[top, 2] = first, cut, levels - 1
        else:
            leaf = rate * (totals[stop] - totals[first]) * shrink[stop - first]
            for i in range(first, stop):
                fitted[i] += leaf
            top -= 1


@kernel
def _best_split(totals: Floats, shrink: Floats, first: int, stop: int, min_gain: float) -> int:
    """Return where the right half of the best split starts, or 0 if no split gains enough."""
    before, after = totals[first], totals[stop]
    best, highest = 0, (after - before) ** 2 * shrink[stop - first] + min_gain
    for cut in range(first + 1, stop):
        left, right = totals[cut] - before, after - totals[cut]
        score = left * left * shrink[cut - first] + right * right * shrink[stop - cut]
        if score > highest:
            best, highest = cut, score
    return best
