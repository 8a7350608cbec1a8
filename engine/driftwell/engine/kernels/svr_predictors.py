"""Epsilon support vector regression in which each response has its own predictors.

The radial kernel, which takes most of the time, is in single precision, as libsvm keeps it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from driftwell.engine.kernels.compiler import kernel
from driftwell.engine.kernels.smo import RESIDUAL, WEIGHT, initialise, solve
from driftwell.engine.runtime.arrays import Floats, Ints

_Singles = NDArray[np.float32]

# Beyond this exponent, 2 ** -x is lost in rounding beside 1.
_MAX_EXPONENT = np.float32(60)
#: The Taylor series of 2 to the power x, from the highest term down.
_SERIES = tuple(np.float32(math.log(2) ** n / math.factorial(n)) for n in range(7, -1, -1))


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
    x = np.empty((picks.shape[1], n), np.float32)
    at = np.empty((picks.shape[1], columns), np.float32)
    state, gram, similarity = np.empty((4, n)), np.empty((n, n)), np.empty(columns, np.float32)
    for row in range(count):
        width = _gather(predictors, picks[row], train, x, at)
        for i in range(n):
            _radial_kernel(x, i, x, width, similarity)
            for k in range(n):
                gram[i, k] = similarity[k]
        bias = np.nan
        if initialise(state, gram, responses[row], no_weights, cost, epsilon) and width:
            middle = solve(state, gram, cost, epsilon, tolerance)
            bias = _free_bias(state, cost, epsilon, middle)
        prediction = predictions[row]
        prediction[:] = bias
        for i in range(n):
            weight = state[WEIGHT, i]
            if weight != 0:
                _radial_kernel(x, i, at, width, similarity)
                for column in range(columns):
                    prediction[column] += weight * similarity[column]
    return predictions


@kernel
def _gather(predictors: Floats, picks: Ints, train: Ints, x: _Singles, at: _Singles) -> int:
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
def _radial_kernel(x: _Singles, point: int, at: _Singles, width: int, out: _Singles) -> None:
    """Fill `out` with the radial kernel between one column of `x` and every column of `at`."""
    columns = at.shape[1]
    for column in range(columns):
        out[column] = 0
    for predictor in range(width):
        centre = x[predictor, point]
        for column in range(columns):
            offset = at[predictor, column] - centre
            out[column] += offset * offset
    log2_gamma_scale = np.float32(1 / (width * np.log(2)))
    for column in range(columns):
        out[column] = _exp2_negative(log2_gamma_scale * out[column])


@kernel
def _exp2_negative(exponent: np.float32) -> np.float32:
    """Return 2 ** -exponent by plain arithmetic, which is vectorised where `exp` is not."""
    exponent = exponent if exponent < _MAX_EXPONENT else _MAX_EXPONENT
    whole = np.int32(exponent + np.float32(0.5))
    rest, power = np.float32(whole) - exponent, np.float32(0)
    for term in _SERIES:
        power = power * rest + term
    # A float's exponent starts at bit 23, and counts from 127.
    return power * np.int32((127 - whole) << 23).view(np.float32)


@kernel
def _free_bias(state: Floats, cost: float, epsilon: float, otherwise: float) -> float:
    """Return the mean bias of the points on the tube's edge, as libsvm does, or `otherwise`."""
    total, free = 0.0, 0
    for i in range(state.shape[1]):
        weight = state[WEIGHT, i]
        if 0 < abs(weight) < cost:
            total += state[RESIDUAL, i] - (epsilon if weight > 0 else -epsilon)
            free += 1
    return total / free if free and not np.isnan(otherwise) else otherwise
