"""Turning the cells that describe injections into injections."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from driftwell.engine.edits import DEFAULT_REASON
from driftwell.engine.errors import DriftwellError
from driftwell.engine.injection import Injection, InjectionType
from driftwell.engine.io.layout import Role
from driftwell.engine.io.numbers import NumberStyle
from driftwell.engine.study import Finding
from driftwell.engine.text import counted, quoted

_TYPE_WORDS = {
    InjectionType.QC: ("qc", "qcs", "pool", "pooled", "pooledqc", "qcpool", "qualitycontrol"),
    InjectionType.SAMPLE: ("sample", "samples", "studysample", "subject", "unknown"),
    InjectionType.REFERENCE: ("reference", "ref", "ltr"),
    InjectionType.BLANK: ("blank", "blanks"),
    InjectionType.CONDITIONING: ("conditioning", "equilibration"),
    InjectionType.DILUTION: ("dilution", "dilutedqc"),
}
_TYPES = {word: kind for kind, words in _TYPE_WORDS.items() for word in words}
_NOT_EXCLUDED = ("", "false", "no", "0", "na")
_JUST_EXCLUDED = ("true", "yes", "1", "x")


@dataclass(frozen=True)
class SampleRow:
    """What one row of a file says about its injection."""

    number: int
    cells: Mapping[Role, str]
    meta: tuple[str, ...]

    def text(self, role: Role) -> str:
        return self.cells.get(role, "")

    def problem(self, what: str) -> DriftwellError:
        name = self.text(Role.NAME)
        return DriftwellError(f"Row {self.number}{f' ({quoted(name)})' if name else ''} {what}")


def order_is_given(rows: Sequence[SampleRow]) -> bool:
    return any(row.text(Role.ORDER) for row in rows)


def make_injections(
    rows: Sequence[SampleRow], style: NumberStyle
) -> tuple[tuple[Injection, ...], list[Finding]]:
    """An injection per row, whose ID is its place among them."""
    has_order, has_batch = order_is_given(rows), any(row.text(Role.BATCH) for row in rows)
    injections = []
    for place, row in enumerate(rows):
        if not row.text(Role.NAME):
            raise row.problem("has no sample name.")
        if has_batch and not row.text(Role.BATCH):
            raise row.problem("has no batch.")
        injections.append(
            Injection(
                id=place,
                name=row.text(Role.NAME),
                type=_type(row),
                batch=re.sub(r"^(\d+)\.0$", r"\1", row.text(Role.BATCH)) or "1",
                order=_order(row, style) if has_order else place + 1.0,
                group=row.text(Role.GROUP),
                exclusion=_exclusion(row.text(Role.EXCLUSION)),
                meta=row.meta,
            )
        )
    findings = []
    if untyped := tuple(place for place, row in enumerate(rows) if not row.text(Role.TYPE)):
        message = (
            f"The file gives no type for {counted(len(untyped), 'injection')}: read as samples."
        )
        findings.append(Finding("no-type", message, untyped))
    return tuple(injections), findings


def _type(row: SampleRow) -> InjectionType:
    text = row.text(Role.TYPE)
    word = re.sub(r"[\s_.-]", "", unicodedata.normalize("NFKC", text).casefold()) or "sample"
    if word not in _TYPES:
        raise row.problem(f"has the type {quoted(text)}. Use one of {', '.join(InjectionType)}.")
    return _TYPES[word]


def _order(row: SampleRow, style: NumberStyle) -> float:
    text = row.text(Role.ORDER)
    try:
        order = style.parse(text)
    except ValueError:
        order = math.inf
    if math.isnan(order):
        raise row.problem("has no run order.")
    if math.isinf(order):
        raise row.problem(f"has the order {quoted(text)}, which is not a number.")
    return order


def _exclusion(text: str) -> str:
    if text.casefold() in _NOT_EXCLUDED:
        return ""
    return DEFAULT_REASON if text.casefold() in _JUST_EXCLUDED else text
