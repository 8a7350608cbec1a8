"""Which columns of a table with a row per feature are injections."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby, takewhile
from statistics import correlation, median, pstdev

from driftwell.engine.reading.formats.head import Head, Line, filled_cells, holds_words, key
from driftwell.engine.reading.formats.measures import repeated_sets
from driftwell.engine.reading.formats.vocabulary import (
    FEATURE_FIGURES,
    FEATURE_NAMES,
    FIGURE_WORDS,
    GROUP_FIGURES,
    SUMMARIES,
    is_meta,
    measure_rank,
)
from driftwell.engine.reading.mapping import Cells, choice_key
from driftwell.engine.runtime.numbers import is_number
from driftwell.engine.runtime.text import listed, quoted
from driftwell.engine.study.decisions import Topic
from driftwell.engine.study.sample_names import mentions_qc, stem, words
from driftwell.engine.study.type_words import named_material

# More numeric columns than this, ahead of a description, may be injections.
_STRAY_NUMBERS = 3
_COLUMNS_COMPARED, _MOST_EXAMINED = 9, 60
_INJECTION = re.compile(
    r"blank|sample|control|solvent|water|h2o|wash|meoh|buffer|standard$", re.IGNORECASE
)


class Magnitudes:
    """Compares columns with typical injections, whose numbers are of each feature's own size."""

    def __init__(self, body: Sequence[Line], injections: Sequence[int]) -> None:
        some = _some(injections)
        rows = ([e for n in some if (e := log_size(line.text(n))) is not None] for line in body)
        self._typical = [(line, median(row)) for line, row in zip(body, rows, strict=True) if row]

    def distance(self, column: int) -> float:
        """Return by how many powers of ten a column differs. It is NaN without positive numbers."""
        sizes = ((log_size(line.text(column)), typical) for line, typical in self._typical)
        pairs = [(size, typical) for size, typical in sizes if size is not None]
        if not pairs:
            return math.nan
        own, typical = zip(*pairs, strict=True)
        distance = median(abs(a - b) for a, b in pairs)
        # An ID or a score may be as large as intensities, but does not rise and fall with them.
        is_testable = len(pairs) > 7 and pstdev(typical) > 0.3
        is_unrelated = is_testable and (len(set(own)) == 1 or correlation(own, typical) < 0.2)
        return max(distance, 1.0) if is_unrelated else distance

    def fit(self, column: int) -> bool:
        """Return whether a column's numbers could be those of an injection."""
        return self.distance(column) < 1

    def of_many(self, columns: Sequence[int]) -> float:
        """Return the median distance of some of these columns."""
        return median([d for d in map(self.distance, _some(columns)) if d == d] or [math.inf])


def log_size(text: str) -> float | None:
    """Return the base-10 logarithm of a cell that holds a positive number."""
    try:
        value = float(text.replace(",", "" if "." in text else "."))
    except ValueError:
        return None
    return math.log10(value) if 0 < value < math.inf else None


