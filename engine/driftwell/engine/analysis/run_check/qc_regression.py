"""Find QCs that a regression on the neighbouring QCs cannot predict.

Features drift in clusters, so however strong the drift, a QC is close to some weighted sum of its
neighbours. The contents of another vial are not.

Features drift in families, so however strong the drift, a QC is close to some weighted sum of its
neighbours. Another vial's contents are not.
"""

import math

import numpy as np

from driftwell.engine.analysis.numeric import nanmedian, robust_sd
from driftwell.engine.analysis.run_check.profiles import Profiles, z_threshold
from driftwell.engine.analysis.run_check.qc_neighbours import (
    MIN_DISTANCE,
    MIN_QCS,
    is_in_transition,
    share_in_samples,
)
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask

_NEIGHBOURS, _FEATURES_EACH = 8, 5
# The limit is a multiple of the usual residual, and is wider at a batch's end, where the fit
# extrapolates.
_MIN_RATIO, _END_FACTOR = 2.2, 1.4


def regression_outliers(profiles: Profiles, usable: Mask) -> dict[int, float]:
    """Return the median absolute residual of each outlying QC, by position."""
    shapes, count = profiles.centred, min(_NEIGHBOURS, profiles.feature_count // _FEATURES_EACH)
    batches = [qcs for qcs in profiles.by_batch(profiles.qcs & usable) if len(qcs) > MIN_QCS]
    if count < 2 or not batches:
        return {}
    nearest = {
        place: qcs[np.argsort(np.abs(qcs - place), kind="stable")[1 : count + 1]]
        for qcs in batches
        for place in qcs.tolist()
    }
    residuals = {place: _residuals(shapes, place, others) for place, others in nearest.items()}
    sizes = np.full(len(usable), np.nan)
    sizes[list(residuals)] = [nanmedian(np.abs(residual)) for residual in residuals.values()]
    ratio, found = _MIN_RATIO + 3 / math.sqrt(profiles.feature_count), {}
    chance = z_threshold(len(residuals)) * robust_sd(sizes - nanmedian(sizes))
    for qcs in batches:
        usual = max(nanmedian(sizes), nanmedian(sizes[qcs]))
        limits = np.full(len(qcs), max(MIN_DISTANCE, ratio * usual, usual + chance))
        limits[[0, -1]] *= _END_FACTOR
        for place in qcs[sizes[qcs] > limits].tolist():
            if is_in_transition(profiles, qcs, place, sizes[place]):
                continue
            others = nearest[place][:2]
            share, noise = share_in_samples(
                profiles, shapes, usable, place, others, residuals[place]
            )
            # What the samples beside it show as well has happened to the instrument.
            if share < 0.4 if place in (qcs[0], qcs[-1]) else share < max(0.4, 2 * noise):
                found[place] = float(sizes[place])
    return found


def _residuals(shapes: Floats, place: int, others: Ints) -> Floats:
    """Return a QC's residuals from a robust fit to other QCs, with NaN for unused features."""
    near = shapes[:, others]
    near = np.where(np.isnan(near), rowstats.median(near)[:, None], near)
    relative = np.column_stack([shapes[:, place], near[:, 1:]]) - near[:, :1]
    known, residual = ~np.isnan(relative[:, 0]), np.full(len(shapes), np.nan)
    if known.sum() < _FEATURES_EACH * len(others) / 2:
        return residual
    target, weights = relative[known, 0], np.ones(known.sum())
    terms = np.column_stack([weights, relative[known, 1:]])
    for _ in range(2):
        errors = target - terms @ np.linalg.lstsq(terms * weights[:, None], target * weights)[0]
        weights = np.maximum(np.abs(errors) / (2 * nanmedian(np.abs(errors)) + 1e-9), 1) ** -0.5
    residual[known] = errors / math.sqrt(1 - len(others) / len(target))
    return residual
