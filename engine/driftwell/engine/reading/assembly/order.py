"""Each injection's place in the run."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from statistics import median

from driftwell.engine.reading.assembly.sample_info import Column, SampleInfo, Support
from driftwell.engine.reading.formats.head import key
from driftwell.engine.reading.formats.injection_rows import RUN_LIST
from driftwell.engine.reading.layout import Role
from driftwell.engine.reading.mapping import AS_LISTED, ORDER, Cells, choice_key
from driftwell.engine.runtime.numbers import NumberStyle
from driftwell.engine.runtime.text import format_exact, natural_key, quoted
from driftwell.engine.runtime.timestamps import looks_like_time, time_readings
from driftwell.engine.study.decisions import Basis, Topic
from driftwell.engine.study.sample_names import stem

# Two modes in turn, with washes between, still fill this much of their range of numbers.
_LEAST_DENSITY = 0.25
# Under such headings, times that are usually further apart say when the samples were taken.
_BARE_TIMES, _LONGEST_INJECTION = ("date", "time", "datetime"), 6 * 3600
_PLACES = {-1: "last", 0: "first", -2: "last but one", 1: "second", 2: "third", 3: "fourth"}
_ASSUMED = ", which is only assumed"
_ADD_A_LIST = "Is the table in run order? If not, add a run list or a sample sheet."
_LIKE_AN_ORDER = re.compile("order|inj|run|seq|acq")


@dataclass(frozen=True)
class Order:
    """One account of the run order. `values` is NaN where it says nothing.

    Attributes
    ----------
    key
        Its name as an answer.
    problem
        Why it cannot be used.
    times
        In seconds, by each way to read the dates, if it comes from time stamps.
    """

    key: str
    title: str
    values: Sequence[float]
    support: Support
    cells: Cells = Cells()  # noqa: RUF009 (it is immutable)
    problem: str = ""
    times: dict[str, list[float]] | None = None


def order_options(info: SampleInfo, qcs: Sequence[bool], batches: Sequence[str]) -> list[Order]:
    """Return every account of the order that the files offer, the best supported first."""
    numbers = [_numbered(info, column, batches, qcs) for column in info.columns(Role.ORDER)]
    times = [_timed(info, column) for column in info.columns(Role.TIME)]
    stated = [*numbers, *times, *_by_rows(info, qcs)]
    if not info.format.has_defaults:
        stated.sort(key=lambda each: each.cells.table != info.table.source.name)
    else:
        stated.sort(key=lambda each: each.cells.table == info.table.source.name)
    listed = [row + 1.0 for row in range(len(info))]
    if info.table.is_run_list:
        stated.append(Order("run-list", "its rows, top to bottom", listed, Support.STATED))
    place = "columns" if info.table.across else "rows"
    title = f"the {place} of {info.table.source.name} as they stand{_ASSUMED}"
    as_listed = Order(AS_LISTED, title, listed, Support.DEFAULT)
    names = (
        replace(each, cells=info.cells_of_names()) for each in _in_names(info.names, batches, qcs)
    )
    options = [*stated, *_unused_columns(info, batches, qcs), *names]
    if info.is_plain and info.decisions.mapping.assume_order:
        # In the plain layout, confirming the order has always meant that of the rows.
        options = [
            e if e in numbers or e.cells.table not in ("", info.table.source.name) else _demoted(e)
            for e in options
        ]
    keyed: dict[str, Order] = {}
    for each in options:
        gaps = sum(map(math.isnan, each.values))
        if each.problem or gaps < len(info):
            is_sparse, name = (
                2 * gaps >= len(info) and not each.problem,
                choice_key(each.key, keyed),
            )
            keyed[name] = replace(_demoted(each) if is_sparse else each, key=name)
    # A column with a tie in it gives way to sound time stamps.
    return sorted([as_listed, *keyed.values()], key=lambda each: (each.support, bool(each.problem)))


def chosen_order(
    info: SampleInfo, options: Sequence[Order], qcs: Sequence[bool], batches: Sequence[str]
) -> Order:
    """Return the order in force. Ask, unless the files state one and nothing contradicts it."""
    best, finding, concerned = options[0], "", list[int]()
    rivals = (each for each in options[1:] if each.support is Support.STATED)
    if info.format.has_defaults:
        rivals = (each for each in rivals if each.cells.table != info.table.source.name)
    clashes = ((e, rows) for e in rivals if not e.problem and (rows := _swapped(best, e, batches)))
    unplaced = [row for row, value in enumerate(best.values) if math.isnan(value) and qcs[row]]
    doubt = ""
    if best.support is not Support.STATED:
        doubt = "The files do not state the run order"
        doubt += ", and no drift is corrected without it." if best.key == AS_LISTED else "."
    elif clash := next(clashes, None):
        first, second = (quoted(info.names[row]) for row in clash[1])
        doubt = f"{first} comes before {second} by {best.title}, but not by {clash[0].title}."
        finding, concerned = "order-against-times", list(clash[1])
    elif broken := next((e for e in options if e.problem and e.support is Support.STATED), None):
        doubt = broken.problem
    elif unplaced:
        doubt = f"{len(unplaced)} of the {sum(qcs)} QCs have no place in {best.title}."
    elif (
        3 < sum(qcs) < len(info) / 2
        and len(_qc_blocks(best.values, qcs, batches)) == 1
        and not info.table.is_strict
        and not best.times
    ):
        doubt = f"By {best.title}, the QCs were all run together."
    keyed = {each.key: each for each in options}
    question = _ADD_A_LIST if len(options) == 1 else "Where does the order come from?"
    choice = info.decisions.ask(
        ORDER,
        Topic.ORDER,
        f"{doubt} {question}".lstrip(),
        {each.key: each.title.removesuffix(_ASSUMED) for each in options},
        best.cells,
        sure=Basis.CONFIRMED
        if best.key == AS_LISTED and info.decisions.mapping.assume_order
        else None
        if doubt
        else Basis.STATED,
        once=[each.key for each in options if each.support >= Support.DEFAULT],
        # The run check has a finding of its own for an order that is only assumed.
        finding=None if best.key == AS_LISTED else finding or "order-guessed",
        injections=concerned,
    )
    order = keyed[choice]
    if order.times and len(order.times) > 1:
        message = "The dates can be read in ways that change the order. What do they start with?"
        choices = {first: f"The {first}" for first in order.times}
        first = info.decisions.ask(
            "dates", Topic.ORDER, message, choices, order.cells, finding="ambiguous-dates"
        )
        return replace(order, values=_ranks(order.times[first]))
    return order


def _demoted(order: Order) -> Order:
    return replace(order, support=Support.POSSIBLE)


def _swapped(one: Order, other: Order, batches: Sequence[str]) -> tuple[int, int] | None:
    """Return the rows of two injections of a batch that `other` has the other way round."""
    if other.times and len(other.times) > 1:
        return None
    ours, theirs = (next(iter(e.times.values())) if e.times else e.values for e in (one, other))
    known = (row for row in range(len(batches)) if math.isfinite(ours[row] + theirs[row]))
    ranked = sorted(known, key=lambda row: (batches[row], ours[row], theirs[row]))
    pairs = ((a, b) for a, b in pairwise(ranked) if batches[a] == batches[b])
    return next(((a, b) for a, b in pairs if theirs[a] > theirs[b]), None)


def _numbered(
    info: SampleInfo, column: Column, batches: Sequence[str], qcs: Sequence[bool]
) -> Order:
    """Return the order in a column of numbers, unless they only count the table's columns."""
    style, values, problem = NumberStyle.detect(column.cells, ","), [], ""
    is_own = column.link is None
    for row, cell in enumerate(column.cells):
        try:
            values.append(style.parse(cell))
        except ValueError:
            values.append(math.inf)
        if math.isinf(values[-1]):
            what = f"has the order {quoted(cell)}, which is not a number."
            problem = problem or f"{info.where(row, column)} {what}"
        elif is_own and info.table.is_strict and math.isnan(values[-1]):
            problem = problem or f"{info.where(row, column)} has no run order."
    support = Support.STATED
    are_words = 2 * sum(map(math.isinf, values)) > len(values)
    if (are_words or len(set(column.cells)) == 1 < len(values)) and not info.table.is_strict:
        support = Support.POSSIBLE
    elif column.heading == "#":
        support = (
            Support.LIKELY
        )  # TargetLynx counts the rows of its report, however they are sorted.
    elif is_own and info.format.has_defaults and values == sorted(values):
        # MS-DIAL numbers the files as it loads them, which is usually by name.
        blocks = _qc_blocks(values, qcs, batches)
        is_by_name = list(info.names) == sorted(info.names, key=natural_key) or list(
            info.names
        ) == sorted(info.names)
        if sum(qcs) > 2 and len(blocks) < 3:
            support = Support.POSSIBLE
        elif median(blocks or [0]) > 2 or (is_by_name and len(blocks) < 3):
            support = Support.LIKELY
    return Order(
        "column",
        column.title,
        values,
        support,
        column.place,
        problem or _tie(info, column, batches, values),
    )


