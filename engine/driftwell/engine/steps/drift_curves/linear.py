"""A straight line through each batch's QCs."""

from driftwell.engine.runtime import rowstats
from driftwell.engine.steps.contract import Block, Fit, Method
from driftwell.engine.steps.qc_curves import curves_through_qcs, detected_qcs, qc_median
from driftwell.engine.steps.settings import Settings


class Linear(Method):
    """Divides each batch by a least-squares line through its QCs."""

    id = "linear"
    name = "Linear"
    revision = 2
    summary = "Divides by a straight line through each batch's QCs."
    when = "Use it for steady drift, or when a batch has only a few QCs."
    caution = "It leaves curved drift in, and a wild QC tilts the line."
    min_qcs = 2
    complexity = 2

    def fit(self, block: Block, settings: Settings) -> Fit:
        return Fit(
            curves_through_qcs(block, rowstats.fit_line), qc_median(block), detected_qcs(block)
        )
