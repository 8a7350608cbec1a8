"""Finding one table's features in another: by ID, or by m/z and retention time."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from driftwell.engine.reading.mapping import Mapping
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.model import Features

# Below m/z 200 a tolerance in ppm is finer than instruments are.
_LEAST_MZ = 200
# An ID is believed while the masses under it are this close.
_SAME_ION_DA = 0.05
# And the times this close, beyond what the whole table has shifted.
_SAME_PEAK_SECONDS = 30
_TRUSTED_SHARE = 0.8
_MOST_NEIGHBOURS = 200
_NUMBERING = re.compile(r" \(\d+\)$")


@dataclass(frozen=True)
class Match:
    """A feature of `table`, and the earlier one that it was taken for.

    `rivals` counts the other features that were within the tolerances too.
    """

    table: str
    column: int
    name: str
    partner: str
    mz: float
    ppm: float
    seconds: float
    rivals: int


def by_id(known: Features, new: Features, seconds: float) -> Ints:
    """Each new feature's known column, or -1. An ID counts only if mass and time agree."""
    columns = np.array([known.by_name.get(name, -1) for name in new.distinct_names], np.int64)
    shared = np.flatnonzero(columns >= 0)
    differs = np.abs(new.mz[shared] - known.mz[columns[shared]]) > _SAME_ION_DA
    if not len(shared) or 1 - differs.mean() < _TRUSTED_SHARE:
        return np.full_like(columns, -1)
    columns[shared[differs]] = -1
    our_times, their_times = new.rt_seconds, known.rt_seconds
    isomers = _namesakes(known, new)
    single = np.setdiff1d(shared[~differs], [n for ours, _ in isomers for n in ours])
    shifts = our_times[single] - their_times[columns[single]]
    shifts = shifts[np.isfinite(shifts)]
    shift, size = np.median([shifts, np.abs(shifts)], axis=1) if len(shifts) > 2 else (0.0, 0.0)
    for ours, theirs in isomers:
        here, there = np.repeat(ours, len(theirs)), np.tile(theirs, len(ours))
        same_ion = ~(np.abs(new.mz[here] - known.mz[there]) > _SAME_ION_DA)
        here, there = here[same_ion], there[same_ion]
        distance = np.abs(our_times[here] - their_times[there] - shift)
        mutual = np.intersect1d(_nearest(here, distance), _nearest(there, distance))
        columns[ours] = -1
        columns[here[mutual]] = there[mutual]
    reach = max(seconds, _SAME_PEAK_SECONDS) + 3 * size
    columns[np.abs(our_times - their_times[columns]) > reach] = -1
    return columns


def _namesakes(known: Features, new: Features) -> list[tuple[list[int], list[int]]]:
    """The new and known columns of each name that repeats, if their times can tell them apart."""
    if np.isnan(known.rt).all() or np.isnan(new.rt).all():
        return []
    groups: dict[str, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for side, features in enumerate((new, known)):
        for column, name in enumerate(features.names):
            groups[_NUMBERING.sub("", name)][side].append(column)
    return [
        (ours, theirs)
        for ours, theirs in groups.values()
        if 1 < len(ours) * len(theirs) <= _MOST_NEIGHBOURS**2
        and np.isfinite([*new.rt[ours], *known.rt[theirs]]).all()
    ]


def match_features(
    known: Features, new: Features, table: str, mapping: Mapping, task: Task
) -> tuple[Ints, list[Match]]:
    """As `by_id`, with the rest paired where each is the other's nearest within the tolerances."""
    columns = by_id(known, new, mapping.seconds)
    free = np.setdiff1d(np.flatnonzero(np.isfinite(known.mz)), columns)
    seeking = np.flatnonzero((columns < 0) & np.isfinite(new.mz))
    ours, theirs = _neighbours(new.mz, seeking, known.mz, free, mapping.ppm, task)
    ppm = 1e6 * (new.mz[ours] - known.mz[theirs]) / np.maximum(known.mz[theirs], 1e-9)
    apart = new.rt_seconds[ours] - known.rt_seconds[theirs]
    # Direct infusion has no times at all.
    timeless = np.isnan(new.rt[ours]) & np.isnan(known.rt[theirs])
    near = (np.abs(apart) <= mapping.seconds) | timeless
    ours, theirs, ppm, apart = ours[near], theirs[near], ppm[near], apart[near]
    distance = np.hypot(ppm / mapping.ppm, np.nan_to_num(apart) / mapping.seconds)
    mutual = np.intersect1d(_nearest(ours, distance), _nearest(theirs, distance))
    claims = np.bincount(ours)[ours] + np.bincount(theirs)[theirs] - 2
    matches = []
    for pair in mutual.tolist():
        here, there = int(ours[pair]), int(theirs[pair])
        figures = float(new.mz[here]), float(ppm[pair]), float(apart[pair]), int(claims[pair])
        matches.append(Match(table, here, new.names[here], known.names[there], *figures))
        if (table, here) not in mapping.kept_apart:
            columns[here] = there
    return columns, matches


def moved_names(known: Features, new: Features, columns: Ints) -> list[str]:
    """The unmatched features that would have matched by ID, but for their times."""
    if (columns >= 0).all():
        return []
    lenient = by_id(known, new, np.inf)
    moved = (columns < 0) & (lenient >= 0) & ~np.isin(lenient, columns)
    return [new.names[column] for column in np.flatnonzero(moved)]


def shared_features(known: Features, new: Features, mapping: Mapping, task: Task) -> float:
    """The share of the smaller table's features that the other has too."""
    columns, _ = match_features(known, new, "", mapping, task)
    return int((columns >= 0).sum()) / min(len(known), len(new))


def _neighbours(
    our_mz: Floats, ours: Ints, their_mz: Floats, theirs: Ints, ppm: float, task: Task
) -> tuple[Ints, Ints]:
    """Every pair that is within the tolerance in m/z."""
    task.check()
    theirs = theirs[np.argsort(their_mz[theirs], kind="stable")]
    reach = 1e-6 * ppm * np.maximum(our_mz[ours], _LEAST_MZ)
    starts = np.searchsorted(their_mz[theirs], our_mz[ours] - reach, "left")
    stops = np.searchsorted(their_mz[theirs], our_mz[ours] + reach, "right")
    counts = np.minimum(stops - starts, _MOST_NEIGHBOURS)
    steps = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(ours, counts), theirs[np.repeat(starts, counts) + steps]


def _nearest(members: Ints, distance: Floats) -> Ints:
    """For each member, its pair with the least distance."""
    ranked = np.lexsort((distance, members))
    return ranked[np.unique(members[ranked], return_index=True)[1]]
