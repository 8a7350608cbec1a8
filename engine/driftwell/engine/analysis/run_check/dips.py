"""Finding the injections that break away from their neighbours in a series of logs.

Drift is gradual and a step stays, so neither lies beyond the neighbours on both sides.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from driftwell.engine.analysis.run_check.profiles import MAD_TO_SD, middle, strictness
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints

#: A fall by this much is a failure, however long it lasts.
COLLAPSE = math.log(5)
_LEAST_FOR_SCATTER, _PLENTY = 3, 10


@dataclass(frozen=True)
class Reach:
    """How many neighbours make a shoulder, and the longest dip inside a batch and at its ends."""

    shoulder: int
    inside: int
    at_ends: int


AMONG_SAMPLES, AMONG_QCS = Reach(3, 12, 2), Reach(1, 2, 1)


def scatter(series: Floats, batches: Sequence[Ints]) -> tuple[float, int]:
    """The robust standard deviation around the drift, and how many values it rests on."""
    parts = [values[~np.isnan(values)] for values in (series[places] for places in batches)]
    bends = np.concatenate([np.diff(part, 2) for part in parts])
    return MAD_TO_SD * middle(np.abs(bends)) / math.sqrt(6), len(bends)


def tolerance(series: Floats, batches: Sequence[Ints], least: float) -> float:
    sd, count = scatter(series, batches)
    if _LEAST_FOR_SCATTER < count < _PLENTY:
        # One outlier makes three bends, which among so few would set the median.
        places = np.concatenate(batches)
        worst = places[np.nanargmax(np.abs(series[places] - middle(series[places])))]
        sd = min(sd, scatter(series, [each[each != worst] for each in batches])[0])
    return max(least, strictness(count) * sd if count >= _LEAST_FOR_SCATTER else COLLAPSE)


def shoulders(values: Floats, width: int) -> tuple[Floats, Floats]:
    """The medians just before and just after each of the n + 1 cuts through a series."""
    padded = np.pad(values, width, constant_values=np.nan)
    medians = rowstats.median(sliding_window_view(padded, width))
    return medians[: len(values) + 1], medians[width:]


def departures(
    series: Floats, limits: Floats, batches: Sequence[Ints], reach: Reach, peaks: bool = True
) -> Floats:
    """How far each outlier lies from its neighbours, and 0 for every other injection."""
    found = np.zeros(len(series))
    # The best evidence goes first and is then set aside, so that an outlier is nobody's shoulder.
    searches = [(1, _inside, reach.inside), (-1, _inside, min(reach.inside, reach.shoulder))]
    searches += [(1, _at_ends, reach.at_ends), (-1, _at_ends, 1)]
    for batch in batches:
        places = batch[~np.isnan(series[batch])]
        for _ in range(3):
            before = len(places)
            for sign, search, longest in searches:
                if len(places) > 1 and (peaks or sign > 0):
                    values = sign * series[places]
                    bases = search(values, limits[places], reach.shoulder, longest, sign > 0)
                    out = ~np.isnan(bases)
                    found[places[out]] = sign * (values - bases)[out]
                    places = places[~out]
            if len(places) == before:
                break
    return found


def _inside(values: Floats, limits: Floats, width: int, longest: int, falls: bool) -> Floats:
    """For each value in a dip, the mean of its shoulders. NaN for the others."""
    left, right = shoulders(values, width)
    bases = np.full(len(values), np.nan)
    for length in range(1, min(longest, len(values) - 2) + 1):
        tops = sliding_window_view(values + limits, length).max(axis=1)
        sides = left[:-length], right[length:]
        for start in np.flatnonzero(tops < np.minimum(*sides)):
            bases[start : start + length] = (sides[0][start] + sides[1][start]) / 2
    # A collapse counts however long it lasts, and the longer, the less it can be chance.
    for start in np.flatnonzero(values + COLLAPSE < left[:-1]) if falls else ():
        tops = np.maximum.accumulate(values[start:])
        needed = np.maximum(COLLAPSE, limits[start] / np.sqrt(1 + np.arange(len(tops))))
        for last in np.flatnonzero(tops + needed < np.minimum(left[start], right[start + 1 :]))[
            -1:
        ]:
            bases[start : start + last + 1] = (left[start] + right[start + last + 1]) / 2
    return bases


def _at_ends(values: Floats, limits: Floats, width: int, longest: int, falls: bool) -> Floats:
    bases = np.full(len(values), np.nan)
    for side in (slice(None), slice(None, None, -1)):
        series, count = values[side], len(values)
        inner = shoulders(series, width)[1]
        lengths = np.arange(1, count)
        # With one shoulder only, the drift may have gone on as it was going, and steepened.
        slopes = inner[np.minimum(lengths + width, count)] - inner[lengths]
        lowest = inner[lengths] - 2 * np.fmax(slopes, 0)
        clear = np.maximum.accumulate(series + limits[side])[:-1] < lowest
        collapsed = np.maximum.accumulate(series)[:-1] + COLLAPSE < inner[lengths]
        short = (lengths <= longest) & (2 * lengths < count)
        for length in lengths[clear & (short | (collapsed & falls))]:
            bases[side][:length] = inner[length]
    return bases
