"""The user's changes to a layout, and its parts in the user's words."""

from collections.abc import Collection
from dataclasses import replace

from driftwell.engine.reading.grid import Row
from driftwell.engine.reading.layout import (
    FEATURE_ROLES,
    INJECTION_ROLES,
    PLAIN_FORMAT,
    Layout,
    Role,
    Shape,
    is_data,
)

SHAPE_TITLES = {
    Shape.FEATURE_ROWS: "Peak table, a row per feature",
    Shape.INJECTION_ROWS: "Peak table, a row per injection",
    Shape.LONG: "Peak table, a row per value",
    Shape.SAMPLE_SHEET: "Sample sheet",
    Shape.RUN_LIST: "Run list, in run order",
    Shape.FEATURE_LIST: "Feature table",
}
ROLE_TITLES = {
    Role.VALUE: "Intensity",
    Role.NAME: "Injection",
    Role.ALIAS: "Other name",
    Role.TYPE: "Type",
    Role.BATCH: "Batch",
    Role.ORDER: "Run order",
    Role.TIME: "Time stamp",
    Role.GROUP: "Group",
    Role.EXCLUSION: "Excluded",
    Role.INCLUSION: "Included",
    Role.SAMPLE_INFO: "Sample detail",
    Role.FEATURE: "Feature",
    Role.MZ: "m/z",
    Role.RT: "Retention time",
    Role.PRODUCT: "Product m/z",
    Role.ANNOTATION: "Annotation",
    Role.IGNORED: "Ignored",
}
_FEW_COLUMNS, _MOST_FOLDED = 4, 3000
# What becomes of a role's last holder, for the roles that only one can have.
_DEMOTED = {
    Role.NAME: Role.ALIAS,
    **dict.fromkeys((Role.TYPE, Role.BATCH, Role.ORDER, Role.GROUP), Role.SAMPLE_INFO),
    **dict.fromkeys((Role.FEATURE, Role.MZ, Role.RT), Role.ANNOTATION),
}


def column_roles(shape: Shape) -> tuple[Role, ...]:
    """Return the roles that a column can have in a table of this shape."""
    of_features = shape in (Shape.FEATURE_ROWS, Shape.FEATURE_LIST, Shape.LONG)
    of_injections = shape not in (Shape.FEATURE_ROWS, Shape.FEATURE_LIST)
    return (
        *(Role.VALUE,) * shape.has_intensities,
        *INJECTION_ROLES * of_injections,
        *FEATURE_ROLES * of_features,
        Role.IGNORED,
    )


def row_roles(shape: Shape) -> tuple[Role, ...]:
    """Return the roles that a row can have, as a description of the columns of intensities."""
    if shape is Shape.LONG:
        return ()
    described = {Shape.FEATURE_ROWS: INJECTION_ROLES, Shape.INJECTION_ROWS: FEATURE_ROLES}
    return (*described.get(shape, ()), Role.IGNORED)


def role_at(layout: Layout, row: Row, column: int) -> Role:
    """Return what one cell is taken for."""
    role = layout.columns[column] if column < len(layout.columns) else Role.IGNORED
    if row.number in layout.rows:
        return layout.rows[row.number] if role is Role.VALUE else Role.IGNORED
    if row.number == layout.header_row and role is Role.VALUE and layout.shape is not Shape.LONG:
        return Role.NAME if layout.shape is Shape.FEATURE_ROWS else Role.FEATURE
    return role if row.number == layout.header_row or is_data(layout, row) else Role.IGNORED


def minor_columns(layout: Layout) -> set[int]:
    """Return the columns that play no part in a correction, if many, but not the rows' labels."""
    roles = layout.columns[:_MOST_FOLDED]
    minor = {n for n, role in enumerate(roles) if role in (Role.ANNOTATION, Role.IGNORED)}
    if layout.rows and not layout.merged_cells:
        minor -= {n - 1 for n in layout.having(Role.VALUE)[:1]}
    return minor if len(minor) > _FEW_COLUMNS else set()


def with_columns(layout: Layout, columns: Collection[int], role: Role) -> Layout:
    """Give columns a role, and take it from any other that may not share it."""
    is_single = role in _DEMOTED or (role is Role.VALUE and layout.shape is Shape.LONG)
    roles = tuple(
        role
        if n in columns
        else _DEMOTED.get(old, Role.IGNORED)
        if is_single and old is role
        else old
        for n, old in enumerate(layout.columns)
    )
    return _by_hand(replace(layout, columns=roles))


def with_rows(layout: Layout, numbers: Collection[int], role: Role | None) -> Layout:
    """Give rows a role. Without one, they are data again."""
    rows = {
        number: _DEMOTED.get(old, old) if old is role else old
        for number, old in layout.rows.items()
        if number not in numbers
    }
    if role:
        rows |= {number: role for number in numbers if number != layout.header_row}
    return _by_hand(replace(layout, rows=rows))


def _by_hand(layout: Layout) -> Layout:
    name = "injections in rows" if layout.format == PLAIN_FORMAT else layout.format
    return replace(layout, format=name, is_strict=False)
