"""Each injection's place in the run."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median

from driftwell.engine.reading.assembly.choices import Choices, Origin, habit_finding
from driftwell.engine.reading.assembly.evidence import Column, Evidence
from driftwell.engine.reading.formats.head import key
from driftwell.engine.reading.formats.injection_rows import RUN_LIST
from driftwell.engine.reading.layout import PLAIN_FORMAT, Role
from driftwell.engine.runtime.numbers import NumberStyle
from driftwell.engine.runtime.text import format_exact, quoted
from driftwell.engine.runtime.timestamps import time_readings
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Finding
from driftwell.engine.study.sample_names import stem

# Two modes in turn, with washes between, still fill this much of their range of numbers.
_LEAST_DENSITY = 0.25
# Under such headings, times that are usually further apart say when the samples were taken.
_BARE_TIMES, _LONGEST_INJECTION = ("date", "time", "datetime"), 6 * 3600
_PLACES = {-1: "last", 0: "first", -2: "last but one", 1: "second", 2: "third", 3: "fourth"}


@dataclass(frozen=True)
class Order:
    """One account of the run order. `values` is NaN where it says nothing.

    Attributes
    ----------
    convincing
        Whether it is taken without the user's choosing it.
    problem
        Why it cannot be used.
    times
        In seconds, if it comes from time stamps. Unlike `values`, they may tie.
    """

    origin: Origin
    title: str
    values: Sequence[float]
    convincing: bool = True
    problem: str = ""
    finding: Finding | None = None
    times: Sequence[float] = ()


def order_options(
    evidence: Evidence, types: Sequence[InjectionType], batches: Sequence[str], choices: Choices
) -> list[Order]:
    """The best first. The last is the table's own order, which is only assumed."""
    qcs = [kind is InjectionType.QC for kind in types]
    numbers, times = evidence.columns(Role.ORDER), evidence.columns(Role.TIME)
    # In the plain layout, confirming the order has always meant that of the rows.
    keeps_rows = evidence.table.source.format == PLAIN_FORMAT and choices.assume_order

    def in_columns(of_sheets: bool) -> list[Order]:
        stated = [_stated(evidence, c, batches, qcs) for c in numbers if bool(c.link) == of_sheets]
        timed = [_timed(evidence, column) for column in times if bool(column.link) == of_sheets]
        # TargetLynx's "#" only counts the rows of its report, however they were sorted.
        if not of_sheets and [field.heading for field in evidence.table.having(Role.ORDER)] == [
            "#"
        ]:
            stated = [
                replace(each, convincing=False) if _against_clock(each, timed, batches) else each
                for each in stated
            ]
        is_overruled = keeps_rows and not of_sheets
        return stated + [
            replace(each, convincing=False) if is_overruled else each for each in timed
        ]

    # A peak picker may just have numbered the files as it loaded them, so the sheets come first.
    options = [*in_columns(True), *_by_rows(evidence, True, qcs), *in_columns(False)]
    assumed = [row + 1.0 for row in range(len(evidence))]
    if evidence.table.is_run_list:
        options.append(Order(Origin.RUN_LIST, "its rows, top to bottom", assumed))
    if named := _named(evidence.names, batches, qcs, not keeps_rows):
        options.append(named)
    place = "columns" if evidence.table.across else "rows"
    title = f"the {place} of {evidence.table.source.name} as they stand, which is only assumed"
    options += _by_rows(evidence, False, qcs)
    known = [o for o in options if o.problem or not all(map(math.isnan, o.values))]
    return [*known, Order(Origin.NOWHERE, title, assumed)]


def chosen_order(
    options: Sequence[Order], names: Sequence[str], batches: Sequence[str], choices: Choices
) -> Order:
    """What the user chose for this study is taken as it is. Anything else is checked."""
    best = next(o for o in options if o.convincing and (o.problem or _covers_most(o)))
    wanted = next((order for order in options if order.origin is choices.order_from), None)
    if wanted and "order" not in choices.habitual:
        return wanted
    if wanted and wanted is not best and not wanted.problem and _covers_most(wanted):
        if best.origin is Origin.NOWHERE and not wanted.convincing:
            message = (
                f"Order from {wanted.title}, as you chose for an earlier study. Nothing in these "
                "files shows that to be the order of the run, so check it."
            )
            return replace(wanted, finding=Finding("remembered-choice", message))
        if wanted.convincing:
            if best.origin is not Origin.NOWHERE and _swapped(wanted.values, best.values, batches):
                return replace(wanted, finding=habit_finding("order", wanted.title, best.title))
            best = wanted
    if best.origin not in (Origin.NOWHERE, Origin.TIME) and (
        clash := _against_clock(best, options, batches)
    ):
        clock, (first, second) = clash
        message = (
            f"The order from {best.title} disagrees with {clock.title}: {quoted(names[first])} "
            f"comes before {quoted(names[second])}, but has the later time. If the times are "
            "right, take the order from them in the import dialog."
        )
        return replace(best, finding=Finding("order-against-times", message, (first, second)))
    return best


def _covers_most(order: Order) -> bool:
    return 2 * sum(map(math.isnan, order.values)) < len(order.values)


def _against_clock(
    order: Order, others: Sequence[Order], batches: Sequence[str]
) -> tuple[Order, tuple[int, int]] | None:
    for clock in others:
        is_sound = clock.times and clock.convincing and not clock.finding
        if is_sound and (rows := _swapped(order.values, clock.times, batches)):
            return clock, rows
    return None


