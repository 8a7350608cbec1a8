"""Robust scales and clipping, for tables with a row per feature."""

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats

#: Turns a median absolute deviation into a standard deviation.
MAD_TO_SD = 1.4826
#: Less scatter than this, on the log scale, is rounding and not measurement.
LEAST_SD = 1e-7
#: A residual is clipped at this many robust standard deviations.
CLIP = 3.0


def robust_sd(residuals: Floats) -> Floats:
    """Return each row's standard deviation about zero, from its median absolute value."""
    return MAD_TO_SD * rowstats.median(np.abs(residuals))


def clip_outliers(residuals: Floats) -> Floats:
    """Limit each row's residuals to `CLIP` robust standard deviations."""
    limit = CLIP * robust_sd(residuals)[:, None]
    return np.clip(residuals, -limit, limit)


def mean_square(residuals: Floats) -> Floats:
    """Return each row's mean square as a column, which is never quite zero."""
    return rowstats.mean(residuals**2)[:, None] + LEAST_SD**2
