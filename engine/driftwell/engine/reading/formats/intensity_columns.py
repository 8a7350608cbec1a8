"""Which columns of a table with a row per feature are injections."""

import math
import re
from collections.abc import Sequence
from itertools import groupby, takewhile
from statistics import median
from typing import NamedTuple

from driftwell.engine.reading.formats.head import Line, filled_cells, holds_words, key
from driftwell.engine.reading.formats.vocabulary import (
    FEATURE_FIGURES,
    FEATURE_NAMES,
    FIGURE_WORDS,
    GROUP_FIGURES,
    SUMMARIES,
    is_meta,
)
from driftwell.engine.runtime.numbers import is_number
from driftwell.engine.study.sample_names import mentions_qc, stem, words

# More numeric columns than this, ahead of a description, may be injections.
_STRAY_NUMBERS = 3
_COLUMNS_COMPARED = 9
_INJECTION = re.compile(r"\d|blank|sample|control|solvent|water|wash|meoh|standard$", re.IGNORECASE)


class Found(NamedTuple):
    """`doubtful` are columns of numbers that were left out, although they might be injections."""

    values: Sequence[int]
    doubtful: Sequence[int] = ()


class _Sizes:
    """An injection's numbers are of each feature's own size, unlike a score's or a count's."""

    def __init__(self, body: Sequence[Line], injections: Sequence[int]) -> None:
        rows = (
            [size for n in _some(injections) if (size := _size(line.text(n))) is not None]
            for line in body
        )
        self._typical = [(line, median(row)) for line, row in zip(body, rows, strict=True) if row]

    def fit(self, column: int) -> bool:
        sizes = ((_size(line.text(column)), typical) for line, typical in self._typical)
        distances = [abs(size - typical) for size, typical in sizes if size is not None]
        return bool(distances) and median(distances) < 1

    def mostly_fit(self, columns: Sequence[int]) -> bool:
        return 2 * sum(map(self.fit, _some(columns))) > len(_some(columns))


def _some(columns: Sequence[int]) -> Sequence[int]:
    return columns[:: len(columns) // _COLUMNS_COMPARED + 1]


def _size(text: str) -> float | None:
    try:
        value = float(text.replace(",", "" if "." in text else "."))
    except ValueError:
        return None
    return math.log10(value) if 0 < value < math.inf else None


def intensity_columns(line: Line, body: Sequence[Line]) -> Found:
    """The longest run of numbers, with the numbers around it that are of its kind."""
    first = min((each.indent for each in body), default=0)
    known = {n for n, text in enumerate(line.texts) if is_meta(text) or _is_figure(text)}
    counts = [n for n in _class_counts(line, body) if n not in known]
    known |= set(counts)
    is_unnamed = line.find(*FEATURE_NAMES) is None and not _is_named_injection(line.text(first))
    if is_unnamed or not line.text(first):
        known.add(first)
    wordy = {n for n in range(line.reach) if n not in known and _is_mostly_words(n, body)}
    numeric = [
        n
        for n in range(first, line.reach)
        if n not in known and n not in wordy and (line.texts[n] or filled_cells(n, body))
    ]
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numeric), lambda p: p[1] - p[0])]
    if not runs:
        return Found([])
    longest = max(reversed(runs), key=lambda run: (_count_injections(line, run), len(run)))
    sizes, start = _Sizes(body, longest), longest[0]
    for run in reversed(runs[: runs.index(longest)]):
        is_long = len(run) > _STRAY_NUMBERS
        is_cut_by_words = not known.intersection(range(run[-1], start))
        is_named = 2 * _count_injections(line, run) > len(run)
        is_alike = (is_long or is_named) and sizes.mostly_fit(run)
        has_qc = any(_is_named_injection(line.texts[n]) and sizes.fit(n) for n in run)
        if (is_long and is_cut_by_words) or is_alike or has_qc:
            start = run[0]
    values, doubtful = _trimmed(line, [n for n in numeric if n >= start], sizes)
    # Among the injections, a name such as "Z" or "mouse_CV" is one more of them.
    among = [n for n in known if values[0] < n < values[-1] and not is_meta(line.texts[n])]
    among = [n for n in among if filled_cells(n, body) and not holds_words(n, body)]
    alike = [n for n in among if sizes.fit(n) and not SUMMARIES.search(line.texts[n])]
    doubtful += [n for n in among if n not in alike]
    ahead = (n for n in numeric if n < start and not _has_figure_word(line.texts[n]))
    doubtful += [n for n in ahead if _is_like_injection(line.texts[n])]
    doubtful += [] if line.has("npeaks") else counts
    return Found(sorted([*values, *alike]), sorted(doubtful))


