"""The list of statistics views with their captions, and a one-line summary."""

from collections.abc import Callable
from dataclasses import dataclass

from driftwell.engine.analysis.statistics.group_comparison import GroupComparison
from driftwell.engine.analysis.statistics.models import TOP_FEATURES
from driftwell.engine.analysis.statistics.univariate import FDR
from driftwell.engine.charts.model import Figure
from driftwell.engine.figures.statistics import plots


@dataclass(frozen=True)
class View:
    """A statistics view. The one without a figure is the table."""

    title: str
    caption: str
    figure: Callable[[GroupComparison], Figure] | None
    of_models: bool = True

    def why_unavailable(self, analysis: GroupComparison) -> str:
        """Say why this view cannot be shown, or return ""."""
        return analysis.why_no_models if self.of_models else analysis.why_no_tests

    def describe_data(self, analysis: GroupComparison) -> str:
        """Say which subjects and features the view rests on."""
        return analysis.describe_models() if self.of_models else analysis.describe_tests()


VIEWS = {
    "volcano": View(
        "Volcano plot",
        "A point per feature: the further out, the larger the difference, and the higher, the "
        f"surer. Of those above the line, about {FDR:.0%} or fewer are expected to be false.",
        plots.volcano_figure,
        of_models=False,
    ),
    "table": View(
        "Table of tests",
        "Each figure before and after correction. q is p adjusted for the false discovery rate "
        "(FDR). Click a heading to put its strongest features first.",
        None,
        of_models=False,
    ),
    "pls": View(
        "PLS-DA scores",
        "A point per injection. The model was told the groups and pulls even noise apart, so look "
        "here for outliers, and judge the separation by Q² and the AUC.",
        plots.pls_figure,
    ),
    "vip": View(
        "VIP ranking",
        f"The {plots.VIPS_SHOWN} features that matter most to PLS-DA, after correction if there "
        "is one; 1 is average. Where a bar grows, drift may have hidden the feature.",
        plots.vip_figure,
    ),
    "opls": View(
        "OPLS-DA",
        f"Fitted on the top {TOP_FEATURES} features, so the scores and R² flatter. Quote the "
        "honest Q², which picks features inside each fold: 1 is perfect, 0 or less is nothing. "
        "The inflated "
        "Q² picks them first, from all samples, and can be high for pure noise.",
        plots.opls_figure,
    ),
    "roc": View(
        "ROC curve",
        "Each sample is scored by a model that was filled, scaled, selected and tuned without its "
        "subject (double cross-validation). An AUC of 0.5 is chance, and 1 is perfect.",
        plots.roc_figure,
    ),
}


def statistics_sentence(analysis: GroupComparison) -> str:
    """Return the main statistics on one line, each as "raw → corrected"."""
    tests = [side.tests for side in analysis.tables if side.tests]
    models = [side.models for side in analysis.tables if side.models]
    parts = {
        "significant features": [f"{each.discoveries:,}" for each in tests],
        "honest Q²": [plots.format_two_decimals(each.q2) for each in models],
        "AUC": [plots.format_two_decimals(each.auc) for each in models],
    }
    text = " · ".join(f"{name} {' → '.join(values)}" for name, values in parts.items() if values)
    sides = " → ".join(filter(None, ["Raw", analysis.correction]))
    return f"{sides}: {text}" if text else ""
