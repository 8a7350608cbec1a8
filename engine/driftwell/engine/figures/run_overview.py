"""The run at a glance: each injection's signal against run order, over the run's layout."""

from collections.abc import Callable, Iterator

import numpy as np

from driftwell.engine.analysis.run_check import RunCheck
from driftwell.engine.analysis.run_check.concerns import STEP, UNCONDITIONED
from driftwell.engine.analysis.run_check.signals import Signals, standard_recovery
from driftwell.engine.charts.model import Bars, Figure, Guide, Ink, Layer, Panel, Picks, Points
from driftwell.engine.charts.run_axis import (
    batch_sections,
    describe_injection,
    order_label,
    order_range,
)
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.text import intensity
from driftwell.engine.study.injection import InjectionType, type_title
from driftwell.engine.study.run import Run


def overview_figure(check: RunCheck, signals: Signals, batch: str | None = None) -> Figure:
    study, run = check.study, check.study.run
    span = next((b.span for b in run.batches if b.label == batch), slice(None))
    detected = "Detected features" + ", before gap filling" * (study.found is not None)
    series: list[tuple[str, str, Floats, Callable[[float], str]]] = [
        ("Total signal", "Sum (a.u.)", signals.total[run.rows], intensity),
        (detected, "Count", signals.detected[run.rows], "{:,.0f}".format),
    ]
    if check.standards.columns:
        recovery = standard_recovery(study, check.standards)
        series.append(("Internal standards", "% of median", recovery, "{:.0f}%".format))
    steps = np.isin(run.ids, [c.injections[0] for c in check.concerns if c.code == STEP])
    panels = []
    for index, (title, unit, values, spell) in enumerate(series):
        shown = values[span][np.isfinite(values[span])]
        top = float(min(shown.max(initial=0), 1e300)) or 1.0
        panels.append(
            Panel(
                title,
                unit,
                tuple(_injections(check, title, values, spell)),
                batch_sections(run, named=index == 0),
                tuple(Guide("step" * (index == 0), x=x - 0.5) for x in run.timeline[steps]),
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
        panels=(*panels, _strip(run)),
        picks=Picks.INJECTIONS,
        shared_legend=True,
    )


def _kinds(run: Run) -> Iterator[tuple[Ink, str, Ints]]:
    """Samples first and QCs last, so that the rarer types lie on top."""
    kinds = [*list(InjectionType)[1:], InjectionType.QC]
    masks = [(Ink(kind.value), type_title(kind), run.of_type(kind)) for kind in kinds]
    for ink, label, mask in [*masks, (Ink.EXCLUDED, "Excluded", ~run.included)]:
        if mask.any():
            yield ink, label, np.flatnonzero(mask)


def _injections(
    check: RunCheck, title: str, values: Floats, spell: Callable[[float], str]
) -> Iterator[Layer]:
    run = check.study.run
    notes = {i: c.title for c in check.concerns if c.code == UNCONDITIONED for i in c.injections}
    notes |= {each.injection.id: each.reason for each in check.failures}

    def hover_over(places: Ints) -> Callable[[int], str]:
        def hover(index: int) -> str:
            injection = run.injections[places[index]]
            lines = describe_injection(injection), f"{title}: {spell(values[places[index]])}"
            return "\n".join([*lines, notes.get(injection.id, "")]).strip()

        return hover

    for ink, label, places in _kinds(run):
        x, y, ids = run.timeline[places], values[places], run.ids[places]
        yield Points(ink=ink, x=x, y=y, ids=ids, label=label, hover=hover_over(places))
    if (flagged := np.isin(run.ids, list(notes)) & run.included).any():
        yield Points(ink=Ink.FLAGGED, x=run.timeline[flagged], y=values[flagged], label="Flagged")


def _strip(run: Run) -> Panel:
    def bars(ink: Ink, places: Ints) -> Bars:
        return Bars(
            ink=ink,
            x=run.timeline[places],
            # In height too, so that the types differ in more than colour.
            y=np.full(len(places), {Ink.QC: 1.0, Ink.SAMPLE: 0.45}.get(ink, 0.75)),
            width=width,
            ids=run.ids[places],
            hover=lambda index: describe_injection(run.injections[places[index]]),
        )

    width = float(np.diff(run.timeline).min()) if len(run.rows) > 1 else 1.0
    layers = tuple(bars(ink, places) for ink, _, places in _kinds(run))
    sections = batch_sections(run, named=False)
    return Panel("", "", layers, sections, y_range=(0, 1), y_ticks=((0.5, "Layout"),), height=0.16)
