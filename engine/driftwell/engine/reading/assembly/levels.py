"""Types that a name only hints at, and that the strength of the signal bears out."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.sample_names import stem, words
from driftwell.engine.study.type_words import SAMPLE, STANDARD, Material, common_words

_MOST_COMPARED = 400
_FAINT, _FAR = 0.3, 20
# A dilution's signal goes as its share to a power in this range. Saturation makes it less than 1.
_LEAST_POWER, _MOST_POWER = 0.4, 1.6
_HINT = re.compile(
    r"(?<![a-z])(meoh|methanol|etoh|ethanol|acn|mecn|acetonitrile|ipa|(dd?)?h2o(?!2)|water|mq"
    r"|milliq|buffer|bl|stds?|standards?)(?![a-z])"
)
_SHARE = re.compile(
    r"(?<![\d.])(?:(?P<share>0[.,p]\d{1,6})|(?:1[-_/]|(?<![a-z])(?:d|df|x))(?P<fold>[1-9]\d{0,3}))"
    r"(?!\d)"
)


def name_families(names: Sequence[str], rows: Sequence[int]) -> dict[str, list[int]]:
    """Group rows by the words in their names, apart from the words that all the names have."""
    common, families = common_words(names), defaultdict(list)
    for row in rows:
        families[" ".join(w for w in words(stem(names[row])) if w not in common)].append(row)
    return families


def odd_families(
    names: Sequence[str], rows: Sequence[int], usual: Sequence[int], values: Floats
) -> dict[str, tuple[Material, list[int]]]:
    """Return the samples named after a solvent or a standard, or whose signal is far off."""
    hinted = defaultdict(list)
    for row in rows:
        if match := _HINT.search(stem(names[row]).casefold()):
            hinted[match[0]].append(row)
    rest, found = sorted(set(usual).difference(*hinted.values())), {}
    uses = (
        Counter(word for row in usual for word in _other_words(names[row])) if hinted else Counter()
    )
    solvents: list[int] = []
    common = {word for word, count in uses.items() if 2 * count > len(usual)}
    # Where there are many, water is what the study is about.
    for word, own in ((word, own) for word, own in hinted.items() if 2 * len(own) <= len(rest)):
        if word.startswith("st"):
            is_like_samples = _FAINT < np.median(_levels(values, own, rest)) < 1 / _FAINT
            found[word] = (SAMPLE if is_like_samples else STANDARD), own
        # A word of its own, as in "MeOH_extract", says that there was more in the vial.
        elif are_faint(values, own, rest) and (
            own := [n for n in own if _other_words(names[n]) <= common]
        ):
            solvents += own
    if solvents:
        found["solvent"] = Material("Solvent or blank", InjectionType.BLANK), sorted(solvents)
    families = name_families(names, sorted(set(rows).intersection(rest)))
    few = {word: own for word, own in families.items() if word and 1 < len(own) < len(rest) / 2}
    sums = np.nansum(values[:, :: values.shape[1] // _MOST_COMPARED + 1], axis=1)
    low, high = np.median(sums[rest] if few else sums) * np.array([1 / _FAR, _FAR])
    far = [word for word, own in few.items() if ((sums[own] < low) | (sums[own] > high)).all()]
    return found | {word: (SAMPLE, few[word]) for word in far[:2]}


def are_faint(values: Floats, rows: Sequence[int], others: Sequence[int]) -> bool:
    """Return whether these rows all have little signal beside the others."""
    return bool(others) and bool((_levels(values, rows, others) < _FAINT).all())


def scatter(values: Floats, rows: Sequence[int]) -> float:
    """Return how much a typical feature varies among these rows, relative to its level."""
    table = np.nan_to_num(values[list(rows), :: values.shape[1] // _MOST_COMPARED + 1])
    table = table[:, (table > 0).all(axis=0)]
    return float(np.median(np.log(table).std(axis=0, ddof=1))) if table.size else np.inf


def _other_words(name: str) -> set[str]:
    return set(re.findall(r"[a-z]{3,}", _HINT.sub(" ", stem(name).casefold())))


def dilution_series(names: Sequence[str], qcs: Sequence[int], values: Floats) -> list[int]:
    """Return the QCs with names such as "QC_1-4" that are as weak as that dilution would be."""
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
            found += diluted * _follow_shares(_levels(values, diluted, pool), claimed)
    return sorted(found)


def _follow_shares(levels: Floats, shares: Floats) -> bool:
    """Return whether two or more signals fall as their shares do. One alone may have failed."""
    steps = [np.median(levels[shares == share]) for share in np.unique(shares)]
    fit = (shares**_MOST_POWER <= levels) & (levels <= shares**_LEAST_POWER)
    return len(levels) > 1 and bool(fit.all()) and all(a < b for a, b in pairwise(steps))


def _levels(values: Floats, rows: Sequence[int], others: Sequence[int]) -> Floats:
    """Return each row's signal as a share of the others', in the stronger features."""
    table = values[:, :: values.shape[1] // _MOST_COMPARED + 1]
    compared = list(others[:: len(others) // _MOST_COMPARED + 1])
    usual = np.median(np.nan_to_num(table[compared]), axis=0)
    strong = (usual > 0) & (usual >= np.median(usual))
    if not strong.any():
        return np.full(len(rows), np.nan)
    levels: Floats = np.median(np.nan_to_num(table[list(rows)][:, strong]) / usual[strong], axis=1)
    return levels
