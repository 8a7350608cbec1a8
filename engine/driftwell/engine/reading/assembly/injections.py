"""A table's injections, from all that the files say of them."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from driftwell.engine.reading.assembly.batches import (
    ONE_BATCH,
    chosen_batches,
    tidy_batches,
    unknown_sequence,
)
from driftwell.engine.reading.assembly.order import chosen_order, order_options
from driftwell.engine.reading.assembly.pools import Types
from driftwell.engine.reading.assembly.review import Review
from driftwell.engine.reading.assembly.sample_info import SampleInfo
from driftwell.engine.reading.assembly.types import find_types
from driftwell.engine.reading.formats.vocabulary import EXCLUDED_LABEL
from driftwell.engine.reading.layout import Role
from driftwell.engine.reading.mapping import AS_LISTED
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import counted, listed, quoted, unused_name
from driftwell.engine.study.decisions import Topic
from driftwell.engine.study.injection import (
    MISSING_FIELD_REASONS,
    Injection,
    InjectionType,
    parse_exclusion,
    says_no,
)
from driftwell.engine.study.materials import MATERIAL_COLUMN
from driftwell.engine.study.name_patterns import name_search
from driftwell.engine.study.source import Finding, Source
from driftwell.engine.study.type_words import stated_material

_QC = InjectionType.QC


@dataclass(frozen=True)
class Described:
    """A table's injections, whose IDs are their rows. `states_batches` is False for one batch."""

    injections: tuple[Injection, ...]
    meta_columns: tuple[str, ...]
    order_assumed: bool
    states_batches: bool
    source: Source


def describe(info: SampleInfo, review: Review, intensities: Floats | None = None) -> Described:
    """Decide the types, batches and order. Each is logged before it can fail, to allow another."""
    if not all(info.names):
        raise DriftwellError(f"{info.where(list(info.names).index(''))} has no sample name.")
    found = find_types(info, intensities)
    for material, kind, name in zip(found.materials, found.types, info.names, strict=True):
        review.materials.setdefault(material.label, (kind, []))[1].append(name)
    types = _with_named_qcs(info.names, found, info.decisions.mapping.qc_pattern)
    qcs = [kind is _QC for kind in types]
    rough = order_options(info, qcs, [""] * len(info))[0]
    batch_choice, batches = chosen_batches(info, rough, qcs)
    batches, mended = tidy_batches(info, batches)
    order = chosen_order(info, order_options(info, qcs, batches.cells), qcs, batches.cells)
    if order.problem:
        raise DriftwellError(order.problem)
    details = _with_materials(info, found)
    cells = info.names, types, batches.cells, order.values, _groups(info)
    meta = list(zip(*details.values(), strict=True)) or [()] * len(info)
    rows = zip(*cells, _exclusions(info), meta, strict=True)
    injections, unplaced = _placed([Injection(n, *row) for n, row in enumerate(rows)])
    warnings = filter(None, (unplaced, unknown_sequence(injections), _all_excluded(info)))
    source = info.decisions.recorded_in(info.table.source)
    has_batches = batch_choice != ONE_BATCH
    origins = (
        f"{found.origin}.",
        f"Order from {order.title}.",
        f"Batches from {batches.title}." if has_batches else "The table is taken as one batch.",
    )
    source = replace(source.with_findings(*found.findings, *mended, *warnings), origins=origins)
    return Described(injections, tuple(details), order.key == AS_LISTED, has_batches, source)


def _with_named_qcs(names: Sequence[str], found: Types, pattern: str | None) -> list[InjectionType]:
    """Return the types. QCs that were only guessed give way to those that the user names."""
    if pattern is None or not any(map(name_search(pattern), names)):
        return found.types
    guessed = {
        row
        for row, kind in enumerate(found.types)
        if kind is _QC and (row in found.inferred or found.asked)
    }
    return [
        InjectionType.REFERENCE if row in guessed else kind for row, kind in enumerate(found.types)
    ]