def _trimmed(line: Line, columns: list[int], sizes: _Sizes) -> tuple[list[int], list[int]]:
    """Without the figures at either end. Also those whose heading and numbers disagree."""
    are_numbered = 2 * _count_injections(line, columns) > len(columns)
    are_files = 2 * sum(stem(line.texts[n]) != line.texts[n] for n in columns) > len(columns)

    def is_figure(column: int) -> bool:
        heading = line.texts[column]
        if not heading or _is_like_injection(heading):
            return False
        return are_files or _has_figure_word(heading) or (are_numbered and not sizes.fit(column))

    ends = {*takewhile(is_figure, columns), *takewhile(is_figure, reversed(columns))}
    if len(ends) == len(columns):
        return columns, []
    guessed = [n for n in ends if sizes.fit(n) or not _has_figure_word(line.texts[n])]
    return [n for n in columns if n not in ends], guessed


def _count_injections(line: Line, columns: Sequence[int]) -> int:
    return sum(_is_like_injection(line.texts[n]) for n in columns)


def _is_like_injection(heading: str) -> bool:
    return _INJECTION.search(heading) is not None or _is_named_injection(heading)


def _is_named_injection(heading: str) -> bool:
    return stem(heading) != heading or (mentions_qc(heading) and not _has_figure_word(heading))


def _has_figure_word(heading: str) -> bool:
    return "%" in heading or "#" in heading or not FIGURE_WORDS.isdisjoint(words(heading))


def _is_figure(heading: str) -> bool:
    # "Log2_1" is an injection, whatever the same word means without a number.
    word = key(heading)
    is_numbered = word[-1:].isdigit() and not word.endswith(("k0", "å2"))
    is_known = not is_numbered and FEATURE_FIGURES.fullmatch(word) is not None
    return is_known or GROUP_FIGURES.fullmatch(heading) is not None


def _is_mostly_words(column: int, body: Sequence[Line]) -> bool:
    if all(column < len(e.cells) and is_number(e.cells[column]) for e in body[:2]):
        return False
    cells = filled_cells(column, body)
    return holds_words(column, body) or 2 * sum(map(is_number, cells)) < len(cells) - 1


def _class_counts(line: Line, body: Sequence[Line]) -> list[int]:
    """After `npeaks`, XCMS counts the peaks of each class of samples, under the class's name."""
    total = line.find("npeaks", "rtmax")
    if total is None:
        return []

    def is_count(column: int) -> bool:
        if not line.has("npeaks"):
            # No class has more samples than the table has columns.
            is_small = all(0 <= _count(each.text(column)) < line.reach for each in body)
            return is_small and stem(line.texts[column]) == line.texts[column]
        pairs = [(_count(each.text(column)), _count(each.text(total))) for each in body]
        pairs = [(count, most) for count, most in pairs if most >= 0]
        return bool(pairs) and all(0 <= count <= most for count, most in pairs)

    def is_blank_injection(column: int) -> bool:
        is_empty = all(_count(each.text(column)) <= 0 for each in body)
        return is_empty and re.search(r"\d", line.texts[column]) is not None

    counts = list(takewhile(is_count, range(total + 1, line.reach)))
    while counts and is_blank_injection(counts[-1]):
        counts.pop()
    return counts if line.has("npeaks") or line.reach - 1 not in counts else []


def _count(text: str) -> int:
    match = re.fullmatch(r"([0-9]{1,9})([.,]0+)?", text)
    return int(match[1]) if match else -1
