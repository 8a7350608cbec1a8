"""A study's injections as a table of text, as the user reads and edits it."""

import math
from collections.abc import Iterable
from dataclasses import replace

from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import format_exact, natural_key, quoted
from driftwell.engine.study.injection import (
    MISSING_FIELD_REASONS,
    Injection,
    InjectionType,
    parse_exclusion,
    type_title,
)
from driftwell.engine.study.model import Study
from driftwell.engine.study.type_words import stated_material

#: The fixed columns by key. Keys are saved in projects. Any other column's key is `META` + heading.
TITLES = {
    "name": "Name",
    "type": "Type",
    "batch": "Batch",
    "order": "Order",
    "group": "Group",
    "exclusion": "Excluded",
}
META = "meta:"


def columns(study: Study) -> list[str]:
    """Return the keys of all the study's columns."""
    return [*TITLES, *(META + heading for heading in study.meta_columns)]


def column_title(column: str) -> str:
    """Return the heading that is shown for a column's key."""
    return TITLES.get(column) or column.removeprefix(META)


def column_key(study: Study, title: str) -> str:
    """Return the key of the column with this heading, or else the key for a new one."""
    title = title.strip().removeprefix(META)
    known = (each for each in columns(study) if column_title(each).casefold() == title.casefold())
    return next(known, META + title)


def cell(study: Study, injection: Injection, column: str) -> str:
    """Return the text of one cell."""
    if column == "type":
        return type_title(injection.type)
    if column == "order":
        return format_exact(injection.order)
    if column in TITLES:
        return str(getattr(injection, column))
    return injection.meta[study.meta_columns.index(column.removeprefix(META))]


def is_excluded_until_set(injection: Injection, column: str) -> bool:
    """Return whether the injection is excluded only because this cell is not set."""
    return injection.exclusion == MISSING_FIELD_REASONS.get(column)


def sorted_by(study: Study, column: str) -> list[Injection]:
    """Return the injections sorted by a column, or in the file's order if it is ""."""
    if column in ("order", "batch"):
        return list(study.run.injections)
    if not column:
        return list(study.injections)
    return sorted(study.injections, key=lambda each: natural_key(cell(study, each, column)))


def with_cells(study: Study, cells: Iterable[tuple[int, str, str]]) -> Study:
    """Return the study with these cells set, each given as an injection's ID, a key and text.

    They are set together, so that orders can be swapped. Setting every order also confirms the run
    order.
    """
    headings = list(study.meta_columns)
    injections = {each.id: each for each in study.injections}
    ordered = set()
    for injection_id, column, typed in cells:
        injection, text = injections[injection_id], typed.strip()
        if column in TITLES:
            injections[injection_id] = _with_field(injection, column, text)
            if column == "order":
                ordered.add(injection_id)
            continue
        if (heading := column.removeprefix(META)) not in headings:
            headings.append(heading)
        meta = [*injection.meta, *[""] * (len(headings) - len(injection.meta))]
        meta[headings.index(heading)] = text
        injections[injection_id] = replace(injection, meta=tuple(meta))
    padded = tuple(
        replace(each, meta=each.meta + ("",) * missing)
        if (missing := len(headings) - len(each.meta))
        else each
        for each in injections.values()
    )
    assumed = study.order_assumed and len(ordered) < len(injections)
    return replace(study, injections=padded, meta_columns=tuple(headings), order_assumed=assumed)


def _with_field(injection: Injection, column: str, text: str) -> Injection:
    """Return the injection with one fixed column set, or raise an error for invalid text."""
    if column == "group":
        return replace(injection, group=text)
    if column == "exclusion":
        return replace(injection, exclusion=parse_exclusion(text))
    if not text:
        raise DriftwellError(f"The {column} of {quoted(injection.name)} cannot be empty.")
    if column == "type":
        kind = {each.value: each for each in InjectionType}.get(text.casefold())
        if (kind := kind or stated_material(text).type) is None:
            raise DriftwellError(
                f"{quoted(text)} is not a type. Use one of {', '.join(InjectionType)}."
            )
        return replace(injection, type=kind)
    if is_excluded_until_set(injection, column):
        injection = replace(injection, exclusion="")
    if column == "order":
        return replace(injection, order=_parse_order(text, injection))
    return replace(injection, name=text) if column == "name" else replace(injection, batch=text)


def _parse_order(text: str, injection: Injection) -> float:
    """Parse a run order, which may have a decimal comma."""
    try:
        order = float(text.replace(",", "."))
    except ValueError:
        order = math.nan
    if not math.isfinite(order):
        raise DriftwellError(
            f"The order of {quoted(injection.name)}, {quoted(text)}, is not a number."
        )
    return order
