"""Each injection's batch."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from os.path import commonprefix
from pathlib import PurePath
from typing import NamedTuple

from driftwell.engine.reading.assembly.order import Order, interleave
from driftwell.engine.reading.assembly.sample_info import Column, SampleInfo, Support
from driftwell.engine.reading.formats.head import key
from driftwell.engine.reading.formats.vocabulary import VIAL
from driftwell.engine.reading.grid import are_merged, filled_rightwards
from driftwell.engine.reading.layout import Role
from driftwell.engine.reading.mapping import choice_key
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import listed, quoted
from driftwell.engine.runtime.timestamps import calendar_order
from driftwell.engine.study.decisions import Basis, Topic
from driftwell.engine.study.injection import Injection
from driftwell.engine.study.run import Run
from driftwell.engine.study.source import Finding

ONE_BATCH = "one"
# How names may number their batch, and how far that is believed.
_IN_NAMES = {
    "batch": (r"batch[\W_]?0*(\d{1,4})", Support.LIKELY),
    "plate": (r"plate[\W_]?0*(\d{1,4})", Support.LIKELY),
    "day or set": (
        r"(?<![a-z])(?:b|p|day|run|seq|set|block)[\W_]?0*(\d{1,3})(?!\d)",
        Support.POSSIBLE,
    ),
    "date": (r"(?<!\d)((?:20)?[0-3]\d[01]\d[0-3]\d)(?!\d)", Support.POSSIBLE),
}
_CALLED_SO = re.compile("batch|plate|runday", re.IGNORECASE)
# Under such a heading, unbroken stretches of the run that each have QCs are batches.
_STRETCH = re.compile(r"day|block|^(set|lot|run|session)(id|no|nr|number)?$")
_MANY_BATCHES = 8
# The rest may be blanks and washes, which nobody bothered to give a batch.
_MOSTLY = 0.7


class _Option(NamedTuple):
    """One account of the batches. A cell is empty where an injection's batch is not known."""

    key: str
    column: Column
    support: Support


def chosen_batches(info: SampleInfo, likely: Order, qcs: Sequence[bool]) -> tuple[str, Column]:
    """Return the answer on the batches, and their labels, given the likeliest run order."""
    order = likely.values if likely.support < Support.DEFAULT else [math.nan] * len(info)
    one = _Option(ONE_BATCH, Column(["1"] * len(info), "all in one batch"), Support.DEFAULT)
    stated, doubt, finding = list(_stated(info)), "", "batches-guessed"
    if stated and not info.table.is_strict:
        first, labels = stated[0].column, set(stated[0].column.cells) - {""}
        is_called_so = _CALLED_SO.search(key(first.heading))
        if interleave(first.cells, order) and (
            likely.support is Support.STATED or not is_called_so
        ):
            doubt = f"The batches in {first.title} take turns through the run."
            if not is_called_so:
                stated[0] = stated[0]._replace(support=Support.POSSIBLE)
        elif len(labels) >= _MANY_BATCHES and 2 * len(labels) > len(info):
            doubt = (
                f"There are {len(labels):,} batches for {len(info):,} injections in {first.title}."
            )
            finding = "many-batches"
        elif other := next((e for e in stated[1:] if _differ(first, e.column)), None):
            doubt = (
                ""
                if info.format.has_defaults
                else f"The batches in {first.title} are not those in {other.column.title}."
            )
    hinted = [
        e
        for e in _hinted(info, order, qcs, likely.support is Support.STATED)
        if all(_differ(e.column, s.column) for s in stated)
    ]
    hinted.sort(key=lambda each: each.support)
    options = sorted([*stated, one, *hinted], key=lambda each: each.support)
    # Nobody writes "batch3" in a name and means something else.
    is_plain_hint = options[0].key == "names" and "batch" in options[0].column.title
    if not doubt and options[0].support is not Support.STATED and hinted and not is_plain_hint:
        doubt = f"No batches are stated, but they may be in {hinted[0].column.title}."
    keyed: dict[str, Column] = {}
    for each in options:
        keyed[choice_key(each.key, keyed)] = each.column
    choices = {each: column.title for each, column in keyed.items()}
    sure = (
        None if doubt else Basis.STATED if options[0].support is Support.STATED else Basis.GUESSED
    )
    message, cells = (
        f"{doubt} Where do the batches come from?".lstrip(),
        [*stated, *hinted, one][0].column.place,
    )
    choice = info.decisions.ask(
        "batches", Topic.BATCHES, message, choices, cells, sure=sure, finding=finding
    )
    return choice, keyed[choice]


