"""Matching each analyte to its labelled form, or to a standard of its lipid class."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache

from driftwell.engine.study.model import Features

_LABEL = re.compile(
    r"""
      (?<![a-z0-9]) (?: i-?std | sil(?:-?is)? | is | internal [\ _-]? standard ) (?![a-z0-9])
    | (?<![a-z0-9]) (?<!vitamin\ ) (?: u-? )?
      (?: d\d+ (?![\d:]) | (?:13c|15n|2h) \d*? )+ (?![a-z0-9:])
    """,
    re.VERBOSE,
)
_CHAIN = re.compile(r"(\d+):(\d+)")
_CLASS_FIRST = re.compile(
    r"[\W_]*([a-z][a-z0-9 -]*?)[\s(_-]*(?:(?<=[\s(_])([op])-|(?<=[\s(_])[cdmt])?\d+:\d"
)
_CLASS_LAST = re.compile(r"\d:\d+[\W_]+([a-z][a-z0-9 -]*?)[\W_]*$")
_CLASS_HEADING = r"(lipid[ _]?|compound[ _]?)?class|component group name|molecule list( name)?"
_SYNONYMS = {
    **{"tag": "tg", "dag": "dg", "mag": "mg", "che": "ce", "cholester": "ce", "ffa": "fa"},
    **{"hex1cer": "hexcer", "glccer": "hexcer", "laccer": "hex2cer", "acar": "car"},
}
# A transition's note, such as [SIM] or [-16:0], says how the lipid was measured.
_NOTE = re.compile(r"\[([^\]]*)\]")


@dataclass(frozen=True)
class _Compound:
    """What a name says of a compound, apart from its isotope label."""

    key: str
    lipid_class: str
    ether: str
    note: str
    carbons: int

    @classmethod
    def of(cls, name: str, stated_class: str) -> "_Compound":
        text = _LABEL.sub(" ", name.casefold())
        bare = _NOTE.sub("", text)
        first, last = _CLASS_FIRST.match(bare), _CLASS_LAST.search(bare)
        word = stated_class.casefold() or (first[1] if first else last[1] if last else "")
        word = re.sub(r"^lyso", "l", re.sub(r"[\W_]", "", word))
        return cls(
            key=re.sub(r"[\W_]", "", text),
            lipid_class=_SYNONYMS.get(word, word),
            ether=(first and first[2]) or "",
            note=re.sub(r"[\d\s]", "", "".join(_NOTE.findall(text))),
            carbons=sum(int(chain[1]) for chain in _CHAIN.finditer(bare)),
        )


@lru_cache(2)
def match_by_class(features: Features, standards: tuple[int, ...]) -> tuple[int | None, ...]:
    """Return the column of each feature's standard, or None if its class has none.

    A compound's own labelled form comes first. Within a class, the standard is the one that was
    measured in the same way, then of the same ether type, then nearest in retention time or size.
    """
    stated = features.annotation(_CLASS_HEADING) or ("",) * len(features)
    by_name = [_Compound.of(name, "") for name in features.names]
    by_file = [_Compound.of(*pair) for pair in zip(features.names, stated, strict=True)]

    def match(column: int) -> int | None:
        if column in standards:
            return column
        own = by_name[column]

        def distance(standard: int) -> tuple[object, ...]:
            other, gap = by_name[standard], abs(features.rt[standard] - features.rt[column])
            return (
                other.note != own.note,
                other.ether != own.ether,
                gap if math.isfinite(gap) else math.inf,
                abs(other.carbons - own.carbons),
                features.distinct_names[standard],
            )

        for compounds, trait in (
            (by_name, "key"),
            (by_file, "lipid_class"),
            (by_name, "lipid_class"),
        ):
            wanted = getattr(compounds[column], trait)
            if wanted and (
                alike := [n for n in standards if getattr(compounds[n], trait) == wanted]
            ):
                return min(alike, key=distance)
        return None

    return tuple(map(match, range(len(features))))
