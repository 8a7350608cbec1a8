"""Newton steps that solve support vector regression to a tight tolerance, where SMO is slow.

On one predictor, few weights are free: neither zero nor at the cost. While they stay free the
objective is a quadratic in them, whose minimum one small linear system gives. Pairwise moves are
left to decide which weights are free.
"""

import numpy as np

from driftwell.engine.kernels.compiler import kernel
from driftwell.engine.kernels.smo import (
    RAISE,
    RESIDUAL,
    WEIGHT,
    distance_to_bound,
    set_weight,
    update_pair,
)
from driftwell.engine.runtime.arrays import Floats, Ints

_MAX_FREE, _MAX_ROUNDS = 32, 100_000
# Along a direction without curvature, this makes the step long enough to end at a bound.
_RIDGE = 1e-12


@kernel
def workspace() -> tuple[Ints, Floats, Floats]:
    """Allocate arrays for the free points, their step, and their system of equations."""
    return np.empty(_MAX_FREE, np.int64), np.empty(_MAX_FREE), np.empty((_MAX_FREE, _MAX_FREE))


@kernel
def solve_with_newton(
    state: Floats,
    gram: Floats,
    cost: float,
    epsilon: float,
    tolerance: float,
    work: tuple[Ints, Floats, Floats],
) -> float:
    """Alternate SMO and Newton steps until the tolerance is met. Return the bias, or NaN."""
    free, step, system = work
    for _ in range(_MAX_ROUNDS):
        solved, bias = update_pair(state, gram, cost, epsilon, tolerance)
        if solved:
            return bias
        count = 0
        for i in range(state.shape[1]):
            free[count] = i
            size = abs(state[WEIGHT, i])
            count += (size > 0) & (size < cost) & (count < _MAX_FREE - 1)
        while count > 2 and _find_step(state, gram, free, count, step, system):
            blocking = _take_step(state, gram, free, count, step, cost, epsilon)
            if blocking < 0:
                break
            count -= 1
            free[blocking] = free[count]
    return np.nan


@kernel
def _find_step(
    state: Floats, gram: Floats, free: Ints, count: int, step: Floats, system: Floats
) -> bool:
    """Fill in the Newton step by Cholesky factorisation, and return whether it is finite.

    The last free weight balances the others, so that the weights still sum to zero.
    """
    size, last = count - 1, free[count - 1]
    last_gain = state[RESIDUAL, last] + state[RAISE, last]
    for a in range(size):
        i = free[a]
        for b in range(a + 1):
            value = gram[i, free[b]] - gram[last, i] - gram[last, free[b]] + 1
            for c in range(b):
                value -= system[a, c] * system[b, c]
            # The diagonal holds reciprocals.
            system[a, b] = value * system[b, b] if b < a else 1 / np.sqrt(value + _RIDGE)
        value = state[RESIDUAL, i] + state[RAISE, i] - last_gain
        for b in range(a):
            value -= system[a, b] * step[b]
        step[a] = value * system[a, a]
    total = 0.0
    for a in range(size - 1, -1, -1):
        value = step[a]
        for b in range(a + 1, size):
            value -= system[b, a] * step[b]
        step[a] = value * system[a, a]
        total += step[a]
    step[size] = -total
    return abs(total) < np.inf


@kernel
def _take_step(
    state: Floats, gram: Floats, free: Ints, count: int, step: Floats, cost: float, epsilon: float
) -> int:
    """Follow the step until a weight meets a bound. Return its index in `free`, or -1."""
    share, blocking = 1.0, -1
    for a in range(count):
        weight = state[WEIGHT, free[a]]
        limit = distance_to_bound(weight if step[a] > 0 else -weight, cost)
        if limit < share * abs(step[a]):
            share, blocking = limit / abs(step[a]), a
    for a in range(count):
        i, change = free[a], share * step[a]
        set_weight(state, i, state[WEIGHT, i] + change, cost, epsilon)
        for k in range(state.shape[1]):
            state[RESIDUAL, k] -= change * gram[i, k]
    return blocking
