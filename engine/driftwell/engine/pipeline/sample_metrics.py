"""Per-feature figures of the study samples, which are what users go on to analyse.

Every function takes features as rows of logarithms in run order, with NaN where not detected.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.run import Run

#: The fewest samples that give a batch a median.
MIN_SAMPLES = 5
#: Batches are apart if their samples' medians differ by more than this factor.
WIDE_GAP = 2
_MIN_PAIRS = 3
# Two medians differ if they stay apart when each is moved by this many standard errors.
_MIN_Z = 3
# The standard error of a median of n normal values is this times their MAD, over √n.
_ERROR_PER_MAD = 1.858
# Groups stand in for repeats if there are this many, and none holds over this share of the samples.
_LEAST_GROUPS, _LARGEST_SHARE = 5, 0.2


class Sets:
    """Sets of positions in the run, arranged so that all of them are summed at once."""

    def __init__(self, sets: Sequence[Ints]) -> None:
        self.sets = [places for places in sets if len(places)]
        self._sizes = np.array([len(places) for places in self.sets], np.int64)
        self._places = np.concatenate([*self.sets, np.empty(0, np.int64)])

    def squares(self, logs: Floats) -> tuple[Ints, Floats]:
        """Return each set's count and sum of squares about its mean, as features by sets."""
        if not self.sets:
            return np.zeros((len(logs), 0), np.int64), np.zeros((len(logs), 0))
        values, starts = logs.take(self._places, axis=1), self._sizes.cumsum() - self._sizes
        missing = np.isnan(values)
        values[missing] = 0
        counts = np.add.reduceat(~missing, starts, axis=1, dtype=np.int64)
        means = np.add.reduceat(values, starts, axis=1) / np.maximum(counts, 1)
        values -= means.repeat(self._sizes, axis=1)
        values[missing] = 0
        return counts, np.add.reduceat(np.square(values, out=values), starts, axis=1)


@dataclass(frozen=True, eq=False)
class SampleLayout:
    """Where a run's samples lie, by batch, by group and by specimen.

    Attributes
    ----------
    independent
        The samples without the later replicates of a specimen in the same batch. Replicates agree,
        so counting each would make batches differ by chance.
    repeats
        The sets of samples that should agree: replicates, or else the run's many small groups.
    repeats_are_groups
        Whether they share only a group, so that their differences may include biology.
    """

    samples: Mask
    independent: Mask
    groups: Sequence[Ints]
    batch_of: Ints
    repeats: Sequence[Ints]
    repeats_are_groups: bool

    @classmethod
    def of(cls, run: Run) -> "SampleLayout":
        """Return the layout of a run. It is worked out once, since every preview needs it."""
        if (known := _LAYOUTS.get(run)) is None:
            samples, groups = run.of_type(InjectionType.SAMPLE), run.sample_groups
            are_small = len(groups) >= _LEAST_GROUPS and (
                max(map(len, groups)) <= _LARGEST_SHARE * samples.sum()
            )
            sizes = [batch.span.stop - batch.span.start for batch in run.batches]
            batch_of, independent = np.arange(len(sizes)).repeat(sizes), samples.copy()
            for places in run.replicates:
                independent[places[1:][np.diff(batch_of[places]) == 0]] = False
            known = _LAYOUTS[run] = cls(
                samples,
                independent,
                groups,
                batch_of,
                run.replicates or (groups if are_small else ()),
                run.replicates_are_assumed or not run.replicates,
            )
        return known

    def by_batch(self, places: Ints) -> list[Ints]:
        """Split ascending positions into one array for each batch that has any."""
        return np.split(places, np.flatnonzero(np.diff(self.batch_of[places])) + 1)

    @cached_property
    def everything(self) -> Sets:
        return Sets([np.flatnonzero(self.samples)])

    @cached_property
    def specimens(self) -> Sets:
        return Sets([np.flatnonzero(self.independent)])

    @cached_property
    def batches(self) -> Sets:
        return Sets(self.by_batch(np.flatnonzero(self.independent)))

    @cached_property
    def bridges(self) -> Sets:
        """The repeats that lie in more than one batch."""
        return Sets([each for each in self.repeats if np.ptp(self.batch_of[each])])

    @cached_property
    def bridges_by_batch(self) -> Sets:
        return Sets([part for each in self.bridges.sets for part in self.by_batch(each)])

    @cached_property
    def large_batches(self) -> list[Ints]:
        """The samples of each batch that has enough for a median, or [] if under two do."""
        return self._large_batches(np.flatnonzero(self.samples))

    @cached_property
    def groups_in_batches(self) -> list[list[Ints]]:
        """The positions by batch of each group that is well represented in several batches."""
        large = [each for each in self.groups if len(each) >= 2 * MIN_SAMPLES]
        return [batches for each in large if (batches := self._large_batches(each))]

    def _large_batches(self, places: Ints) -> list[Ints]:
        places = places[self.independent[places]]
        batches = [each for each in self.by_batch(places) if len(each) >= MIN_SAMPLES]
        return batches if len(batches) > 1 else []


