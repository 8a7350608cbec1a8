"""Everything that the files say of one table's injections, lined up with its rows."""

import difflib
from collections import defaultdict
from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

from driftwell.engine.reading.assembly.choices import Choices
from driftwell.engine.reading.assembly.name_matching import Matching, match_names
from driftwell.engine.reading.formats.head import key
from driftwell.engine.reading.layout import Role
from driftwell.engine.reading.readers.tables import Field, Roster
from driftwell.engine.runtime.numbers import is_number
from driftwell.engine.runtime.text import natural_key, quoted
from driftwell.engine.study.sample_names import polarity, stem

_MODE_HEADINGS = ("method", "msfile", "polarity", "mode", "datafile", "path")


@dataclass(frozen=True, eq=False)
class Sheet:
    """Sample sheets or run lists with the same columns, end to end. `files` is by row."""

    roster: Roster
    files: Sequence[str]

    @cached_property
    def polarities(self) -> list[str]:
        """Of each row, if the sheet has both; from its name, or else its method."""
        fields = self.roster.fields
        telling = [f.cells for f in fields if any(w in key(f.heading) for w in _MODE_HEADINGS)]
        found = [""] * len(self.roster)
        for cells in (self.roster.names, *telling, self.files):
            modes = {text: polarity(text) for text in set(cells)}
            if len(set(modes.values()) - {""}) == 2:
                found = [known or modes[cell] for known, cell in zip(found, cells, strict=True)]
        return found


def gathered(rosters: Sequence[Roster]) -> list[Sheet]:
    """Sample sheets first, since they are written with more care than a run list's columns."""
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
        return ["" if row is None else cells[row] for row in self.rows]

    @cached_property
    def files(self) -> list[str]:
        return list(dict.fromkeys(self.sheet.files[row] for row in self.rows if row is not None))


def linked(table: Roster, sheet: Sheet, mode: str, choices: Choices) -> Link:
    """Where a sheet covers several modes or batches, look only in the part that is this table."""
    ours = [table.names, *(field.cells for field in table.having(Role.ALIAS))]
    theirs = [sheet.roster.names, *(field.cells for field in sheet.roster.having(Role.ALIAS))]

    def among(rows: Sequence[int]) -> Matching:
        return match_names(ours, [[cells[n] for n in rows] for cells in theirs], choices.pairs)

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
    """Where one list covers several tables, "QC1" is the listing among this table's samples."""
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


@dataclass(frozen=True)
class Column:
    """A cell for each of the table's injections, and where it stands in the user's words."""

    cells: Sequence[str]
    title: str
    link: Link | None


class Evidence:
    def __init__(self, table: Roster, links: Sequence[Link]) -> None:
        self.table, self.names = table, table.names
        self.links = [link for link in links if link.files]

    def __len__(self) -> int:
        return len(self.table)

    def columns(self, role: Role) -> list[Column]:
        """Those that say anything, the sheets' before the table's own."""
        found = [
            Column(
                link.lined_up(link.sheet.roster.cells(role)),
                _title(link.sheet.roster.having(role), " and ".join(link.files), "column"),
                link,
            )
            for link in self.links
        ]
        place = "row" if self.table.across else "column"
        title = _title(self.table.having(role), self.table.source.name, place)
        found.append(Column(self.table.cells(role), title, None))
        return [column for column in found if any(column.cells)]

    def column(self, role: Role) -> Column | None:
        """Each injection's cell in the first file that has one for it."""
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
    def details(self) -> dict[str, Sequence[str]]:
        """The further sample columns. A sheet's that is empty for these injections is left out."""
        columns = dict(self.table.details)
        for link in self.links:
            for heading, cells in link.sheet.roster.details.items():
                old = columns.get(heading, [""] * len(self))
                merged = [new or was for new, was in zip(link.lined_up(cells), old, strict=True)]
                if any(merged):
                    columns[heading] = merged
        return columns

    def place(self, row: int, column: Column | None = None) -> tuple[str, str, int]:
        """The file that a column came from, and an injection's "Row" or "Column" in it."""
        link, table = column.link if column else None, self.table
        there = link.rows[row] if link else None
        if link is None or there is None:
            return table.source.name, "Column" if table.across else "Row", table.numbers[row]
        return link.sheet.files[there], "Row", link.sheet.roster.numbers[there]

    def where(self, row: int, column: Column | None = None) -> str:
        file, word, number = self.place(row, column)
        name = self.names[row]
        return f"{file}: {word} {number}{f' ({quoted(name)})' if name else ''}"


def _title(fields: Sequence[Field], file: str, place: str) -> str:
    headings = " and ".join(quoted(field.heading) for field in fields)
    return f"the {place}{'s' * (len(fields) > 1)} {headings} of {file}"
