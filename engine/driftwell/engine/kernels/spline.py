"""Natural cubic smoothing splines with their leave-one-out error, in time linear in the knots.

With Q the second-difference matrix and R the Gram matrix of the spline's curvature, the second
derivatives s at the inner knots solve (R + penalty Q'Q) s = Q'y, and y - f = penalty Q s.
That matrix has five bands, and the leverages need only the same five bands of its inverse.
"""

import numpy as np

from driftwell.engine.kernels.compiler import kernel
from driftwell.engine.kernels.gaps import drop_missing_and_scale
from driftwell.engine.runtime.arrays import Floats, Ints


@kernel
def fit_splines(
    x: Floats, rows: Floats, at: Floats, exponents: Floats, fixed: int, least: int
) -> tuple[Floats, Floats, Ints]:
    """Fit each row against rising `x`, skipping NaN, and evaluate it at rising `at`.

    The penalty is 10^k h^3 / 16, with h the median spacing and k the exponent with the lowest
    leave-one-out error, or `exponents[fixed]`. Returns the curves, which are level beyond the
    outer knots, each exponent's root mean square error, and the index of the exponent used.
    Rows with fewer than `least` values give NaN.
    """
    curves = np.full((len(rows), len(at)), np.nan)
    errors = np.full((len(rows), len(exponents)), np.nan)
    chosen = np.zeros(len(rows), np.int64)
    knots, y = np.empty(len(x)), np.empty(len(x))
    fitted, curvature = np.empty(len(x)), np.empty(len(x))
    scratch = np.empty((8, len(x) + 2))
    powers = 10.0**exponents
    for row in range(len(rows)):
        n, scale = drop_missing_and_scale(x, rows[row], knots, y)
        if n < least:
            continue
        unit = _median_spacing(knots, n) ** 3 / 16
        best = 0
        for k in range(len(powers)):
            errors[row, k] = scale * _smooth(
                knots, y, n, unit * powers[k], fitted, curvature, scratch
            )
            if errors[row, k] < errors[row, best]:
                best = k
        chosen[row] = best if fixed < 0 else fixed
        _smooth(knots, y, n, unit * powers[chosen[row]], fitted, curvature, scratch)
        _evaluate(knots, fitted, curvature, n, scale, at, curves[row])
    return curves, errors, chosen


@kernel
def _median_spacing(knots: Floats, n: int) -> float:
    """Return the median distance between neighbours among the first `n` knots."""
    # Insertion sort suits nearly equal spacings, and np.median takes seconds to compile.
    gaps = np.empty(n - 1)
    for i in range(n - 1):
        gap, place = knots[i + 1] - knots[i], i
        while place > 0 and gaps[place - 1] > gap:
            gaps[place] = gaps[place - 1]
            place -= 1
        gaps[place] = gap
    middle: float = (gaps[(n - 2) // 2] + gaps[(n - 1) // 2]) / 2
    return middle


@kernel
def _smooth(
    x: Floats, y: Floats, n: int, penalty: float, fitted: Floats, s: Floats, scratch: Floats
) -> float:
    """Fill in the values and second derivatives at the knots; return the leave-one-out error.

    Arrays are indexed by knot. The outer knots, and the two slots past either end that negative
    and overrunning indices reach, hold zeros.
    """
    scratch[:] = 0.0
    inverse_width, pivot, lower1, lower2 = scratch[0], scratch[1], scratch[2], scratch[3]
    solution, inverse0, inverse1, inverse2 = scratch[4], scratch[5], scratch[6], scratch[7]
    for i in range(n - 1):
        inverse_width[i] = 1.0 / (x[i + 1] - x[i])

    # Factor as L D L' and substitute forwards. Column i of Q is (left, -left - right, right).
    for i in range(1, n - 1):
        left, right, beyond = inverse_width[i - 1], inverse_width[i], inverse_width[i + 1]
        centre = -left - right
        band0 = (x[i + 1] - x[i - 1]) / 3 + penalty * (left**2 + centre**2 + right**2)
        band1 = (x[i + 1] - x[i]) / 6 + penalty * right * (centre - right - beyond)
        pivot[i] = band0 - lower1[i - 1] ** 2 * pivot[i - 1] - lower2[i - 2] ** 2 * pivot[i - 2]
        if i < n - 2:
            lower1[i] = (band1 - lower1[i - 1] * lower2[i - 1] * pivot[i - 1]) / pivot[i]
        if i < n - 3:
            lower2[i] = penalty * right * beyond / pivot[i]
        second_difference = right * (y[i + 1] - y[i]) - left * (y[i] - y[i - 1])
        solution[i] = (
            second_difference - lower1[i - 1] * solution[i - 1] - lower2[i - 2] * solution[i - 2]
        )

    # Substitute backwards, building the bands of the inverse on the way.
    for i in range(n - 2, 0, -1):
        solution[i] = (
            solution[i] / pivot[i] - lower1[i] * solution[i + 1] - lower2[i] * solution[i + 2]
        )
        inverse2[i] = -lower1[i] * inverse1[i + 1] - lower2[i] * inverse0[i + 2]
        inverse1[i] = -lower1[i] * inverse0[i + 1] - lower2[i] * inverse1[i + 1]
        inverse0[i] = 1.0 / pivot[i] - lower1[i] * inverse1[i] - lower2[i] * inverse2[i]

    squares = 0.0
    for i in range(n):
        left, right = inverse_width[i - 1], inverse_width[i]
        centre = -left - right
        # The residual and 1 - leverage, both without their common factor, the penalty.
        residual = left * solution[i - 1] + centre * solution[i] + right * solution[i + 1]
        one_minus_leverage = (
            left**2 * inverse0[i - 1]
            + centre**2 * inverse0[i]
            + right**2 * inverse0[i + 1]
            + 2 * left * centre * inverse1[i - 1]
            + 2 * centre * right * inverse1[i]
            + 2 * left * right * inverse2[i - 1]
        )
        fitted[i], s[i] = y[i] - penalty * residual, solution[i]
        squares += (residual / one_minus_leverage) ** 2
    error: float = np.sqrt(squares / n)
    return error


@kernel
def _evaluate(
    x: Floats, fitted: Floats, s: Floats, n: int, scale: float, at: Floats, out: Floats
) -> None:
    """Fill `out` with the spline at `at`, held constant beyond the outer knots."""
    i = 0
    for target in range(len(at)):
        t = min(max(at[target], x[0]), x[n - 1])
        while t > x[i + 1]:
            i += 1
        width = x[i + 1] - x[i]
        share = (t - x[i]) / width
        chord = fitted[i] + share * (fitted[i + 1] - fitted[i])
        cubic_term = share * (1 - share) * ((2 - share) * s[i] + (1 + share) * s[i + 1])
        out[target] = scale * (chord - cubic_term * width**2 / 6)
