"""Rules that every RSD, ratio and correlation of a study shares."""

import numpy as np

from driftwell.engine.runtime.arrays import Floats

#: The fewest values that give a spread. A line through two leaves none, which would look perfect.
MIN_VALUES_FOR_SD = 3


def percentage(part: Floats, whole: Floats) -> Floats:
    """Return 100 * part / whole, with NaN where that is not finite."""
    ratio = 100 * (part / whole)
    return np.where(np.isfinite(ratio), ratio, np.nan)
