"""Epsilon support vector regression on one predictor, with a leave-one-out search for gamma.

The dual problem is to minimise w'Kw / 2 - y'w + epsilon |w|, for weights w within +-cost that sum
to zero. Sequential minimal optimisation solves it by moving weight between two points at a time.
The search is quick because features share kernel matrices, each gamma starts from the last one's
weights, and each fold starts from the full fit, which it already equals if its point had no weight.

A solver's state has four rows, a column per point: the weight, the residual y - Kw, and the
offsets that turn the residual into the gain from raising and the loss from lowering the weight.
An offset is infinite where the weight cannot move that way.
"""

import numpy as np

from driftwell.engine.arrays import Floats, Ints
from driftwell.engine.kernels.compiler import kernel

_WEIGHT, _RESIDUAL, _RAISE, _LOWER = range(4)
_MOST_STEPS = 1_000_000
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
            start = weights[row, max(g - 1, 0)]
            if _start(state, gram, rows[row], start, costs[row], epsilons[row]) >= least:
                biases[row, g], errors[row, g] = _cross_validate(
                    state, fold, gram, rows[row], costs[row], epsilons[row], tolerance
                )
                for i in range(n):
                    weights[row, g, i] = state[_WEIGHT, i]

    chosen = np.empty(count, np.int64)
    for row in range(count):
        chosen[row] = _first_tying_with_lowest(errors[row]) if fixed < 0 else fixed
    curves, kept = np.empty((count, len(at))), np.empty((count, n))
    for g in range(len(gammas)):
        reach = np.empty((0, 0))
        for row in range(count):
            if chosen[row] != g:
                continue
            if len(reach) == 0:
                reach = _gram(x, at, gammas[g])
            curves[row] = biases[row, g]
            for i in range(n):
                weight = kept[row, i] = weights[row, g, i]
                if weight != 0:
                    for target in range(len(at)):
                        curves[row, target] += weight * reach[i, target]
    return curves, kept, errors, chosen


@kernel
def _gram(x: Floats, at: Floats, gamma: float) -> Floats:
    gram = np.empty((len(x), len(at)))
    for i in range(len(x)):
        for j in range(len(at)):
            gram[i, j] = np.exp(-gamma * (x[i] - at[j]) ** 2)
    return gram


@kernel
def _first_tying_with_lowest(errors: Floats) -> int:
    lowest = np.inf
    for error in errors:
        lowest = min(lowest, error)
    for g in range(len(errors)):
        if errors[g] <= lowest * (1 + _GAMMA_TIE):
            return g
    return 0


@kernel
def _start(
    state: Floats, gram: Floats, y: Floats, weights: Floats, cost: float, epsilon: float
) -> int:
    """Set the state up at the given weights, and count the points that take part."""
    present = 0
    for i in range(len(y)):
        _set_weight(state, i, weights[i], cost, epsilon)
        if np.isnan(y[i]):
            state[_RESIDUAL, i] = 0.0
            _retire(state, i)
        else:
            state[_RESIDUAL, i] = y[i]
            present += 1
    for i in range(len(y)):
        if weights[i] != 0:
            for k in range(len(y)):
                state[_RESIDUAL, k] -= weights[i] * gram[i, k]
    return present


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
    # Without cost the curve is a constant. Four fifths of the values are then tied at the median.
    bias = _solve(state, gram, cost, epsilon, tolerance) if cost > 0 else _commonest(y)
    squares, folds = 0.0, 0
    for out in range(len(y)):
        if np.isnan(y[out]):
            continue
        miss = y[out] - bias
        if cost > 0:
            for line in range(4):
                for k in range(len(y)):
                    fold[line, k] = state[line, k]
            _leave_out(fold, gram, out, cost, epsilon)
            fold_bias = _solve(fold, gram, cost, epsilon, tolerance)
            miss = fold[_RESIDUAL, out] - fold_bias
        squares += miss**2
        folds += 1
    return bias, np.sqrt(squares / folds)


