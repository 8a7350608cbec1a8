"""Solving support vector regression to a tight tolerance, which pairwise moves reach only slowly.

On one predictor, few weights are free: neither zero nor at the cost. While they stay free the
objective is a quadratic in them, whose minimum one small linear system gives. Pairwise moves are
left to decide which weights are free.
"""

import numpy as np

from driftwell.engine.kernels.compiler import kernel
from driftwell.engine.kernels.smo import RAISE, RESIDUAL, WEIGHT, advance, room, set_weight
from driftwell.engine.runtime.arrays import Floats, Ints

_MOST_FREE, _MOST_ROUNDS = 32, 100_000
# Along a direction without curvature, this makes the step long enough to end at a bound.
_RIDGE = 1e-12


@kernel
def workspace() -> tuple[Ints, Floats, Floats]:
    """Room for the free points, their step, and their system of equations."""
    return np.empty(_MOST_FREE, np.int64), np.empty(_MOST_FREE), np.empty((_MOST_FREE, _MOST_FREE))


@kernel
def solve_tightly(
    state: Floats,
    gram: Floats,
    cost: float,
    epsilon: float,
    tolerance: float,
    work: tuple[Ints, Floats, Floats],
) -> float:
    """As `smo.solve`."""
    free, step, system = work
    for _ in range(_MOST_ROUNDS):
        solved, bias = advance(state, gram, cost, epsilon, tolerance)
        if solved:
            return bias
        count = 0
        for i in range(state.shape[1]):
            free[count] = i
            size = abs(state[WEIGHT, i])
            count += (size > 0) & (size < cost) & (count < _MOST_FREE - 1)
        while count > 2 and _find_step(state, gram, free, count, step, system):
            stopper = _take_step(state, gram, free, count, step, cost, epsilon)
            if stopper < 0:
                break
            count -= 1
            free[stopper] = free[count]
    return np.nan


@kernel
def _find_step(
    state: Floats, gram: Floats, free: Ints, count: int, step: Floats, system: Floats
) -> bool:
    """Newton's step, by Cholesky's factors. The last free weight balances the others."""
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
    """Go until a weight meets a bound. Return its place in `free`, or -1 if none does."""
    share, stopper = 1.0, -1
    for a in range(count):
        weight = state[WEIGHT, free[a]]
        limit = room(weight if step[a] > 0 else -weight, cost)
        if limit < share * abs(step[a]):
            share, stopper = limit / abs(step[a]), a
    for a in range(count):
        i, change = free[a], share * step[a]
        set_weight(state, i, state[WEIGHT, i] + change, cost, epsilon)
        for k in range(state.shape[1]):
            state[RESIDUAL, k] -= change * gram[i, k]
    return stopper