def _swapped(
    one: Sequence[float], other: Sequence[float], batches: Sequence[str]
) -> tuple[int, int] | None:
    """The rows of two injections of a batch that `other` has the other way round."""
    known = (row for row in range(len(batches)) if math.isfinite(one[row] + other[row]))
    ranked = sorted(known, key=lambda row: (batches[row], one[row], other[row]))
    pairs = ((a, b) for a, b in pairwise(ranked) if batches[a] == batches[b])
    return next(((a, b) for a, b in pairs if other[a] > other[b]), None)


def _stated(
    evidence: Evidence, column: Column, batches: Sequence[str], qcs: Sequence[bool]
) -> Order:
    style, values, problem = NumberStyle.detect(column.cells, ","), [], ""
    is_strict = column.link is None and evidence.table.source.format == PLAIN_FORMAT
    for row, cell in enumerate(column.cells):
        try:
            values.append(style.parse(cell))
        except ValueError:
            values.append(math.inf)
        if math.isinf(values[-1]):
            what = f"has the order {quoted(cell)}, which is not a number."
            problem = problem or f"{evidence.where(row, column)} {what}"
        elif is_strict and math.isnan(values[-1]):
            problem = problem or f"{evidence.where(row, column)} has no run order."
    problem = problem or _tie(evidence, column, batches, values)
    by_default = evidence.table.source.format == "MS-DIAL" and column.link is None
    by_default &= values == sorted(values) and sum(qcs) > 2 and not _interleaved(values, qcs)
    is_filler = not is_strict and len(set(column.cells)) == 1 and len(values) > 1
    return Order(Origin.COLUMN, column.title, values, not by_default and not is_filler, problem)


def _tie(evidence: Evidence, column: Column, batches: Sequence[str], values: list[float]) -> str:
    seen: dict[tuple[str, float], int] = {}
    for row, place in enumerate(zip(batches, values, strict=True)):
        if not math.isnan(place[1]) and (first := seen.setdefault(place, row)) != row:
            (file, word, one), (_, _, other) = (evidence.place(n, column) for n in (first, row))
            return (
                f"{file}: {word}s {one} and {other} clash: {quoted(evidence.names[first])} and "
                f"{quoted(evidence.names[row])} both have order {format_exact(place[1])} in batch "
                f"{quoted(place[0])}. Each injection of a batch needs its own order."
            )
    return ""


def _timed(evidence: Evidence, column: Column) -> Order:
    times, *rivals = time_readings(column.cells).values()
    doubtful = next(filter(None, column.cells)).split()[0] if rivals else ""
    rows = sorted(
        (n for n, time in enumerate(times) if not math.isnan(time)), key=times.__getitem__
    )
    values = [math.nan] * len(times)
    for rank, row in enumerate(rows, 1):
        values[row] = float(rank)
    finding = None
    if doubtful:
        message = (
            f"Dates such as {doubtful} could have the day or the month first. The reading that "
            "makes the run shorter was taken: check the order in the Samples tab."
        )
        finding = Finding("ambiguous-dates", message)
    distinct = len({times[row] for row in rows}) > 0.9 * len(rows)
    gaps = [times[later] - times[earlier] for earlier, later in pairwise(rows)]
    roster = column.link.sheet.roster if column.link else evidence.table
    is_bare = all(key(field.heading) in _BARE_TIMES for field in roster.having(Role.TIME))
    is_a_run = distinct and not (is_bare and median(gaps or [0]) > _LONGEST_INJECTION)
    title = f"the times in {column.title}"
    return Order(Origin.TIME, title, values, is_a_run, finding=finding, times=times)


def _by_rows(evidence: Evidence, run_lists: bool, qcs: Sequence[bool]) -> Iterator[Order]:
    for link in evidence.links:
        if link.sheet.roster.is_run_list == run_lists:
            values = [math.nan if row is None else row + 1.0 for row in link.rows]
            title = f"the rows of {' and '.join(link.files)}, top to bottom"
            # A list that no instrument wrote, with all its QCs together, was sorted by someone.
            is_sorted = link.sheet.roster.source.format == RUN_LIST and sum(qcs) > 2
            is_sorted = is_sorted and _stretches(values, qcs) < 2
            origin = Origin.RUN_LIST if run_lists else Origin.SHEET_ROWS
            yield Order(origin, title, values, run_lists and not is_sorted)


def _named(
    names: Sequence[str], batches: Sequence[str], qcs: Sequence[bool], may_convince: bool
) -> Order | None:
    """A number that differs in every name. Only QCs among the samples show it to be the order."""
    numbers = [[float(n) for n in re.findall(r"\d{1,15}", stem(name))] for name in names]
    found = []
    for place, word in _PLACES.items():
        if all(-len(each) <= place < len(each) for each in numbers):
            values = [each[place] for each in numbers]
            if max(Counter(zip(batches, values, strict=True)).values()) == 1:
                if all(2e13 < value < 2.1e13 for value in values):
                    # A date and a time, as in 20240301093000.
                    ranks = {value: rank + 1.0 for rank, value in enumerate(sorted(values))}
                    values = [ranks[value] for value in values]
                is_dense = len(values) >= _LEAST_DENSITY * (max(values) - min(values))
                convincing = may_convince and is_dense and _interleaved(values, qcs)
                found.append(
                    Order(Origin.NAMES, f"the {word} number in the names", values, convincing)
                )
    return max(found, key=lambda order: order.convincing, default=None)


def _interleaved(values: Sequence[float], qcs: Sequence[bool]) -> bool:
    return _stretches(values, qcs) > 2


def _stretches(values: Sequence[float], qcs: Sequence[bool]) -> int:
    """How many separate stretches of QCs there are in this order."""
    places = (place for place in zip(values, qcs, strict=True) if not math.isnan(place[0]))
    ranked = [is_qc for _, is_qc in sorted(places)]
    return sum(now and not before for before, now in zip([False, *ranked], ranked, strict=False))
