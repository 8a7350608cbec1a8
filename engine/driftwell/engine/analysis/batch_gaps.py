"""Features whose samples a correction drove apart between batches, which no QC figure shows."""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.analysis.evidence import Evidence, Side
from driftwell.engine.charts.model import Group
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted, listed
from driftwell.engine.study.blocks import chunk_features
from driftwell.engine.study.confounding import followed_by_groups
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Features
from driftwell.engine.study.run import Run

LEAST_SAMPLES = 5
_DOUBLE = np.log(2)
# Standard errors that must fit on either side of two medians before they count as apart.
_LEAST_Z = 3
# The standard error of a median of n normal values is this times their MAD, over √n.
_ERROR_PER_MAD = 1.2533 * 1.4826


@dataclass(frozen=True, eq=False)
class Widened:
    """Columns of the study, the most harmed first. A gap is highest over lowest batch median."""

    features: Features
    columns: Ints
    raw: Floats
    corrected: Floats

    @property
    def group(self) -> Group:
        return Group(self.features.ids[self.columns], "whose batches the correction drove apart")

    @property
    def caution(self) -> str:
        if not len(self.columns):
            return ""
        worst, *others = (self.features.distinct_names[column] for column in self.columns)
        example = f"{worst} (from {fold(self.raw[0])} to {fold(self.corrected[0])})"
        return (
            "The correction more than doubled the gap between the batches' samples in "
            f"{counted(len(self.columns), 'feature')}: {listed([example, *others], 5)}. Unless the "
            "batches hold different kinds of sample, that is a batch effect which QC RSDs miss."
        )


def why_no_gaps(run: Run) -> str:
    """What a run of several batches lacks for this check, or nothing."""
    if not _in_batches(run, run.of_type(InjectionType.SAMPLE)):
        return f"It needs two batches with at least {LEAST_SAMPLES} samples each."
    if not _groups_in_batches(run) and "batch" in followed_by_groups(run):
        return "The batches hold different groups, so a gap between them can be biology."
    return ""


def widened_gaps(evidence: Evidence, task: Task) -> Widened:
    return evidence.sides[-1].remembered("widened gaps", lambda: _widened(evidence, task))


def fold(gap: float) -> str:
    return f"{gap:,.{int(gap < 10)}f}-fold"


def _in_batches(run: Run, chosen: Mask) -> list[Ints]:
    """The chosen places in each batch that has enough of them, if two batches do."""
    batches = [batch.span.start + np.flatnonzero(chosen[batch.span]) for batch in run.batches]
    batches = [places for places in batches if len(places) >= LEAST_SAMPLES]
    return batches if len(batches) > 1 else []


def _groups_in_batches(run: Run) -> list[list[Ints]]:
    samples = run.of_type(InjectionType.SAMPLE)
    groups = np.array([injection.group for injection in run.injections])
    names, sizes = np.unique(groups[samples], return_counts=True)
    large = [samples & (groups == name) for name in names[sizes >= 2 * LEAST_SAMPLES]]
    return [batches for group in large if (batches := _in_batches(run, group))]


def _widened(evidence: Evidence, task: Task) -> Widened:
    run, count, side = evidence.study.run, len(evidence.study.features), evidence.sides[-1]
    batches = _in_batches(run, run.of_type(InjectionType.SAMPLE))
    # Unevenly spread groups part the batches too, so the gap must also show within a group.
    alike = _groups_in_batches(run) or [batches]
    raw, corrected = np.zeros((2, count))

    def work(part: slice) -> None:
        columns = np.arange(part.start, part.stop)
        after = _gap(_medians(side, columns, batches))
        columns, after = columns[after > _DOUBLE], after[after > _DOUBLE]
        before = _gap(_medians(evidence.raw, columns, batches))
        found = np.any([_clearly_apart(side, columns, each) for each in alike], axis=0)
        found &= after - before > _DOUBLE
        raw[columns[found]], corrected[columns[found]] = before[found], after[found]

    if evidence.result and not why_no_gaps(run):
        task.in_chunks(count, work, chunk_features(run))
    columns = np.argsort(raw - corrected, kind="stable")[: np.count_nonzero(corrected)]
    return Widened(
        evidence.study.features, columns, np.exp(raw[columns]), np.exp(corrected[columns])
    )


def _medians(side: Side, columns: Ints, batches: list[Ints]) -> Floats:
    """Batches by features, as logarithms. NaN where few of a batch's samples detect the feature."""
    medians = np.empty((len(batches), len(columns)))
    for batch, places in enumerate(batches):
        rows = side.rows(columns, places)
        enough = rowstats.count(rows) >= max(LEAST_SAMPLES, len(places) / 2)
        medians[batch] = np.where(enough, np.log(rowstats.median(rows)), np.nan)
    return medians


def _gap(medians: Floats, margins: Floats | float = 0.0) -> Floats:
    gap: Floats = np.fmax.reduce(medians - margins) - np.fmin.reduce(medians + margins)
    return gap


def _clearly_apart(side: Side, columns: Ints, batches: list[Ints]) -> Mask:
    medians = _medians(side, columns, batches)
    distances = [
        np.abs(np.log(side.rows(columns, places)) - median[:, None])
        for places, median in zip(batches, medians, strict=True)
    ]
    counts = np.maximum([rowstats.count(each) for each in distances], 1)
    errors = _ERROR_PER_MAD * rowstats.median(np.hstack(distances)) / np.sqrt(counts)
    apart: Mask = (_gap(medians) > _DOUBLE) & (_gap(medians, _LEAST_Z * errors) > 0)
    return apart
