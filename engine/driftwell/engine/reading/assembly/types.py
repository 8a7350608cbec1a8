"""Each injection's type: from a column, or else from its group, its name or its signal."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from driftwell.engine.reading.assembly import levels
from driftwell.engine.reading.assembly.assay_types import with_assay_types
from driftwell.engine.reading.assembly.pools import Types, choose_pool
from driftwell.engine.reading.assembly.sample_info import Column, SampleInfo
from driftwell.engine.reading.formats.head import key
from driftwell.engine.reading.layout import Role
from driftwell.engine.reading.mapping import choice_key
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.text import counted, listed, quoted
from driftwell.engine.study.decisions import Basis, Topic
from driftwell.engine.study.injection import TYPE_NOUNS, InjectionType, says_yes
from driftwell.engine.study.sample_names import mentions_qc
from driftwell.engine.study.source import Finding
from driftwell.engine.study.type_words import (
    SAMPLE,
    STANDARD,
    Material,
    ambiguous_word,
    common_words,
    group_material,
    is_beyond_doubt,
    named_material,
    stated_material,
    without_usual_share,
)

_QC = InjectionType.QC
_MOST_GROUPS, _MOST_QUESTIONS = 15, 4
#: By a word in the files and the code of its warning: the rows whose type rests on that word.
_Doubts = dict[tuple[str, str], list[int]]
_GROUNDS = {
    "unknown-type": "have the type {}, which is not a known one",
    "type-from-group": "are known only by the group {}",
    "type-from-name": "are known only by {} in their names",
    "type-from-signal": "are singled out as {} by their names and signal",
}


def find_types(info: SampleInfo, intensities: Floats | None = None) -> Types:
    """Give each injection a material and a type, and ask about those that are in doubt."""
    column, by_names_alone = _chosen_column(info)
    cells = column.cells if column else [""] * len(info)
    stated = [stated_material(cell) if cell else SAMPLE for cell in cells]
    types = Types(with_assay_types(info, cells, stated))
    doubts: _Doubts = defaultdict(list)
    sources = _infer(info, column, by_names_alone, types, doubts)
    if intensities is not None:
        _check_signal(info.names, intensities, types, doubts)
    unknown = {word for word, code in doubts if code == "unknown-type"}
    choose_pool(info, types, intensities, unknown)
    _ask_about(info, types, doubts)
    chosen = info.decisions.mapping.materials
    changed = {
        e.label: chosen[e.label] for e in types.materials if chosen.get(e.label, e.type) != e.type
    }
    types.materials = [Material(e.label, changed.get(e.label, e.type)) for e in types.materials]
    if not sources and set(types.types) != {InjectionType.SAMPLE}:
        sources = ["the labels and the signal"]
    types.origin = f"Types from {' and '.join(sources)}" if sources else "No types are stated"
    if changed:
        readings = [f"{quoted(label)} as {TYPE_NOUNS[kind][1]}" for label, kind in changed.items()]
        types.origin += f", with {listed(readings)} by the user's choice"
    untyped = tuple(n for n, cell in enumerate(cells) if not cell and n not in types.inferred)
    if untyped and info.table.is_strict and column:
        message = (
            f"The file gives no type for {counted(len(untyped), 'injection')}: read as samples."
        )
        types.findings.append(Finding("no-type", message, untyped))
    return types


def _chosen_column(info: SampleInfo) -> tuple[Column | None, bool]:
    """Return the column of types, if any, and whether the user wants the names alone."""
    columns = info.columns(Role.TYPE) or _qc_flags(info)
    keyed = {f"column-{n}".removesuffix("-1"): each for n, each in enumerate(columns, 1)}
    choices = {each: column.title for each, column in keyed.items()}
    if not columns and (groups := info.column(Role.GROUP)):
        choices["column"] = f"{groups.title} and the names"
    qcs = {
        frozenset(n for n, e in enumerate(c.cells) if e and stated_material(e).type is _QC)
        for c in columns
    }
    differ = (
        len(qcs - {frozenset()}) > 1
        and all(all(each.cells) for each in columns)
        and not info.format.has_defaults
    )
    message = (
        "The files disagree on the QCs. " if differ else ""
    ) + "Where do the types come from?"
    choices["names"] = "the names alone" if choices else "the names"
    sure = None if differ else Basis.STATED if columns else Basis.GUESSED
    choice = info.decisions.ask("types", Topic.TYPES, message, choices, sure=sure)
    if choice == "column" and columns:
        return info.column(Role.TYPE) or columns[0], False
    return keyed.get(choice), choice == "names" and len(choices) > 1


def _qc_flags(info: SampleInfo) -> list[Column]:
    """Return, as types, a column that only says yes or no to being a QC."""
    for heading, column in info.details.items():
        if key(heading) in ("qc", "isqc"):
            types = [
                "QC" if says_yes(key(c)) or key(c) == "qc" else "Unknown" for c in column.cells
            ]
            pairs = zip(info.names, types, strict=True)
            unnamed = sum(kind == "QC" and not mentions_qc(name) for name, kind in pairs)
            # Yes to most of the samples says that they passed a check.
            if "QC" in types and (2 * unnamed <= len(types) or key(heading) == "isqc"):
                return [column.with_cells(types)]
    return []


def _infer(
    info: SampleInfo, column: Column | None, by_names_alone: bool, types: Types, doubts: _Doubts
) -> list[str]:
    """Fill in the types that no column states. Return where the types came from."""
    stated, cells = list(types.materials), column.cells if column else [""] * len(info)
    says_qc, is_varied = any(each.type is _QC for each in stated), len(set(cells)) > 1
    groups = None if by_names_alone else info.column(Role.GROUP)
    groups = groups and groups.with_cells(info.in_usual_words(groups.cells, groups.link))
    by_group = {cell: group_material(cell) for cell in set(groups.cells if groups else ()) if cell}
    by_name, by_detail = _by_name(info), {} if by_names_alone else _by_detail(info)
    sources = dict.fromkeys([column.title] if column else [])
    for row, cell in enumerate(cells):
        is_definite = key(cell) not in ("", "unknown", "analyte") and (says_qc or info.is_plain)
        is_open = stated[row].type is None or (stated[row] is SAMPLE and not is_definite)
        group = groups.cells[row] if groups else ""
        found, word, code = None, "", ""
        if is_open and groups and (found := by_group.get(group)):
            sources[groups.title] = None
            word, code = "" if by_name[row] or is_beyond_doubt(group) else group, "type-from-group"
        elif is_open and (named := by_name[row]):
            sources["the names"] = None
            # Under a type such as "Standard", a name that says "Cal" leaves no doubt.
            found, word, code = named[0], named[1] if stated[row].type else "", "type-from-name"
        elif (
            stated[row].type in (None, InjectionType.SAMPLE)
            and row in by_detail
            and not info.table.is_strict
        ):
            found, word, code = *by_detail[row], "type-from-group"
        elif stated[row].type is None:
            # Standards are no study samples, unless the program calls everything so.
            is_standard = is_varied and re.match(r"(standard|std)(l?\d+)?$", key(cell))
            types.materials[row] = Material(cell, STANDARD.type if is_standard else SAMPLE.type)
            if is_varied and not is_standard:
                doubts[cell, "unknown-type"].append(row)
        elif stated[row].type is InjectionType.REFERENCE and (named := by_name[row]):
            types.materials[row] = named[0] if named[0].type is stated[row].type else stated[row]
        if found:
            types.materials[row] = found
            types.inferred.add(row)
            if word:
                doubts[word, code].append(row)
        if is_open:
            types.unstated.append(row)
    if groups and column is None and any(by_group.values()) and len(by_group) <= _MOST_GROUPS:
        # Where groups stand in for types, one with a name of the lab's own may be blanks.
        for row, group in enumerate(groups.cells):
            if group and types.materials[row] is SAMPLE:
                types.materials[row] = Material(f"Group {group}", InjectionType.SAMPLE)
    return list(sources)


def _by_name(info: SampleInfo) -> list[tuple[Material, str] | None]:
    """Return the material that each injection's names give, with the word if that is ambiguous."""
    found: list[tuple[Material, str] | None] = [None] * len(info)
    for names in (info.names, *info.other_names):
        # A path's folders may be called anything.
        short = [name.replace("\\", "/").rstrip("/").rpartition("/")[2] for name in names]
        common = common_words(short := without_usual_share(short))
        for row, name in enumerate(short):
            if not found[row] and (material := named_material(name, common)):
                found[row] = material, ambiguous_word(name)
    return found


