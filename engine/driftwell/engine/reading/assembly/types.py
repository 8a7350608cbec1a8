"""Each injection's type: from a column, from its group, or from its name."""

from collections.abc import Sequence

from driftwell.engine.reading.assembly.choices import Choices, Origin
from driftwell.engine.reading.assembly.evidence import Column, Evidence
from driftwell.engine.reading.assembly.levels import dilution_series, solvent_blanks
from driftwell.engine.reading.assembly.qc_materials import ON_QCS, tell_qcs_apart
from driftwell.engine.reading.assembly.typed import Typing
from driftwell.engine.reading.formats.head import key
from driftwell.engine.reading.formats.injection_rows import STATTARGET
from driftwell.engine.reading.layout import PLAIN_FORMAT, Role
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.text import counted, listed, quoted
from driftwell.engine.study.injection import TYPE_NOUNS, InjectionType, says_yes
from driftwell.engine.study.model import Finding
from driftwell.engine.study.sample_names import mentions_qc
from driftwell.engine.study.type_words import (
    SAMPLE,
    Material,
    common_words,
    group_material,
    is_beyond_doubt,
    named_material,
    stated_material,
    without_usual_share,
)

_QC, _NAMES = InjectionType.QC, "the names"
_CONCENTRATIONS = ("stdconc", "actualconcentration", "expconc")
_STANDARD = ("standard", "std")
_MOST_GROUPS = 15


def find_types(evidence: Evidence, choices: Choices, intensities: Floats | None = None) -> Typing:
    column = evidence.column(Role.TYPE) or _qc_flags(evidence)
    telling = column or (
        evidence.column(Role.GROUP) if choices.types_from is Origin.NAMES else None
    )
    options = ({Origin.COLUMN: telling.title} if telling else {}) | {Origin.NAMES: _NAMES}
    if choices.types_from is Origin.NAMES:
        column = None
    is_strict = bool(column and not column.link and evidence.table.source.format == PLAIN_FORMAT)
    typing = Typing(_stated(evidence, column, is_strict), options)
    says_qc = any(material.type is _QC for material in typing.materials)
    groups, named = _by_group(evidence), _by_name(evidence)
    sources = dict.fromkeys([column.title] if column else [])
    unstated, doubtful = [], []
    for row, stated in enumerate(typing.materials):
        cell = column.cells[row] if column else ""
        is_definite = says_qc or (is_strict and key(cell) != "unknown")
        if stated is SAMPLE and cell and is_definite and key(cell) not in ("unknown", "analyte"):
            continue
        if stated is SAMPLE or (stated.type is None and (not is_strict or key(cell) in _STANDARD)):
            by_group = groups[0][row] if choices.types_from is not Origin.NAMES else None
            unstated.append(row)
            if by_group and not named[row] and not is_beyond_doubt(by_group.label):
                doubtful.append(row)
            if found := by_group or named[row]:
                typing.materials[row] = found
                typing.inferred.add(row)
                sources[groups[1] if by_group else _NAMES] = None
            elif stated.type is None:
                typing.materials[row] = _unknown(stated.label, column)
    typing.note(doubtful, evidence.cells(Role.GROUP), "type-from-group", "going by the group alone")
    if intensities is not None:
        _by_signal(evidence.names, unstated, intensities, typing)
        sources |= {_NAMES: None} if typing.measured else {}
    typing.origin = " and ".join(sources) or "nowhere: all are read as samples"
    if choices.types_from is not Origin.NAMES and set(sources) - {_NAMES}:
        typing.options = {Origin.COLUMN: typing.origin, Origin.NAMES: f"{_NAMES} alone"}
    if column is None and any(groups[0]):
        _list_groups(evidence, typing)
    tell_qcs_apart(evidence, typing)
    _choose(typing, choices)
    if column and is_strict:
        _check_strictly(evidence, column, typing)
    return typing


def _qc_flags(evidence: Evidence) -> Column | None:
    """A column that only says yes or no to being a QC."""
    for heading, cells in evidence.details.items():
        if key(heading) in ("qc", "isqc"):
            types = ["QC" if says_yes(key(c)) or key(c) == "qc" else "Unknown" for c in cells]
            named = zip(evidence.names, types, strict=True)
            unnamed = sum(kind == "QC" and not mentions_qc(name) for name, kind in named)
            # Yes to most of the samples says that they passed a check.
            if "QC" in types and (2 * unnamed <= len(types) or key(heading) == "isqc"):
                return Column(types, f"the column {quoted(heading)}", None)
    return None


