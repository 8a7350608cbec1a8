"""What a report consists of. All its words are plain text, never markup."""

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
    """`look` is "plain", "lead", "note", "fine" or "quote". Line breaks are kept."""

    text: str
    look: str = "plain"


@dataclass(frozen=True)
class Items:
    """`look` is "plain", "warning" or "numbered"."""

    items: Sequence[str]
    look: str = "plain"


class Tile(NamedTuple):
    label: str
    value: str
    detail: str


@dataclass(frozen=True)
class Tiles:
    tiles: Sequence[Tile]


class Column(NamedTuple):
    """`share` is its part of the width, relative to the other columns'."""

    heading: str = ""
    share: float = 1
    numeric: bool = False


@dataclass(frozen=True)
class Table:
    """`look` is "plain", "dense", or "facts": no headings, and a name in each first cell."""

    columns: Sequence[Column]
    rows: Sequence[Sequence[str]]
    look: str = "plain"

    @property
    def percentages(self) -> list[int]:
        edges = [0, *accumulate(column.share for column in self.columns)]
        return [b - a for a, b in pairwise(round(100 * edge / edges[-1]) for edge in edges)]


def facts(rows: Sequence[Sequence[str]]) -> Table:
    return Table([Column(share=1), Column(share=3.4)], rows, "facts")


@dataclass(frozen=True, eq=False)
class Picture:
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
