"""The figures of the multivariate models, with raw beside corrected."""

import numpy as np

from driftwell.engine.analysis.statistics.group_comparison import GroupComparison
from driftwell.engine.analysis.statistics.models import Models
from driftwell.engine.analysis.statistics.pls import top_features
from driftwell.engine.charts.bars import named_ticks
from driftwell.engine.charts.model import (
    TABLE_STYLES,
    Bars,
    Emphasis,
    Figure,
    Guide,
    IdKind,
    Line,
    Panel,
    Points,
    Range,
    Style,
)
from driftwell.engine.charts.run_axis import describe_injection, padded
from driftwell.engine.figures.statistics.layout import around_zero, comparison_figure
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.text import counted

VIPS_SHOWN = 30

_CROWD = 300
_HISTOGRAM_BINS = 40


def _models(analysis: GroupComparison) -> dict[str, Models]:
    """Return the models by the title of their table."""
    return {side.title: side.models for side in analysis.tables if side.models}


def _scores(analysis: GroupComparison, x: Floats, y: Floats) -> tuple[Points, ...]:
    """Return the points of both groups, with the smaller group on top."""
    design, run = analysis.model_design, analysis.study.run

    colours = design.contrast.colours(analysis.study)

    def points(side: int, name: str) -> Points:
        chosen = design.in_second == side
        places = design.places[chosen]
        return Points(
            style=Style.GROUP,
            series=colours[side],
            emphasis=Emphasis.QUIET if len(places) > _CROWD else Emphasis.PLAIN,
            x=x[chosen],
            y=y[chosen],
            ids=run.ids[places],
            hover=lambda index: describe_injection(run.injections[places[index]]),
            label=name,
        )

    groups = [points(*each) for each in enumerate(design.contrast.titles)]
    return tuple(sorted(groups, key=lambda layer: -len(layer.x)))


def pls_figure(analysis: GroupComparison) -> Figure:
    """Plot the PLS-DA scores."""
    sides = _models(analysis)
    panels = [
        Panel(
            f"{title}: {m.explained[0]:.0%} and {m.explained[1]:.0%} of the variance",
            "Component 2",
            _scores(analysis, *m.scores.T),
        )
        for title, m in sides.items()
    ]
    x, y = (around_zero([m.scores[:, n] for m in sides.values()]) for n in (0, 1))
    return comparison_figure(analysis, "PLS-DA", "Component 1", (x, y), panels, IdKind.INJECTIONS)


def vip_figure(analysis: GroupComparison) -> Figure:
    """Plot the VIPs of the features that rank highest in the last table."""
    sides, features = _models(analysis), analysis.study.features
    top = top_features([*sides.values()][-1].vip, VIPS_SHOWN)[::-1]
    columns = analysis.modelled[top]
    names = [features.names[column] for column in columns.tolist()]

    def panel(style: Style, title: str, vip: Floats) -> Panel:
        def hover(index: int) -> str:
            rank = 1 + np.count_nonzero(vip > vip[top[index]])
            return f"{names[index]}\nVIP {vip[top[index]]:.2f}, rank {rank:,} of {len(vip):,}"

        bars = Bars(
            style=style,
            x=np.arange(len(top), dtype=np.float64),
            y=vip[top],
            horizontal=True,
            ids=features.ids[columns],
            hover=hover,
        )
        return Panel(title, "", (bars,), guides=(Guide(x=1),), y_ticks=named_ticks(names))

    longest = max(1, *(m.vip[top].max() for m in sides.values()))
    return comparison_figure(
        analysis,
        "VIP",
        "Variable importance in projection (VIP)",
        ((0, 1.05 * longest), (-0.7, len(top) - 0.3)),
        [
            panel(style, title, m.vip)
            for style, (title, m) in zip(TABLE_STYLES, sides.items(), strict=False)
        ],
        IdKind.FEATURES,
    )


def opls_figure(analysis: GroupComparison) -> Figure:
    """Plot the OPLS-DA scores above bars of Q² and R²."""
    sides = _models(analysis)
    x = around_zero([m.opls.predictive for m in sides.values()])
    y = around_zero([m.opls.orthogonal for m in sides.values()])
    panels = [
        Panel(
            title,
            "Orthogonal component",
            _scores(analysis, m.opls.predictive, m.opls.orthogonal),
            x_label="Predictive component",
        )
        for title, m in sides.items()
    ]
    lowest = min(0, *(min(m.q2, m.inflated_q2) for m in sides.values()))
    panels += [_opls_bars(m, padded(max(lowest, -1), 1, 0.14)) for m in sides.values()]
    return comparison_figure(analysis, "OPLS-DA", "", (x, y), panels, IdKind.INJECTIONS)


