"""Where things are in a grid. A recogniser proposes a layout, and a reader applies it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from driftwell.engine.reading.grid import Row, cell_text

#: Our own layout, which is read strictly: what it leaves out or misspells is an error.
PLAIN_FORMAT = "plain"


class Shape(StrEnum):
    """What a row of the grid is. The values are saved with the lab's remembered choices."""

    FEATURE_ROWS = "feature-rows"
    INJECTION_ROWS = "injection-rows"
    LONG = "long"
    SAMPLE_SHEET = "sample-sheet"
    RUN_LIST = "run-list"
    FEATURE_LIST = "feature-list"

    @property
    def has_intensities(self) -> bool:
        return self in (Shape.FEATURE_ROWS, Shape.INJECTION_ROWS, Shape.LONG)


class Role(StrEnum):
    """What a column, or a row beside the headings, says."""

    VALUE = "value"
    NAME = "name"
    ALIAS = "alias"
    TYPE = "type"
    BATCH = "batch"
    ORDER = "order"
    TIME = "time"
    GROUP = "group"
    EXCLUSION = "exclusion"
    INCLUSION = "inclusion"
    SAMPLE_INFO = "sample-info"
    FEATURE = "feature"
    MZ = "mz"
    RT = "rt"
    PRODUCT = "product"
    ANNOTATION = "annotation"
    IGNORED = "ignored"


FEATURE_ROLES = (Role.FEATURE, Role.MZ, Role.RT, Role.PRODUCT, Role.ANNOTATION)
INJECTION_ROLES = tuple(r for r in Role if r not in (*FEATURE_ROLES, Role.VALUE, Role.IGNORED))


@dataclass(frozen=True)
class Layout:
    """The role of every column, and of the rows that describe the columns of intensities.

    Attributes
    ----------
    header_row
        The number of the row that names the columns. The data follow it.
    labels
        Each column's name, without decorations such as "Peak area".
    rows
        By row number.
    merged_cells
        Whether those rows give a label only in the first column that it applies to.
    only_rows
        A column, and the pattern that it matches in rows of data, if other tables lie between.
    block_title
        The pattern of a row that names the feature of the rows below it, or else their injection.
    places
        The m/z and retention time of columns that are features, where no row gives them.
    doubtful
        Columns of numbers that were not taken for injections, although they might be.
    normalised
        Whether the headings say that the program has normalised the intensities.
    decimal
        The decimal mark that the user chose, for a file whose numbers read either way.
    """

    format: str
    shape: Shape
    header_row: int
    columns: tuple[Role, ...]
    labels: tuple[str, ...]
    rows: Mapping[int, Role] = field(default_factory=dict)
    rt_unit: str = ""
    merged_cells: bool = False
    only_rows: tuple[int, str] | None = None
    block_title: str = ""
    places: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    doubtful: tuple[int, ...] = ()
    normalised: bool = False
    decimal: str = ""

    @property
    def block_role(self) -> Role | None:
        if not self.block_title:
            return None
        return Role.FEATURE if Role.NAME in self.columns else Role.NAME

    def having(self, *roles: Role) -> list[int]:
        return [column for column, role in enumerate(self.columns) if role in roles]

    def states(self, role: Role) -> bool:
        return role in self.columns or role in self.rows.values()


def is_data(layout: Layout, row: Row) -> bool:
    if row.number <= layout.header_row or row.number in layout.rows:
        return False
    if layout.only_rows is None:
        return True
    column, pattern = layout.only_rows
    cell = cell_text(row.cells[column]) if column < len(row.cells) else ""
    return re.fullmatch(pattern, cell, re.IGNORECASE) is not None
