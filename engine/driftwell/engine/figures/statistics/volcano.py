"""Volcano plots: each feature's p-value against the size of its change."""

from collections.abc import Iterable, Mapping

import numpy as np

from driftwell.engine.analysis.statistics.group_comparison import GroupComparison
from driftwell.engine.analysis.statistics.linear_model import Anova
from driftwell.engine.analysis.statistics.univariate import FDR, Tests
from driftwell.engine.charts.model import (
    Emphasis,
    Figure,
    Guide,
    IdKind,
    Panel,
    Points,
    Range,
    Style,
)
from driftwell.engine.figures.statistics.layout import around_zero, comparison_figure
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.text import counted

_NAMED = 5
_LABEL_ROOM = 32


def volcano_figure(analysis: GroupComparison) -> Figure:
    """Plot each feature's p-value against its fold change."""
    sides = {side.title: side.tests for side in analysis.tables if side.tests}
    first, second = analysis.design.contrast.titles
    low, high = analysis.design.contrast.colours(analysis.study)
    panels = [
        _volcano(
            analysis,
            title,
            t,
            t.change,
            {
                (f"Higher in {first}", low): t.change <= 0,
                (f"Higher in {second}", high): t.change > 0,
            },
        )
        for title, t in sides.items()
    ]
    return comparison_figure(
        analysis,
        "Volcano plot",
        _change_label(first, second),
        (around_zero([t.change for t in sides.values()]), _p_range(sides.values())),
        panels,
        IdKind.FEATURES,
    )


def anova_figure(analysis: GroupComparison) -> Figure:
    """Plot each feature's p-value over all groups against its largest change between two."""
    sides = {side.title: side.anova for side in analysis.tables if side.anova}
    _, widest = around_zero([anova.largest_change for anova in sides.values()])
    return comparison_figure(
        analysis,
        "ANOVA",
        "log₂ fold change, highest group / lowest",
        ((-0.02 * widest, widest), _p_range(sides.values())),
        [
            _volcano(
                analysis, title, a, a.largest_change, {("Differs between groups", 0): a.p >= 0}
            )
            for title, a in sides.items()
        ],
        IdKind.FEATURES,
        f"all groups of {analysis.design.contrast.column}",
    )


def _p_range(sides: Iterable[Tests | Anova]) -> Range:
    """Return the range of the axis of −log10 p, which holds every point and threshold."""
    highest = np.nanmax([np.r_[_minus_log_p(t), _fdr_threshold(t)] for t in sides], initial=2)
    return -0.02 * highest, 1.08 * highest


def _change_label(first: str, second: str) -> str:
    """Return the fold-change axis label, shortened to fit half a page.

    The groups' names are left out if shortening makes them the same.
    """
    room = max(_LABEL_ROOM // 2, _LABEL_ROOM - min(len(first), len(second)))
    first, second = (
        name if len(name) <= room else f"{name[: room - 6]}…{name[-5:]}" for name in (first, second)
    )
    return "log₂ fold change" + (f", {second} / {first}" if first != second else "")


def _fdr_threshold(tests: Tests | Anova) -> float:
    """Return the Benjamini–Hochberg threshold as −log10 p, for at least one discovery."""
    return float(-np.log10(FDR * max(tests.discoveries, 1) / max(np.isfinite(tests.p).sum(), 1)))


def _minus_log_p(tests: Tests | Anova) -> Floats:
    """Return −log10 p, capped so that it stays finite."""
    return -np.log10(np.maximum(tests.p, 1e-300))


def _volcano(
    analysis: GroupComparison,
    title: str,
    tests: Tests | Anova,
    change: Floats,
    kinds: Mapping[tuple[str, int], Mask],
) -> Panel:
    """Return one table's panel. `kinds` sorts the significant features by label and series."""
    features, height = analysis.study.features, _minus_log_p(tests)
    strongest = np.argsort(tests.p, kind="stable")[: np.count_nonzero(np.isfinite(tests.p))]

    def points(rows: Ints, label: str, series: int | None) -> Points:
        columns = analysis.tested[rows]

        def hover(index: int) -> str:
            row = rows[index]
            return (
                f"{features.names[columns[index]]}\nlog₂ fold change {change[row]:.2f}\n"
                f"p {tests.p[row]:.2g} · q {tests.q[row]:.2g}"
            )

        named = np.isin(rows, strongest[:_NAMED]) & (series is not None)
        return Points(
            style=Style.RAW if series is None else Style.GROUP,
            series=series or 0,
            emphasis=Emphasis.QUIET if series is None else Emphasis.PLAIN,
            x=change[rows],
            y=height[rows],
            ids=features.ids[columns],
            hover=hover,
            label=label,
            names=[
                features.names[c] if n else "" for c, n in zip(columns, named.tolist(), strict=True)
            ],
        )

    found = tests.q[strongest] < FDR
    layers = [
        points(strongest[~found], "Not significant", None),
        *(
            points(strongest[found & chosen[strongest]], label, series)
            for (label, series), chosen in kinds.items()
        ),
    ]
    return Panel(
        f"{title}: {counted(tests.discoveries, 'feature')} at FDR {FDR:.0%}",
        "−log₁₀ p",
        # Empty layers stay, as only the legend has the groups' names in full.
        tuple(layers),
        guides=(Guide(x=0), Guide(f"FDR {FDR:.0%}", y=_fdr_threshold(tests), is_limit=True)),
    )
