"""Technical error that goes with a biological pattern by chance.

If the cases happen to be injected a little high, that error is part of their pattern and is
protected with it. Removing all other error would then make it look significant. It can be told
apart because it moves every feature as the technical patterns do, and biology moves some.
"""

import numpy as np

from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.adaptive.patterns import Patterns
from driftwell.engine.steps.adaptive.robust import LEAST_SD, MAD_TO_SD

# A feature this many standard deviations off the fit counts half.
_HALF_WEIGHT = 2.0
# Features come in families, so about this many of them are worth one independent one.
_FAMILY = 4.0
_ROUNDS = 8


def chance_mixing(
    patterns: Patterns, mixing: Floats, technical: Mask, samples: int, task: Task
) -> Floats:
    """Return patterns x errors: the part of each technical error that biological patterns hold."""
    sds, count = np.sqrt(patterns.variances), np.count_nonzero(technical)
    errors = mixing * sds[:, None]
    if not 0 < count < len(sds):
        return np.zeros(mixing.shape)
    axes = np.linalg.qr(errors[:, technical], mode="complete")[0]
    of_errors, of_biology, loadings = axes[:, :count], axes[:, count:], patterns.directions * sds
    of_biology = of_biology @ np.linalg.svd(loadings @ of_biology, full_matrices=False)[2].T
    predictors, correlations = loadings @ of_errors, []
    for pattern in (loadings @ of_biology).T:
        task.check()
        correlations.append(_chance_correlations(pattern, predictors, samples))
    hidden: Floats = of_biology @ correlations @ of_errors.T @ errors / sds[:, None]
    return hidden


def _chance_correlations(pattern: Floats, predictors: Floats, samples: int) -> Floats:
    """A robust regression across features. Beforehand, a correlation's variance is 1 / samples."""
    count = predictors.shape[1]
    found = np.zeros(count)
    for _ in range(_ROUNDS):
        misses = pattern - predictors @ found
        variance = (MAD_TO_SD * np.median(np.abs(misses)) + LEAST_SD) ** 2
        weighted = predictors.T / (_FAMILY * (variance + (misses / _HALF_WEIGHT) ** 2))
        evidence = weighted @ pattern
        found = np.linalg.solve(weighted @ predictors + samples * np.eye(count), evidence)
    # Far more than chance could give is biology that resembles the error, and is let be.
    unshrunk = np.linalg.lstsq(weighted @ predictors, evidence)[0]
    chi_square, limit = samples * float(found @ unshrunk), count + 2 * (2 * count) ** 0.5
    return found if chi_square <= limit else found * (limit / chi_square)
