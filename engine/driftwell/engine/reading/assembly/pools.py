"""Which injections are the pooled QC, where the files show several QC materials or none."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from driftwell.engine.reading.assembly import levels
from driftwell.engine.reading.assembly.sample_info import SampleInfo
from driftwell.engine.reading.formats.head import key
from driftwell.engine.reading.formats.vocabulary import CONCENTRATION
from driftwell.engine.reading.layout import Role
from driftwell.engine.reading.mapping import choice_key
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.text import listed
from driftwell.engine.study.decisions import Basis, Topic
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Finding
from driftwell.engine.study.sample_names import QC_WORD, stem, words
from driftwell.engine.study.type_words import Material, common_words

_QC = InjectionType.QC
_LEVELS = ("low", "high", "mid", "med", "medium")
# These say when or how a QC was injected, and not what it is.
_CIRCUMSTANCE = re.compile(
    r"\w\w?|start|begin|initial|first|mid|middle|end|final|last|pre|post|before|after|intra|inter"
    r"|batch|plate|day|run|seq|inj|injection|rep|rerun|reinj|vial|new|pos|neg|positive|negative"
)
# A pool that is extracted with the samples follows their drift best.
_STUDY_POOL = re.compile(r"pool|\b(b|p|s|sp)qc\b|study", re.IGNORECASE)
_TECHNICAL = re.compile(r"\b[tlhmie]qc\b|techn| under ", re.IGNORECASE)
_LEAST_OF_A_MATERIAL, _MOST_MATERIALS = 3, 6


@dataclass
class Types:
    """What has been decided about a table's types.

    Attributes
    ----------
    unstated, inferred
        The rows whose type no column states, and those of them that were given one.
    asked
        The labels of the materials that the question on the pool has covered.
    one_pool
        The name of the pool, if QCs with several labels are all of it.
    """

    materials: list[Material]
    origin: str = ""
    unstated: list[int] = field(default_factory=list)
    inferred: set[int] = field(default_factory=set)
    asked: set[str] = field(default_factory=set)
    one_pool: str = ""
    findings: list[Finding] = field(default_factory=list)

    @property
    def types(self) -> list[InjectionType]:
        """Each injection's type."""
        return [material.type or InjectionType.SAMPLE for material in self.materials]


def choose_pool(
    info: SampleInfo, types: Types, values: Floats | None, unknown: Collection[str]
) -> None:
    """Ask which QC material to fit, if there are several. The others become references."""
    qcs = [row for row, material in enumerate(types.materials) if material.type is _QC]
    if not qcs:
        _look_for_pool(info, types, values, unknown)
        return
    kinds, graded = _qc_materials(info, types, qcs)
    members = {label: rows for own in kinds.values() for label, rows in own.items()}
    if len(members) < 2 or (info.table.is_strict and len(kinds) == len(members)):
        return
    sizes = {kind: sum(map(len, own.values())) for kind, own in kinds.items()}

    def rank(kind: str) -> tuple[bool, bool, bool, int]:
        is_pool = _STUDY_POOL.search(kind) and 3 * sizes[kind] >= max(sizes.values())
        return kind in graded, not is_pool, bool(_TECHNICAL.search(kind)), -sizes[kind]

    fitted: dict[str, tuple[str, Collection[str]]] = {}
    for kind in sorted(kinds, key=rank):
        fitted[choice_key(kind, fitted)] = (
            kind + (", as one pool" if len(kinds[kind]) > 1 else ""),
            kinds[kind],
        )
        for label in kinds[kind] if len(kinds[kind]) > 1 else ():
            fitted[choice_key(label, fitted)] = f"Only {label}", [label]
    fitted |= {"all": ("All, as one pool", members), "each": ("All, as different pools", members)}
    references = {e.label for e in types.materials if e.type is InjectionType.REFERENCE}
    for label in sorted(references):
        fitted[choice_key(label, fitted)] = label, [label]
    none = {"none": ("None is a pool", ())}
    # Without a pool, the commonest level is the best there is, unless concentrations are stated.
    all_stated = all(" at " in kind for kind in kinds)
    calibrates = InjectionType.CALIBRATOR in types.types
    fitted = none | fitted if all_stated else fitted | none
    choices = {each: title for each, (title, _) in fitted.items()}
    counts = listed([f"{label} ({len(rows)})" for label, rows in members.items()], most=6)
    message = (
        f"There are several QC materials: {counts}. Which is the pool that curves are fitted on?"
    )
    code = "qc-levels" if graded else "several-qc-materials" if len(kinds) > 1 else "mixed-qc-names"
    choice, mapping = next(iter(choices)), info.decisions.mapping
    if mapping.qc_pattern is None and not members.keys() & mapping.materials.keys():
        cells = info.cells_of(qcs)
        sure = Basis.STATED if all_stated and calibrates else None
        choice = info.decisions.ask(
            "pool", Topic.TYPES, message, choices, cells, sure=sure, finding=code
        )
    title, pool = fitted[choice]
    types.one_pool = title.partition(",")[0] if len(pool) > 1 and choice != "each" else ""
    types.asked.update(members)
    types.materials = [e._replace(type=_QC) if e.label in pool else e for e in types.materials]
    # QCs at known levels are no pool of the samples. Beside calibrators they check the curves.
    levelled = InjectionType.CONTROL if calibrates else InjectionType.DILUTION
    for label, rows in members.items():
        kind = _QC if label in pool else levelled if label in graded else InjectionType.REFERENCE
        for row in rows:
            types.materials[row] = Material(label, kind)


