"""The parts of a report. All their text is plain, never markup."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

from driftwell.engine.charts.model import Figure

#: The width of the text and of every picture, in pixels of 1/96 inch.
WIDTH = 672


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    """A paragraph whose `look` is "plain", "lead", "note" or "quote".

    Line breaks are kept.
    """

    text: str
    look: str = "plain"


@dataclass(frozen=True)
class Items:
    """A list whose `look` is "plain", "warning" or "numbered"."""

    items: Sequence[str]
    look: str = "plain"


class Tile(NamedTuple):
    """One key number, shown large, with a label above it and a detail below."""

    label: str
    value: str
    detail: str


@dataclass(frozen=True)
class Tiles:
    tiles: Sequence[Tile]


class Column(NamedTuple):
    """A table column. `share` is its width relative to the other columns."""

    heading: str = ""
    share: float = 1
    numeric: bool = False


@dataclass(frozen=True)
class Table:
    """A table whose `look` is "plain", "dense", "facts" or "signatures".

    A table of facts has no headings, and one of signatures has room to write in.
    """

    columns: Sequence[Column]
    rows: Sequence[Sequence[str]]
    look: str = "plain"

    @property
    def percentages(self) -> list[int]:
        """The columns' widths as whole percentages that add up to 100."""
        edges = [0, *accumulate(column.share for column in self.columns)]
        return [b - a for a, b in pairwise(round(100 * edge / edges[-1]) for edge in edges)]


def facts_table(rows: Sequence[Sequence[str]]) -> Table:
    """Return a table of names and values, without headings."""
    return Table([Column(share=1), Column(share=3.4)], rows, "facts")


@dataclass(frozen=True, eq=False)
class Picture:
    """A figure with its title, caption and height in pixels."""

    figure: Figure
    title: str
    caption: str
    height: int = 265


Block = Heading | Paragraph | Items | Tiles | Table | Picture


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Report:
    title: str
    byline: str
    sections: Sequence[Section]

    @property
    def pictures(self) -> list[Picture]:
        return [b for section in self.sections for b in section.blocks if isinstance(b, Picture)]