@kernel
def _commonest(y: Floats) -> float:
    """The value that over half of `y` has, by majority vote."""
    leader, lead = np.nan, 0
    for value in y:
        if not np.isnan(value):
            if lead == 0:
                leader = value
            lead += 1 if value == leader else -1
    return leader


@kernel
def _leave_out(state: Floats, gram: Floats, out: int, cost: float, epsilon: float) -> None:
    """Hand a point's weight to those that gain most from it, and take the point out of play."""
    _retire(state, out)
    while state[_WEIGHT, out] != 0:
        weight = state[_WEIGHT, out]
        best, highest, worst, lowest = _extremes(state)
        if weight > 0 and highest > -np.inf:
            room = _room(state[_WEIGHT, best], cost)
            _move(state, gram, best, out, min(weight, room), cost, epsilon)
        elif weight < 0 and lowest < np.inf:
            room = _room(-state[_WEIGHT, worst], cost)
            _move(state, gram, out, worst, min(-weight, room), cost, epsilon)
        else:
            break
        _retire(state, out)


@kernel
def _solve(state: Floats, gram: Floats, cost: float, epsilon: float, tolerance: float) -> float:
    """Move weight until no pair gains more than the tolerance. Return the bias, or NaN."""
    for _ in range(_MOST_STEPS):
        up, highest, _down, lowest = _extremes(state)
        if not highest - lowest > tolerance:
            return (highest + lowest) / 2
        # The partner is the one that promises the largest fall in the objective.
        down, best, step = 0, -1.0, 0.0
        for k in range(state.shape[1]):
            gain = highest - state[_RESIDUAL, k] - state[_LOWER, k]
            if gain > 0:
                free_step = gain / max(2 - 2 * gram[up, k], 1e-12)
                if gain * free_step > best:
                    down, best, step = k, gain * free_step, free_step
        room = min(_room(state[_WEIGHT, up], cost), _room(-state[_WEIGHT, down], cost))
        _move(state, gram, up, down, min(step, room), cost, epsilon)
    return np.nan


@kernel
def _extremes(state: Floats) -> tuple[int, float, int, float]:
    """The point that gains most from more weight, and the one that loses least from less."""
    up, highest, down, lowest = 0, -np.inf, 0, np.inf
    for k in range(state.shape[1]):
        gain = state[_RESIDUAL, k] + state[_RAISE, k]
        loss = state[_RESIDUAL, k] + state[_LOWER, k]
        if gain > highest:
            up, highest = k, gain
        if loss < lowest:
            down, lowest = k, loss
    return up, highest, down, lowest


@kernel
def _room(weight: float, cost: float) -> float:
    """How far a weight can rise before it meets zero, where the objective bends, or the cost."""
    return -weight if weight < 0 else cost - weight


@kernel
def _move(
    state: Floats, gram: Floats, up: int, down: int, step: float, cost: float, epsilon: float
) -> None:
    _set_weight(state, up, state[_WEIGHT, up] + step, cost, epsilon)
    _set_weight(state, down, state[_WEIGHT, down] - step, cost, epsilon)
    for k in range(state.shape[1]):
        state[_RESIDUAL, k] -= step * (gram[up, k] - gram[down, k])


@kernel
def _set_weight(state: Floats, i: int, weight: float, cost: float, epsilon: float) -> None:
    # A weight that rounding left a hair off its bound would pin the bias to that point.
    hair = 1e-12 * cost
    if abs(weight) <= hair:
        weight = 0.0
    elif abs(weight) >= cost - hair:
        weight = cost if weight > 0 else -cost
    state[_WEIGHT, i] = weight
    state[_RAISE, i] = -np.inf if weight >= cost else (epsilon if weight < 0 else -epsilon)
    state[_LOWER, i] = np.inf if weight <= -cost else (-epsilon if weight > 0 else epsilon)


@kernel
def _retire(state: Floats, i: int) -> None:
    state[_RAISE, i], state[_LOWER, i] = -np.inf, np.inf
