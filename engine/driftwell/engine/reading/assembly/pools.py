"""Which injections are the pooled QC, where the files show several QC materials or none."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import partial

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
from driftwell.engine.study.sample_names import QC_WORD, stem, words
from driftwell.engine.study.source import Finding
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
_NO_GROUP = "Without a group"
# Labs call their pools so. statTarget and NOREVA give them the class NA.
_POOL_HINT = re.compile(
    rf"{_NO_GROUP}|q|na|sr|sp|ref(erence)?|pref.?|cmtrx|mix(ture)?|master ?mix", re.IGNORECASE
)
_LEAST_OF_A_MATERIAL, _MOST_MATERIALS = 3, 6
#: A guessed pool scatters less than this share of what the other injections do.
_POOL_SCATTER = 0.6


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
    """Offer, as the pool, the labels and families of names whose injections agree best.

    One is guessed only if its label hints at a pool and it scatters far less than the rest.
    """
    mapping = info.decisions.mapping
    if values is None or info.table.is_strict or mapping.qc_pattern is not None:
        return
    kinds = (InjectionType.SAMPLE, InjectionType.REFERENCE)
    usual = [row for row, kind in enumerate(types.types) if kind in kinds]
    few = _small_groups(info, types, usual)
    if not few or not few.keys().isdisjoint(mapping.materials):
        return
    scatter = {label: levels.scatter(values, rows) for label, rows in few.items()}

    def is_likely(label: str) -> bool:
        rest = sorted(set(usual).difference(few[label]))
        is_hinted = _POOL_HINT.fullmatch(label) and types.types[few[label][0]] is kinds[0]
        is_testable = bool(is_hinted) and len(rest) >= _LEAST_OF_A_MATERIAL
        return is_testable and scatter[label] < _POOL_SCATTER * levels.scatter(values, rest)

    ranked = sorted(few, key=lambda label: (not is_likely(label), scatter[label]))
    is_guessed = is_likely(ranked[0])
    if unknown and not is_guessed:
        return  # Each unknown type gets a question of its own.
    keyed: dict[str, str] = {}
    for label in ranked[:_MOST_MATERIALS]:
        keyed[choice_key(label, ["none", *keyed])] = label
    none = {"none": "There are none"}
    choices = {each: f"{label} ({len(few[label])})" for each, label in keyed.items()}
    choice = info.decisions.ask(
        "pool",
        Topic.TYPES,
        "No injection is called a pooled QC. Which are they?",
        choices | none if is_guessed else none | choices,
        info.cells_of(few[ranked[0]]),
        finding="type-from-signal" if is_guessed else None,
    )
    types.asked.update(ranked[:1] if is_guessed else ())
    for row in few.get(keyed.get(choice, ""), ()):
        types.materials[row] = Material(keyed[choice], _QC)


def _small_groups(info: SampleInfo, types: Types, rows: Sequence[int]) -> dict[str, list[int]]:
    """Return the minorities that a type, a group, a sample column or the names single out."""
    own = [each.label for each in types.materials]
    labels = ["" if each == "Sample" or each.startswith("Group ") else each for each in own]
    columns = [labels, info.cells(Role.GROUP), *(each.cells for each in info.details.values())]
    groups: list[dict[str, list[int]]] = [defaultdict(list) for _ in columns]
    for number, (cells, found) in enumerate(zip(columns, groups, strict=True)):
        # Other columns may have ages or dates, so they count by a telling word or a few words.
        distinct = set(cells)
        are_kinds = len(distinct) <= _MOST_MATERIALS and not re.search(r"\d", "".join(distinct))
        for row in rows:
            if number < 2 or are_kinds or _POOL_HINT.fullmatch(cells[row]):
                found[cells[row]].append(row)
    if len(groups[1]) > 1:
        groups[1][_NO_GROUP] = groups[1].pop("", [])
    families = map(partial(levels.name_families, rows=rows), (info.names, *info.other_names))
    few: dict[tuple[int, ...], str] = {}
    for found in (*groups, *families):
        for label, members in found.items():
            is_few = label and _LEAST_OF_A_MATERIAL <= len(members) < len(info) / 2
            if is_few and not _POOL_HINT.fullmatch(few.get(tuple(members), "")):
                few[tuple(members)] = label
    return {label: list(members) for members, label in reversed(few.items())}
