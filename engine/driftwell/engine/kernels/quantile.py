"""Quantile regression on cubic B-splines, solved exactly by the simplex method.

An optimal curve passes through as many points as it has coefficients. Each step releases the one
of them whose release lowers the loss fastest, moves the curve for as long as the loss falls, and
takes in the point where it stops (Barrodale and Roberts; Koenker and d'Orey).

Row j of the tableau says how the curve at every point, and then every coefficient, responds to
raising the curve at the j-th of those points by 1 while it stays put at the others.
"""

import numpy as np

from driftwell.engine.kernels.compiler import kernel
from driftwell.engine.kernels.gaps import drop_missing_and_scale
from driftwell.engine.runtime.arrays import Floats, Ints

# Values are perturbed by this share while points are chosen, so that ties cannot cause cycling.
_PERTURBATION = 1e-9
_SLOPE_TOLERANCE = 1e-10


@kernel
def fit_quantile_splines(
    x: Floats, rows: Floats, at: Floats, df: int, tau: float, least: int
) -> Floats:
    """Fit each row against rising `x`, skipping NaN, and evaluate it at `at`.

    A curve has df + 1 coefficients, but always two fewer than its row has values. It is level
    beyond the outer values. Rows with fewer than `least` values, which is 6 or more, give NaN.
    """
    curves = np.full((len(rows), len(at)), np.nan)
    xs, ys, splines = np.empty(len(x)), np.empty(len(x)), np.empty(4)
    for row in range(len(rows)):
        n, scale = drop_missing_and_scale(x, rows[row], xs, ys)
        if n < least:
            continue
        terms = min(df + 1, n - 2)
        knots, tableau = _knots(xs, n, terms), np.zeros((terms, n + terms))
        for i in range(n):
            first = _splines_at(knots, xs[i], splines)
            for k in range(4):
                tableau[first + k, i] = splines[k]
        coefficients = _solve(tableau, ys, n, tau)
        for i in range(len(at)):
            first = _splines_at(knots, min(max(at[i], xs[0]), xs[n - 1]), splines)
            value = 0.0
            for k in range(4):
                value += coefficients[first + k] * splines[k]
            curves[row, i] = scale * value
    return curves


@kernel
def _knots(x: Floats, n: int, terms: int) -> Floats:
    """Return four knots at either end of `x`, and the rest at its evenly spaced quantiles."""
    knots = np.empty(terms + 4)
    for k in range(terms + 4):
        position = (n - 1) * min(max(k - 3, 0), terms - 3) / (terms - 3)
        below = int(position)
        knots[k] = x[below] + (position - below) * (x[min(below + 1, n - 1)] - x[below])
    return knots


@kernel
def _splines_at(knots: Floats, t: float, out: Floats) -> int:
    """Fill in the four B-splines that cover `t` (de Boor), and return the first one's index."""
    piece = 3
    while piece < len(knots) - 5 and t >= knots[piece + 1]:
        piece += 1
    out[0] = 1.0
    for degree in range(1, 4):
        carried = 0.0
        for k in range(degree):
            low, high = knots[piece + k + 1 - degree], knots[piece + k + 1]
            share = out[k] / (high - low)
            out[k] = carried + (high - t) * share
            carried = (t - low) * share
        out[degree] = carried
    return piece - 3


@kernel
def _solve(tableau: Floats, y: Floats, n: int, tau: float) -> Floats:
    """Return the coefficients that minimise the quantile loss, or NaN if none are found.

    On entry the tableau holds the value of each B-spline at each point.
    """
    terms = len(tableau)
    residuals, basis = np.empty(n), np.zeros(terms, np.int64)
    for i in range(n):
        residuals[i] = y[i] * (1 + _PERTURBATION * np.sin(1.0 + i * i))
    for j in range(terms):
        tableau[j, n + j] = 1.0
    for j in range(terms):
        largest = 0
        for i in range(n):
            if abs(tableau[j, i]) > abs(tableau[j, largest]):
                largest = i
        _pivot(tableau, residuals, basis, j, largest)

    coefficients = np.full(terms, np.nan)
    for _ in range(20 * n):
        j, direction, slope = _steepest_descent(tableau, residuals, tau)
        if slope > -_SLOPE_TOLERANCE:
            for k in range(terms):
                coefficients[k] = 0.0
                for j in range(terms):
                    coefficients[k] += tableau[j, n + k] * y[basis[j]]
            break
        _pivot(tableau, residuals, basis, j, _line_search(tableau[j], residuals, direction, slope))
    return coefficients


@kernel
def _steepest_descent(tableau: Floats, residuals: Floats, tau: float) -> tuple[int, float, float]:
    """Return the point to release, its direction (1 is up, -1 down) and the loss's slope."""
    best, direction, slope = 0, 1.0, np.inf
    for j in range(len(tableau)):
        pull = 0.0
        for i in range(len(residuals)):
            if residuals[i] != 0:
                pull += tableau[j, i] * (tau if residuals[i] > 0 else tau - 1)
        if 1 - tau - pull < slope:
            best, direction, slope = j, 1.0, 1 - tau - pull
        if tau + pull < slope:
            best, direction, slope = j, -1.0, tau + pull
    return best, direction, slope


@kernel
def _line_search(response: Floats, residuals: Floats, direction: float, slope: float) -> int:
    """Return the point at which the loss stops falling. Each point crossed adds to the slope."""
    distances = np.empty(len(residuals))
    for i in range(len(residuals)):
        distance = residuals[i] / (direction * response[i])
        distances[i] = distance if distance > 0 else np.inf
    nearest = 0
    for _ in range(len(residuals)):
        for i in range(len(residuals)):
            if distances[i] < distances[nearest]:
                nearest = i
        slope += abs(response[nearest])
        if slope > -_SLOPE_TOLERANCE:
            break
        distances[nearest] = np.inf
    return nearest


@kernel
def _pivot(tableau: Floats, residuals: Floats, basis: Ints, j: int, point: int) -> None:
    """Make the curve pass through `point`, in place of its j-th point."""
    basis[j], pivot, step = point, tableau[j, point], residuals[point]
    for i in range(tableau.shape[1]):
        tableau[j, i] /= pivot
    for i in range(len(residuals)):
        residuals[i] -= step * tableau[j, i]
    for other in range(len(tableau)):
        if other != j:
            share = tableau[other, point]
            for i in range(tableau.shape[1]):
                tableau[other, i] -= share * tableau[j, i]