_LAYOUTS: WeakKeyDictionary[Run, SampleLayout] = WeakKeyDictionary()


def log_sd_and_batch_share(logs: Floats, layout: SampleLayout) -> tuple[Floats, Floats]:
    """Return the samples' sd, and the percentage of their variance that lies between batches.

    The share is 1 - (variance within batches / total variance), so chance gives 0 on average.
    """
    total = _pooled_variance(logs, layout.everything)
    if len(layout.batches.sets) < 2:
        return np.sqrt(total), np.full(len(logs), np.nan)
    has_replicates = (layout.independent != layout.samples).any()
    overall = _pooled_variance(logs, layout.specimens) if has_replicates else total
    share = 100 * (1 - _pooled_variance(logs, layout.batches) / overall)
    return np.sqrt(total), np.where(np.isfinite(share), share, np.nan)


def _pooled_variance(logs: Floats, sets: Sets) -> Floats:
    counts, squares = sets.squares(logs)
    freedom = np.maximum(counts - 1, 0).sum(axis=1)
    return np.where(freedom > 1, squares.sum(axis=1) / freedom, np.nan)


def repeat_rsd(logs: Floats, layout: SampleLayout) -> Floats:
    """Return 100 times the log sd between repeats that lie in different batches.

    The squared differences of all pairs in a set add up to its count times its sum of squares.
    Those of the pairs that share a batch are taken off again.
    """
    pairs, squares = np.zeros((2, len(logs)))
    for sign, sets in ((1, layout.bridges), (-1, layout.bridges_by_batch)):
        counts, sums = sets.squares(logs)
        pairs += sign * (counts * (counts - 1) / 2).sum(axis=1)
        squares += sign * (counts * sums).sum(axis=1)
    return np.where(pairs >= _MIN_PAIRS, 100 * np.sqrt(squares.clip(0) / pairs / 2), np.nan)


def batch_gaps(logs: Floats, layout: SampleLayout) -> tuple[Floats, Floats]:
    """Return the highest batch median of the samples over the lowest, and the same where clear.

    A gap is clear if it is wide, and more than the medians' errors can explain. Unevenly spread
    groups also make batches differ, so it must show within a group too.
    """
    if not (batches := layout.large_batches):
        return np.full(len(logs), np.nan), np.full(len(logs), np.nan)
    gaps = np.exp(_range(_batch_medians(logs, batches)))
    wide, is_clear = np.flatnonzero(gaps > WIDE_GAP), np.zeros(len(logs), bool)
    if len(wide):
        rows = logs[wide]
        for stratum in layout.groups_in_batches or [batches]:
            is_clear[wide] |= _clearly_apart(rows, stratum)
    return gaps, np.where(is_clear, gaps, np.nan)


def _batch_medians(logs: Floats, batches: list[Ints]) -> Floats:
    """Return medians as batches by features, with NaN where few samples detect a feature."""
    medians = np.empty((len(batches), len(logs)))
    for batch, places in enumerate(batches):
        rows = logs.take(places, axis=1)
        enough = rowstats.count(rows) >= max(MIN_SAMPLES, len(places) / 2)
        medians[batch] = np.where(enough, rowstats.median(rows), np.nan)
    return medians


def _range(medians: Floats, margins: Floats | float = 0.0) -> Floats:
    """Return the range of each feature's batch medians, after moving each inwards by its margin."""
    gap: Floats = np.fmax.reduce(medians - margins) - np.fmin.reduce(medians + margins)
    return gap


def _clearly_apart(logs: Floats, batches: list[Ints]) -> Mask:
    """Mark the features whose batch medians differ widely, and beyond their errors."""
    medians = _batch_medians(logs, batches)
    distances = [
        np.abs(logs.take(places, axis=1) - median[:, None])
        for places, median in zip(batches, medians, strict=True)
    ]
    counts = np.maximum([rowstats.count(each) for each in distances], 1)
    errors = _ERROR_PER_MAD * rowstats.median(np.hstack(distances)) / np.sqrt(counts)
    apart: Mask = (_range(medians) > np.log(WIDE_GAP)) & (_range(medians, _MIN_Z * errors) > 0)
    return apart
