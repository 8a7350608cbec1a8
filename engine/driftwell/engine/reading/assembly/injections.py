"""A table's injections, from all that the files say of them."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from driftwell.engine.reading.assembly.batches import (
    batch_options,
    checked_batches,
    last_batch,
    unknown_sequence,
)
from driftwell.engine.reading.assembly.choices import Choices, Origin, habit_finding
from driftwell.engine.reading.assembly.evidence import Column, Evidence
from driftwell.engine.reading.assembly.order import chosen_order, order_options
from driftwell.engine.reading.assembly.review import Review
from driftwell.engine.reading.assembly.typed import Typing
from driftwell.engine.reading.assembly.types import find_types
from driftwell.engine.reading.formats.vocabulary import EXCLUDED_LABEL
from driftwell.engine.reading.layout import Role
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import counted, listed, quoted
from driftwell.engine.study.injection import (
    MISSING_FIELD_REASONS,
    Injection,
    InjectionType,
    parse_exclusion,
    says_no,
)
from driftwell.engine.study.model import Finding, Source
from driftwell.engine.study.name_patterns import name_search
from driftwell.engine.study.type_words import stated_material


@dataclass(frozen=True)
class Described:
    """An injection's ID is its row. `states_batches` is False for the one batch that is assumed."""

    injections: tuple[Injection, ...]
    meta_columns: tuple[str, ...]
    order_assumed: bool
    states_batches: bool
    source: Source


def describe(
    evidence: Evidence, choices: Choices, review: Review, intensities: Floats | None = None
) -> Described:
    """The review learns each option before any can fail, so that the user can pick another."""
    if not all(evidence.names):
        raise DriftwellError(
            f"{evidence.where(list(evidence.names).index(''))} has no sample name."
        )
    typing, batching = find_types(evidence, choices, intensities), batch_options(evidence)
    review.offer("types", typing.options.items(), _taken(typing.options, choices.types_from))
    batch_origin = _taken(batching, choices.batches_from)
    review.offer("batches", [(o, column.title) for o, column in batching.items()], batch_origin)
    review.count_materials(typing.materials, evidence.names)
    types = typing.types()
    if choices.qc_pattern is not None:
        types = _with_named_qcs(evidence.names, types, typing.inferred, choices.qc_pattern)
    batches, mended = checked_batches(evidence, batching[batch_origin])
    orders = order_options(evidence, types, batches.cells, choices)
    order = chosen_order(orders, evidence.names, batches.cells, choices)
    review.offer("order", [(each.origin, each.title) for each in (order, *orders)], order.origin)
    origins = {"types": typing.origin, "order": order.title, "batches": batches.title}
    review.assumed += [evidence.table.source.name] * (order.origin is Origin.NOWHERE)
    if order.problem:
        raise DriftwellError(order.problem)

    cells = evidence.names, types, batches.cells, order.values, _groups(evidence)
    meta = list(zip(*evidence.details.values(), strict=True)) or [()] * len(evidence)
    rows = zip(*cells, _exclusions(evidence), meta, strict=True)
    injections, unplaced = _placed([Injection(n, *row) for n, row in enumerate(rows)])
    source = evidence.table.source
    doubts = order.finding, unplaced, unknown_sequence(injections), _all_excluded(evidence)
    habits = _overruling_habits(evidence, choices, typing, batching)
    findings = (*source.findings, *typing.findings, *mended, *habits, *filter(None, doubts))
    sentences = tuple(f"{what.capitalize()} from {origin}." for what, origin in origins.items())
    return Described(
        injections,
        tuple(evidence.details),
        order.origin is Origin.NOWHERE,
        batch_origin is not Origin.NOWHERE,
        replace(source, findings=findings, origins=sentences),
    )


def _taken(options: Collection[Origin], wanted: Origin) -> Origin:
    return wanted if wanted in options else next(iter(options))


