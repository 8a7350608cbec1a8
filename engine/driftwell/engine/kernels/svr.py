"""Epsilon support vector regression on one predictor, with a leave-one-out search for gamma.

The search is quick because features share kernel matrices, each gamma starts from the last one's
weights, and each fold starts from the full fit, which it already equals if its point had no weight.
"""

import numpy as np

from driftwell.engine.kernels.compiler import kernel
from driftwell.engine.kernels.newton import solve_with_newton, workspace
from driftwell.engine.kernels.smo import RESIDUAL, WEIGHT, initialise, leave_out
from driftwell.engine.runtime.arrays import Floats, Ints

_GAMMA_TIE = 1e-6
# Beside a huge value, rounding alone would keep a tighter tolerance out of reach.
_RESOLUTION = 1e-10


@kernel
def fit_svrs(
    x: Floats,
    rows: Floats,
    at: Floats,
    costs: Floats,
    epsilons: Floats,
    gammas: Floats,
    fixed: int,
    least: int,
    tolerance: float,
) -> tuple[Floats, Floats, Floats, Ints]:
    """Fit each row against `x`, skipping NaN, and evaluate it at `at`.

    Gamma is the first whose leave-one-out error ties with the lowest, or `gammas[fixed]`. Returns
    the curves, the weights, each gamma's root mean square error, and the index of the gamma used.
    Rows with fewer than `least` values give NaN.
    """
    count, n = rows.shape
    weights = np.zeros((count, len(gammas), n))
    biases = np.full((count, len(gammas)), np.nan)
    errors = np.full((count, len(gammas)), np.nan)
    state, fold = np.empty((4, n)), np.empty((4, n))
    for g in range(len(gammas)):
        gram = _gram(x, x, gammas[g])
        for row in range(count):
            last = weights[row, max(g - 1, 0)]
            if initialise(state, gram, rows[row], last, costs[row], epsilons[row]) >= least:
                biases[row, g], errors[row, g] = _cross_validate(
                    state, fold, gram, rows[row], costs[row], epsilons[row], tolerance
                )
                for i in range(n):
                    weights[row, g, i] = state[WEIGHT, i]

    chosen = np.empty(count, np.int64)
    for row in range(count):
        chosen[row] = _first_tying_with_lowest(errors[row]) if fixed < 0 else fixed
    curves, kept = np.empty((count, len(at))), np.empty((count, n))
    for g in range(len(gammas)):
        cross_gram = np.empty((0, 0))
        for row in range(count):
            if chosen[row] != g:
                continue
            if len(cross_gram) == 0:
                cross_gram = _gram(x, at, gammas[g])
            curves[row] = biases[row, g]
            for i in range(n):
                weight = kept[row, i] = weights[row, g, i]
                if weight != 0:
                    for target in range(len(at)):
                        curves[row, target] += weight * cross_gram[i, target]
    return curves, kept, errors, chosen


@kernel
def _gram(x: Floats, at: Floats, gamma: float) -> Floats:
    """Return the radial kernel between each point of `x` and each point of `at`."""
    gram = np.empty((len(x), len(at)))
    for i in range(len(x)):
        for j in range(len(at)):
            gram[i, j] = np.exp(-gamma * (x[i] - at[j]) ** 2)
    return gram


@kernel
def _first_tying_with_lowest(errors: Floats) -> int:
    """Return the index of the first error that is within rounding of the lowest."""
    lowest = np.inf
    for error in errors:
        lowest = min(lowest, error)
    for g in range(len(errors)):
        if errors[g] <= lowest * (1 + _GAMMA_TIE):
            return g
    return 0


@kernel
def _cross_validate(
    state: Floats,
    fold: Floats,
    gram: Floats,
    y: Floats,
    cost: float,
    epsilon: float,
    tolerance: float,
) -> tuple[float, float]:
    """Solve the full problem in `state`. Return its bias and its leave-one-out error."""
    for value in y:
        if value * _RESOLUTION > tolerance:
            tolerance = value * _RESOLUTION
    work = workspace()
    # Without cost the curve is a constant. Four fifths of the values are then tied at the median.
    bias = (
        solve_with_newton(state, gram, cost, epsilon, tolerance, work)
        if cost > 0
        else _majority_value(y)
    )
    squares, folds = 0.0, 0
    for out in range(len(y)):
        if np.isnan(y[out]):
            continue
        prediction_error = y[out] - bias
        if cost > 0:
            for line in range(4):
                for k in range(len(y)):
                    fold[line, k] = state[line, k]
            leave_out(fold, gram, out, cost, epsilon)
            fold_bias = solve_with_newton(fold, gram, cost, epsilon, tolerance, work)
            prediction_error = fold[RESIDUAL, out] - fold_bias
        squares += prediction_error**2
        folds += 1
    return bias, np.sqrt(squares / folds)


@kernel
def _majority_value(y: Floats) -> float:
    """Return the value that over half of `y` has, found by the Boyer-Moore majority vote."""
    leader, lead = np.nan, 0
    for value in y:
        if not np.isnan(value):
            if lead == 0:
                leader = value
            lead += 1 if value == leader else -1
    return leader
