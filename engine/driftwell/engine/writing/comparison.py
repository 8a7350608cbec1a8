"""A comparison of methods as a sheet."""

from collections.abc import Sequence

from driftwell.engine.analysis.method_comparison.ranking import Comparison
from driftwell.engine.analysis.method_comparison.score import METRICS
from driftwell.engine.pipeline.recipe import describe_step
from driftwell.engine.writing.sheets import Sheet


def comparison_sheet(comparison: Comparison) -> Sheet:
    """List the methods in rank order, with every figure that the study allows and their steps."""
    keys = comparison.available_metrics
    rows: list[Sequence[str | float]] = [
        (
            score.name,
            *(score.summaries[key] for key in keys),
            score.features,
            comparison.remark(score),
            " + ".join(map(describe_step, score.recipe.steps)),
        )
        for score in comparison.ranking
    ]
    figures = [f"{METRICS[key].heading} (%)" for key in keys]
    headings = "Method", *figures, "Features scored", "Remark", "Steps"
    return Sheet("Comparison", headings, rows, len(rows))