def _overruling_habits(
    evidence: Evidence, choices: Choices, typing: Typing, batching: Mapping[Origin, Column]
) -> Iterator[Finding]:
    if "types" in choices.habitual and choices.types_from is Origin.NAMES:
        stated = find_types(evidence, replace(choices, types_from=Origin.BEST))
        rows = (row for row in range(len(evidence)) if row not in typing.measured)
        if any(stated.materials[row].type is not typing.materials[row].type for row in rows):
            yield habit_finding("types", "the names", stated.origin)
    origin, best = next(iter(batching.items()))
    if "batches" in choices.habitual and origin is not Origin.NOWHERE:
        taken = batching.get(choices.batches_from, best)
        pairs = set(zip(taken.cells, best.cells, strict=True))
        if not len(pairs) == len(set(taken.cells)) == len(set(best.cells)):
            yield habit_finding("batches", taken.title, best.title)


def _with_named_qcs(
    names: Sequence[str], types: list[InjectionType], inferred: set[int], pattern: str
) -> list[InjectionType]:
    """QCs that were only guessed from their names give way to those that the user names."""
    matches = list(map(name_search(pattern), names))
    guessed = {row for row in inferred if types[row] is InjectionType.QC} if any(matches) else ()
    return [InjectionType.REFERENCE if row in guessed else kind for row, kind in enumerate(types)]


def _labels(evidence: Evidence) -> Sequence[str]:
    """MetaboAnalyst's one label stands for the group, the type and the exclusion."""
    is_labelled = evidence.table.source.format == "MetaboAnalyst"
    return evidence.table.cells(Role.GROUP) if is_labelled else [""] * len(evidence)


def _groups(evidence: Evidence) -> Sequence[str]:
    groups = evidence.cells(Role.GROUP)
    sheets = [link for link in evidence.links if link.sheet.roster.having(Role.GROUP)]
    if not sheets:
        return groups
    stated = sheets[0].lined_up(sheets[0].sheet.roster.cells(Role.GROUP))
    return [
        own if label == EXCLUDED_LABEL or (label and stated_material(label).type) else group
        for own, label, group in zip(stated, _labels(evidence), groups, strict=True)
    ]


def _exclusions(evidence: Evidence) -> list[str]:
    cells = evidence.cells(Role.INCLUSION)
    left_out = (says_no(cell) or cell.casefold().startswith("exclu") for cell in cells)
    rows = zip(evidence.cells(Role.EXCLUSION), left_out, _labels(evidence), strict=True)
    return [
        parse_exclusion(cell)
        or "Not included, says the sample sheet" * is_out
        or "Labelled as excluded" * (label == EXCLUDED_LABEL)
        for cell, is_out, label in rows
    ]


def _all_excluded(evidence: Evidence) -> Finding | None:
    column = evidence.column(Role.EXCLUSION)
    if column is None or not all(map(parse_exclusion, column.cells)):
        return None
    cells = listed([quoted(cell) for cell in dict.fromkeys(column.cells)])
    message = (
        f"Every injection is excluded by {column.title}, which says {cells}. Leave its cell "
        "empty, or write no, for the injections to keep."
    )
    return Finding("all-excluded", message)


def _placed(injections: list[Injection]) -> tuple[tuple[Injection, ...], Finding | None]:
    """Those without a place go after the last batch, and take no part unless they are blanks."""
    lost = [each for each in injections if math.isnan(each.order) or not each.batch]
    if not lost:
        return tuple(injections), None
    ends: dict[str, float] = defaultdict(float)
    for each in injections:
        if each.batch and not math.isnan(each.order):
            ends[each.batch] = max(ends[each.batch], each.order)
    end, last = max(ends.values(), default=0.0), last_batch([each.batch for each in injections])
    for step, each in enumerate(lost, 1):
        reason = MISSING_FIELD_REASONS["order" if math.isnan(each.order) else "batch"]
        exclusion = each.exclusion or reason * (each.type is not InjectionType.BLANK)
        place = min(end, 2.0**52) + step
        injections[each.id] = replace(
            each, batch=each.batch or last, order=place, exclusion=exclusion
        )
    excluded = any(each.type is not InjectionType.BLANK for each in lost)
    message = (
        f"The files give no run order or batch for {counted(len(lost), 'injection')}, so "
        f"{'it was' if len(lost) == 1 else 'they were'} put last."
    )
    if excluded:
        message += " Those that are not blanks are excluded until you set their place."
    return tuple(injections), Finding("missing-order", message, tuple(each.id for each in lost))
