"""Each injection's type: from a column, from its group, or from its name."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import filterfalse

from driftwell.engine.arrays import Floats
from driftwell.engine.errors import DriftwellError
from driftwell.engine.importing.choices import Choices, Origin
from driftwell.engine.importing.evidence import Column, Evidence
from driftwell.engine.importing.levels import dilution_series, solvent_blanks
from driftwell.engine.importing.materials import (
    SAMPLE,
    Material,
    group_material,
    is_beyond_doubt,
    named_material,
    stated_material,
)
from driftwell.engine.injection import TYPE_NOUNS, InjectionType, says_yes
from driftwell.engine.io.formats.head import key
from driftwell.engine.io.formats.injection_rows import STATTARGET
from driftwell.engine.io.layout import PLAIN_FORMAT, Role
from driftwell.engine.io.sample_names import QC_WORD, stem, words
from driftwell.engine.study import Finding
from driftwell.engine.text import counted, listed, quoted

_QC, _NAMES = InjectionType.QC, "the names"
_CONCENTRATIONS = ("stdconc", "actualconcentration", "expconc")
_LEVELS = ("low", "high", "mid", "med", "medium")
# These say when or how a QC was injected, and not what it is.
_CIRCUMSTANCE = re.compile(
    r"\w\w?|start|begin|initial|first|mid|middle|end|final|last|pre|post|before|after|intra|inter"
    r"|batch|plate|day|run|seq|inj|injection|rep|rerun|reinj|vial|new|pos|neg|positive|negative"
)
_ON_QCS = ("several-qc-materials", "mixed-qc-names")
_STANDARD = ("standard", "std")
_LEAST_OF_A_MATERIAL, _MOST_MATERIALS, _MOST_GROUPS = 3, 6, 15


@dataclass
class Typing:
    """`inferred` are the rows whose material no column stated. The signal decided `measured`."""

    materials: list[Material]
    options: dict[Origin, str]
    origin: str = ""
    inferred: set[int] = field(default_factory=set)
    measured: set[int] = field(default_factory=set)
    findings: list[Finding] = field(default_factory=list)
    unknown: str = ""

    def types(self) -> list[InjectionType]:
        if self.unknown:
            raise DriftwellError(self.unknown)
        return [material.type or InjectionType.SAMPLE for material in self.materials]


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
    _note(
        typing, doubtful, evidence.cells(Role.GROUP), "type-from-group", "going by the group alone"
    )
    if intensities is not None:
        _by_signal(evidence.names, unstated, intensities, typing)
        sources |= {_NAMES: None} if typing.measured else {}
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
        if key(heading) in ("qc", "isqc"):
            types = ["QC" if says_yes(key(c)) or key(c) == "qc" else "Unknown" for c in cells]
            if "QC" in types:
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
        _note(typing, found, names, "type-from-signal", "going by the names and the weak signal")


def _note(typing: Typing, rows: Sequence[int], titles: Sequence[str], code: str, why: str) -> None:
    for kind in InjectionType:
        if own := tuple(row for row in rows if typing.materials[row].type is kind):
            which = listed([quoted(title) for title in dict.fromkeys(titles[row] for row in own)])
            message = (
                f"Read as {TYPE_NOUNS[kind][1]}, {why}: {which}. If that is wrong, choose another "
                "type when importing, or in the Samples tab."
            )
            typing.findings.append(Finding(code, message, own))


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
    _tell_levels_apart(evidence.names, common, typing)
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
        is_guessed = all(map(typing.inferred.issuperset, sizeable.values()))
        has_levels = not {"low", "high"}.isdisjoint(sizeable)
        if kind is _QC and len(sizeable) <= _MOST_MATERIALS and (is_guessed or has_levels):
            _warn_of_mixture(sizeable, typing)


def _tell_levels_apart(names: Sequence[str], common: frozenset[str], typing: Typing) -> None:
    """A low or high QC is another material. Without either, "mid" is a place in the run."""
    levels = {}
    for row in typing.inferred:
        if typing.materials[row].type is _QC:
            own = set(words(stem(names[row]))) - common - set(words(typing.materials[row].label))
            levels[row] = next((level for level in _LEVELS if level in own), "")
    if {"low", "high"}.isdisjoint(levels.values()):
        return
    # Beside a pool they are controls. Without one, the commonest is the best there is to fit.
    has_pool = sum(each.type is _QC for each in typing.materials) > sum(map(bool, levels.values()))
    rows = sorted(row for row, level in levels.items() if level)
    for row in rows:
        label = f"{typing.materials[row].label} {levels[row]}"
        typing.materials[row] = Material(label, InjectionType.DILUTION if has_pool else _QC)
    if has_pool:
        labels = [each.label for each in typing.materials]
        _note(typing, rows, labels, "qc-levels", "and not as the pool")


def _warn_of_mixture(kinds: dict[str, list[int]], typing: Typing) -> None:
    """A word in a name cannot show whether the vials held the same, so the user is asked."""
    telling = {tuple(filterfalse(_CIRCUMSTANCE.fullmatch, rest.split())) for rest in kinds}
    if len(telling) > 1:
        which = [f"{typing.materials[rows[0]].label} ({len(rows)})" for rows in kinds.values()]
        message = (
            f"There may be several QC materials: {listed(which)}. All are fitted as one pool. If "
            "they differ, make the others references when importing, or choose with --qc."
        )
        rows = tuple(sorted(row for rows in kinds.values() for row in rows))
        typing.findings.append(Finding("mixed-qc-names", message, rows))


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
        typing.findings = [each for each in typing.findings if each.code not in _ON_QCS]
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