def _qc_materials(
    info: SampleInfo, types: Types, qcs: Sequence[int]
) -> tuple[dict[str, dict[str, list[int]]], set[str]]:
    """Group the QCs by their label, then by a further word in their names such as "urine".

    Also return the labels of those at a known concentration, or called low or high.
    """
    common, labels = common_words(info.names), {row: types.materials[row].label for row in qcs}
    uses = Counter(labels.values())
    for row, label in labels.items():
        # "QC7" is the seventh of its kind, unless many are called so.
        if uses[label] < _LEAST_OF_A_MATERIAL and "level" not in label.casefold():
            labels[row] = re.sub(r"[\W_]*\d+", "", label)
    own = {
        n: [w for w in words(stem(info.names[n])) if w not in common and not QC_WORD.fullmatch(w)]
        for n in qcs
    }
    grades = {n: next((w for w in own[n] if w in _LEVELS), "") for n in qcs if n in types.inferred}
    grades = {} if {"low", "high"}.isdisjoint(grades.values()) else grades
    for heading, column in () if info.is_plain else info.details.items():
        if CONCENTRATION.fullmatch(key(heading)) and len({column.cells[n] for n in qcs}) > 1:
            grades = {n: f"at {column.cells[n]}" for n in qcs if column.cells[n]}
    labels |= {
        n: f"{labels[n]} {grade}"
        for n, grade in grades.items()
        if grade and grade not in labels[n].casefold()
    }
    has_letters = {("l",), ("h",)} <= set(map(tuple, own.values()))
    by_word: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row, label in labels.items():
        telling = [
            w
            for w in own[row]
            if not _CIRCUMSTANCE.fullmatch(w) or (has_letters and len(own[row]) == 1)
        ]
        is_split = (row in types.inferred or has_letters) and not grades.get(row)
        by_word[label][" ".join([label, *telling]) if is_split else label].append(row)
    kinds = {}
    for label, found in by_word.items():
        sizeable = {each: rows for each, rows in found.items() if len(rows) >= _LEAST_OF_A_MATERIAL}
        kinds[label] = sizeable if 1 < len(sizeable) <= _MOST_MATERIALS else {}
        if rest := [n for each, rows in found.items() if each not in kinds[label] for n in rows]:
            kinds[label] |= {label: kinds[label].get(label, []) + rest}
    for row, label in labels.items():
        types.materials[row] = Material(label, _QC)
    return kinds, {labels[row] for row, grade in grades.items() if grade}


def _look_for_pool(
    info: SampleInfo, types: Types, values: Floats | None, unknown: Collection[str]
) -> None:
    """Offer, as the pool, the groups and families of names whose injections agree best."""
    if (
        values is None
        or unknown
        or info.table.is_strict
        or info.decisions.mapping.qc_pattern is not None
    ):
        return
    groups: dict[str, list[int]] = defaultdict(list)
    for row, (material, group) in enumerate(
        zip(types.materials, info.cells(Role.GROUP), strict=True)
    ):
        if material.type in (InjectionType.SAMPLE, InjectionType.REFERENCE):
            groups[
                group
                if material.label == "Sample" or material.label.startswith("Group ")
                else material.label
            ].append(row)
    found = (
        levels.name_families(info.names, [row for rows in groups.values() for row in rows]) | groups
    )
    few = {
        e: rows
        for e, rows in found.items()
        if e and _LEAST_OF_A_MATERIAL <= len(rows) < len(info) / 2
    }
    if not few or not few.keys().isdisjoint(info.decisions.mapping.materials):
        return
    ranked = sorted(few, key=lambda label: levels.scatter(values, few[label]))[:_MOST_MATERIALS]
    keyed = {choice_key(label, ["none"]): label for label in ranked}
    choices = {"none": "There are none"} | {
        each: f"{e} ({len(few[e])})" for each, e in keyed.items()
    }
    message = "No injection is called a pooled QC. Which are they?"
    choice = info.decisions.ask("pool", Topic.TYPES, message, choices, finding=None)
    for row in few.get(keyed.get(choice, ""), ()):
        types.materials[row] = Material(keyed[choice], _QC)