def _tie(info: SampleInfo, column: Column, batches: Sequence[str], values: list[float]) -> str:
    seen: dict[tuple[str, float], int] = {}
    for row, place in enumerate(zip(batches, values, strict=True)):
        if not math.isnan(place[1]) and (first := seen.setdefault(place, row)) != row:
            (file, word, one), (_, _, other) = (info.place(n, column) for n in (first, row))
            return (
                f"{file}: {word}s {one} and {other} clash: {quoted(info.names[first])} and "
                f"{quoted(info.names[row])} both have order {format_exact(place[1])} in batch "
                f"{quoted(place[0])}. Each injection of a batch needs its own order."
            )
    return ""


def _timed(info: SampleInfo, column: Column) -> Order:
    """Return the order of a column's time stamps, unless they are too few or too far apart."""
    readings = time_readings(tuple(column.cells))
    times = next(iter(readings.values()))
    known = sorted(time for time in times if not math.isnan(time))
    gaps = [later - earlier for earlier, later in pairwise(known)]
    is_bare = key(column.heading) in _BARE_TIMES
    is_a_run = len(set(known)) > 0.9 * len(known) and not (
        is_bare and median(gaps or [0]) > _LONGEST_INJECTION
    )
    support = Support.STATED if is_a_run else Support.POSSIBLE
    return Order(
        "time", f"the times in {column.title}", _ranks(times), support, column.place, times=readings
    )


