"""A straight line through each batch's QCs."""

import numpy as np

from driftwell.engine import rowstats
from driftwell.engine.methods.contract import Block, Fit, Method
from driftwell.engine.methods.settings import Settings


class Linear(Method):
    id = "linear"
    name = "Linear"
    summary = "Divides by a straight line through each batch's QCs."
    when = "Use it for steady drift, or when a batch has only a few QCs."
    caution = "It leaves curved drift in, and a wild QC tilts the line."
    least_qcs = 2
    complexity = 2

    def fit(self, block: Block, settings: Settings) -> Fit:
        run, qc_values = block.run, block.qc_values()
        curve = np.empty_like(qc_values)
        for batch in run.batches:
            order, is_qc = run.order[batch.span], run.qcs[batch.span]
            qcs = rowstats.columns(qc_values[:, batch.span], is_qc)
            curve[:, batch.span] = rowstats.line(order[is_qc], qcs, order)
        level = rowstats.median(rowstats.columns(qc_values, run.qcs))
        return Fit(curve, level, used=~np.isnan(qc_values))
