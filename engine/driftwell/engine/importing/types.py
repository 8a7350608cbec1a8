"""Each injection's type: from a column, from its group, or from its name."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from driftwell.engine.errors import DriftwellError
from driftwell.engine.importing.choices import Choices, Origin
from driftwell.engine.importing.evidence import Column, Evidence
from driftwell.engine.importing.materials import SAMPLE, Material, named_material, stated_material
from driftwell.engine.injection import TYPE_NOUNS, InjectionType
from driftwell.engine.io.formats.head import key
from driftwell.engine.io.formats.injection_rows import STATTARGET
from driftwell.engine.io.layout import PLAIN_FORMAT, Role
from driftwell.engine.io.sample_names import QC_WORD, words
from driftwell.engine.study import Finding
from driftwell.engine.text import counted, listed, quoted

_QC, _NAMES = InjectionType.QC, "the names"
_CONCENTRATIONS = ("stdconc", "actualconcentration", "expconc")
_YES = ("yes", "y", "true", "1", "x", "qc")
_STANDARD = ("standard", "std")
_LEAST_OF_A_MATERIAL, _MOST_MATERIALS, _MOST_GROUPS = 3, 6, 15


@dataclass
class Typing:
    """`inferred` are the rows whose material no column stated."""

    materials: list[Material]
    options: dict[Origin, str]
    origin: str = ""
    inferred: set[int] = field(default_factory=set)
    findings: list[Finding] = field(default_factory=list)
    unknown: str = ""

    def types(self) -> list[InjectionType]:
        if self.unknown:
            raise DriftwellError(self.unknown)
        return [material.type or InjectionType.SAMPLE for material in self.materials]


def find_types(evidence: Evidence, choices: Choices) -> Typing:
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
    for row, stated in enumerate(typing.materials):
        cell = column.cells[row] if column else ""
        is_definite = says_qc or (is_strict and key(cell) != "unknown")
        if stated is SAMPLE and cell and is_definite and key(cell) not in ("unknown", "analyte"):
            continue
        if stated is SAMPLE or (stated.type is None and (not is_strict or key(cell) in _STANDARD)):
            by_group = groups[0][row] if choices.types_from is not Origin.NAMES else None
            if found := by_group or named[row]:
                typing.materials[row] = found
                typing.inferred.add(row)
                sources[groups[1] if by_group else _NAMES] = None
            elif stated.type is None:
                typing.materials[row] = _unknown(stated.label, column)
    typing.origin = " and ".join(sources) or "nowhere: all are read as samples"
    if choices.types_from is not Origin.NAMES and set(sources) - {_NAMES}:
        typing.options = {Origin.COLUMN: typing.origin, Origin.NAMES: f"{_NAMES} alone"}
    if column is None and any(groups[0]):
        _list_groups(evidence, typing)
    _tell_qcs_apart(evidence, typing)
    _choose(typing, choices)
    if column and is_strict:
        _check_strictly(evidence, column, typing)
    return typing


def _qc_flags(evidence: Evidence) -> Column | None:
    """A column that only says yes or no to being a QC."""
    for heading, cells in evidence.details.items():
        if key(heading) in ("qc", "isqc") and any(key(cell) in _YES for cell in cells):
            types = ["QC" if key(cell) in _YES else "Unknown" for cell in cells]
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
    known = {cell: stated_material(cell) for cell in set(column.cells) if cell}
    # An arm of a study may well be called "reference".
    known = {c: m for c, m in known.items() if m.type and m is not SAMPLE and "ref" not in key(c)}
    if column.link and column.link.sheet.roster.source.format == STATTARGET:
        known["NA"] = Material("QC", _QC)
    return [known.get(cell) for cell in column.cells], column.title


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
        common = _common_words(short)
        found = [
            old or named_material(name, common) for old, name in zip(found, short, strict=True)
        ]
    return found


def _common_words(names: Sequence[str]) -> frozenset[str]:
    """Such as a project called "QC study". A run of nothing but pools has no other words."""
    sets = {frozenset(words(name)) for name in names if name}
    return frozenset.intersection(*sets) if len(sets) > 1 else frozenset()


def _tell_qcs_apart(evidence: Evidence, typing: Typing) -> None:
    """List "QC plasma" and "QC urine" apart, so that the user can choose between them."""
    common = _common_words(evidence.names)
    members: dict[Material, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row, material in enumerate(typing.materials):
        if material.type is _QC:
            own = [w for w in words(evidence.names[row]) if not QC_WORD.fullmatch(w)]
            own = [w for w in own if w not in common]
            # Several stray letters are parts of a counter, as in B1S3.
            members[material][" ".join(w for w in own if len(w) > 2 or len(own) == 1)].append(row)
    chosen = _main_material(typing)
    for material, kinds in members.items():
        sizeable = {k: rows for k, rows in kinds.items() if len(rows) >= _LEAST_OF_A_MATERIAL}
        kind = _QC if material == chosen or chosen is None else InjectionType.REFERENCE
        for rest, rows in kinds.items():
            apart = 1 < len(sizeable) <= _MOST_MATERIALS and rest in sizeable
            for row in rows:
                typing.materials[row] = Material(f"{material.label} {rest * apart}".strip(), kind)


def _main_material(typing: Typing) -> Material | None:
    """The most numerous. None if a column names the QCs, whose word is then law."""
    rows = [row for row, material in enumerate(typing.materials) if material.type is _QC]
    stated = Counter(typing.materials[row] for row in rows if row not in typing.inferred)
    inferred = Counter(typing.materials[row] for row in rows if row in typing.inferred)
    words_used = {key(material.label) for material in stated}
    lettered = {w for w in words_used if len(w) == 3 and w != "qcs"}
    if stated and not lettered and all(QC_WORD.fullmatch(w) or len(w) > 5 for w in words_used):
        return None
    counts = stated or inferred
    if len(counts) > 1:
        (main, most), *others = counts.most_common()
        rest = listed([f"{material.label} ({count})" for material, count in others])
        message = (
            f"There are several QC materials. Curves are fitted on {main.label} ({most}), with "
            f"{rest} as references. Choose otherwise when importing, or with --qc."
        )
        typing.findings.append(Finding("several-qc-materials", message))
    return max(counts, key=counts.__getitem__, default=None)


def _choose(typing: Typing, choices: Choices) -> None:
    chosen = [
        Material(each.label, choices.materials.get(each.label, each.type))
        for each in typing.materials
    ]
    pairs = zip(typing.materials, chosen, strict=True)
    changed = {new.label: new.type for old, new in pairs if new != old and new.type}
    if _QC in changed.values() or choices.qc_pattern is not None:
        typing.findings.clear()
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
