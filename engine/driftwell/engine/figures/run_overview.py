"""The run check's figure: each injection's signal against run order, above the run's layout."""

from collections.abc import Callable, Iterator

import numpy as np

from driftwell.engine.analysis.run_check import RunCheck
from driftwell.engine.analysis.run_check.findings import STEP, UNCONDITIONED
from driftwell.engine.analysis.run_check.signals import Signals, standard_recovery
from driftwell.engine.charts.model import (
    Band,
    Bars,
    Figure,
    Guide,
    IdKind,
    Layer,
    Panel,
    Points,
    Style,
)
from driftwell.engine.charts.run_axis import (
    batch_sections,
    batch_span,
    describe_injection,
    order_label,
    order_range,
)
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.text import format_intensity
from driftwell.engine.study.injection import InjectionType, type_title
from driftwell.engine.study.run import Run


def overview_figure(check: RunCheck, signals: Signals, batch: str | None = None) -> Figure:
    """Plot the total signal, detected features and internal standards of each injection."""
    study, run = check.study, check.study.run
    span = batch_span(run, batch)
    detected = "Detected features" + (", before gap filling" if study.found is not None else "")
    series: list[tuple[str, str, Floats, Callable[[float], str]]] = [
        ("Total signal", "Sum (a.u.)", signals.total[run.rows], format_intensity),
        (detected, "Count", signals.detected[run.rows], "{:,.0f}".format),
    ]
    if check.standards.columns:
        recovery = standard_recovery(study, check.standards)
        series.append(("Internal standards", "% of median", recovery, "{:.0f}%".format))
    steps = np.isin(run.ids, [c.injections[0] for c in check.findings if c.code == STEP])
    panels = []
    for index, (title, unit, values, formatter) in enumerate(series):
        shown = values[span][np.isfinite(values[span])]
        top = float(min(shown.max(initial=0), 1e300)) or 1.0
        panels.append(
            Panel(
                title,
                unit,
                (*_loss_bands(check, top), *_injection_layers(check, title, values, formatter)),
                batch_sections(run, named=index == 0),
                tuple(Guide("step" if index == 0 else "", x=x - 0.5) for x in run.timeline[steps]),
                y_range=(-0.07 * top, 1.2 * top),
                # A table without gaps has nothing to show in its count.
                height=0.45 if index and len(np.unique(shown)) == 1 else 1,
            )
        )
    return Figure(
        title="Run check",
        subject=(batch, len(panels)),
        x_label=order_label(run),
        x_range=order_range(run, span),
        y_range=(0, 1),
        panels=(*panels, _layout_panel(run)),
        id_kind=IdKind.INJECTIONS,
        shared_legend=True,
    )


def _loss_bands(check: RunCheck, top: float) -> Iterator[Band]:
    """Yield the shading of the stretches without signal, which a few large peaks can hide."""
    if check.losses:
        ends = np.array(
            [check.study.run.timeline[each.places[[0, -1, -1]]] for each in check.losses]
        )
        x = (ends + np.array([-0.5, 0.5, 0.5])).ravel()
        low = np.tile([0, 0, np.nan], len(ends))
        yield Band(style=Style.TUBE, x=x, low=low, high=low + 1.2 * top, label="Signal lost")


def _places_by_type(run: Run) -> Iterator[tuple[Style, str, Ints]]:
    """Yield each type's style, label and positions, in an order that draws rare types on top."""
    kinds = [*list(InjectionType)[1:], InjectionType.QC]
    masks = [(Style(kind.value), type_title(kind), run.of_type(kind)) for kind in kinds]
    for style, label, mask in [*masks, (Style.EXCLUDED, "Excluded", ~run.included)]:
        if mask.any():
            yield style, label, np.flatnonzero(mask)


def _injection_layers(
    check: RunCheck, title: str, values: Floats, formatter: Callable[[float], str]
) -> Iterator[Layer]:
    """Yield points for each type of injection, and rings around the flagged ones."""
    run = check.study.run
    notes = {i: c.title for c in check.findings if c.code == UNCONDITIONED for i in c.injections}
    notes |= {each.injection.id: each.reason for each in check.failures}

    def hover_over(places: Ints) -> Callable[[int], str]:
        def hover(index: int) -> str:
            injection = run.injections[places[index]]
            lines = describe_injection(injection), f"{title}: {formatter(values[places[index]])}"
            return "\n".join([*lines, notes.get(injection.id, "")]).strip()

        return hover

    for style, label, places in _places_by_type(run):
        x, y, ids = run.timeline[places], values[places], run.ids[places]
        yield Points(style=style, x=x, y=y, ids=ids, label=label, hover=hover_over(places))
    if (flagged := np.isin(run.ids, list(notes)) & run.included).any():
        yield Points(
            style=Style.FLAGGED, x=run.timeline[flagged], y=values[flagged], label="Flagged"
        )


def _layout_panel(run: Run) -> Panel:
    """Return a thin panel that shows each injection's type as a bar."""

    def bars(style: Style, places: Ints) -> Bars:
        return Bars(
            style=style,
            x=run.timeline[places],
            # The heights differ too, so that colour is not the only cue.
            y=np.full(len(places), {Style.QC: 1.0, Style.SAMPLE: 0.45}.get(style, 0.75)),
            width=width,
            ids=run.ids[places],
            hover=lambda index: describe_injection(run.injections[places[index]]),
        )

    width = float(np.diff(run.timeline).min()) if len(run.rows) > 1 else 1.0
    layers = tuple(bars(style, places) for style, _, places in _places_by_type(run))
    sections = batch_sections(run, named=False)
    return Panel("", "", layers, sections, y_range=(0, 1), y_ticks=((0.5, "Layout"),), height=0.16)
