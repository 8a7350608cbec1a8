"""Which of the QCs are the pool, where their names or types show several materials."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from itertools import filterfalse

from driftwell.engine.reading.assembly.evidence import Evidence
from driftwell.engine.reading.assembly.typed import Typing
from driftwell.engine.reading.formats.head import key
from driftwell.engine.runtime.text import listed
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Finding
from driftwell.engine.study.sample_names import QC_WORD, stem, words
from driftwell.engine.study.type_words import Material, common_words

_QC = InjectionType.QC
_LEVELS = ("low", "high", "mid", "med", "medium")
_GRADE = re.compile("low|high|level")
# These say when or how a QC was injected, and not what it is.
_CIRCUMSTANCE = re.compile(
    r"\w\w?|start|begin|initial|first|mid|middle|end|final|last|pre|post|before|after|intra|inter"
    r"|batch|plate|day|run|seq|inj|injection|rep|rerun|reinj|vial|new|pos|neg|positive|negative"
)
ON_QCS = ("several-qc-materials", "mixed-qc-names", "qc-levels")
_LEAST_OF_A_MATERIAL, _MOST_MATERIALS = 3, 6


def tell_qcs_apart(evidence: Evidence, typing: Typing) -> None:
    """List "QC plasma" and "QC urine" apart, so that the user can choose between them."""
    common = common_words(evidence.names)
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
        if (
            kind is _QC
            and len(sizeable) <= _MOST_MATERIALS
            and (is_guessed or _are_levels(sizeable))
        ):
            _warn_of_mixture(sizeable, typing)


def _are_levels(kinds: Collection[str]) -> bool:
    return "low" in kinds or "high" in kinds or {"l", "h"} <= {*kinds} or {"lo", "hi"} <= {*kinds}


def _tell_levels_apart(names: Sequence[str], common: frozenset[str], typing: Typing) -> None:
    """A low or high QC is another material. Without either, "mid" is a place in the run."""
    levels = {}
    for row in typing.inferred:
        if typing.materials[row].type is _QC:
            own = set(words(stem(names[row]))) - common - set(words(typing.materials[row].label))
            levels[row] = next((level for level in _LEVELS if level in own), "")
    if {"low", "high"}.isdisjoint(levels.values()):
        return
    rows = sorted(row for row, level in levels.items() if level)
    for row in rows:
        typing.materials[row] = Material(f"{typing.materials[row].label} {levels[row]}", _QC)
    # Beside a pool they are controls. Without one, the commonest is the best there is to fit.
    why = "and not as the pool"
    if sum(each.type is _QC for each in typing.materials) == len(rows):
        main = Counter(typing.materials[row] for row in rows).most_common(1)[0][0]
        rows = [row for row in rows if typing.materials[row] != main]
        why = f"while curves are fitted on {main.label}"
    for row in rows:
        typing.materials[row] = Material(typing.materials[row].label, InjectionType.DILUTION)
    typing.note(rows, [each.label for each in typing.materials], "qc-levels", why)


def _warn_of_mixture(kinds: dict[str, list[int]], typing: Typing) -> None:
    """A word in a name cannot show whether the vials held the same, so the user is asked."""
    telling = {tuple(filterfalse(_CIRCUMSTANCE.fullmatch, rest.split())) for rest in kinds}
    if len(telling) > 1 or (len(kinds) > 1 and _are_levels(kinds)):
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
    graded = {w for w in words_used if (len(w) == 3 and w != "qcs") or _GRADE.search(w)}
    if stated and not graded and all(QC_WORD.fullmatch(w) or len(w) > 5 for w in words_used):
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
