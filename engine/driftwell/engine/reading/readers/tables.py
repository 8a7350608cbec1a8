"""What files hold, as text that is not yet interpreted or joined."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from driftwell.engine.reading.layout import Role
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.numbers import NumberStyle
from driftwell.engine.runtime.text import unused_name
from driftwell.engine.study.model import Digest, Features
from driftwell.engine.study.source import Source, SourceTemplate


class Field(NamedTuple):
    """One thing that a file says of every injection, or of every feature."""

    role: Role
    heading: str
    cells: Sequence[str]
    #: Its column, or its row if it runs across the table. It is -1 if it stands elsewhere.
    place: int = -1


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
    is_run_list, is_strict
        Whether they stand in the order in which they were run, and whether a gap is an error.
    """

    source: Source
    fields: tuple[Field, ...]
    numbers: Sequence[int]
    across: bool = False
    is_run_list: bool = False
    is_strict: bool = False

    def __len__(self) -> int:
        return len(self.numbers)

    @cached_property
    def names(self) -> Sequence[str]:
        """The injections' names."""
        return self.having(Role.NAME)[0].cells

    def having(self, *roles: Role) -> list[Field]:
        """Return the fields with any of these roles."""
        return [each for each in self.fields if each.role in roles]

    def cells(self, role: Role) -> list[str]:
        """Return the cells with a role. Several columns, such as date and time, are joined."""
        columns = [each.cells for each in self.having(role)]
        joined = [" ".join(filter(None, cells)) for cells in zip(*columns, strict=True)]
        return joined or [""] * len(self)

    @cached_property
    def details(self) -> dict[str, Field]:
        """The columns that are passed on as they are."""
        columns: dict[str, Field] = {}
        for each in self.having(Role.SAMPLE_INFO, Role.ALIAS, Role.TIME):
            columns[unused_name(each.heading, columns)] = each
        return columns


@dataclass(frozen=True, eq=False)
class PeakTable:
    """A peak table. `intensities` has a row per injection of `roster`, and a column per feature.

    Attributes
    ----------
    digest
        The checksum, kept here since every answer makes a new study of the same intensities.
    feature_numbers
        The row or column of each feature in a wide table.
    notes, words
        The text of each skipped row by its number, and the cells that were no numbers.
    stated
        Further tables like `intensities`, as the arguments of `with_stated_values`.
    """

    intensities: Floats
    roster: Roster
    features: Features
    headings: Sequence[str]
    digest: Digest
    style: NumberStyle
    frame: SourceTemplate | None = None
    feature_numbers: Sequence[int] = ()
    notes: dict[int, str] = field(default_factory=dict)
    words: Sequence[Word] = ()
    stated: dict[str, Floats] = field(default_factory=dict)

    @property
    def source(self) -> Source:
        """The file that it came from."""
        return self.roster.source


@dataclass(frozen=True, eq=False)
class FeatureList:
    """A table that only describes features."""

    source: Source
    features: Features


Content = PeakTable | Roster | FeatureList
