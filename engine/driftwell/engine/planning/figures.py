"""The planner's figures: features kept against QC spacing, and the run list's layout."""

from collections.abc import Iterator, Sequence

import numpy as np

from driftwell.engine.analysis.statistics.design import sorted_groups
from driftwell.engine.charts.model import Emphasis, Figure, Guide, Layer, Line, Panel, Points, Style
from driftwell.engine.charts.run_axis import (
    batch_sections,
    describe_injection,
    order_label,
    order_range,
    padded,
)
from driftwell.engine.planning.run_list import RunList
from driftwell.engine.planning.spacing import ALWAYS_SHOWN, UNCORRECTED, Curve
from driftwell.engine.steps import find_method
from driftwell.engine.study.injection import InjectionType, type_title
from driftwell.engine.study.run import Run

_MOST_GROUPS, _LONGEST_LABEL = 6, 16


def spacing_figure(
    curves: Sequence[Curve], chosen: str, limit: float, advised: int | None, present: int | None
) -> Figure:
    """Plot the share of features under the RSD limit against QC spacing, for each method."""
    marks = {present: "now"} | {advised: "now, and advised" if advised == present else "advised"}
    guides = tuple(Guide(text, x=x) for x, text in marks.items() if x)
    ticks = sorted({*curves[0].spacings, *filter(None, marks)})
    on_top = sorted(curves, key=lambda curve: curve.method == chosen)
    layers = tuple(layer for c in on_top for layer in _curve(c, c.method == chosen, limit))
    return Figure(
        title="Features kept against QC spacing",
        subject=limit,
        x_label="Samples between two QCs",
        x_range=padded(ticks[0] - 0.5, ticks[-1] + 0.5, 0.06),
        y_range=(-2.0, 108.0),
        panels=(
            Panel(
                "",
                f"Features under {limit:g}% RSD (%)",
                layers,
                guides=guides,
                x_ticks=tuple((x, str(x)) for x in ticks),
            ),
        ),
        shared_legend=True,
    )


def _curve(curve: Curve, is_chosen: bool, limit: float) -> Iterator[Layer]:
    """Yield one method's line and points."""
    name, x, y = (
        find_method(curve.method).name,
        np.array(curve.spacings, float),
        curve.passing(limit),
    )
    is_raw = curve.method == UNCORRECTED
    style = Style.RAW if is_raw else Style.SERIES
    # The one method that joins the usual ones takes the colour that "No correction" leaves free.
    series = ALWAYS_SHOWN.index(curve.method if curve.method in ALWAYS_SHOWN else UNCORRECTED)
    emphasis = Emphasis.STRONG if is_chosen else Emphasis.PLAIN

    def hover(index: int) -> str:
        return f"{name}, spacing {x[index]:g}\n{y[index]:.0f}% of features under {limit:g}% RSD"

    yield Line(style=style, series=series, x=x, y=y, emphasis=emphasis, dashed=is_raw)
    yield Points(style=style, series=series, x=x, y=y, emphasis=emphasis, label=name, hover=hover)


def layout_figure(plan: RunList) -> Figure:
    """Plot the run list with a row for each type and group, which shows their balance."""
    run = Run.of(plan.injections)
    samples, groups = run.of_type(InjectionType.SAMPLE), np.array([i.group for i in run.injections])
    names = sorted_groups(set(groups[samples].tolist()))
    rows = [(name or "No group", Style.GROUP, samples & (groups == name)) for name in names]
    if names == [""] or len(names) > _MOST_GROUPS:
        rows = [(type_title(InjectionType.SAMPLE), Style.GROUP, samples)]
    for kind in (InjectionType.QC, InjectionType.CONDITIONING, InjectionType.BLANK):
        if run.of_type(kind).any():
            rows.append((type_title(kind), Style(kind.value), run.of_type(kind)))

    def points(row: int) -> Points:
        _, style, members = rows[row]
        places = np.flatnonzero(members)
        return Points(
            style=style,
            series=row if style is Style.GROUP else 0,
            x=run.timeline[places],
            y=np.full(len(places), -float(row)),
            ids=places,
            hover=lambda index: describe_injection(run.injections[places[index]]),
        )

    ticks = tuple((-float(n), row[0][:_LONGEST_LABEL]) for n, row in enumerate(rows))
    layers = tuple(map(points, range(len(rows))))
    return Figure(
        title="Run list",
        subject=len(rows),
        x_label=order_label(run),
        x_range=order_range(run),
        y_range=(0.4 - len(rows), 1.5),
        panels=(Panel("", "", layers, batch_sections(run), y_ticks=ticks),),
    )