def intensity_columns(head: Head, line: Line, body: Sequence[Line], start: int = 0) -> list[int]:
    """Return the longest run of numbers from `start` on, with the numbers of its kind around it."""
    first = min((each.indent for each in body), default=0)
    known = {n for n, text in enumerate(line.texts) if is_meta(text) or is_figure(text)}
    counts = [n for n in _class_counts(line, body) if n not in known]
    known |= {*counts, *range(start)}
    if line.has("q1", "q3") and not line.has("q2"):
        # These are a triple quadrupole's masses, and not the first and third QC.
        known |= {n for n, each in enumerate(line.keys) if each in ("q1", "q3")}
    is_unnamed = line.find(*FEATURE_NAMES) is None and not is_named_injection(line.text(first))
    # A matrix may have no names for its features, so that its first column is an injection.
    is_bare = bool(line.text(first)) and first not in _loners(line, range(first, line.reach))
    is_bare = is_bare and Magnitudes(body, range(first + 1, line.reach)).fit(first)
    if (is_unnamed and not is_bare) or not line.text(first):
        known.add(first)
    free = (n for n in range(first, line.reach) if n not in known and not is_mostly_words(n, body))
    numeric = [n for n in free if line.texts[n] or filled_cells(n, body)]
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numeric), lambda p: p[1] - p[0])]
    if not runs:
        return []
    longest = max(reversed(runs), key=lambda run: (_count_injections(line, run), len(run)))
    sizes, start = Magnitudes(body, longest), longest[0]
    for run in reversed(runs[: runs.index(longest)]):
        is_long, is_named = len(run) > _STRAY_NUMBERS, 2 * _count_injections(line, run) > len(run)
        has_qc = any(is_named_injection(line.texts[n]) and sizes.fit(n) for n in run)
        if has_qc or ((is_long or is_named) and sizes.of_many(run) < 1):
            start = run[0]
    values, left_out = _trimmed(line, [n for n in numeric if n >= start], sizes)
    # Among the injections, a name such as "Z" or "mouse_CV" is one more of them.
    among = [n for n in known if values[0] < n < values[-1] and not is_meta(line.texts[n])]
    among = [n for n in among if filled_cells(n, body) and not holds_words(n, body)]
    alike = [n for n in among if sizes.fit(n) and not SUMMARIES.search(line.texts[n])]
    ahead = [n for n in numeric if n < start and not _has_figure_word(line.texts[n])]
    left_out += [n for n in among if n not in alike and not SUMMARIES.search(line.texts[n])]
    left_out += [
        n for n in ahead[-_MOST_EXAMINED:] if is_like_injection(line.texts[n]) or sizes.fit(n)
    ]
    left_out += [] if line.has("npeaks") else counts
    loners = _loners(line, values)[:_MOST_EXAMINED]
    # Beside a sound "P2_BL", a faint "P1_BL" is a weak injection.
    sound = {_form(line.texts[n]) for n in loners if sizes.fit(n)}
    odd = [n for n in loners if sizes.distance(n) >= 1 and _form(line.texts[n]) not in sound]
    values += alike
    if left_out and _are_injections(head, line, sorted(left_out), guess=False):
        values += left_out
    if 0 < len(odd) < len(values) / 2 and not _are_injections(head, line, odd, guess=True):
        values = [n for n in values if n not in odd]
    return sorted(values)


def _are_injections(head: Head, line: Line, columns: Sequence[int], guess: bool) -> bool:
    choices = {"annotations": "They describe the features", "injections": "They are injections"}
    code, finding = ("odd-columns", "") if guess else ("columns", "columns-not-injections")
    names = listed([quoted(line.texts[n] or f"column {n + 1}") for n in columns])
    message = f"These columns of numbers are unlike the injections: {names}. What are they?"
    choices = dict(reversed(choices.items())) if guess else choices
    cells = Cells(columns=columns)
    return (
        head.decisions.ask(code, Topic.TABLE, message, choices, cells, finding=finding)
        == "injections"
    )


def one_set(
    head: Head, names: dict[int, str], body: Sequence[Line], over: Sequence[Line]
) -> dict[int, str]:
    """Return the columns to read. Ask, if every injection has several that differ in kind."""
    sets = repeated_sets(names)
    if not sets or any(named_material(affix) for affix in sets):
        return names
    titles = {}
    for affix, own in sets.items():
        said = ({each.text(n) for n in own} - {""} for each in over)
        titles[affix] = " ".join(
            [affix, *(text for texts in said if len(texts) == 1 for text in texts)]
        )
    ranks = {a: measure_rank(titles[a].split()[-1].strip("…")) for a in sets}
    best, *others = sorted(sets, key=lambda a: 1.5 if (rank := ranks[a]) is None else rank)
    distance = min(Magnitudes(body, list(sets[best])).of_many(list(sets[a])) for a in others)
    is_plain, has_measure = (
        best.startswith(("set ", "plain ")),
        any(r is not None for r in ranks.values()),
    )
    if distance < 0.7 and not has_measure and not best.startswith("set "):
        return names
    keyed = {choice_key(affix): affix for affix in (best, *others)}
    choices = {each: f"Only {titles[affix]}" for each, affix in keyed.items()}
    everything = {"all": "All are injections"}
    is_one = has_measure or distance >= (0.7 if is_plain else 1.5)
    message = f"Every injection's name heads {len(sets)} columns. Which are the intensities?"
    choices, cells = (
        choices | everything if is_one else everything | choices,
        Cells(columns=list(sets[best])),
    )
    choice = head.decisions.ask(
        "set", Topic.TABLE, message, choices, cells, finding="columns-twice"
    )
    return sets[keyed[choice]] if choice in keyed else names


