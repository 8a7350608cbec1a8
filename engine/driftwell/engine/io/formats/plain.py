"""The plain layout: sample, type, batch, order, group, any `meta:` columns, then the features."""

import re
from collections.abc import Sequence

from driftwell.engine.io.grid import Grid, Row, cell_text
from driftwell.engine.io.layout import Layout, Role
from driftwell.engine.io.numbers import is_blank, is_number

FORMAT = "plain"
COLUMNS = ("sample", "type", "batch", "order", "group")
META_PREFIX = "meta:"
EXCLUSION_COLUMN = "meta:excluded"

# Each role's headings, the most telling first.
_HEADINGS = {
    Role.NAME: ("sample", "samplename", "samples", "sampleid", "name", "filename"),
    Role.TYPE: ("type", "sampletype", "injectiontype"),
    Role.BATCH: ("batch", "batchid"),
    Role.ORDER: ("order", "injectionorder", "runorder"),
    Role.GROUP: ("group", "class"),
    Role.EXCLUSION: ("metaexcluded",),
}


def recognise(grid: Grid) -> Layout | None:
    for index, row in enumerate(grid.head):
        headings = [grid.text(cell) for cell in row.cells]
        roles = _roles(headings)
        if Role.NAME in roles and len(roles) > 1:
            return _layout(row.number, headings, roles, grid.head[index + 1 :])
    return None


def _roles(headings: Sequence[str]) -> dict[Role, int]:
    keys = [re.sub(r"[\s_.:*-]", "", heading.casefold()) for heading in headings]
    roles = {}
    for role, known in _HEADINGS.items():
        if found := [keys.index(key) for key in known if key in keys]:
            roles[role] = found[0]
    return roles


def _layout(
    header_row: int, headings: Sequence[str], roles: dict[Role, int], rows: Sequence[Row]
) -> Layout:
    meta, features = {}, {}
    # Row numbers that R or pandas wrote stand before the names, under no heading.
    taken = {*roles.values(), *(p for p in range(roles[Role.NAME]) if not headings[p])}
    for position, heading in enumerate(headings):
        if position in taken or not heading:
            continue
        if heading.casefold().startswith(META_PREFIX):
            meta[position] = heading[len(META_PREFIX) :].strip()
        elif _holds_text(position, rows):
            meta[position] = heading
        else:
            features[position] = heading
    return Layout(FORMAT, header_row, roles, meta, features)


def _holds_text(position: int, rows: Sequence[Row]) -> bool:
    cells = (row.cells[position] for row in rows if position < len(row.cells))
    text = False
    for cell in cells:
        if is_number(cell):
            return False
        text = text or not is_blank(cell_text(cell))
    return text
