"""Epsilon support vector regression in which each response has its own predictors."""

import numpy as np

from driftwell.engine.arrays import Floats, Ints
from driftwell.engine.kernels.compiler import kernel
from driftwell.engine.kernels.smo import RESIDUAL, WEIGHT, solve, start

# exp(-40) is lost in rounding beside 1.
_FARTHEST = 40.0


@kernel
def predict_svrs(
    predictors: Floats,
    picks: Ints,
    train: Ints,
    responses: Floats,
    cost: float,
    epsilon: float,
    tolerance: float,
) -> Floats:
    """Fit each row of `responses` to its `picks` among the rows of `predictors`.

    The responses belong to the columns `train`, and NaN is skipped. So is a negative pick. Gamma is
    one over the number of picks. Returns the predictions for every column. A row without
    picks or responses gives NaN.
    """
    count, n, columns = len(responses), len(train), predictors.shape[1]
    predictions, no_weights = np.empty((count, columns)), np.zeros(n)
    x, at = np.empty((picks.shape[1], n)), np.empty((picks.shape[1], columns))
    state, gram, reach = np.empty((4, n)), np.empty((n, n)), np.empty(columns)
    for row in range(count):
        width = _gather(predictors, picks[row], train, x, at)
        for i in range(n):
            _similarities(x, i, x, width, gram[i])
        bias = np.nan
        if start(state, gram, responses[row], no_weights, cost, epsilon) and width:
            middle = solve(state, gram, cost, epsilon, tolerance)
            bias = _free_bias(state, cost, epsilon, middle)
        prediction = predictions[row]
        prediction[:] = bias
        for i in range(n):
            weight = state[WEIGHT, i]
            if weight != 0:
                _similarities(x, i, at, width, reach)
                for column in range(columns):
                    prediction[column] += weight * reach[column]
    return predictions


@kernel
def _gather(predictors: Floats, picks: Ints, train: Ints, x: Floats, at: Floats) -> int:
    """Copy the picked rows to `at`, and their training columns to `x`. Return how many."""
    width = 0
    for pick in picks:
        if pick >= 0:
            for column in range(at.shape[1]):
                at[width, column] = predictors[pick, column]
            for i in range(len(train)):
                x[width, i] = predictors[pick, train[i]]
            width += 1
    return width


@kernel
def _similarities(x: Floats, point: int, at: Floats, width: int, out: Floats) -> None:
    """The radial kernel between one column of `x` and every column of `at`."""
    out[:] = 0.0
    for predictor in range(width):
        centre = x[predictor, point]
        for column in range(len(out)):
            out[column] += (at[predictor, column] - centre) ** 2
    gamma = 1 / width
    for column in range(len(out)):
        out[column] = _decay(gamma * out[column])


@kernel
def _decay(distance: float) -> float:
    """exp(-distance) within 1e-12, in plain arithmetic, which unlike `exp` is vectorised."""
    small = (distance if distance < _FARTHEST else _FARTHEST) * (-1 / 2**10)
    power = 1 + small * (1 + small * (1 / 2 + small * (1 / 6 + small * (1 / 24))))
    for _ in range(10):
        power *= power
    return power


@kernel
def _free_bias(state: Floats, cost: float, epsilon: float, otherwise: float) -> float:
    """The mean bias asked for by the points on the tube's edge, as libsvm takes it."""
    total, free = 0.0, 0
    for i in range(state.shape[1]):
        weight = state[WEIGHT, i]
        if 0 < abs(weight) < cost:
            total += state[RESIDUAL, i] - (epsilon if weight > 0 else -epsilon)
            free += 1
    return total / free if free and not np.isnan(otherwise) else otherwise
