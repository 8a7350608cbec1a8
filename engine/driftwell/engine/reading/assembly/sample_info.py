"""Everything that the files say of one table's injections, lined up with its rows."""

import difflib
from collections import defaultdict
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from itertools import chain

from driftwell.engine.reading.assembly.name_matching import Matching, match_names
from driftwell.engine.reading.formats.catalogue import format_named
from driftwell.engine.reading.formats.head import key
from driftwell.engine.reading.layout import PLAIN_FORMAT, Role
from driftwell.engine.reading.mapping import Cells, Decisions
from driftwell.engine.reading.readers.tables import Field, Roster
from driftwell.engine.runtime.numbers import is_number
from driftwell.engine.runtime.text import natural_key, quoted, unused_name
from driftwell.engine.study.sample_names import polarity, stem

_MODE_HEADINGS = ("method", "msfile", "polarity", "mode", "datafile", "path")


@dataclass(frozen=True, eq=False)
class Sheet:
    """Sample sheets or run lists with the same columns, end to end. `files` is by row."""

    roster: Roster
    files: Sequence[str]

    @cached_property
    def polarities(self) -> list[str]:
        """Each row's ion mode, by its name or else its method, if the sheet has both modes."""
        fields = self.roster.fields
        telling = [f.cells for f in fields if any(w in key(f.heading) for w in _MODE_HEADINGS)]
        found = [""] * len(self.roster)
        for cells in (self.roster.names, *telling, self.files):
            modes = {text: polarity(text) for text in set(cells)}
            if len(set(modes.values()) - {""}) == 2:
                found = [known or modes[cell] for known, cell in zip(found, cells, strict=True)]
        return found


def join_sheets(rosters: Sequence[Roster]) -> list[Sheet]:
    """Join sheets with the same columns. Sample sheets come first, being written with more care."""
    kinds: dict[object, list[Roster]] = defaultdict(list)
    for each in sorted(rosters, key=lambda r: (r.is_run_list, natural_key(r.source.name))):
        kinds[each.is_run_list, tuple((f.role, key(f.heading)) for f in each.fields)].append(each)
    return list(map(_end_to_end, kinds.values()))


def _end_to_end(rosters: Sequence[Roster]) -> Sheet:
    fields = tuple(
        same[0]._replace(cells=list(chain.from_iterable(field.cells for field in same)))
        for same in zip(*(roster.fields for roster in rosters), strict=True)
    )
    numbers = [number for roster in rosters for number in roster.numbers]
    files = [roster.source.name for roster in rosters for _ in roster.numbers]
    return Sheet(replace(rosters[0], fields=fields, numbers=numbers), files)


@dataclass(frozen=True, eq=False)
class Link:
    """A sheet, and its row for each of a table's injections.

    Attributes
    ----------
    part
        The sheet's rows that are of this table's ion mode and batch.
    set_aside
        Its rows of the other ion mode.
    guessed_polarity
        The ion mode that was taken, if the files left both open.
    """

    sheet: Sheet
    rows: Sequence[int | None]
    part: frozenset[int]
    set_aside: frozenset[int]
    guessed_polarity: str

    def lined_up(self, cells: Sequence[str]) -> list[str]:
        """Return a column of the sheet with a cell for each of the table's injections."""
        return ["" if row is None else cells[row] for row in self.rows]

    @cached_property
    def files(self) -> list[str]:
        return list(dict.fromkeys(self.sheet.files[row] for row in self.rows if row is not None))