def _stated(info: SampleInfo) -> Iterator[_Option]:
    """Yield the columns of batches, and the run lists if there are several."""
    for column in filter(None, [info.column(Role.BATCH), *info.columns(Role.BATCH)[1:]]):
        unknown = () if _is_strict(info, column) else ("NA", "NaN", "#N/A")
        cells = ["" if cell in unknown else _label(cell) for cell in column.cells]
        is_default = info.format.has_defaults and column.link is None and set(cells) == {"1"}
        if any(cells):
            yield _Option(
                "column",
                column.with_cells(cells),
                Support.DEFAULT if is_default else Support.STATED,
            )
    for link in info.links:
        if link.sheet.roster.is_run_list and len(link.files) > 1:
            stems = [PurePath(name).stem for name in link.lined_up(link.sheet.files)]
            yield _Option(
                "run-list", Column(stems, "the run lists: one each", link), Support.STATED
            )


def _hinted(
    info: SampleInfo, order: Sequence[float], qcs: Sequence[bool], is_order_stated: bool
) -> Iterator[_Option]:
    """Yield the parts of names, and the other columns, that split the run as batches would."""
    known = [(value, row) for row, value in enumerate(order) if value == value]
    has_ties = len(dict(known)) < len(known)

    def is_plausible(cells: Sequence[str], is_named: bool = False) -> bool:
        labels = set(cells) - {""}
        is_whole = sum(map(bool, cells)) > _MOSTLY * len(cells)
        # An order that is only a guess is no argument against a column called "Plate".
        fits_order = (is_named and not is_order_stated) or not interleave(cells, order)
        return is_whole and 1 < len(labels) <= len(cells) / 2 and fits_order

    def each_has_qcs(cells: Sequence[str]) -> bool:
        counts = Counter(zip(cells, qcs, strict=True))
        return all(counts[each, True] > 1 and counts[each, False] > 1 for each in set(cells) - {""})

    for word, (pattern, support) in _IN_NAMES.items():
        matches = (re.search(pattern, name, re.IGNORECASE) for name in info.names)
        cells = [match[1] if match else "" for match in matches]
        is_said = word == "batch" and all(cells) and len(set(cells)) > 1
        if (is_said or is_plausible(cells)) and (support is Support.LIKELY or each_has_qcs(cells)):
            # The plain layout says that there is one batch by leaving the column out.
            is_likely = support is Support.LIKELY and all(cells) and not info.is_plain
            column = Column(cells, f"the {word} in the names", place=info.cells_of_names())
            yield _Option("names", column, Support.LIKELY if is_likely else Support.POSSIBLE)
    for heading, column in info.details.items():
        cells, word = list(map(_label, column.cells)), key(heading)
        is_named = bool(_CALLED_SO.search(word)) or all(map(_CALLED_SO.match, set(cells)))
        # A vial's position says where it stood, and not when it was run.
        if not is_plausible(cells, is_named) or VIAL.fullmatch(word):
            continue
        if is_named or each_has_qcs(cells):
            mends_ties = has_ties and len({(e, cells[row]) for e, row in known}) == len(known)
            stretches = len(list(groupby(cells[row] for _, row in sorted(known))))
            is_stretch = bool(_STRETCH.search(word)) and stretches == len(set(cells))
            is_likely = (is_named or is_stretch) and all(cells) and not info.table.is_strict
            support = Support.LIKELY if mends_ties or is_likely else Support.POSSIBLE
            yield _Option(heading, column.with_cells(cells), support)


