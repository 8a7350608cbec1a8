"""Batch ratio: Kamleh et al., Anal Chem 2012, 84:2670."""

from driftwell.engine.runtime import rowstats
from driftwell.engine.steps.batch_levels import expand_to_injections, per_batch
from driftwell.engine.steps.contract import Block, Fit, Method
from driftwell.engine.steps.qc_curves import detected_qcs
from driftwell.engine.steps.settings import Choice, Settings

STATISTIC = Choice(
    name="statistic",
    label="QC level",
    help="How a batch's QCs are averaged. The median ignores a single wild QC.",
    default="mean",
    options={"mean": "Mean", "median": "Median"},
)


class BatchRatio(Method):
    """Divides each batch by the mean or median of its QCs."""

    id = "batch-ratio"
    name = "Batch ratio"
    revision = 2
    summary = "Scales each batch so that its QCs sit at one common level."
    when = "Use it for steps between batches."
    caution = "It leaves drift inside a batch alone."
    citation = "Kamleh et al., Anal Chem 2012, 84:2670"
    settings = (STATISTIC,)
    min_qcs = 1
    uses_run_order = False
    complexity = 1

    def fit(self, block: Block, settings: Settings) -> Fit:
        average = rowstats.mean if STATISTIC.of(settings) == "mean" else rowstats.median
        run = block.run
        curve = expand_to_injections(per_batch(average, block.values, run, run.qcs), run)
        return Fit(
            curve, average(rowstats.select_columns(block.values, run.qcs)), detected_qcs(block)
        )