def link_sheet(
    table: Roster,
    sheet: Sheet,
    mode: str,
    pairs: dict[str, str],
    aliases: Sequence[Sequence[str]] = (),
) -> Link:
    """Find a table's injections in a sheet, or in its part that is of their mode and batch."""
    ours = [table.names, *(field.cells for field in table.having(Role.ALIAS)), *aliases]
    theirs = [sheet.roster.names, *(field.cells for field in sheet.roster.having(Role.ALIAS))]

    def among(rows: Sequence[int]) -> Matching:
        return match_names(ours, [[cells[n] for n in rows] for cells in theirs], pairs)

    rows, set_aside, guessed = list(range(len(sheet.roster))), frozenset[int](), ""
    best = among(rows)
    if 2 * best.count < len(table):
        # The names may stand under any heading. Bare numbers could match by chance.
        others = (field.cells for field in sheet.roster.having(Role.SAMPLE_INFO))
        # A converter names each injection of a Sciex file "FILE-SAMPLE".
        joined = [
            list(map("-".join, zip(map(stem, c), theirs[0], strict=True))) for c in theirs[1:]
        ]
        theirs += [*joined, *(cells for cells in others if not any(map(is_number, cells)))]
        best = among(rows)
    groupings = [sheet.polarities]
    if len(set(theirs[0])) < len(rows):
        groupings += [list(sheet.files), sheet.roster.cells(Role.BATCH)]
    for labels in groupings:
        is_mode = labels is sheet.polarities
        distinct = list(dict.fromkeys(labels[n] for n in rows if labels[n]))
        if not 1 < len(distinct) <= 50:
            continue
        parts = {one: [n for n in rows if labels[n] in (one, "")] for one in distinct}
        tried = {label: among(part) for label, part in parts.items()}
        most = max(each.count for each in tried.values())
        if most == 0 or most < best.count:
            continue
        fitting = [label for label in distinct if tried[label].count == most]
        like = mode if is_mode else table.source.name
        label = max(fitting, key=lambda each: difflib.SequenceMatcher(None, each, like).ratio())
        if is_mode:
            set_aside = frozenset(rows) - frozenset(parts[label])
            guessed = label if len(fitting) > 1 and not mode else ""
        rows, best = parts[label], tried[label]
    found = [None if n is None else rows[n] for n in best.rows]
    # Injections that were told apart by another of their names stay as they are.
    found = _nearest_listings(found, rows, theirs[0], best.by_turn)
    return Link(sheet, found, frozenset(rows), set_aside, guessed)


def _nearest_listings(
    found: list[int | None], rows: Sequence[int], names: Sequence[str], by_turn: Set[int]
) -> list[int | None]:
    """Take each "QC1" for the listing among this table's samples, if a list covers several."""
    listings = defaultdict(list)
    for row in rows:
        listings[names[row]].append(row)
    takers = defaultdict(list)
    for place, there in enumerate(found):
        if there is not None:
            takers[names[there]].append(place)
    certain = [listings[name][0] for name in takers if len(listings[name]) == 1]
    if not certain:
        return found
    first, last, moved = min(certain), max(certain), list(found)
    for name, places in takers.items():
        listed = listings[name]
        if len(listed) > len(places) and by_turn >= set(places):
            nearest = sorted(listed, key=lambda row: max(first - row, row - last, 0))
            for place, row in zip(places, sorted(nearest[: len(places)]), strict=True):
                moved[place] = row
    return moved


class Support(IntEnum):
    """How well the files support one account of the order or the batches, the best first."""

    STATED = 0
    LIKELY = 1
    #: What is assumed when nothing is likely.
    DEFAULT = 2
    POSSIBLE = 3


@dataclass(frozen=True)
class Column:
    """A cell for each of the table's injections. `title` tells the user where it stands."""

    cells: Sequence[str]
    title: str
    link: Link | None = None
    heading: str = ""
    role: Role = Role.SAMPLE_INFO
    place: Cells = Cells()  # noqa: RUF009 (it is immutable)

    def with_cells(self, cells: Sequence[str]) -> "Column":
        """Return the column with other cells."""
        return replace(self, cells=cells)