def _trimmed(line: Line, columns: list[int], sizes: Magnitudes) -> tuple[list[int], list[int]]:
    """Return the columns without the figures at either end, and those figures that are in doubt."""
    are_numbered = 2 * _count_injections(line, columns) > len(columns)
    are_files = 2 * sum(stem(line.texts[n]) != line.texts[n] for n in columns) > len(columns)
    loners = set(_loners(line, columns))

    def is_other(column: int) -> bool:
        heading = line.texts[column]
        if not heading or is_named_injection(heading) or _INJECTION.search(heading):
            return False
        if is_like_injection(heading):
            return column in loners and sizes.distance(column) > (
                1 if _has_figure_word(heading) else 2.5
            )
        return are_files or _has_figure_word(heading) or (are_numbered and not sizes.fit(column))

    ends = {*takewhile(is_other, columns), *takewhile(is_other, reversed(columns))}
    if len(ends) == len(columns):
        return columns, []
    doubtful = [n for n in ends if sizes.fit(n) or not _has_figure_word(line.texts[n])]
    return [n for n in columns if n not in ends], doubtful


def _loners(line: Line, columns: Sequence[int]) -> list[int]:
    """Return the columns whose headings look like few others, and name no type of injection."""
    forms = {n: _form(line.texts[n]) for n in columns}
    counts = Counter(forms.values())
    rare = (n for n in columns if counts[forms[n]] < max(3, min(6, len(columns) / 5)))
    return [
        n
        for n in rare
        if not (_INJECTION.search(e := line.texts[n]) or named_material(e) or stem(e) != e)
    ]


def _form(heading: str) -> str:
    return re.sub(r"\d+", "", heading)


def _some(columns: Sequence[int]) -> Sequence[int]:
    return columns[:: len(columns) // _COLUMNS_COMPARED + 1]


def _count_injections(line: Line, columns: Sequence[int]) -> int:
    return sum(is_like_injection(line.texts[n]) for n in columns)


def is_like_injection(heading: str) -> bool:
    """Return whether a heading has a number, or a word that names of injections have."""
    return bool(re.search(r"\d", heading) or _INJECTION.search(heading)) or is_named_injection(
        heading
    )


def is_named_injection(heading: str) -> bool:
    """Return whether a heading names a data file or a QC."""
    return stem(heading) != heading or (mentions_qc(heading) and not _has_figure_word(heading))


def _has_figure_word(heading: str) -> bool:
    return "%" in heading or "#" in heading or not FIGURE_WORDS.isdisjoint(words(heading))


def is_figure(heading: str) -> bool:
    """Return whether a heading is a usual one for something other than an injection."""
    # "Log2_1" is an injection, whatever the same word means without a number.
    word = key(heading)
    is_numbered = word[-1:].isdigit() and not word.endswith(("k0", "å2"))
    is_known = not is_numbered and FEATURE_FIGURES.fullmatch(word) is not None
    return is_known or GROUP_FIGURES.fullmatch(heading) is not None


def is_mostly_words(column: int, body: Sequence[Line]) -> bool:
    """Return whether a column has more words than numbers."""
    if all(column < len(e.cells) and is_number(e.cells[column]) for e in body[:2]):
        return False
    cells = filled_cells(column, body)
    return holds_words(column, body) or 2 * sum(map(is_number, cells)) < len(cells) - 1


def _class_counts(line: Line, body: Sequence[Line]) -> list[int]:
    """Return the columns after `npeaks` in which XCMS counts the peaks of each class of samples."""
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
