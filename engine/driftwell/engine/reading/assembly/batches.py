"""Each injection's batch."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from os.path import commonprefix
from pathlib import PurePath

from driftwell.engine.reading.assembly.choices import Origin
from driftwell.engine.reading.assembly.evidence import Column, Evidence
from driftwell.engine.reading.grid import filled_rightwards
from driftwell.engine.reading.layout import PLAIN_FORMAT, Role
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import counted, listed, quoted
from driftwell.engine.runtime.timestamps import calendar_order
from driftwell.engine.study.injection import Injection
from driftwell.engine.study.model import Finding
from driftwell.engine.study.run import Run

_IN_NAME = re.compile(r"batch[\W_]?0*(\d{1,4})", re.IGNORECASE)
_MANY_BATCHES = 8
# The rest may be blanks and washes, which nobody bothered to give a batch.
_MOSTLY = 0.7


def batch_options(evidence: Evidence) -> dict[Origin, Column]:
    """The best first. A cell is empty where an injection's batch is not known."""
    options = {}
    if column := evidence.column(Role.BATCH):
        unknown = () if _is_strict(evidence, column) else ("NA", "NaN", "#N/A")
        cells = ["" if c in unknown else _label(c) for c in column.cells]
        if any(cells):
            options[Origin.COLUMN] = Column(cells, column.title, column.link)
    for link in evidence.links:
        if link.sheet.roster.is_run_list and len(link.files) > 1:
            stems = [PurePath(name).stem for name in link.lined_up(link.sheet.files)]
            options[Origin.RUN_LIST] = Column(stems, "the run lists: one each", link)
    matches = [_IN_NAME.search(name) for name in evidence.names]
    named = [match[1] if match else "" for match in matches]
    single = {Origin.NOWHERE: Column(["1"] * len(evidence), "nowhere: a file is one batch", None)}
    if not all(named) or len(set(named)) < 2:
        return options | single
    by_name = {Origin.NAMES: Column(named, "the names", None)}
    # The plain layout says that there is one batch by leaving the column out.
    is_plain = evidence.table.source.format == PLAIN_FORMAT
    return options | (single | by_name if is_plain else by_name | single)


def _label(cell: str) -> str:
    return re.sub(r"^(\d+)\.0$", r"\1", cell)


def checked_batches(evidence: Evidence, column: Column) -> tuple[Column, list[Finding]]:
    """Where there is only one batch, injections without any are in it too."""
    if _is_strict(evidence, column) and not all(column.cells):
        raise DriftwellError(f"{evidence.where(list(column.cells).index(''))} has no batch.")
    labels = set(filter(None, column.cells))
    if len(labels) == 1:
        return replace(column, cells=[*labels] * len(evidence)), _one_label(evidence, column)
    findings: list[Finding] = []
    column = _spelt_alike(evidence, _filled_down(evidence, column, findings), findings)
    if len(labels) >= _MANY_BATCHES and 2 * len(labels) > len(evidence):
        message = (
            f"There are {len(labels):,} batches for {counted(len(evidence), 'injection')}, from "
            f"{column.title}. If those are not batches, choose otherwise in the import dialog."
        )
        findings.append(Finding("many-batches", message))
    return column, findings


def _as_written(evidence: Evidence, column: Column) -> Sequence[str]:
    return (column.link.sheet.roster if column.link else evidence.table).cells(Role.BATCH)


def _one_label(evidence: Evidence, column: Column) -> list[Finding]:
    """Such as "rerun", in a column that is left empty for the first batch."""
    own = _as_written(evidence, column)
    labels = list(filter(None, own))
    if len(set(labels)) != 1 or not any(own[1:]) or len(labels) > _MOSTLY * len(own):
        return []
    message = (
        f"Only {len(labels):,} of {len(own):,} injections have a batch in {column.title}, and all "
        f"were put in {quoted(labels[0])}. If the others were run apart, give them a batch too."
    )
    return [Finding("batch-partly-named", message)]


def _filled_down(evidence: Evidence, column: Column, findings: list[Finding]) -> Column:
    """Merged cells leave a label in the first row of its block only."""
    own = _as_written(evidence, column)
    labels = list(filter(None, own))
    if all(column.cells) or not own[0] or not len(set(labels)) == len(labels) <= len(own) / 2:
        return column
    message = (
        f"Each batch is named only once in {column.title}, as with merged cells. It was taken to "
        "last until the next one."
    )
    findings.append(Finding("batches-filled-down", message))
    filled = list(map(_label, filled_rightwards(own)))
    return replace(column, cells=column.link.lined_up(filled) if column.link else filled)


def _spelt_alike(evidence: Evidence, column: Column, findings: list[Finding]) -> Column:
    """Labels that differ only in case or spacing are one batch, if their orders allow it."""
    commonest: dict[str, str] = {}
    usual = {
        label: commonest.setdefault("".join(label.casefold().split()), label)
        for label, _ in Counter(column.cells).most_common()
    }
    odd = [f"{quoted(label)} and {quoted(to)}" for label, to in usual.items() if label != to]
    if not odd:
        return column
    cells = [usual[cell] for cell in column.cells]
    places = [place for place in zip(cells, evidence.cells(Role.ORDER), strict=True) if place[1]]
    is_one = not _is_strict(evidence, column) and len(set(places)) == len(places)
    reading = "read as one" if is_one else "kept apart. If they are one, spell them alike"
    message = f"The batches {listed(odd)} differ only in case or spacing, and were {reading}."
    findings.append(Finding("batches-spelt-alike", message))
    return replace(column, cells=cells) if is_one else column


def unknown_sequence(injections: Sequence[Injection]) -> Finding | None:
    """Where the order starts again in each batch, labels such as "spring" do not say which led."""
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


def _is_strict(evidence: Evidence, column: Column) -> bool:
    return column.link is None and evidence.table.source.format == PLAIN_FORMAT


def last_batch(batches: Sequence[str]) -> str:
    return next(filter(None, reversed(batches)))
