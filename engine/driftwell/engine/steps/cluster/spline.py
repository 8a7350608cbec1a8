"""A smoothing spline whose penalty is set by `spar`, as in R's `smooth.spline`."""

import numpy as np

from driftwell.engine.runtime.arrays import Floats

# R integrates the penalty with this in place of a third, and results differ in the fourth digit.
_THIRD = 0.333


def smoother(x: Floats, at: Floats, spar: float) -> Floats:
    """The matrix that turns values at rising `x` into their curve at `at`, level beyond `x`.

    Three values are too few for a spline, and get the parabola through them.
    """
    at, x = np.clip((at - x[0]) / (x[-1] - x[0]), 0, 1), (x - x[0]) / (x[-1] - x[0])
    if len(x) == 3:
        parabolas: Floats = np.vander(at, 3) @ np.linalg.inv(np.vander(x))
        return parabolas
    knots = np.pad(x, 3, "edge")
    basis, bends = _splines(knots, x), _splines(knots, x, derivative=2)
    start, change, widths = bends[:-1], np.diff(bends, axis=0), np.diff(x)[:, None]
    penalty = (widths * start).T @ (start + change / 2)
    penalty += (widths * change).T @ (start / 2 + _THIRD * change)
    gram = basis.T @ basis
    ratio = gram.diagonal()[2:-3].sum() / penalty.diagonal()[2:-3].sum()
    coefficients = np.linalg.solve(gram + ratio * 256 ** (3 * spar - 1) * penalty, basis.T)
    curves: Floats = _splines(knots, at) @ coefficients
    return curves


def _splines(knots: Floats, at: Floats, derivative: int = 0) -> Floats:
    """Targets x cubic B-splines, by the recursion of Cox and de Boor."""
    piece = np.minimum(np.searchsorted(knots, at, side="right") - 1, len(knots) - 5)
    splines: Floats = (piece[:, None] == np.arange(len(knots) - 1)).astype(np.float64)
    for degree in range(1, 4):
        low, high = knots[:-degree], knots[degree:]
        shares = splines / np.where(high > low, high - low, np.inf)
        if degree > 3 - derivative:
            splines = degree * (shares[:, :-1] - shares[:, 1:])
        else:
            rising, falling = (at[:, None] - low) * shares, (high - at[:, None]) * shares
            splines = rising[:, :-1] + falling[:, 1:]
    return splines