def _by_detail(info: SampleInfo) -> dict[int, tuple[Material, str]]:
    """Return the rows that some other column plainly calls QCs or blanks, with its word."""
    found: dict[int, tuple[Material, str]] = {}
    for heading, column in info.details.items():
        counts = Counter(column.cells)
        plain = (
            e
            for e in counts
            if re.fullmatch(r"(pool(ed|s)?|qc|blank)( ?(qc|pool|sample))?", e, re.I)
        )
        for cell in (each for each in plain if 1 < counts[each] < len(info) / 2):
            material = Material(f"{cell} under {heading}", stated_material(cell).type)
            found |= {n: (material, cell) for n, own in enumerate(column.cells) if own == cell}
    return found


def _check_signal(names: Sequence[str], values: Floats, types: Types, doubts: _Doubts) -> None:
    """Let the strength of the signal bear out what names hint at, or cast doubt on them."""
    kinds = [material.type for material in types.materials]
    samples = [row for row in types.unstated if kinds[row] is InjectionType.SAMPLE]
    usual = [row for row, kind in enumerate(kinds) if kind in (_QC, InjectionType.SAMPLE)]
    for doubt, rows in list(doubts.items()):
        if kinds[rows[0]] is InjectionType.BLANK and levels.are_faint(values, rows, usual):
            del doubts[doubt]
    diluted = levels.dilution_series(names, [n for n in types.unstated if kinds[n] is _QC], values)
    series = {"QC": (Material("QC series", InjectionType.DILUTION), diluted)} if diluted else {}
    for word, (material, rows) in (
        levels.odd_families(names, samples, usual, values) | series
    ).items():
        doubts[word, "type-from-signal"] = rows
        types.inferred.update(rows)
        for row in rows:
            types.materials[row] = material