class SampleInfo:
    """What a table and the sheets linked to it say of its injections."""

    def __init__(self, table: Roster, links: Sequence[Link], decisions: Decisions) -> None:
        self.table, self.names, self.decisions = table, table.names, decisions
        self.links = [link for link in links if link.files]
        self.format = format_named(table.source.format)
        self.is_plain = table.source.format == PLAIN_FORMAT

    def __len__(self) -> int:
        return len(self.table)

    def _column(self, link: Link | None, fields: Sequence[Field], cells: Sequence[str]) -> Column:
        roster, role = link.sheet.roster if link else self.table, fields[0].role
        files, places = (
            link.files if link else [roster.source.name],
            [each.place for each in fields],
        )
        if role is Role.TYPE:
            cells = self.in_usual_words(cells, link)
        headings = " and ".join(quoted(each.heading) for each in fields)
        kind = ("row" if roster.across else "column") + ("s" if len(fields) > 1 else "")
        place = Cells(files[0], rows=places) if roster.across else Cells(files[0], columns=places)
        title = f"the {kind} {headings} of {' and '.join(files)}"
        return Column(
            link.lined_up(cells) if link else cells, title, link, fields[0].heading, role, place
        )

    def in_usual_words(self, cells: Sequence[str], link: Link | None) -> Sequence[str]:
        """Return cells of the table or of a sheet, with its program's words for types replaced."""
        own = format_named((link.sheet.roster if link else self.table).source.format).type_words
        return [own.get(key(cell), cell) for cell in cells] if own else cells

    def columns(self, role: Role) -> list[Column]:
        """Return the columns with a role. The table's own comes first, unless it is a default."""
        rosters = [(None, self.table), *((link, link.sheet.roster) for link in self.links)]
        found = [
            self._column(link, e.having(role), e.cells(role))
            for link, e in rosters
            if e.having(role)
        ]
        found = [column for column in found if any(column.cells)]
        return sorted(
            found, key=lambda e: not e.link and (self.format.has_defaults or len(set(e.cells)) == 1)
        )

    def column(self, role: Role) -> Column | None:
        """Return each injection's cell in the first file that has one for it."""
        columns = self.columns(role)
        if not columns:
            return None
        cells = zip(*(column.cells for column in columns), strict=True)
        return replace(columns[0], cells=[next(filter(None, each), "") for each in cells])

    def cells(self, role: Role) -> Sequence[str]:
        column = self.column(role)
        return column.cells if column else [""] * len(self)

    @cached_property
    def other_names(self) -> list[Sequence[str]]:
        found = [field.cells for field in self.table.having(Role.ALIAS)]
        for link in self.links:
            fields = link.sheet.roster.having(Role.NAME, Role.ALIAS)
            found += [link.lined_up(field.cells) for field in fields]
        return found

    @cached_property
    def details(self) -> dict[str, Column]:
        """The further sample columns, by heading. A sheet's that is empty here is left out."""
        columns = {h: self._column(None, [e], e.cells) for h, e in self.table.details.items()}
        for link in self.links:
            for heading, field in link.sheet.roster.details.items():
                new = self._column(link, [field], field.cells)
                if old := columns.get(heading):
                    new = old.with_cells(
                        [a or b for a, b in zip(old.cells, new.cells, strict=True)]
                    )
                if any(new.cells):
                    columns[heading] = new
        for other in self.columns(Role.GROUP)[1:]:
            if (
                other.link
                and self.format.name != "MetaboAnalyst"
                and other.cells != self.cells(Role.GROUP)
            ):
                columns[unused_name(other.heading, {"group", "Group", *columns})] = other
        return columns

    def cells_of_names(self) -> Cells:
        """Return where the table has its injections' names."""
        return self._column(None, self.table.having(Role.NAME), self.names).place

    def cells_of(self, rows: Iterable[int]) -> Cells:
        """Return where these injections stand in the table."""
        numbers, name = {self.table.numbers[row] for row in rows}, self.table.source.name
        return (
            Cells(name, columns={n - 1 for n in numbers})
            if self.table.across
            else Cells(name, numbers)
        )

    def place(self, row: int, column: Column | None = None) -> tuple[str, str, int]:
        """Return the file that a column came from, and an injection's "Row" or "Column" in it."""
        link, table = column.link if column else None, self.table
        there = link.rows[row] if link else None
        if link is None or there is None:
            return table.source.name, "Column" if table.across else "Row", table.numbers[row]
        return link.sheet.files[there], "Row", link.sheet.roster.numbers[there]

    def where(self, row: int, column: Column | None = None) -> str:
        """Return the start of a message on one injection: its file, row and name."""
        file, word, number = self.place(row, column)
        name = self.names[row]
        return f"{file}: {word} {number}{f' ({quoted(name)})' if name else ''}"
