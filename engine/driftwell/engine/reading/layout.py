"""Where things are in a grid. Recognition proposes a layout, and a reader applies it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from driftwell.engine.reading.grid import Row, cell_text

#: The formats of a table in our own layout, and of one that is mapped as the user mapped another.
PLAIN_FORMAT, REMEMBERED = "plain", "remembered"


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
        """Whether a table of this shape is a peak table."""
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


class Fact(NamedTuple):
    """What a file says elsewhere of its columns of intensities. `cells` is by column."""

    role: Role
    heading: str
    cells: dict[int, str]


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
    feature_facts
        What another section says of the rows, by their first cell: each with its role and heading.
    data_rows
        The rows that can be data, if the file goes on with other tables.
    is_strict
        Whether it has all five columns of the plain layout, in which a gap or a word is an error.
    normalised
        Whether the headings say that the program has normalised the intensities.
    decimal
        The decimal mark, for a file whose numbers read either way.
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
    facts: tuple[Fact, ...] = ()
    feature_facts: tuple[tuple[Role, str, dict[str, str]], ...] = ()
    data_rows: range = range(2**62)
    is_strict: bool = False
    normalised: bool = False
    decimal: str = ""

    @property
    def block_role(self) -> Role | None:
        """What the title of a block names."""
        if not self.block_title:
            return None
        return Role.FEATURE if Role.NAME in self.columns else Role.NAME

    def having(self, *roles: Role) -> list[int]:
        """Return the columns with any of these roles."""
        return [column for column, role in enumerate(self.columns) if role in roles]

    def states(self, role: Role) -> bool:
        """Return whether a column or a row has this role."""
        return role in self.columns or role in self.rows.values()


@dataclass(frozen=True)
class SavedLayout:
    """A layout in a form that fits the next file with other injections.

    Attributes
    ----------
    instead_of
        The format that the file was taken for, if any.
    columns
        The role of each heading that is not one of intensities.
    rows
        The role of each row, by its distance from the headings.
    """

    instead_of: str
    shape: Shape
    columns: dict[str, Role]
    rows: dict[int, Role]
    rt_unit: str
    decimal: str = ""

    @property
    def identity(self) -> tuple[str, frozenset[str]]:
        """Equal for two layouts that would fit the same files."""
        return self.instead_of, frozenset(self.columns)


def is_data(layout: Layout, row: Row) -> bool:
    """Return whether a row is one of the table's own, and no heading or part of another table."""
    number = row.number
    if number <= layout.header_row or number in layout.rows or number not in layout.data_rows:
        return False
    if layout.only_rows is None:
        return True
    column, pattern = layout.only_rows
    cell = cell_text(row.cells[column]) if column < len(row.cells) else ""
    return re.fullmatch(pattern, cell, re.IGNORECASE) is not None
