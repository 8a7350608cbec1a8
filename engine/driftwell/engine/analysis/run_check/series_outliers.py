"""Find the injections that depart from their neighbours in a series of log values.

Drift is gradual and a step persists, so neither lies beyond its neighbours on both sides.

Drift is gradual and a step stays, so neither lies beyond the neighbours on both sides.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from driftwell.engine.analysis.numeric import nanmedian, robust_sd
from driftwell.engine.analysis.run_check.profiles import z_threshold
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints

#: A fall by this much is a failure, however long it lasts.
LOG_COLLAPSE = math.log(5)
_MIN_FOR_SD, _ENOUGH_FOR_SD = 3, 10


@dataclass(frozen=True)
class SearchWindow:
    """The neighbours taken on each side, and the longest drop inside a batch and at its ends."""

    neighbours: int
    max_inside: int
    max_at_ends: int


AMONG_SAMPLES, AMONG_QCS = SearchWindow(3, 12, 2), SearchWindow(1, 2, 1)


def noise_sd(series: Floats, batches: Sequence[Ints]) -> tuple[float, int]:
    """Return the robust sd around the drift, from second differences, and their number."""
    parts = [values[~np.isnan(values)] for values in (series[places] for places in batches)]
    second_differences = np.concatenate([np.diff(part, 2) for part in parts])
    return robust_sd(second_differences) / math.sqrt(6), len(second_differences)


def outlier_threshold(series: Floats, batches: Sequence[Ints], minimum: float) -> float:
    """Return how far a value must lie from its neighbours to be an outlier."""
    sd, count = noise_sd(series, batches)
    if _MIN_FOR_SD < count < _ENOUGH_FOR_SD:
        # One outlier affects three second differences, which among so few would set the median.
        places = np.concatenate(batches)
        worst = places[np.nanargmax(np.abs(series[places] - nanmedian(series[places])))]
        sd = min(sd, noise_sd(series, [each[each != worst] for each in batches])[0])
    return max(minimum, z_threshold(count) * sd if count >= _MIN_FOR_SD else LOG_COLLAPSE)


def flanking_medians(values: Floats, width: int) -> tuple[Floats, Floats]:
    """Return the medians just before and just after each of the n + 1 cuts through a series."""
    padded = np.pad(values, width, constant_values=np.nan)
    medians = rowstats.median(sliding_window_view(padded, width))
    return medians[: len(values) + 1], medians[width:]


def outlier_deviations(
    series: Floats,
    limits: Floats,
    batches: Sequence[Ints],
    window: SearchWindow,
    peaks: bool = True,
) -> Floats:
    """Return how far each outlier lies from its neighbours, and 0 for other injections."""
    found = np.zeros(len(series))
    # The most reliable search goes first. Its outliers are removed, so that they are not used as
    # neighbours.
    searches = [
        (1, _interior_drops, window.max_inside),
        (-1, _interior_drops, min(window.max_inside, window.neighbours)),
    ]
    searches += [(1, _end_drops, window.max_at_ends), (-1, _end_drops, 1)]
    for batch in batches:
        places = batch[~np.isnan(series[batch])]
        for _ in range(3):
            before = len(places)
            for sign, search, longest in searches:
                if len(places) > 1 and (peaks or sign > 0):
                    values = sign * series[places]
                    baselines = search(values, limits[places], window.neighbours, longest, sign > 0)
                    out = ~np.isnan(baselines)
                    found[places[out]] = sign * (values - baselines)[out]
                    places = places[~out]
            if len(places) == before:
                break
    return found


def _interior_drops(
    values: Floats, limits: Floats, width: int, longest: int, falls: bool
) -> Floats:
    """Return the neighbours' level for each value in a drop inside the series, and else NaN."""
    left, right = flanking_medians(values, width)
    baselines = np.full(len(values), np.nan)
    for length in range(1, min(longest, len(values) - 2) + 1):
        tops = sliding_window_view(values + limits, length).max(axis=1)
        sides = left[:-length], right[length:]
        for start in np.flatnonzero(tops < np.minimum(*sides)):
            baselines[start : start + length] = (sides[0][start] + sides[1][start]) / 2
    # A collapse counts however long it lasts, and the longer, the less it can be chance.
    for start in np.flatnonzero(values + LOG_COLLAPSE < left[:-1]) if falls else ():
        tops = np.maximum.accumulate(values[start:])
        needed = np.maximum(LOG_COLLAPSE, limits[start] / np.sqrt(1 + np.arange(len(tops))))
        recovered = tops + needed < np.minimum(left[start], right[start + 1 :])
        for last in np.flatnonzero(recovered)[-1:]:
            baselines[start : start + last + 1] = (left[start] + right[start + last + 1]) / 2
    return baselines


def _end_drops(values: Floats, limits: Floats, width: int, longest: int, falls: bool) -> Floats:
    """Return the neighbours' level for each value in a drop at either end, and else NaN."""
    baselines = np.full(len(values), np.nan)
    for side in (slice(None), slice(None, None, -1)):
        series, count = values[side], len(values)
        inner = flanking_medians(series, width)[1]
        lengths = np.arange(1, count)
        # With neighbours on one side only, allow for drift that continues and steepens.
        slopes = inner[np.minimum(lengths + width, count)] - inner[lengths]
        lowest = inner[lengths] - 2 * np.fmax(slopes, 0)
        clear = np.maximum.accumulate(series + limits[side])[:-1] < lowest
        collapsed = np.maximum.accumulate(series)[:-1] + LOG_COLLAPSE < inner[lengths]
        short = (lengths <= longest) & (2 * lengths < count)
        for length in lengths[clear & (short | (collapsed & falls))]:
            baselines[side][:length] = inner[length]
    return baselines
