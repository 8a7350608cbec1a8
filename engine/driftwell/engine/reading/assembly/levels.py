"""Types that a name only hints at, and that the strength of the signal bears out."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.study.sample_names import stem

_MOST_COMPARED = 400
_FAINT = 0.3
# A dilution's signal goes as its share to a power in this range. Saturation makes it less than 1.
_LEAST_POWER, _MOST_POWER = 0.4, 1.6
_SOLVENT = re.compile(
    r"(?<![a-z])(meoh|methanol|etoh|ethanol|acn|mecn|acetonitrile|ipa|(dd?)?h2o(?!2)|water|mq"
    r"|milliq|buffer|bl)(?![a-z])"
)
_SHARE = re.compile(
    r"(?<![\d.])(?:(?P<share>0[.,p]\d{1,6})|(?:1[-_/]|(?<![a-z])(?:d|df|x))(?P<fold>[1-9]\d{0,3}))"
    r"(?!\d)"
)


def solvent_blanks(
    names: Sequence[str], rows: Sequence[int], others: Sequence[int], values: Floats
) -> list[int]:
    """Those of `rows` named after a solvent, if all so named have little signal beside `others`."""
    named = defaultdict(list)
    for row in rows:
        if match := _SOLVENT.search(stem(names[row]).casefold()):
            named[match[0]].append(row)
    if not named:
        return []
    # A word of its own, as in "MeOH_extract", says that there was more in the vial.
    uses = Counter(word for row in others for word in _other_words(names[row]))
    usual = {word for word, count in uses.items() if 2 * count > len(others)}
    rest = sorted(set(others).difference(*named.values()))
    # Where there are many, water is what the study is about.
    few = (each for each in named.values() if 3 * len(each) <= len(rest))
    faint = (n for each in few if (_levels(values, each, rest) < _FAINT).all() for n in each)
    return sorted(row for row in faint if _other_words(names[row]) <= usual)


def _other_words(name: str) -> set[str]:
    return set(re.findall(r"[a-z]{3,}", _SOLVENT.sub(" ", stem(name).casefold())))


def dilution_series(names: Sequence[str], qcs: Sequence[int], values: Floats) -> list[int]:
    """QCs such as "QC_1-4", which could be batch 1's fourth, if they are as weak as that says."""
    series: dict[str, dict[int, float]] = defaultdict(dict)
    for row in qcs:
        before, _, after = stem(names[row]).casefold().rpartition("qc")
        if match := _SHARE.search(after):
            share = match["share"] and float(f"0.{match['share'][2:]}")
            form = re.sub(r"\d+", "", f"{before}qc{after[: match.end()]}")
            if share != 0:
                series[form][row] = share or 1 / int(match["fold"])
    found = []
    for form, shares in series.items():
        pool, diluted = [n for n in qcs if n not in shares], [n for n in shares if shares[n] < 1]
        # Beside "QC_2-1", "QC_1-2" is the first batch's second.
        is_counter = any(re.sub(r"\d+", "", stem(names[n]).casefold()) == form for n in pool)
        if pool and diluted and not is_counter:
            claimed = np.array([shares[row] for row in diluted])
            found += diluted * _bear_out(_levels(values, diluted, pool), claimed)
    return sorted(found)


def _bear_out(levels: Floats, shares: Floats) -> bool:
    """One weak QC may just have failed, so it takes two or more."""
    steps = [np.median(levels[shares == share]) for share in np.unique(shares)]
    fit = (shares**_MOST_POWER <= levels) & (levels <= shares**_LEAST_POWER)
    return len(levels) > 1 and bool(fit.all()) and all(a < b for a, b in pairwise(steps))


def _levels(values: Floats, rows: Sequence[int], others: Sequence[int]) -> Floats:
    """Each row's signal as a share of the others', in the stronger half of the features."""
    table = values[:, :: values.shape[1] // _MOST_COMPARED + 1]
    compared = list(others[:: len(others) // _MOST_COMPARED + 1])
    usual = np.median(np.nan_to_num(table[compared]), axis=0)
    strong = (usual > 0) & (usual >= np.median(usual))
    if not strong.any():
        return np.full(len(rows), np.nan)
    levels: Floats = np.median(np.nan_to_num(table[list(rows)][:, strong]) / usual[strong], axis=1)
    return levels
