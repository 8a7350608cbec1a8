"""Checks of the run's layout. They read no intensities, so they are quick at any size."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from driftwell.engine.analysis.numeric import places_by_batch
from driftwell.engine.analysis.run_check.findings import (
    NO_QCS,
    ORDER_ASSUMED,
    Remedy,
    RunFinding,
    Severity,
)
from driftwell.engine.runtime.text import batch_title, counted, listed
from driftwell.engine.study.confounding import followed_by_groups
from driftwell.engine.study.edits import ConfirmOrder
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.study.run import Run

QCS_FOR_A_CURVE = 5
#: More injections than this between two QCs are a long gap in any run.
LONGEST_GAP = 20
# A shorter gap also counts if it exceeds this length and this multiple of the usual spacing.
_ODD_GAP, _ODD_RATIO = 12, 2.5


def blocking_findings(study: Study) -> Iterator[RunFinding]:
    """Yield the findings that stop most methods from running."""
    if study.order_assumed:
        yield RunFinding(
            ORDER_ASSUMED,
            Severity.PROBLEM,
            "Run order not confirmed",
            "The file gives no run order, so the order of its rows is assumed.",
            remedies=(Remedy("Confirm this order", (ConfirmOrder(),)),),
        )
    # An assay with calibrators is complete without a pool.
    if not (study.run.qcs | study.run.of_type(InjectionType.CALIBRATOR)).any():
        has_any = any(each.type is InjectionType.QC for each in study.injections)
        lack = "Every pooled QC is excluded" if has_any else "No injection is a pooled QC"
        message = f"{lack}, and most methods need them."
        yield RunFinding(NO_QCS, Severity.PROBLEM, "No pooled QCs", message)


def layout_findings(study: Study) -> Iterator[RunFinding]:
    """Yield the findings about the placing of QCs and groups."""
    run = study.run
    if run.qcs.any():
        yield from _sparse_batches(run)
    if run.qcs.any() and not study.order_assumed:
        yield from _long_gaps(run)
        yield from _outside_qcs(run)
    yield from _confounding(study)


def batch_warning(run: Run, span: slice) -> str:
    """Return a warning if a batch has too few QCs, or else ""."""
    qcs = int(run.qcs[span].sum())
    if not run.qcs.any() and run.of_type(InjectionType.CALIBRATOR).any():
        return ""  # An assay with calibrators is complete without a pool.
    if qcs == 0:
        return "No QCs, so this batch is left unchanged."
    if qcs < QCS_FOR_A_CURVE:
        return f"Only {counted(qcs, 'QC')}, too few to follow drift closely."
    return ""


def _sparse_batches(run: Run) -> Iterator[RunFinding]:
    """Yield findings about batches with no QCs or too few."""
    counts = {batch_title(batch.label): int(run.qcs[batch.span].sum()) for batch in run.batches}
    if empty := [title for title, count in counts.items() if count == 0]:
        yield RunFinding(
            "batch-without-qcs",
            Severity.PROBLEM,
            f"{counted(len(empty), 'batch', 'batches')} without QCs",
            f"No QCs in {listed(empty)}: left unchanged, and not comparable with the rest.",
        )
    if sparse := [title for title, count in counts.items() if 0 < count < QCS_FOR_A_CURVE]:
        yield RunFinding(
            "too-few-qcs",
            Severity.WARNING,
            "Too few QCs",
            f"Fewer than {QCS_FOR_A_CURVE} QCs in {listed(sparse)}: "
            "too few to follow drift closely.",
        )


def _long_gaps(run: Run) -> Iterator[RunFinding]:
    """Yield a finding if long stretches of injections have no QC."""
    gaps = [
        range(before + 1, after)
        for qcs in places_by_batch(run, run.qcs)
        for before, after in pairwise(qcs)
        if run.measured[before:after].any()
    ]
    if not gaps:
        return
    usual = float(np.median([len(gap) for gap in gaps]))
    limit = min(LONGEST_GAP, max(_ODD_GAP, _ODD_RATIO * usual))
    if long := [gap for gap in gaps if len(gap) > limit]:
        longest = max(long, key=len)
        yield RunFinding(
            "long-gap",
            Severity.WARNING,
            f"{counted(len(long), 'long gap')} between QCs",
            f"{'Up to ' if len(long) > 1 else ''}{len(longest):,} injections in a row have no QC, "
            f"after {run.injections[longest.start - 1].name}. Drift between them goes unseen.",
            tuple(int(run.ids[place]) for gap in long for place in gap if run.measured[place]),
        )


def _outside_qcs(run: Run) -> Iterator[RunFinding]:
    """Yield a finding if samples lie before their batch's first QC or after its last."""
    outside = np.zeros(len(run.rows), bool)
    for batch in run.batches:
        if len(qcs := np.flatnonzero(run.qcs[batch.span])):
            outside[batch.span] = run.measured[batch.span]
            outside[batch.span][qcs[0] : qcs[-1]] = False
    if outside.any():
        count = counted(int(outside.sum()), "injection")
        open_ended = outside[np.flatnonzero(run.qcs)[-1] :].any()
        yield RunFinding(
            "outside-qcs",
            Severity.WARNING,
            f"{count} outside the QCs",
            f"Outside their batch's first and last QC: {count}. "
            "These take the nearest value of the curve."
            + (" If the run has only just ended, inject a closing QC." if open_ended else ""),
            tuple(run.ids[outside].tolist()),
        )


def _confounding(study: Study) -> Iterator[RunFinding]:
    """Yield a finding if the groups are confounded with batch or run order."""
    # Tables are often sorted by group, which says nothing of the run.
    followed = [x for x in followed_by_groups(study.run) if x == "batch" or not study.order_assumed]
    if followed:
        causes = " and ".join("batch effects" if x == "batch" else "drift" for x in followed)
        yield RunFinding(
            "confounded-groups",
            Severity.WARNING,
            f"Groups follow {listed(followed)}",
            f"The groups are not spread evenly over {listed(followed)}, so what a correction "
            f"leaves of {causes} can pass for biology. Randomise the next run.",
        )
