"""A recogniser per family of formats. Each may propose a layout, from a grid's first rows."""

from collections.abc import Callable

from driftwell.engine.reading.formats import (
    feature_rows,
    injection_rows,
    peak_pickers,
    quantitation,
)
from driftwell.engine.reading.formats.head import Head
from driftwell.engine.reading.grid import Grid
from driftwell.engine.reading.layout import Layout, Shape

#: The most particular first.
RECOGNISERS: tuple[Callable[[Head], Layout | None], ...] = (
    injection_rows.exactly_plain,
    feature_rows.exported_figures,
    peak_pickers.mztab,
    peak_pickers.msdial,
    peak_pickers.progenesis,
    quantitation.masshunter,
    peak_pickers.by_decoration,
    peak_pickers.by_signature,
    peak_pickers.by_measure,
    quantitation.long_table,
    feature_rows.labelled,
    injection_rows.described,
    injection_rows.undescribed,
    feature_rows.unlabelled,
)


def recognise(grid: Grid) -> Layout | None:
    head = Head(grid)
    return next(filter(None, (recogniser(head) for recogniser in RECOGNISERS)), None)


def propose(grid: Grid, shape: Shape, header_row: int | None = None) -> Layout | None:
    """The best layout of a shape that the user or the other files dictate. None without rows."""
    head = Head(grid, header_row or 1)
    lines = [line for line in head.lines if line.number >= (header_row or 1)]
    if not lines:
        return None
    line = lines[0] if header_row else feature_rows.header_line(head) or lines[0]
    if shape is Shape.FEATURE_ROWS:
        return feature_rows.propose(head, line)
    if shape is Shape.FEATURE_LIST:
        return feature_rows.as_list(head, line)
    if shape is Shape.LONG:
        return quantitation.propose(head, line)
    return injection_rows.propose(head, line, shape)
