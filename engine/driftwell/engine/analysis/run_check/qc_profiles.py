"""QCs whose pattern of features is not that of the QCs around them."""

import math
from typing import NamedTuple

import numpy as np

from driftwell.engine.analysis.run_check.profiles import MAD_TO_SD, Profiles, middle, strictness
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask

_LEAST_FEATURES, LEAST_QCS = 8, 4
# An odd QC is this many times as far from its neighbours as QCs usually are, and this far at least.
_LEAST_RATIO, LEAST_DISTANCE = 3.5, 0.07
_TURNING, _AT_AN_END = 1.25, 1.5
# The scatter of injection volume alone can put a first QC less far off than this.
_LEAST_UNSETTLED = 0.15
# On its way, so many features are within this share of its oddity from the QCs on either side.
_MOST_FEATURES, _ON_ITS_WAY = 0.8, 0.7


class _Limit(NamedTuple):
    """The distance beyond which a QC is odd: `least`, or what drift at its `pace` could do."""

    least: float
    pace: float

    def over(self, times: Floats) -> Floats:
        """For QCs that are so many injections from their nearest neighbour."""
        return np.maximum(self.least, self.pace * times)


def alien_qcs(profiles: Profiles, usable: Mask) -> dict[int, float]:
    """By place, how far the typical feature of each odd QC lies from its neighbours'."""
    shapes, found = profiles.shapes, {}
    batches = [places for places in profiles.by_batch(profiles.qcs & usable) if len(places) > 2]
    limit = _limit(profiles, shapes, batches)
    if profiles.feature_count < _LEAST_FEATURES or math.isinf(limit.least):
        return {}
    for batch in batches:
        places = batch
        # The worst first, since it is also its neighbours' measure.
        while len(places) > max(2, len(batch) // 2):
            distances = np.nan_to_num(_inner_distances(shapes[:, places]))
            spans = np.diff(profiles.run.timeline[places])
            distances[distances <= limit.over(np.minimum(spans[1:], spans[:-1]))] = 0
            if not distances.any():
                break
            worst = 1 + int(distances.argmax())
            near = places[[worst - 1, worst + 1]]
            share, noise = shown_by_samples(profiles, shapes, usable, places[worst], near)
            place, oddity = int(places[worst]), float(distances.max())
            if not (share > max(0.4, 2 * noise) or is_on_its_way(profiles, places, place, oddity)):
                found[place] = oddity
            places = np.delete(places, worst)
        for end in (places[:3], places[:-4:-1]) if len(places) > 2 else ():
            if _is_odd_end(profiles, shapes, usable, end, limit):
                found[int(end[0])] = _end_distance(profiles, shapes, end)
    return found


def is_on_its_way(profiles: Profiles, qcs: Ints, place: int, oddity: float) -> bool:
    """Where families step one after another, a QC is like the last in some, the next in others."""
    at = int(np.searchsorted(qcs, place))
    if not 0 < at < len(qcs) - 1:
        return False
    for values in (profiles.residuals, profiles.shapes):
        trio = values[:, qcs[at - 1 : at + 2]]
        trio = trio[~np.isnan(trio).any(axis=1)]
        outside = np.abs(trio[:, 1] - np.median(trio, axis=1))
        if len(outside) and np.quantile(outside, _MOST_FEATURES) < _ON_ITS_WAY * oddity:
            return True
    return False


def unsettled_qcs(profiles: Profiles, values: Floats, usable: Mask) -> list[int]:
    """The QCs before a batch's first sample that have not yet reached the state of the later."""
    batches = profiles.by_batch(profiles.qcs & usable)
    later = [qcs[max(int(profiles.opening[qcs].sum()) - 1, 0) :] for qcs in batches]
    limit = _limit(profiles, values, [qcs for qcs in later if len(qcs) > 2])
    found: list[int] = []
    for qcs, rest in zip(batches, later, strict=True):
        if len(rest) > 2 and profiles.opening[rest[0]]:
            settled = rest[1:] if _is_odd_end(profiles, values, usable, rest[:3], limit) else rest
            for place in qcs[qcs < settled[0]].tolist():
                trio = np.r_[place, settled[:2]]
                least = max(_end_limit(profiles, limit, trio), _LEAST_UNSETTLED)
                if not _end_distance(profiles, values, trio) > least:
                    break
                found.append(place)
    return found


def _limit(profiles: Profiles, values: Floats, batches: list[Ints]) -> _Limit:
    """Infinite, if there is too little to go by."""
    sizes = np.concatenate([[], *(_inner_distances(values[:, places]) for places in batches)])
    bends = np.concatenate([[], *(_typical_size(np.diff(values[:, p], 2)) for p in batches)])
    count = int(np.count_nonzero(~np.isnan(sizes)))
    if count < LEAST_QCS:
        return _Limit(math.inf, 0)
    # A median of few features is itself uncertain.
    usual, counting = middle(sizes), middle(bends) / profiles.feature_count**0.5
    spread = max(MAD_TO_SD * middle(np.abs(sizes - usual)), counting)
    # Where QCs move fast, drift can turn between two of them.
    times = profiles.run.timeline
    paces = [_typical_size(np.diff(values[:, p])) / np.diff(times[p]) for p in batches]
    least = max(LEAST_DISTANCE, _LEAST_RATIO * usual, usual + strictness(count) * spread)
    return _Limit(least, _TURNING * middle(np.concatenate(paces)))


def _typical_size(differences: Floats) -> Floats:
    return rowstats.median(np.abs(differences).T)


def _outside(values: Floats, one: Floats, other: Floats) -> Floats:
    """How far the typical feature lies outside the range between two others."""
    return _typical_size(values - np.clip(values, np.minimum(one, other), np.maximum(one, other)))


def _inner_distances(values: Floats) -> Floats:
    return _outside(values[:, 1:-1], values[:, :-2], values[:, 2:])


def _end_distance(profiles: Profiles, values: Floats, trio: Ints) -> float:
    """Of the first of three QCs, from where drift through the other two could have led."""
    spans = np.diff(profiles.run.timeline[trio])
    end, near, far = np.split(values[:, trio], 3, axis=1)
    return float(_outside(end, near, near + 2 * min(spans[0] / spans[1], 2) * (near - far))[0])


def _end_limit(profiles: Profiles, limit: _Limit, trio: Ints) -> float:
    return _AT_AN_END * float(limit.over(np.abs(np.diff(profiles.run.timeline[trio[:2]])))[0])


def _is_odd_end(
    profiles: Profiles, values: Floats, usable: Mask, trio: Ints, limit: _Limit
) -> bool:
    """Drift is often steepest at a batch's end, so the samples must speak against it."""
    excess = _end_distance(profiles, values, trio) / _end_limit(profiles, limit, trio)
    if not excess > 1:
        return False
    share, noise = shown_by_samples(profiles, values, usable, trio[0], trio[1:2])
    if share > max(0.4, 2 * noise):
        return False
    return share + 3 * noise < 0.8 or excess > 2


def shown_by_samples(
    profiles: Profiles,
    values: Floats,
    usable: Mask,
    qc: int,
    others: Ints,
    oddity: Floats | None = None,
) -> tuple[float, float]:
    """How much of a QC's oddity the samples beside it have too, and the error of that share."""
    (span,) = (b.span for b in profiles.run.batches if b.span.start <= qc < b.span.stop)
    samples = span.start + np.flatnonzero((profiles.measured & usable)[span])
    if len(samples) < LEAST_QCS:
        return 0.0, 0.0

    def beside(place: int, count: int) -> Ints:
        return np.argsort(np.abs(samples - place), kind="stable")[:count]

    if oddity is None:
        oddity = values[:, qc] - rowstats.mean(values[:, others])
    along = rowstats.median(values[:, samples].T * np.sign(oddity)) / middle(np.abs(oddity))
    usual = middle(along[np.concatenate([beside(place, 4) for place in others])])
    noise = MAD_TO_SD * middle(np.abs(np.diff(along))) / math.sqrt(2)
    return middle(along[beside(qc, 2)]) - usual, noise
