"""The list of statistics views with their captions, and a one-line summary."""

from collections.abc import Callable
from dataclasses import dataclass

from driftwell.engine.analysis.statistics.chance import PERMUTATIONS
from driftwell.engine.analysis.statistics.group_comparison import GroupComparison
from driftwell.engine.analysis.statistics.models import TOP_FEATURES
from driftwell.engine.analysis.statistics.univariate import FDR
from driftwell.engine.charts.model import Figure
from driftwell.engine.figures.statistics import plots, volcano


@dataclass(frozen=True)
class View:
    """A statistics view. The one without a figure is the table.

    `why_unavailable` says why the view cannot be shown, or returns "". `describe_data` says which
    subjects and features it rests on.
    """

    title: str
    caption: str
    figure: Callable[[GroupComparison], Figure] | None
    why_unavailable: Callable[[GroupComparison], str] = lambda analysis: analysis.why_no_models
    describe_data: Callable[[GroupComparison], str] = GroupComparison.describe_models


VIEWS = {
    "volcano": View(
        "Volcano plot",
        "A point per feature: the further out, the larger the difference, and the higher, the "
        f"surer. Of those above the line, about {FDR:.0%} or fewer are expected to be false.",
        volcano.volcano_figure,
        lambda analysis: analysis.why_no_tests,
        GroupComparison.describe_tests,
    ),
    "anova": View(
        "All groups (ANOVA)",
        "A point per feature. Above the line, at least one group of the column differs from "
        "another. The volcano plot compares any two of them.",
        volcano.anova_figure,
        lambda analysis: analysis.why_no_anova,
        GroupComparison.describe_anova,
    ),
    "table": View(
        "Table of tests",
        "Each figure before and after correction. q is p adjusted for the false discovery rate "
        "(FDR). Click a heading to put its strongest features first.",
        None,
        lambda analysis: analysis.why_no_tests,
        GroupComparison.describe_tests,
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
        f"Fitted on the top {TOP_FEATURES} features, so the scores and R² look too good. Quote the "
        "honest Q², which picks features inside each fold: 1 is perfect, 0 or less is nothing. "
        "The inflated Q² picks them first, from all samples, and can be high for pure noise.",
        plots.opls_figure,
    ),
    "roc": View(
        "ROC curve",
        "Each sample is scored by a model that was filled, scaled, selected and tuned without its "
        "subject (double cross-validation). An AUC of 0.5 is chance, and 1 is perfect. "
        "The brackets hold its 95% interval.",
        plots.roc_figure,
    ),
    "permutations": View(
        "Permutation test",
        f"The bars are what the models give when the groups are shuffled {PERMUTATIONS} times. "
        "p is the share that do as well as the true groups. Above 0.05, the result may be chance.",
        plots.permutation_figure,
        lambda analysis: analysis.why_no_permutations,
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
    if models:
        low, high = analysis.auc_interval(models[-1])
        text += f" ({low:.2f} to {high:.2f})"
    sides = " → ".join(filter(None, ["Raw", analysis.correction]))
    return f"{sides}: {text}" if text else ""
