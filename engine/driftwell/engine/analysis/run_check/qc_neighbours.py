"""Find QCs whose pattern of features differs from that of the neighbouring QCs."""

import math
from typing import NamedTuple

import numpy as np

from driftwell.engine.analysis.numeric import nanmedian, robust_sd
from driftwell.engine.analysis.run_check.profiles import Profiles, along_direction, z_threshold
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask

_MIN_FEATURES, MIN_QCS = 8, 4
# An outlier is this many times as far from its neighbours as usual, and at least this far.
_MIN_RATIO, MIN_DISTANCE = 3.5, 0.07
_DRIFT_MARGIN, _END_FACTOR = 1.25, 1.5
# The scatter of injection volume alone can put a first QC less far off than this.
_MIN_UNSETTLED = 0.15
# A QC is in transition if this quantile of its features' distances is under this fraction of its
# own distance.
_QUANTILE, _TRANSITION = 0.8, 0.7


class _Limit(NamedTuple):
    """The distance beyond which a QC is an outlier: `least`, or what drift at `pace` explains."""

    least: float
    pace: float

    def over(self, times: Floats) -> Floats:
        """Return the limit for QCs that are `times` injections from their nearest neighbour."""
        return np.maximum(self.least, self.pace * times)


def neighbour_outliers(profiles: Profiles, usable: Mask) -> dict[int, float]:
    """Return each outlying QC's median distance from its neighbours, by position."""
    shapes, found = profiles.centred, {}
    batches = [places for places in profiles.by_batch(profiles.qcs & usable) if len(places) > 2]
    limit = _limit(profiles, shapes, batches)
    if profiles.feature_count < _MIN_FEATURES or math.isinf(limit.least):
        return {}
    for batch in batches:
        places = batch
        # Remove the worst first, since it distorts the distances of its neighbours.
        while len(places) > max(2, len(batch) // 2):
            distances = np.nan_to_num(_inner_distances(shapes[:, places]))
            spans = np.diff(profiles.run.timeline[places])
            distances[distances <= limit.over(np.minimum(spans[1:], spans[:-1]))] = 0
            if not distances.any():
                break
            worst = 1 + int(distances.argmax())
            near = places[[worst - 1, worst + 1]]
            share, noise = share_in_samples(profiles, shapes, usable, places[worst], near)
            place, deviation = int(places[worst]), float(distances.max())
            if not (
                share > max(0.4, 2 * noise) or is_in_transition(profiles, places, place, deviation)
            ):
                found[place] = deviation
            places = np.delete(places, worst)
        for end in (places[:3], places[:-4:-1]) if len(places) > 2 else ():
            if _is_end_outlier(profiles, shapes, usable, end, limit):
                found[int(end[0])] = _end_distance(profiles, shapes, end)
    return found


def is_in_transition(profiles: Profiles, qcs: Ints, place: int, deviation: float) -> bool:
    """Return whether a QC matches the previous QC in some features and the next in the rest.

    That happens when clusters of features step one after another, and is no fault of the QC.
    """
    at = int(np.searchsorted(qcs, place))
    if not 0 < at < len(qcs) - 1:
        return False
    for values in (profiles.residuals, profiles.centred):
        trio = values[:, qcs[at - 1 : at + 2]]
        trio = trio[~np.isnan(trio).any(axis=1)]
        outside = np.abs(trio[:, 1] - np.median(trio, axis=1))
        if len(outside) and np.quantile(outside, _QUANTILE) < _TRANSITION * deviation:
            return True
    return False


def unconditioned_qcs(profiles: Profiles, values: Floats, usable: Mask) -> list[int]:
    """Return the QCs before a batch's first sample that still differ from the later ones."""
    batches = profiles.by_batch(profiles.qcs & usable)
    later = [qcs[max(int(profiles.opening_qcs[qcs].sum()) - 1, 0) :] for qcs in batches]
    limit = _limit(profiles, values, [qcs for qcs in later if len(qcs) > 2])
    found: list[int] = []
    for qcs, rest in zip(batches, later, strict=True):
        if len(rest) > 2 and profiles.opening_qcs[rest[0]]:
            settled = (
                rest[1:] if _is_end_outlier(profiles, values, usable, rest[:3], limit) else rest
            )
            for place in qcs[qcs < settled[0]].tolist():
                trio = np.r_[place, settled[:2]]
                least = max(_end_limit(profiles, limit, trio), _MIN_UNSETTLED)
                if not _end_distance(profiles, values, trio) > least:
                    break
                found.append(place)
    return found


def _limit(profiles: Profiles, values: Floats, batches: list[Ints]) -> _Limit:
    """Estimate the outlier limit. It is infinite if there are too few QCs."""
    sizes = np.concatenate([[], *(_inner_distances(values[:, places]) for places in batches)])
    curvatures = np.concatenate([[], *(_median_size(np.diff(values[:, p], 2)) for p in batches)])
    count = int(np.count_nonzero(~np.isnan(sizes)))
    if count < MIN_QCS:
        return _Limit(math.inf, 0)
    # A median of few features is itself uncertain.
    usual, sampling_error = nanmedian(sizes), nanmedian(curvatures) / profiles.feature_count**0.5
    spread = max(robust_sd(sizes - usual), sampling_error)
    # Where QCs move fast, drift can turn between two of them.
    times = profiles.run.timeline
    paces = [_median_size(np.diff(values[:, p])) / np.diff(times[p]) for p in batches]
    least = max(MIN_DISTANCE, _MIN_RATIO * usual, usual + z_threshold(count) * spread)
    return _Limit(least, _DRIFT_MARGIN * nanmedian(np.concatenate(paces)))


def _median_size(differences: Floats) -> Floats:
    """Return the median absolute value of each column."""
    return rowstats.median(np.abs(differences).T)


def _outside(values: Floats, one: Floats, other: Floats) -> Floats:
    """Return the median distance by which features lie outside the range of two other QCs."""
    return _median_size(values - np.clip(values, np.minimum(one, other), np.maximum(one, other)))


def _inner_distances(values: Floats) -> Floats:
    """Return how far each QC but the first and last lies outside its two neighbours."""
    return _outside(values[:, 1:-1], values[:, :-2], values[:, 2:])


def _end_distance(profiles: Profiles, values: Floats, trio: Ints) -> float:
    """Return how far the first of three QCs lies from the drift extrapolated from the others."""
    spans = np.diff(profiles.run.timeline[trio])
    end, near, far = np.split(values[:, trio], 3, axis=1)
    return float(_outside(end, near, near + 2 * min(spans[0] / spans[1], 2) * (near - far))[0])


def _end_limit(profiles: Profiles, limit: _Limit, trio: Ints) -> float:
    """Return the outlier limit for the first of three QCs at the end of a batch."""
    return _END_FACTOR * float(limit.over(np.abs(np.diff(profiles.run.timeline[trio[:2]])))[0])


def _is_end_outlier(
    profiles: Profiles, values: Floats, usable: Mask, trio: Ints, limit: _Limit
) -> bool:
    """Return whether a batch's first or last QC is an outlier.

    Drift is often steepest there, so the nearby samples must not show the same deviation.
    """
    excess = _end_distance(profiles, values, trio) / _end_limit(profiles, limit, trio)
    if not excess > 1:
        return False
    share, noise = share_in_samples(profiles, values, usable, trio[0], trio[1:2])
    if share > max(0.4, 2 * noise):
        return False
    return share + 3 * noise < 0.8 or excess > 2


def share_in_samples(
    profiles: Profiles,
    values: Floats,
    usable: Mask,
    qc: int,
    others: Ints,
    deviation: Floats | None = None,
) -> tuple[float, float]:
    """Return the fraction of a QC's deviation that nearby samples share, and its error."""
    (span,) = (b.span for b in profiles.run.batches if b.span.start <= qc < b.span.stop)
    samples = span.start + np.flatnonzero((profiles.measured & usable)[span])
    if len(samples) < MIN_QCS:
        return 0.0, 0.0

    def beside(place: int, count: int) -> Ints:
        return np.argsort(np.abs(samples - place), kind="stable")[:count]

    if deviation is None:
        deviation = values[:, qc] - rowstats.mean(values[:, others])
    along, noise = along_direction(values[:, samples], deviation)
    usual = nanmedian(along[np.concatenate([beside(place, 4) for place in others])])
    return nanmedian(along[beside(qc, 2)]) - usual, noise
