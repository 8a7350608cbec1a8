"""The numbers behind a figure, as one long table that any plotting program can redraw."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from driftwell.engine.charts.model import Band, Bars, Boxes, Figure, Layer, Line, Panel, Points
from driftwell.engine.runtime.task import Task
from driftwell.engine.writing.sheets import Cell, Sheet
from driftwell.engine.writing.single_sheet import write_sheet

_BOX = "lower whisker", "first quartile", "y", "third quartile", "upper whisker"
_COLUMNS = (
    *("panel", "series", "name", "x", "y", "colour value", "lower", "upper"),
    *(name for name in _BOX if name != "y"),
    *("x axis", "y axis"),
)

_Mark = dict[str, Cell]


def write_figure_data(figure: Figure, path: Path, task: Task) -> None:
    """Write a row for each point, bar, box, cell or vertex, leaving out unused columns."""
    rows = [
        {
            "panel": panel.title or (str(number) if len(figure.panels) > 1 else ""),
            "x axis": figure.x_label if panel.x_label is None else panel.x_label,
            "y axis": panel.y_label,
            **mark,
        }
        for number, panel in enumerate(figure.panels, 1)
        for mark in _panel_marks(figure, panel)
    ]
    used = [name for name in _COLUMNS if any(row.get(name, "") != "" for row in rows)]
    cells = ([row.get(name, "") for name in used] for row in rows)
    write_sheet(Sheet("Figure data", used, cells, len(rows)), path, task)


def _panel_marks(figure: Figure, panel: Panel) -> Iterator[_Mark]:
    # A layer is often named in only one panel's legend.
    labels = {(x.style, x.series): x.label for p in figure.panels for x in p.layers if x.label}
    for layer in panel.layers:
        series = layer.label or labels.get((layer.style, layer.series), layer.style.value)
        for index, numbers in enumerate(_numbers(layer)):
            if all(np.isfinite(value) for value in numbers.values()):
                yield {"series": series, "name": _name(panel, layer, index), **numbers}
    if heat_map := panel.heat_map:
        for (y, x), value in np.ndenumerate(heat_map.values):
            name = " · ".join(heat_map.hover(y, x).splitlines()[:2]) if heat_map.hover else ""
            yield {"name": name, "x": float(x), "y": float(y), "colour value": float(value)}


def _numbers(layer: Layer) -> Iterator[dict[str, float]]:
    """Yield the numbers of each of a layer's marks, by column."""
    if isinstance(layer, Band):
        columns = {"x": layer.x, "lower": layer.low, "upper": layer.high}
    elif isinstance(layer, Boxes):
        columns = {"x": layer.x, **dict(zip(_BOX, layer.y.T, strict=True))}
    elif isinstance(layer, Bars):
        along, length = ("y", "x") if layer.horizontal else ("x", "y")
        columns = {along: layer.x, length: layer.y - layer.base}
    else:
        columns = {"x": layer.x, "y": layer.y}
        if isinstance(layer, Points) and layer.values is not None:
            columns["colour value"] = layer.values
    for values in zip(*columns.values(), strict=True):
        yield dict(zip(columns, map(float, values), strict=True))


def _name(panel: Panel, layer: Layer, index: int) -> str:
    """Name a mark by the first line of its tooltip, or else by the nearest named tick."""
    if isinstance(layer, Line | Band):
        return ""
    if layer.hover and not isinstance(layer, Bars):
        return layer.hover(index).partition("\n")[0]
    ticks = panel.y_ticks if isinstance(layer, Bars) and layer.horizontal else panel.x_ticks
    return min(ticks, key=lambda tick: abs(tick[0] - layer.x[index]))[1] if ticks else ""