def _ask_about(info: SampleInfo, types: Types, doubts: _Doubts) -> None:
    """Ask for the type of the injections under each doubtful word, the commonest words first."""
    settled = {*info.decisions.mapping.materials, *types.asked}
    open_doubts = [e for e in doubts.items() if types.materials[e[1][0]].label not in settled]
    # A column with many unknown words is one of groups, in which only the rarest can be types.
    unknown = sorted((e for e in open_doubts if e[0][1] == "unknown-type"), key=lambda e: len(e[1]))
    unasked = unknown if _are_groups(info, dict(unknown)) else unknown[_MOST_QUESTIONS:]
    for (word, code), rows in (e for e in open_doubts if e not in unasked):
        guess = types.materials[rows[0]].type or InjectionType.SAMPLE
        choices = {
            kind.value: _capitalised(TYPE_NOUNS[kind][1]) for kind in (guess, *InjectionType)
        }
        grounds = _GROUNDS[code].format(quoted(word))
        message = f"What are the {len(rows):,} injections that {grounds}?"
        if len(rows) == 1:
            message = (
                f"What is {quoted(info.names[rows[0]])}? Its type is guessed from {quoted(word)}."
            )
        choice = info.decisions.ask(
            f"type-{choice_key(word)}",
            Topic.TYPES,
            message,
            choices,
            info.cells_of(rows),
            finding=code,
            injections=rows,
        )
        for row in rows if choice != guess else ():
            types.materials[row] = Material(word, InjectionType(choice))


def _are_groups(info: SampleInfo, unknown: _Doubts) -> bool:
    """Ask once about several unknown types that most injections have: are they all samples?"""
    rows = sorted(row for own in unknown.values() for row in own)
    if len(unknown) < 2 or 2 * len(rows) < len(info):
        return False
    words = listed([quoted(word) for word, _ in unknown])
    choice = info.decisions.ask(
        "type-words",
        Topic.TYPES,
        f"The types {words} are not known ones. Are they all groups of study samples?",
        {"samples": "Yes, all are samples", "each": "No, ask about each"},
        (info.column(Role.TYPE) or Column((), "")).place,
        finding="unknown-type",
        injections=rows,
    )
    return choice == "samples"


def _capitalised(text: str) -> str:
    return text[0].upper() + text[1:]
