"""The solver of epsilon support vector regression, for a kernel matrix K with a unit diagonal.

The dual problem is to minimise w'Kw / 2 - y'w + epsilon |w|, for weights w within +-cost that sum
to zero. Sequential minimal optimisation solves it by moving weight between two points at a time.

A solver's state has four rows, a column per point: the weight, the residual y - Kw, and the
offsets that turn the residual into the gain from raising and the loss from lowering the weight.
An offset is infinite where the weight cannot move that way.
"""

import numpy as np

from driftwell.engine.kernels.compiler import kernel
from driftwell.engine.runtime.arrays import Floats

WEIGHT, RESIDUAL, RAISE, _LOWER = range(4)
_MAX_STEPS = 1_000_000


@kernel
def initialise(
    state: Floats, gram: Floats, y: Floats, weights: Floats, cost: float, epsilon: float
) -> int:
    """Set the state up at the given weights, and count the points that take part."""
    present = 0
    for i in range(len(y)):
        set_weight(state, i, weights[i], cost, epsilon)
        if np.isnan(y[i]):
            state[RESIDUAL, i] = 0.0
            _freeze(state, i)
        else:
            state[RESIDUAL, i] = y[i]
            present += 1
    for i in range(len(y)):
        if weights[i] != 0:
            for k in range(len(y)):
                state[RESIDUAL, k] -= weights[i] * gram[i, k]
    return present


@kernel
def solve(state: Floats, gram: Floats, cost: float, epsilon: float, tolerance: float) -> float:
    """Move weight until no pair gains more than the tolerance. Return the bias, or NaN."""
    for _ in range(_MAX_STEPS):
        solved, bias = update_pair(state, gram, cost, epsilon, tolerance)
        if solved:
            return bias
    return np.nan


@kernel
def update_pair(
    state: Floats, gram: Floats, cost: float, epsilon: float, tolerance: float
) -> tuple[bool, float]:
    """Move weight between one pair. Return whether it was solved already, and the bias."""
    up, highest, _down, lowest = _most_violating_pair(state)
    if not highest - lowest > tolerance:
        return True, (highest + lowest) / 2
    # The partner is the one that promises the largest fall in the objective.
    down, best, step = 0, -1.0, 0.0
    for k in range(state.shape[1]):
        gain = highest - state[RESIDUAL, k] - state[_LOWER, k]
        if gain > 0:
            free_step = gain / max(2 - 2 * gram[up, k], 1e-12)
            if gain * free_step > best:
                down, best, step = k, gain * free_step, free_step
    limit = min(
        distance_to_bound(state[WEIGHT, up], cost), distance_to_bound(-state[WEIGHT, down], cost)
    )
    _move(state, gram, up, down, min(step, limit), cost, epsilon)
    return False, np.nan


@kernel
def leave_out(state: Floats, gram: Floats, out: int, cost: float, epsilon: float) -> None:
    """Remove a point from the problem, and pass its weight to the points that gain most."""
    _freeze(state, out)
    while state[WEIGHT, out] != 0:
        weight = state[WEIGHT, out]
        best, highest, worst, lowest = _most_violating_pair(state)
        if weight > 0 and highest > -np.inf:
            limit = distance_to_bound(state[WEIGHT, best], cost)
            _move(state, gram, best, out, min(weight, limit), cost, epsilon)
        elif weight < 0 and lowest < np.inf:
            limit = distance_to_bound(-state[WEIGHT, worst], cost)
            _move(state, gram, out, worst, min(-weight, limit), cost, epsilon)
        else:
            break
        _freeze(state, out)


@kernel
def _most_violating_pair(state: Floats) -> tuple[int, float, int, float]:
    """Return the most violating pair: the best points to raise and to lower, with their gains."""
    up, highest, down, lowest = 0, -np.inf, 0, np.inf
    for k in range(state.shape[1]):
        gain = state[RESIDUAL, k] + state[RAISE, k]
        loss = state[RESIDUAL, k] + state[_LOWER, k]
        if gain > highest:
            up, highest = k, gain
        if loss < lowest:
            down, lowest = k, loss
    return up, highest, down, lowest


@kernel
def distance_to_bound(weight: float, cost: float) -> float:
    """Return how far a weight can rise before it meets zero or the cost."""
    return -weight if weight < 0 else cost - weight


@kernel
def _move(
    state: Floats, gram: Floats, up: int, down: int, step: float, cost: float, epsilon: float
) -> None:
    """Move `step` of weight from the point `down` to the point `up`, and update the residuals."""
    set_weight(state, up, state[WEIGHT, up] + step, cost, epsilon)
    set_weight(state, down, state[WEIGHT, down] - step, cost, epsilon)
    for k in range(state.shape[1]):
        state[RESIDUAL, k] -= step * (gram[up, k] - gram[down, k])


@kernel
def set_weight(state: Floats, i: int, weight: float, cost: float, epsilon: float) -> None:
    """Set a point's weight, and the offsets that say which ways it can still move."""
    # A weight that rounding left just off its bound would wrongly fix the bias at that point.
    rounding = 1e-12 * cost
    if abs(weight) <= rounding:
        weight = 0.0
    elif abs(weight) >= cost - rounding:
        weight = cost if weight > 0 else -cost
    state[WEIGHT, i] = weight
    state[RAISE, i] = -np.inf if weight >= cost else (epsilon if weight < 0 else -epsilon)
    state[_LOWER, i] = np.inf if weight <= -cost else (-epsilon if weight > 0 else epsilon)


@kernel
def _freeze(state: Floats, i: int) -> None:
    """Stop a point's weight from being chosen for any further move."""
    state[RAISE, i], state[_LOWER, i] = -np.inf, np.inf
