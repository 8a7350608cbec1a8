"""Control charts of the batches: signal, precision and internal standards, with their limits."""

from collections.abc import Sequence

import numpy as np

from driftwell.engine.analysis.run_check.batches import BatchVerdict, Measure
from driftwell.engine.charts.model import Band, Figure, IdKind, Layer, Line, Panel, Points, Style
from driftwell.engine.runtime.text import batch_title

_MOST_TICKS, _LONGEST_TICK = 20, 12
_RELATIVE = "% of usual"


def batch_figure(verdicts: Sequence[BatchVerdict]) -> Figure:
    """Plot each figure that the batches have, in a panel of its own."""
    charts = [
        ("Signal", _RELATIVE, [each.signal for each in verdicts]),
        ("Precision: RSD from one QC to the next", "RSD (%)", [e.precision for e in verdicts]),
        ("Internal standards", _RELATIVE, [each.standards for each in verdicts]),
    ]
    known = [chart for chart in charts if any(np.isfinite(each.value) for each in chart[2])]
    return Figure(
        title="Batches",
        subject=("batches", len(verdicts)),
        x_label="Batch",
        x_range=(-0.5, len(verdicts) - 0.5),
        y_range=(0, 1),
        panels=tuple(_chart(verdicts, *chart) for chart in known or charts[:1]),
        id_kind=IdKind.BATCHES,
        shared_legend=True,
    )


def _chart(
    verdicts: Sequence[BatchVerdict], title: str, unit: str, measures: Sequence[Measure]
) -> Panel:
    places = np.arange(len(verdicts))
    values, usual, low, high = np.array([(m.value, m.usual, m.low, m.high) for m in measures]).T
    top = 1.3 * float(np.nanmax([*values, *usual, 1]))
    top = max(top, min(1.1 * float(np.nanmax([*high[1:], 1])), 1.8 * top))
    # A level's limits are factors, and a linear axis would press the lower one against zero.
    is_level = unit == _RELATIVE
    bottom = max(float(np.nanmin([*values, *low, 100])) / 1.6, 1e-3) if is_level else 0
    steps, is_out = (
        np.add.outer(places, [-0.5, 0.5]).ravel(),
        np.array([m.is_out for m in measures]),
    )

    def hover(index: int) -> str:
        verdict = verdicts[index]
        return f"{batch_title(verdict.label)}: {values[index]:.1f}%\n{verdict.word}"

    x = places.astype(np.float64)
    layers: list[Layer] = [
        Band(
            style=Style.TUBE,
            x=steps,
            low=np.where(np.isnan(high), np.nan, low).repeat(2),
            high=np.minimum(high, 10 * top).repeat(2),
            label="Accepted range",
        ),
        Line(style=Style.LEVEL, x=steps, y=usual.repeat(2), label="Usual", dashed=True),
        Points(style=Style.QC, x=x, y=values, ids=places, hover=hover, label="Batch"),
    ]
    if is_out.any():
        layers.append(Points(style=Style.FLAGGED, x=x[is_out], y=values[is_out], label="Poor"))
    every = -(-len(verdicts) // _MOST_TICKS)
    ticks = tuple((float(n), verdicts[n].label[-_LONGEST_TICK:]) for n in places[::every])
    return Panel(title, unit, tuple(layers), y_range=(bottom, top), log_y=is_level, x_ticks=ticks)
