"""Dropping the missing values of a row before it is fitted."""

import numpy as np

from driftwell.engine.kernels.compiler import kernel
from driftwell.engine.runtime.arrays import Floats


@kernel
def drop_missing_and_scale(x: Floats, row: Floats, xs: Floats, ys: Floats) -> tuple[int, float]:
    """Fill `xs` and `ys` with the points that are not NaN, with y divided by its maximum.

    Returns their number and that value. Sums of squares of `ys` neither overflow nor vanish.
    """
    n, scale = 0, 0.0
    for i in range(len(x)):
        if not np.isnan(row[i]):
            xs[n], ys[n] = x[i], row[i]
            scale = max(scale, row[i])
            n += 1
    for i in range(n):
        ys[i] /= scale
    return n, scale