def _differ(one: Column, other: Column) -> bool:
    """Return whether two columns split the injections differently."""
    pairs = {pair for pair in zip(one.cells, other.cells, strict=True) if all(pair)}
    return not len(pairs) == len(dict(pairs)) == len({second for _, second in pairs})


def _label(cell: str) -> str:
    return re.sub(r"^(\d+)\.0$", r"\1", cell)


def tidy_batches(info: SampleInfo, column: Column) -> tuple[Column, list[Finding]]:
    """Mend batches that are written loosely. If there is only one, every injection is in it."""
    if _is_strict(info, column) and not all(column.cells):
        raise DriftwellError(f"{info.where(list(column.cells).index(''))} has no batch.")
    labels = set(filter(None, column.cells))
    if len(labels) == 1:
        return column.with_cells([*labels] * len(info)), _one_label(info, column)
    findings: list[Finding] = []
    return _spelt_alike(info, _filled_down(info, column, findings), findings), findings


def _as_written(info: SampleInfo, column: Column) -> Sequence[str]:
    return (column.link.sheet.roster if column.link else info.table).cells(Role.BATCH)


def _one_label(info: SampleInfo, column: Column) -> list[Finding]:
    """Warn of a lone label such as "rerun", in a column that is empty for the first batch."""
    own = _as_written(info, column)
    labels = list(filter(None, own))
    if len(set(labels)) != 1 or not any(own[1:]) or len(labels) > _MOSTLY * len(own):
        return []
    message = (
        f"Only {len(labels):,} of {len(own):,} injections have a batch in {column.title}, and all "
        f"were put in {quoted(labels[0])}. If the others were run apart, give them a batch too."
    )
    return [Finding("batch-partly-named", message)]


def _filled_down(info: SampleInfo, column: Column, findings: list[Finding]) -> Column:
    """Repeat each label down to the next, where merged cells left it in the first row only."""
    own = _as_written(info, column)
    if all(column.cells) or not are_merged(own):
        return column
    message = (
        f"Each batch is named only once in {column.title}, as with merged cells. It was taken to "
        "last until the next one."
    )
    findings.append(Finding("batches-filled-down", message))
    filled = list(map(_label, filled_rightwards(own)))
    return column.with_cells(column.link.lined_up(filled) if column.link else filled)


def _spelt_alike(info: SampleInfo, column: Column, findings: list[Finding]) -> Column:
    """Join labels that differ only in case or spacing, if their orders allow it."""
    commonest: dict[str, str] = {}
    usual = {
        label: commonest.setdefault("".join(label.casefold().split()), label)
        for label, _ in Counter(column.cells).most_common()
    }
    odd = [f"{quoted(label)} and {quoted(to)}" for label, to in usual.items() if label != to]
    if not odd:
        return column
    cells = [usual[cell] for cell in column.cells]
    places = [place for place in zip(cells, info.cells(Role.ORDER), strict=True) if place[1]]
    is_one = not _is_strict(info, column) and len(set(places)) == len(places)
    reading = "read as one" if is_one else "kept apart. If they are one, spell them alike"
    message = f"The batches {listed(odd)} differ only in case or spacing, and were {reading}."
    findings.append(Finding("batches-spelt-alike", message))
    return column.with_cells(cells) if is_one else column


def unknown_sequence(injections: Sequence[Injection]) -> Finding | None:
    """Warn if the order starts again in each batch, and the labels do not say which led."""
    labels = list({each.batch for each in injections})
    shared = len(commonprefix(labels))  # noqa: RUF071 (these are not paths)
    are_words = all(len(each) > shared + 1 and not re.search(r"\d", each) for each in labels)
    if not are_words or calendar_order(labels) or not (run := Run.of(injections)).restarts:
        return None
    message = (
        "The run order starts again in each batch, so the batches were put in alphabetical order: "
        f"{listed([quoted(batch.label) for batch in run.batches])}. If they were run otherwise, "
        "number them."
    )
    return Finding("batch-sequence", message)


def _is_strict(info: SampleInfo, column: Column) -> bool:
    return column.link is None and info.table.is_strict
