"""The figures of a comparison of groups, with raw and corrected side by side on one scale."""

from collections.abc import Sequence

import numpy as np

from driftwell.engine.analysis.statistics.group_comparison import GroupComparison
from driftwell.engine.analysis.statistics.models import Models
from driftwell.engine.analysis.statistics.pls import top_features
from driftwell.engine.analysis.statistics.univariate import FDR, Tests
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
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.text import counted

VIPS_SHOWN = 20

_NAMED, _CROWD = 5, 300
_LABEL_ROOM = 32


def _figure(
    analysis: GroupComparison,
    title: str,
    x_label: str,
    ranges: tuple[Range, Range],
    panels: Sequence[Panel],
    picks: IdKind = IdKind.OTHER,
) -> Figure:
    """Assemble panels into a figure whose title names the contrast."""
    contrast = analysis.design.contrast
    return Figure(
        f"{title}: {contrast.title}",
        (title, contrast),
        x_label,
        *ranges,
        tuple(panels),
        columns=min(len(analysis.tables), len(panels)),
        id_kind=picks,
        shared_legend=any(layer.label for panel in panels for layer in panel.layers),
    )


def _models(analysis: GroupComparison) -> dict[str, Models]:
    """Return the models by the title of their table."""
    return {side.title: side.models for side in analysis.tables if side.models}


def _around_zero(values: Sequence[Floats]) -> Range:
    """Return a range that is symmetric about zero and holds all the values."""
    limit = 1.08 * (float(np.nanmax(np.abs(values), initial=0)) or 1)
    return -limit, limit


def volcano_figure(analysis: GroupComparison) -> Figure:
    """Plot each feature's p-value against its fold change."""
    sides = {side.title: side.tests for side in analysis.tables if side.tests}
    highest = np.nanmax(
        [np.r_[_minus_log_p(t), _fdr_threshold(t)] for t in sides.values()], initial=2
    )
    return _figure(
        analysis,
        "Volcano plot",
        _change_label(*analysis.design.contrast.titles),
        (_around_zero([t.change for t in sides.values()]), (-0.02 * highest, 1.08 * highest)),
        [_volcano(analysis, title, tests) for title, tests in sides.items()],
        IdKind.FEATURES,
    )


def _change_label(first: str, second: str) -> str:
    """Return the fold-change axis label, shortened to fit half a page.

    The groups' names are left out if shortening makes them the same.
    """
    room = max(_LABEL_ROOM // 2, _LABEL_ROOM - min(len(first), len(second)))
    first, second = (
        name if len(name) <= room else f"{name[: room - 6]}…{name[-5:]}" for name in (first, second)
    )
    return "log₂ fold change" + (f", {second} / {first}" if first != second else "")


def _fdr_threshold(tests: Tests) -> float:
    """Return the Benjamini–Hochberg threshold as −log10 p, for at least one discovery."""
    return float(-np.log10(FDR * max(tests.discoveries, 1) / max(np.isfinite(tests.p).sum(), 1)))


def _minus_log_p(tests: Tests) -> Floats:
    """Return −log10 p, capped so that it stays finite."""
    return -np.log10(np.maximum(tests.p, 1e-300))


def _volcano(analysis: GroupComparison, title: str, tests: Tests) -> Panel:
    """Return one table's volcano panel, naming the most significant features."""
    features, (first, second) = analysis.study.features, analysis.design.contrast.titles
    height = _minus_log_p(tests)
    strongest = np.argsort(tests.p, kind="stable")[: np.count_nonzero(np.isfinite(tests.p))]

    def points(rows: Ints, label: str, series: int | None) -> Points:
        columns = analysis.tested[rows]

        def hover(index: int) -> str:
            row = rows[index]
            return (
                f"{features.names[columns[index]]}\nlog₂ fold change {tests.change[row]:.2f}\n"
                f"p {tests.p[row]:.2g} · q {tests.q[row]:.2g}"
            )

        named = np.isin(rows, strongest[:_NAMED]) & (series is not None)
        return Points(
            style=Style.RAW if series is None else Style.SERIES,
            series=series or 0,
            emphasis=Emphasis.QUIET if series is None else Emphasis.PLAIN,
            x=tests.change[rows],
            y=height[rows],
            ids=features.ids[columns],
            hover=hover,
            label=label,
            names=[
                features.names[c] if n else "" for c, n in zip(columns, named.tolist(), strict=True)
            ],
        )

    found, rising = tests.q[strongest] < FDR, tests.change[strongest] > 0
    layers = [
        points(strongest[~found], "Not significant", None),
        points(strongest[found & ~rising], f"Higher in {first}", 0),
        points(strongest[found & rising], f"Higher in {second}", 1),
    ]
    return Panel(
        f"{title}: {counted(tests.discoveries, 'feature')} at FDR {FDR:.0%}",
        "−log₁₀ p",
        # Empty layers stay, as only the legend has the groups' names in full.
        tuple(layers),
        guides=(Guide(x=0), Guide(f"FDR {FDR:.0%}", y=_fdr_threshold(tests), is_limit=True)),
    )


def _scores(analysis: GroupComparison, x: Floats, y: Floats) -> tuple[Points, ...]:
    """Return the points of both groups, with the smaller group on top."""
    design, run = analysis.model_design, analysis.study.run

    def points(series: int, name: str) -> Points:
        chosen = design.in_second == series
        places = design.places[chosen]
        return Points(
            style=Style.SERIES,
            series=series,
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
    x, y = (_around_zero([m.scores[:, n] for m in sides.values()]) for n in (0, 1))
    return _figure(analysis, "PLS-DA", "Component 1", (x, y), panels, IdKind.INJECTIONS)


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
    return _figure(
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
    x = _around_zero([m.opls.predictive for m in sides.values()])
    y = _around_zero([m.opls.orthogonal for m in sides.values()])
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
    return _figure(analysis, "OPLS-DA", "", (x, y), panels, IdKind.INJECTIONS)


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
            f"{title}: AUC {m.auc:.2f}",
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
    return _figure(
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


def format_two_decimals(value: float) -> str:
    """Format a number with two decimals and a true minus sign."""
    return f"{value:z.2f}".replace("-", "−")
