"""Recognising internal standards by their names, or by what the file says of them."""

import re
from functools import lru_cache

from driftwell.engine.study.injection import says_yes
from driftwell.engine.study.model import Features

_LABELLED = re.compile(
    r"""
      (?i: (?<![a-z]) (?: i-?std | sil-?is | int(?:ernal|\.)? [\ _-]? (?:standard|std) ) (?![a-z]) )
    | (?<![A-Za-z0-9]) IS (?![A-Za-z])
    | ^ SIL (?=[\ _-])
    # Deuterium, but neither the sphingoid base d18:1 nor vitamin D3, nor a numbered feature.
    | (?: (?<=[A-Za-z0-9)\]][-_\ (\[]) | (?<=\ \() ) d[1-9]\d? (?![\d:.A-Za-z])
    | (?<=[a-z)]-) D[1-9]\d? (?![\d:.A-Za-z])
    | ^ [dD][1-9]\d? [-_\ ] (?=[A-Za-z]{3})
    | (?<![A-Za-z0-9.]) (?: 13C | 15N | 2H(?=\d) ) \d* (?![a-z]|[A-MO-Z])
    """,
    re.VERBOSE,
)
# Natural compounds and isotope peaks that would pass for labels.
_NATURAL = re.compile(
    r"(?i)(vitamin|prostaglandin|resolvin|protectin|leukotriene)[-_ ]d\d|13C\W*isotop\w*"
)
# If more features than this look labelled, it is a tracer study and they are not standards.
_MOST_SHARE, _ALWAYS_PLAUSIBLE = 0.5, 3


@lru_cache(1)
def recognised_standards(features: Features) -> tuple[int, ...]:
    """Return the columns of the standards. It is cached, as every edit asks again."""
    named = [column for column, name in enumerate(features.names) if is_standard(name)]
    if len(named) > max(_MOST_SHARE * len(features), _ALWAYS_PLAUSIBLE):
        named = []
    marked = [n for n, cell in enumerate(features.annotation("is|istd")) if says_yes(cell)]
    used = [features.by_name[n] for n in set(features.stated_standards) if n in features.by_name]
    return tuple(sorted({*named, *marked, *used}))


def is_standard(name: str) -> bool:
    """Return whether a name marks an internal standard or an isotope-labelled compound."""
    return bool(_LABELLED.search(_NATURAL.sub("x", name)))
