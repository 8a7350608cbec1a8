"""A layout that the user mapped, in a form that fits the next file with other injections."""

from dataclasses import dataclass, replace

from driftwell.engine.reading.formats import propose
from driftwell.engine.reading.formats.head import Head
from driftwell.engine.reading.grid import Grid
from driftwell.engine.reading.layout import Layout, Role, Shape

REMEMBERED = "remembered"


@dataclass(frozen=True)
class SavedLayout:
    """
    Attributes
    ----------
    instead_of
        The format that the file was taken for, if any.
    columns
        The role of each heading that is not one of intensities.
    rows
        By their distance from the headings.
    """

    instead_of: str
    shape: Shape
    columns: dict[str, Role]
    rows: dict[int, Role]
    rt_unit: str
    decimal: str = ""

    @property
    def identity(self) -> tuple[str, frozenset[str]]:
        return self.instead_of, frozenset(self.columns)

    @classmethod
    def of(cls, grid: Grid, layout: Layout, recognised: Layout | None) -> "SavedLayout":
        line = next(e for e in Head(grid, layout.header_row).lines if e.number >= layout.header_row)
        columns = {
            text: role
            for column, (text, role) in enumerate(zip(line.texts, layout.columns, strict=False))
            if (role is not Role.VALUE or layout.shape is Shape.LONG)
            and (role is not Role.IGNORED or text)
            and not _was_ignored(column, role, recognised)
        }
        rows = {number - layout.header_row: role for number, role in layout.rows.items()}
        instead_of = recognised.format if recognised else ""
        return cls(instead_of, layout.shape, columns, rows, layout.rt_unit, layout.decimal)

    def fitted_to(self, grid: Grid, recognised: Layout | None) -> Layout | None:
        if (recognised.format if recognised else "") != self.instead_of or not any(self.columns):
            return None
        line = next((e for e in Head(grid).lines if self.columns.keys() <= set(e.texts)), None)
        if line is None:
            return None
        same = recognised and (recognised.shape, recognised.header_row) == (self.shape, line.number)
        start = recognised if same else propose(grid, self.shape, line.number)
        assert start is not None
        # What was a description in the mapped file is listed, so the rest are intensities.
        is_wide = self.shape in (Shape.FEATURE_ROWS, Shape.INJECTION_ROWS)
        rest = [Role.VALUE if is_wide and r is not Role.IGNORED else r for r in start.columns]
        columns = tuple(self.columns.get(t, role) for t, role in zip(line.texts, rest, strict=True))
        rows = {line.number + offset: role for offset, role in self.rows.items()}
        start = replace(start, rt_unit=self.rt_unit, decimal=self.decimal)
        return replace(start, format=REMEMBERED, columns=columns, rows=rows)


def _was_ignored(column: int, role: Role, recognised: Layout | None) -> bool:
    """Such columns often carry an injection's name, which the next file will not have."""
    before = recognised.columns[column : column + 1] if recognised else ()
    return role is Role.IGNORED and before == (Role.IGNORED,)