def _ranks(values: Sequence[float]) -> list[float]:
    rows = sorted(
        (n for n, each in enumerate(values) if not math.isnan(each)), key=values.__getitem__
    )
    ranks = {row: rank + 1.0 for rank, row in enumerate(rows)}
    return [ranks.get(row, math.nan) for row in range(len(values))]


def _by_rows(info: SampleInfo, qcs: Sequence[bool]) -> Iterator[Order]:
    """Yield the order of each sheet's rows, which is that of the run in a run list."""
    for link in info.links:
        sheet, values = link.sheet.roster, [math.nan if n is None else n + 1.0 for n in link.rows]
        title = f"the rows of {' and '.join(link.files)}, top to bottom"
        # A list that no instrument wrote, with all its QCs together, was sorted by someone.
        is_sorted = (
            sheet.source.format == RUN_LIST and sum(qcs) > 2 and len(_qc_blocks(values, qcs)) < 2
        )
        is_stated = sheet.is_run_list and not is_sorted and not sheet.having(Role.ORDER)
        name, support = (
            "run-list" if sheet.is_run_list else "sheet-rows",
            Support.STATED if is_stated else Support.POSSIBLE,
        )
        yield Order(name, title, values, support, Cells(link.files[0]))


def _unused_columns(
    info: SampleInfo, batches: Sequence[str], qcs: Sequence[bool]
) -> Iterator[Order]:
    """Yield the other columns that give each injection of a batch its own number or time."""
    for heading, column in info.details.items():
        cells = [cell for cell in column.cells if cell]
        if column.role is not Role.SAMPLE_INFO or len(set(cells)) < 3:
            continue
        if all(cell.removesuffix(".0").isdecimal() and len(cell) < 16 for cell in cells):
            order = _numbered(info, column, batches, qcs)
        elif all(map(looks_like_time, cells[:9])):
            order = _timed(info, column)
        else:
            continue
        if not order.problem and order.support is Support.STATED:
            is_named = _LIKE_AN_ORDER.search(key(heading)) or order.times
            is_likely = is_named and (sum(qcs) < 3 or len(_qc_blocks(order.values, qcs)) > 2)
            yield replace(
                order, key=heading, support=Support.LIKELY if is_likely else Support.POSSIBLE
            )


def _in_names(names: Sequence[str], batches: Sequence[str], qcs: Sequence[bool]) -> list[Order]:
    """Return the numbers that differ in all the names. QCs among the samples make one likely."""
    numbers = [[float(n) for n in re.findall(r"\d{1,15}", stem(name))] for name in names]
    found: dict[tuple[float, ...], Order] = {}
    for place, word in _PLACES.items():
        if all(-len(each) <= place < len(each) for each in numbers):
            values = [each[place] for each in numbers]
            if max(Counter(zip(batches, values, strict=True)).values()) == 1:
                # It may be a date and a time, as in 20240301093000.
                values = _ranks(values) if all(2e13 < each < 2.1e13 for each in values) else values
                is_dense = len(values) >= _LEAST_DENSITY * (max(values) - min(values))
                is_likely = (
                    is_dense
                    and len(_qc_blocks(values, qcs)) > 2
                    and not interleave(batches, values)
                )
                support = Support.LIKELY if is_likely else Support.POSSIBLE
                found.setdefault(
                    tuple(values),
                    Order("names", f"the {word} number in the names", values, support),
                )
    return sorted(found.values(), key=lambda each: each.support)


def _qc_blocks(
    values: Sequence[float], qcs: Sequence[bool], batches: Sequence[str] = ()
) -> list[int]:
    """Return the length of each unbroken series of QCs in this order."""
    places = zip(batches or [""] * len(qcs), values, qcs, strict=True)
    ranked = [is_qc for _, value, is_qc in sorted(e for e in places if not math.isnan(e[1]))]
    return [len(list(block)) for is_qc, block in groupby(ranked) if is_qc]


def interleave(batches: Sequence[str], values: Sequence[float]) -> bool:
    """Return whether batches take turns, in an order that counts through the whole study."""
    places = sorted(
        (value, batch)
        for value, batch in zip(values, batches, strict=True)
        if batch and value == value
    )
    if len({value for value, _ in places}) < len(places):
        return False
    blocks = [batch for batch, _ in groupby(batch for _, batch in places)]
    return len(blocks) > 2 * len(set(blocks)) + 1
