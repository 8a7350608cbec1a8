"""Find features whose samples differ more between batches after correction than before.

QC-based metrics cannot show this kind of harm.
"""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.analysis.numeric import MAD_TO_SD, places_by_batch
from driftwell.engine.analysis.quality.before_after import BeforeAfter, CachedTable
from driftwell.engine.charts.model import FeatureSet
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted, listed
from driftwell.engine.study.blocks import features_per_chunk
from driftwell.engine.study.confounding import followed_by_groups
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Features
from driftwell.engine.study.run import Run

MIN_SAMPLES = 5
_LOG_TWOFOLD = np.log(2)
# Two medians differ if they stay apart when each is moved by this many standard errors.
_MIN_Z = 3
# The standard error of a median of n normal values is this times their MAD, over √n.
_ERROR_PER_MAD = 1.2533 * MAD_TO_SD


@dataclass(frozen=True, eq=False)
class WidenedGaps:
    """The features whose gap between batches more than doubled, the worst first.

    A gap is the ratio of the highest batch median to the lowest.
    """

    features: Features
    columns: Ints
    raw: Floats
    corrected: Floats

    @property
    def group(self) -> FeatureSet:
        """The features as a set that the user can select."""
        return FeatureSet(
            self.features.ids[self.columns], "whose batches the correction drove apart"
        )

    @property
    def warning(self) -> str:
        """A warning that names the worst features, or "" if there are none."""
        if not len(self.columns):
            return ""
        worst, *others = (self.features.distinct_names[column] for column in self.columns)
        example = f"{worst} (from {format_fold(self.raw[0])} to {format_fold(self.corrected[0])})"
        return (
            "The correction more than doubled the gap between the batches' samples in "
            f"{counted(len(self.columns), 'feature')}: {listed([example, *others], 5)}. Unless the "
            "batches hold different kinds of sample, that is a batch effect which QC RSDs miss."
        )


def why_gaps_not_assessed(run: Run) -> str:
    """Say why the gaps between batches cannot be assessed, or return "" if they can."""
    if not _usable_batches(run, run.of_type(InjectionType.SAMPLE)):
        return f"It needs two batches with at least {MIN_SAMPLES} samples each."
    if not _groups_in_batches(run) and "batch" in followed_by_groups(run):
        return "The batches hold different groups, so a gap between them can be biology."
    return ""


def widened_gaps(data: BeforeAfter, task: Task) -> WidenedGaps:
    """Return the features whose gap between batches the correction widened.

    The result is cached.
    """
    return data.tables[-1].cached("widened gaps", lambda: _find_widened_gaps(data, task))


def format_fold(gap: float) -> str:
    """Format a ratio as a fold change, such as "2.5-fold"."""
    return f"{gap:,.{int(gap < 10)}f}-fold"


def _usable_batches(run: Run, chosen: Mask) -> list[Ints]:
    """Return the chosen positions in each batch that has enough of them, or [] if under two do."""
    batches = [places for places in places_by_batch(run, chosen) if len(places) >= MIN_SAMPLES]
    return batches if len(batches) > 1 else []


def _groups_in_batches(run: Run) -> list[list[Ints]]:
    """Return the positions by batch of each group that is well represented in several batches."""
    samples = run.of_type(InjectionType.SAMPLE)
    groups = np.array([injection.group for injection in run.injections])
    names, sizes = np.unique(groups[samples], return_counts=True)
    large = [samples & (groups == name) for name in names[sizes >= 2 * MIN_SAMPLES]]
    return [batches for group in large if (batches := _usable_batches(run, group))]


def _find_widened_gaps(data: BeforeAfter, task: Task) -> WidenedGaps:
    """Compare each feature's gap between batches before and after correction."""
    run, count, side = data.study.run, len(data.study.features), data.tables[-1]
    batches = _usable_batches(run, run.of_type(InjectionType.SAMPLE))
    # Unevenly spread groups also make batches differ, so the gap must show within a group too.
    strata = _groups_in_batches(run) or [batches]
    raw, corrected = np.zeros((2, count))

    def work(part: slice) -> None:
        columns = np.arange(part.start, part.stop)
        after = _gap(_log_batch_medians(side, columns, batches))
        columns, after = columns[after > _LOG_TWOFOLD], after[after > _LOG_TWOFOLD]
        before = _gap(_log_batch_medians(data.raw, columns, batches))
        found = np.any([_clearly_apart(side, columns, each) for each in strata], axis=0)
        found &= after - before > _LOG_TWOFOLD
        raw[columns[found]], corrected[columns[found]] = before[found], after[found]

    if data.result and not why_gaps_not_assessed(run):
        task.in_chunks(count, work, features_per_chunk(run))
    columns = np.argsort(raw - corrected, kind="stable")[: np.count_nonzero(corrected)]
    return WidenedGaps(
        data.study.features, columns, np.exp(raw[columns]), np.exp(corrected[columns])
    )


def _log_batch_medians(side: CachedTable, columns: Ints, batches: list[Ints]) -> Floats:
    """Return log medians as batches by features, with NaN where few samples detect a feature."""
    medians = np.empty((len(batches), len(columns)))
    for batch, places in enumerate(batches):
        rows = side.rows(columns, places)
        enough = rowstats.count(rows) >= max(MIN_SAMPLES, len(places) / 2)
        medians[batch] = np.where(enough, np.log(rowstats.median(rows)), np.nan)
    return medians


def _gap(medians: Floats, margins: Floats | float = 0.0) -> Floats:
    """Return the range of each feature's batch medians, after moving each inwards by its margin."""
    gap: Floats = np.fmax.reduce(medians - margins) - np.fmin.reduce(medians + margins)
    return gap


def _clearly_apart(side: CachedTable, columns: Ints, batches: list[Ints]) -> Mask:
    """Mark the features whose batch medians differ more than twofold, and beyond their errors."""
    medians = _log_batch_medians(side, columns, batches)
    distances = [
        np.abs(np.log(side.rows(columns, places)) - median[:, None])
        for places, median in zip(batches, medians, strict=True)
    ]
    counts = np.maximum([rowstats.count(each) for each in distances], 1)
    errors = _ERROR_PER_MAD * rowstats.median(np.hstack(distances)) / np.sqrt(counts)
    apart: Mask = (_gap(medians) > _LOG_TWOFOLD) & (_gap(medians, _MIN_Z * errors) > 0)
    return apart
