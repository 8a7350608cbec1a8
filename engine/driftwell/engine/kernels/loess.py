"""Local polynomial regression with tricube weights, evaluated exactly at every target."""

import numpy as np

from driftwell.engine.kernels.compiler import kernel
from driftwell.engine.kernels.gaps import drop_missing_and_scale
from driftwell.engine.runtime.arrays import Floats, Ints


@kernel
def fit_loess(
    x: Floats, rows: Floats, at: Floats, degrees: Ints, spans: Floats, fixed: int, least: int
) -> tuple[Floats, Floats, Ints]:
    """Fit each row against rising `x`, skipping NaN, and evaluate it at rising `at`.

    It takes the degree and span with the lowest leave-one-out error, or the best degree for
    `spans[fixed]`. Returns the curves, which are level beyond the outer values, each span's root
    mean square error at that degree, and the index of the span used. Rows with fewer than `least`
    values give NaN.
    """
    curves = np.full((len(rows), len(at)), np.nan)
    errors = np.full((len(rows), len(spans)), np.nan)
    chosen = np.zeros(len(rows), np.int64)
    xs, ys = np.empty(len(x)), np.empty(len(x))
    tried = np.empty((len(degrees), len(spans)))
    for row in range(len(rows)):
        n, scale = drop_missing_and_scale(x, rows[row], xs, ys)
        if n < least:
            continue
        # Ties go to the lowest degree and the widest span.
        best_degree, best_span, lowest = 0, max(fixed, 0), np.inf
        for d in range(len(degrees)):
            for s in range(len(spans) - 1, -1, -1):
                tried[d, s] = _leave_one_out_error(xs, ys, n, degrees[d], spans[s])
                if (fixed < 0 or s == fixed) and tried[d, s] < lowest:
                    best_degree, best_span, lowest = d, s, tried[d, s]
        for s in range(len(spans)):
            errors[row, s] = scale * tried[best_degree, s]
        chosen[row] = best_span
        _evaluate(xs, ys, n, degrees[best_degree], spans[best_span], scale, at, curves[row])
    return curves, errors, chosen


@kernel
def _neighbour_count(n: int, degree: int, span: float) -> int:
    """Return how many of the `n` points take part in each local fit."""
    # The two farthest may tie and so both weigh nothing, yet degree + 2 must carry weight.
    return max(int(n * span + 1e-5), degree + 4)


@kernel
def _leave_one_out_error(x: Floats, y: Floats, n: int, degree: int, span: float) -> float:
    """Return the root mean square error of predicting each inner value from the others."""
    wanted = _neighbour_count(n - 1, degree, span)
    # The window also holds the value that is left out.
    size, start, squares = min(wanted + 1, n), 0, 0.0
    for i in range(1, n - 1):
        start = _slide_window(x, n, start, size, x[i])
        predicted = _local_fit(x, y, start, size, x[i], wanted / (size - 1), degree, i)
        squares += (y[i] - predicted) ** 2
    error: float = np.sqrt(squares / (n - 2))
    return error


@kernel
def _evaluate(
    x: Floats, y: Floats, n: int, degree: int, span: float, scale: float, at: Floats, out: Floats
) -> None:
    """Fill `out` with the fitted curve at `at`, held constant beyond the outer points."""
    wanted = _neighbour_count(n, degree, span)
    size, start = min(wanted, n), 0
    for i in range(len(at)):
        target = min(max(at[i], x[0]), x[n - 1])
        start = _slide_window(x, n, start, size, target)
        out[i] = scale * _local_fit(x, y, start, size, target, wanted / size, degree, n)


@kernel
def _slide_window(x: Floats, n: int, start: int, size: int, target: float) -> int:
    """Move a window forwards until it holds the values nearest to `target`."""
    while start + size < n and x[start + size] - target < target - x[start]:
        start += 1
    return start


@kernel
def _local_fit(
    x: Floats,
    y: Floats,
    start: int,
    size: int,
    target: float,
    stretch: float,
    degree: int,
    left_out: int,
) -> float:
    """Fit a weighted polynomial to the window, and return its value at `target`.

    `stretch` widens the weights' radius, and exceeds 1 when more neighbours are wanted than exist.
    The point `left_out` is skipped.
    """
    per_radius = 1 / (stretch * max(target - x[start], x[start + size - 1] - target))
    s0 = s1 = s2 = s3 = s4 = t0 = t1 = t2 = 0.0
    for i in range(start, start + size):
        if i != left_out:
            u = (x[i] - target) * per_radius
            w0 = (1 - abs(u) ** 3) ** 3
            w1 = w0 * u
            w2 = w1 * u
            s0, s1, s2, s3, s4 = s0 + w0, s1 + w1, s2 + w2, s3 + w2 * u, s4 + w2 * u * u
            t0, t1, t2 = t0 + w0 * y[i], t1 + w1 * y[i], t2 + w2 * y[i]
    # Cramer's rule for the intercept of the normal equations.
    if degree == 1:
        return (s2 * t0 - s1 * t1) / (s2 * s0 - s1 * s1)
    c0, c1, c2 = s2 * s4 - s3 * s3, s2 * s3 - s1 * s4, s1 * s3 - s2 * s2
    return (c0 * t0 + c1 * t1 + c2 * t2) / (c0 * s0 + c1 * s1 + c2 * s2)
