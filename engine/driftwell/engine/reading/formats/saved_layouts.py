"""Carrying a layout over to another file of the same kind."""

from dataclasses import replace

from driftwell.engine.reading.formats.head import Head
from driftwell.engine.reading.formats.recognition import propose
from driftwell.engine.reading.formats.vocabulary import bare
from driftwell.engine.reading.grid import Grid
from driftwell.engine.reading.layout import REMEMBERED, Layout, Role, SavedLayout, Shape


def saved_form(grid: Grid, layout: Layout, recognised: Layout | None) -> SavedLayout:
    """Return a layout in the form that fits the next file, which has other injections."""
    line = next(e for e in Head(grid, layout.header_row).lines if e.number >= layout.header_row)
    # Columns that were ignored anyway often carry a name that the next file will not have.
    ignored = set(recognised.having(Role.IGNORED)) if recognised else set()
    columns = {
        text: role
        for column, (text, role) in enumerate(zip(line.texts, layout.columns, strict=False))
        if (role is not Role.VALUE or layout.shape is Shape.LONG)
        and (role is not Role.IGNORED or (text and column not in ignored))
    }
    rows = {number - layout.header_row: role for number, role in layout.rows.items()}
    instead_of = recognised.format if recognised else ""
    return SavedLayout(instead_of, layout.shape, columns, rows, layout.rt_unit, layout.decimal)


def _is_of_same_kind(saved: SavedLayout, recognised: Layout | None) -> bool:
    """Return whether a file is of the kind that was mapped.

    An earlier version may have taken it for another format. Then its headings must show it.
    """
    if (recognised.format if recognised else "") == saved.instead_of:
        return True
    if recognised is None or recognised.shape is not saved.shape:
        return False
    pairs = zip(recognised.labels, recognised.columns, strict=True)
    described = {label for label, role in pairs if role not in (Role.VALUE, Role.IGNORED)}
    return len(described) > 1 and described <= set(map(bare, saved.columns))


def fitted(
    saved: SavedLayout, grid: Grid, recognised: Layout | None, near_row: int = 0
) -> Layout | None:
    """Return a saved layout for this grid, or None if the grid lacks its headings."""
    if not _is_of_same_kind(saved, recognised):
        return None
    lines = Head(grid, near_row or (recognised.header_row if recognised else 1)).lines
    if not any(saved.columns):
        # Where only intensities have a heading, there is none to find the table by.
        lines = [each for each in lines if each.number == near_row]
    line = next((e for e in lines if saved.columns.keys() <= {*e.texts, ""}), None)
    if line is None:
        return None
    same = recognised and (recognised.shape, recognised.header_row) == (saved.shape, line.number)
    start = recognised if same else propose(grid, saved.shape, line.number)
    assert start is not None
    # What was a description in the mapped file is listed, so the rest are intensities.
    is_wide = saved.shape in (Shape.FEATURE_ROWS, Shape.INJECTION_ROWS)
    rest = [Role.VALUE if is_wide and r is not Role.IGNORED else r for r in start.columns]
    texts = line.widened(len(rest)).texts
    is_told = [
        bool(text) or role is not Role.VALUE
        for text, role in zip(texts, start.columns, strict=True)
    ]
    columns = tuple(
        saved.columns.get(t, r) if told else r
        for t, r, told in zip(texts, rest, is_told, strict=True)
    )
    rows = {line.number + offset: role for offset, role in saved.rows.items()}
    start = replace(start, rt_unit=saved.rt_unit, decimal=saved.decimal)
    return replace(start, format=REMEMBERED, columns=columns, rows=rows)