def _stated(evidence: Evidence, column: Column | None, is_strict: bool) -> list[Material]:
    if column is None:
        return [SAMPLE] * len(evidence)
    materials = [stated_material(cell) if cell else SAMPLE for cell in column.cells]
    qcs = [row for row, material in enumerate(materials) if material.type is _QC]
    for heading, cells in () if is_strict else evidence.details.items():
        # In targeted assays a "QC" is a prepared control, made at several concentrations.
        if key(heading) in _CONCENTRATIONS and len({cells[row] for row in qcs}) > 1:
            for row in qcs:
                materials[row] = Material("Concentration control", InjectionType.DILUTION)
    return materials


def _unknown(word: str, column: Column | None) -> Material:
    """Standards are not study samples, unless the program calls everything so."""
    is_standard = key(word) in _STANDARD and column and len(set(column.cells)) > 1
    return Material(word, InjectionType.CONDITIONING if is_standard else InjectionType.SAMPLE)


def _by_group(evidence: Evidence) -> tuple[list[Material | None], str]:
    column = evidence.column(Role.GROUP)
    if column is None:
        return [None] * len(evidence), ""
    known = {cell: group_material(cell) for cell in set(column.cells) if cell}
    if column.link and column.link.sheet.roster.source.format == STATTARGET:
        known["NA"] = Material("QC", _QC)
    return [known.get(cell) for cell in column.cells], column.title


def _by_signal(names: Sequence[str], rows: Sequence[int], values: Floats, typing: Typing) -> None:
    kinds = [material.type for material in typing.materials]
    samples = [row for row in rows if kinds[row] is InjectionType.SAMPLE]
    others = [row for row, kind in enumerate(kinds) if kind in (_QC, InjectionType.SAMPLE)]
    blanks = solvent_blanks(names, samples, others, values)
    diluted = dilution_series(names, [row for row in rows if kinds[row] is _QC], values)
    for found, material in (
        (blanks, Material("Solvent or blank", InjectionType.BLANK)),
        (diluted, Material("QC series", InjectionType.DILUTION)),
    ):
        for row in found:
            typing.materials[row] = material
        typing.inferred.update(found)
        typing.measured.update(found)
        typing.note(found, names, "type-from-signal", "going by the names and the weak signal")


def _list_groups(evidence: Evidence, typing: Typing) -> None:
    """Where groups stand in for types, one with a name of the lab's own may be blanks."""
    groups = evidence.cells(Role.GROUP)
    if len(set(groups)) <= _MOST_GROUPS:
        for row, group in enumerate(groups):
            if group and typing.materials[row] is SAMPLE:
                typing.materials[row] = Material(f"Group {group}", InjectionType.SAMPLE)


def _by_name(evidence: Evidence) -> list[Material | None]:
    found: list[Material | None] = [None] * len(evidence)
    for names in (evidence.names, *evidence.other_names):
        # A path's folders may be called anything.
        short = [name.replace("\\", "/").rstrip("/").rpartition("/")[2] for name in names]
        short = without_usual_share(short)
        common = common_words(short)
        found = [
            old or named_material(name, common) for old, name in zip(found, short, strict=True)
        ]
    return found


def _choose(typing: Typing, choices: Choices) -> None:
    chosen = [
        Material(each.label, choices.materials.get(each.label, each.type))
        for each in typing.materials
    ]
    pairs = zip(typing.materials, chosen, strict=True)
    changed = {new.label: new.type for old, new in pairs if new != old and new.type}
    if _QC in changed.values() or choices.qc_pattern is not None:
        typing.findings = [each for each in typing.findings if each.code not in ON_QCS]
    # What the user has overruled needs no warning.
    decided = {row for row, each in enumerate(typing.materials) if each.label in changed}
    typing.findings = [each for each in typing.findings if decided.isdisjoint(each.injections)]
    if changed:
        readings = [f"{quoted(label)} as {TYPE_NOUNS[kind][1]}" for label, kind in changed.items()]
        typing.origin += f", with {listed(readings)} by the user's choice"
    typing.materials = chosen


def _check_strictly(evidence: Evidence, column: Column, typing: Typing) -> None:
    for row, material in enumerate(typing.materials):
        if material.type is None:
            typing.unknown = (
                f"{evidence.where(row)} has the type {quoted(material.label)}. "
                f"Use one of {', '.join(InjectionType)}."
            )
            return
    untyped = tuple(n for n, c in enumerate(column.cells) if not c and n not in typing.inferred)
    if untyped:
        count = counted(len(untyped), "injection")
        message = f"The file gives no type for {count}: read as samples."
        typing.findings.append(Finding("no-type", message, untyped))
