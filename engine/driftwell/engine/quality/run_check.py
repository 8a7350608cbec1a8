"""What the layout of a run means for correcting it, worst first."""

from collections.abc import Iterator

import numpy as np

from driftwell.engine.run import Run
from driftwell.engine.study import Finding, Study
from driftwell.engine.text import batch_title, counted, listed

NO_QCS = "no-qcs"
ORDER_ASSUMED = "order-assumed"

_QCS_FOR_A_CURVE = 5


def check_run(study: Study) -> list[Finding]:
    findings = []
    if study.run.qcs.any():
        findings += [*_sparse_batches(study.run), *_outside_qcs(study.run)]
    else:
        findings.append(Finding(NO_QCS, "No injection is a pooled QC, and most methods need them."))
    if study.order_assumed:
        message = "The file gives no run order, so the order of its rows is assumed."
        findings.insert(0, Finding(ORDER_ASSUMED, message))
    return findings + [finding for source in study.sources for finding in source.findings]


def batch_warning(run: Run, span: slice) -> str:
    """What is wrong with one batch's QCs, or nothing."""
    qcs = int(run.qcs[span].sum())
    if qcs == 0:
        return "No QCs, so this batch is left unchanged."
    if qcs < _QCS_FOR_A_CURVE:
        return f"Only {counted(qcs, 'QC')}, too few to follow drift closely."
    return ""


def _sparse_batches(run: Run) -> Iterator[Finding]:
    counts = {batch_title(batch.label): int(run.qcs[batch.span].sum()) for batch in run.batches}
    if empty := [title for title, count in counts.items() if count == 0]:
        yield Finding(
            "batch-without-qcs",
            f"No QCs in {listed(empty)}: left unchanged, and not comparable with the rest.",
        )
    if sparse := [title for title, count in counts.items() if 0 < count < _QCS_FOR_A_CURVE]:
        yield Finding(
            "too-few-qcs",
            f"Fewer than {_QCS_FOR_A_CURVE} QCs in {listed(sparse)}: "
            "too few to follow drift closely.",
        )


def _outside_qcs(run: Run) -> Iterator[Finding]:
    outside = np.zeros(len(run.rows), bool)
    for batch in run.batches:
        if len(qcs := np.flatnonzero(run.qcs[batch.span])):
            outside[batch.span] = run.measured[batch.span]
            outside[batch.span][qcs[0] : qcs[-1]] = False
    if outside.any():
        yield Finding(
            "outside-qcs",
            f"Outside their batch's first and last QC: {counted(int(outside.sum()), 'injection')}. "
            "These take the nearest value of the curve.",
            tuple(run.ids[outside].tolist()),
        )