def _with_materials(info: SampleInfo, found: Types) -> dict[str, Sequence[str]]:
    """Return the sample columns, with one of materials where the types do not tell them apart."""
    details = {heading: column.cells for heading, column in info.details.items()}
    heading = next((each for each in details if each.casefold() == MATERIAL_COLUMN), None)
    pairs = list(zip(found.materials, found.types, strict=True))
    labels = [
        (kind is _QC and found.one_pool) or material.label
        if kind in (_QC, InjectionType.REFERENCE)
        else ""
        for material, kind in pairs
    ]
    kinds = {label: kind for label, (_, kind) in zip(labels, pairs, strict=True) if label}
    if len(kinds) == len(set(kinds.values())) and not (found.asked and len(kinds) > 1):
        labels = [""] * len(info)
    if heading is not None:
        # The file's own column stays, unless it mixes materials that are known to differ.
        own = {(cell, label) for cell, label in zip(details[heading], labels, strict=True) if label}
        if info.is_plain or len(own) == len(dict(own)):
            return details
        details[unused_name(heading, details)] = details.pop(heading)
    for row in _repeated_specimens(info, found.types):
        labels[row] = info.names[row]
    return details | {MATERIAL_COLUMN: labels} if any(labels) else details


def _repeated_specimens(info: SampleInfo, types: Sequence[InjectionType]) -> list[int]:
    """Return the samples that share a name, once the user has confirmed that they are repeats."""
    samples = [row for row, kind in enumerate(types) if kind is InjectionType.SAMPLE]
    uses = Counter(info.names[row] for row in samples)
    rows = [row for row in samples if uses[info.names[row]] > 1]
    if not rows:
        return []
    names = listed([quoted(name) for name, count in uses.items() if count > 1])
    message = f"Some samples have the same name: {names}. Is each one specimen that was run again?"
    choices = {"different": "No, they are different samples", "same": "Yes, they are repeats"}
    choice = info.decisions.ask(
        "repeats", Topic.NAMES, message, choices, info.cells_of(rows), once=choices
    )
    return rows if choice == "same" else []


def _labels(info: SampleInfo) -> Sequence[str]:
    """Return MetaboAnalyst's one label, which stands for the group, the type and the exclusion."""
    return info.table.cells(Role.GROUP) if info.format.name == "MetaboAnalyst" else [""] * len(info)


def _groups(info: SampleInfo) -> Sequence[str]:
    """Return the groups. Where a label says a type or an exclusion, a sheet has the group."""
    sheets = [link for link in info.links if link.sheet.roster.having(Role.GROUP)]
    if not sheets or not any(labels := _labels(info)):
        return info.cells(Role.GROUP)
    stated = sheets[0].lined_up(sheets[0].sheet.roster.cells(Role.GROUP))
    return [
        own if own or label == EXCLUDED_LABEL or (label and stated_material(label).type) else label
        for own, label in zip(stated, labels, strict=True)
    ]


def _exclusions(info: SampleInfo) -> list[str]:
    cells = info.cells(Role.INCLUSION)
    left_out = (says_no(cell) or cell.casefold().startswith("exclu") for cell in cells)
    rows = zip(info.cells(Role.EXCLUSION), left_out, _labels(info), strict=True)
    return [
        parse_exclusion(cell)
        or ("Not included, says the sample sheet" if is_out else "")
        or ("Labelled as excluded" if label == EXCLUDED_LABEL else "")
        for cell, is_out, label in rows
    ]


def _all_excluded(info: SampleInfo) -> Finding | None:
    column = info.column(Role.EXCLUSION)
    if column is None or not all(map(parse_exclusion, column.cells)):
        return None
    cells = listed([quoted(cell) for cell in dict.fromkeys(column.cells)])
    message = (
        f"Every injection is excluded by {column.title}, which says {cells}. Leave its cell "
        "empty, or write no, for the injections to keep."
    )
    return Finding("all-excluded", message)


def _placed(injections: list[Injection]) -> tuple[tuple[Injection, ...], Finding | None]:
    """Put the injections without a place last, and exclude those that are not blanks."""
    lost = [each for each in injections if math.isnan(each.order) or not each.batch]
    if not lost:
        return tuple(injections), None
    ends: dict[str, float] = defaultdict(float)
    for each in injections:
        if each.batch and not math.isnan(each.order):
            ends[each.batch] = max(ends[each.batch], each.order)
    end, last = max(ends.values(), default=0.0), [e.batch for e in injections if e.batch][-1]
    for step, each in enumerate(lost, 1):
        reason = MISSING_FIELD_REASONS["order" if math.isnan(each.order) else "batch"]
        exclusion = each.exclusion or ("" if each.type is InjectionType.BLANK else reason)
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
