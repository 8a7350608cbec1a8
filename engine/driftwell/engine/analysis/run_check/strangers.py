"""QCs that no blend of the other QCs resembles.

Features drift in families, so however strong the drift, a QC is close to some weighted sum of its
neighbours. Another vial's contents are not.
"""

import math

import numpy as np

from driftwell.engine.analysis.run_check.profiles import MAD_TO_SD, Profiles, middle, strictness
from driftwell.engine.analysis.run_check.qc_profiles import (
    LEAST_DISTANCE,
    LEAST_QCS,
    is_on_its_way,
    shown_by_samples,
)
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask

_NEIGHBOURS, _FEATURES_EACH = 8, 5
# Relative to what is left of the usual QC. At a batch's end the blend must extrapolate.
_LEAST_RATIO, _AT_AN_END = 2.2, 1.4


def strange_qcs(profiles: Profiles, usable: Mask) -> dict[int, float]:
    """By place, how far the typical feature of each such QC lies from the best blend."""
    shapes, count = profiles.shapes, min(_NEIGHBOURS, profiles.feature_count // _FEATURES_EACH)
    batches = [qcs for qcs in profiles.by_batch(profiles.qcs & usable) if len(qcs) > LEAST_QCS]
    if count < 2 or not batches:
        return {}
    nearest = {
        place: qcs[np.argsort(np.abs(qcs - place), kind="stable")[1 : count + 1]]
        for qcs in batches
        for place in qcs.tolist()
    }
    rests = {place: _rest(shapes, place, others) for place, others in nearest.items()}
    sizes = np.full(len(usable), np.nan)
    sizes[list(rests)] = [middle(np.abs(rest)) for rest in rests.values()]
    ratio, found = _LEAST_RATIO + 3 / math.sqrt(profiles.feature_count), {}
    chance = strictness(len(rests)) * MAD_TO_SD * middle(np.abs(sizes - middle(sizes)))
    for qcs in batches:
        usual = max(middle(sizes), middle(sizes[qcs]))
        limits = np.full(len(qcs), max(LEAST_DISTANCE, ratio * usual, usual + chance))
        limits[[0, -1]] *= _AT_AN_END
        for place in qcs[sizes[qcs] > limits].tolist():
            if is_on_its_way(profiles, qcs, place, sizes[place]):
                continue
            others = nearest[place][:2]
            share, noise = shown_by_samples(profiles, shapes, usable, place, others, rests[place])
            # What the samples beside it show as well has happened to the instrument.
            if share < 0.4 if place in (qcs[0], qcs[-1]) else share < max(0.4, 2 * noise):
                found[place] = float(sizes[place])
    return found


def _rest(shapes: Floats, place: int, others: Ints) -> Floats:
    """What is left of a QC after a robust fit to the others. NaN for features that take no part."""
    near = shapes[:, others]
    near = np.where(np.isnan(near), rowstats.median(near)[:, None], near)
    relative = np.column_stack([shapes[:, place], near[:, 1:]]) - near[:, :1]
    known, rest = ~np.isnan(relative[:, 0]), np.full(len(shapes), np.nan)
    if known.sum() < _FEATURES_EACH * len(others) / 2:
        return rest
    target, weights = relative[known, 0], np.ones(known.sum())
    terms = np.column_stack([weights, relative[known, 1:]])
    for _ in range(2):
        left = target - terms @ np.linalg.lstsq(terms * weights[:, None], target * weights)[0]
        weights = np.maximum(np.abs(left) / (2 * middle(np.abs(left)) + 1e-9), 1) ** -0.5
    rest[known] = left / math.sqrt(1 - len(others) / len(target))
    return rest