def _opls_bars(models: Models, x_range: Range) -> Panel:
    """Return a panel with bars for both Q² values, R²Y and R²X."""
    # All grey, as any colour would be taken for a group's.
    figures = (
        ("Inflated Q²", models.inflated_q2, Emphasis.QUIET),
        ("Honest Q²", models.q2, Emphasis.PLAIN),
        ("R²Y", models.opls.r2y, Emphasis.QUIET),
        ("R²X", models.opls.r2x, Emphasis.QUIET),
    )
    bars = tuple(
        Bars(
            style=Style.RAW,
            emphasis=emphasis,
            series=place,
            x=np.array([float(place)]),
            y=np.array([max(value, -1)]),
            horizontal=True,
            names=[format_two_decimals(value)],
        )
        for place, (_, value, emphasis) in enumerate(figures)
    )
    return Panel(
        "",
        "",
        bars,
        guides=(Guide(x=0),),
        x_label="",
        x_range=x_range,
        y_range=(-0.6, len(bars) - 0.4),
        x_ticks=(),
        y_ticks=named_ticks([name for name, _, _ in figures]),
        id_kind=IdKind.OTHER,
        height=0.36,
    )


def roc_figure(analysis: GroupComparison) -> Figure:
    """Plot the ROC curves from double cross-validation."""
    panels = [
        Panel(
            f"{title}: AUC {format_auc(analysis, m)}",
            "True positive rate",
            (
                Line(style=style, x=m.false_positives, y=m.true_positives),
                _cut_offs(analysis, m, style),
            ),
            guides=(Guide(),),
        )
        for style, (title, m) in zip(TABLE_STYLES, _models(analysis).items(), strict=False)
    ]
    whole = padded(0, 1, 0.02)
    return comparison_figure(
        analysis, "ROC", "False positive rate", (whole, whole), panels, IdKind.INJECTIONS
    )


def _cut_offs(analysis: GroupComparison, models: Models, style: Style) -> Points:
    """Return a point for each sample, where its own score is the ROC curve's cut-off."""
    design, run, scores = analysis.model_design, analysis.study.run, models.held_out
    x, y = (
        1 - np.searchsorted(np.sort(scores[group]), scores) / np.count_nonzero(group)
        for group in (~design.in_second, design.in_second)
    )

    def hover(index: int) -> str:
        return (
            f"{describe_injection(run.injections[design.places[index]])}\n"
            f"With its score as the cut-off: sensitivity {y[index]:.0%}, "
            f"specificity {1 - x[index]:.0%}"
        )

    ids = run.ids[design.places]
    return Points(style=style, emphasis=Emphasis.QUIET, x=x, y=y, ids=ids, hover=hover)


def permutation_figure(analysis: GroupComparison) -> Figure:
    """Plot Q² and the AUC under shuffled labels, with a line at those of the true labels."""
    sides = [
        (s.title, s.models, s.permutations) for s in analysis.tables if s.models and s.permutations
    ]
    lowest = min(min(m.q2, test.q2.min(), 0) for _, m, test in sides)
    panels = [
        _null_histogram(title, "Honest Q²", test.q2, m.q2, test.q2_p, lowest)
        for title, m, test in sides
    ]
    panels += [
        _null_histogram(title, "AUC", test.auc, m.auc, test.auc_p, 0) for title, m, test in sides
    ]
    tallest = max(
        bars.y.max() for panel in panels for bars in panel.layers if isinstance(bars, Bars)
    )
    return comparison_figure(
        analysis, "Permutation test", "", ((0, 1), (0, 1.25 * tallest)), panels
    )


def _null_histogram(
    title: str, name: str, shuffled: Floats, true: float, p: float, lowest: float
) -> Panel:
    """Return a panel that counts the shuffles by one statistic, from `lowest` up to 1."""
    counts, edges = np.histogram(shuffled, _HISTOGRAM_BINS, (lowest, 1))
    width = float(edges[1] - edges[0])
    bars = Bars(
        style=Style.RAW,
        x=edges[:-1] + width / 2,
        y=counts.astype(np.float64),
        width=0.9 * width,
        hover=lambda index: counted(int(counts[index]), "shuffle"),
    )
    return Panel(
        f"{title}: {name} {format_two_decimals(true)}, p = {p:.2f}",
        "Shuffles",
        (bars,),
        guides=(Guide("True groups", x=true, is_limit=True),),
        x_label=name,
        x_range=padded(lowest, 1, 0.03),
    )


def format_auc(analysis: GroupComparison, models: Models) -> str:
    """Format an AUC with its 95% interval."""
    low, high = analysis.auc_interval(models)
    return f"{models.auc:.2f} ({low:.2f} to {high:.2f})"


def format_two_decimals(value: float) -> str:
    """Format a number with two decimals and a true minus sign."""
    return f"{value:z.2f}".replace("-", "−")
