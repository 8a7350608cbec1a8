"""What files hold, as text that is not yet interpreted or joined."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from driftwell.engine.reading.layout import Role
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.text import unused_name
from driftwell.engine.study.model import Digest, Features, Source, SourceTemplate, table_digest


class Field(NamedTuple):
    """One thing that a file says of every injection, or of every feature."""

    role: Role
    heading: str
    cells: Sequence[str]


class Word(NamedTuple):
    """A cell among the intensities that is neither a number nor a gap, and its row's name."""

    row: int
    column: int
    text: str
    name: str


@dataclass(frozen=True, eq=False)
class Roster:
    """Injections as one file describes them.

    Attributes
    ----------
    numbers
        The row of each, or its column if `across`.
    is_run_list
        Whether they stand in the order in which they were run.
    """

    source: Source
    fields: tuple[Field, ...]
    numbers: Sequence[int]
    across: bool = False
    is_run_list: bool = False

    def __len__(self) -> int:
        return len(self.numbers)

    @cached_property
    def names(self) -> Sequence[str]:
        return self.having(Role.NAME)[0].cells

    def having(self, *roles: Role) -> list[Field]:
        return [field for field in self.fields if field.role in roles]

    def cells(self, role: Role) -> list[str]:
        """Several columns with one role, such as a date and a time, read as one."""
        columns = [field.cells for field in self.having(role)]
        joined = [" ".join(filter(None, cells)) for cells in zip(*columns, strict=True)]
        return joined or [""] * len(self)

    @cached_property
    def details(self) -> dict[str, Sequence[str]]:
        """The columns that are passed on as they are."""
        columns: dict[str, Sequence[str]] = {}
        for field in self.having(Role.SAMPLE_INFO, Role.ALIAS, Role.TIME):
            columns[unused_name(field.heading, columns)] = field.cells
        return columns


@dataclass(frozen=True, eq=False)
class PeakTable:
    """`intensities` has a row per injection of `roster`, and a column per feature."""

    intensities: Floats
    roster: Roster
    features: Features
    headings: Sequence[str]
    frame: SourceTemplate | None = None

    @property
    def source(self) -> Source:
        return self.roster.source

    @cached_property
    def digest(self) -> Digest:
        """Kept here, since every choice in the import dialog makes a new study of this table."""
        return table_digest(self.intensities, None)


@dataclass(frozen=True, eq=False)
class FeatureList:
    source: Source
    features: Features


Content = PeakTable | Roster | FeatureList
