"""Finding a table's injections in a sheet, whatever programs have done to their names."""

import difflib
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

from driftwell.engine.study.sample_names import polarity, stem, without_polarity

Spelling = Callable[[str], str]

_MOST_COMPARISONS = 200_000
_LEAST_LIKENESS = 0.7
# What stands between signs; then also what is glued on, as in "S01P".
_WORDS = re.compile(r"[^\W_]+"), re.compile(r"[^\W\d_]+|\d+")
# What R, pandas and Xcalibur add to a name that is already taken.
_REPEAT = re.compile(r"(\.+\d{1,4}|_\d{12,14}| \(\d+\))$")


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", stem(name)).casefold()


def _as_r_writes_it(name: str) -> str:
    """Undo what R does to names: an X before a leading digit, and a dot for each sign."""
    return re.sub(r"^x(?=[\d.])", "", re.sub(r"[\W_]+", ".", _folded(name))).strip(".")


def _without_zeros(name: str) -> str:
    return re.sub(r"(?<!\d)0+(?=\d)", "", re.sub(r"^(\d+)\.0$", r"\1", _as_r_writes_it(name)))


#: From strict to loose, so that "a10" and "A10" find themselves before each other.
SPELLINGS: tuple[Spelling, ...] = (str, stem, _folded, _as_r_writes_it, _without_zeros)


class Matching:
    """Pairs the rows of two lists. `rows` has the sheet's row for each of the table's, or None.

    `by_turn` are the table's rows that had several to choose from, and took them in their order.
    """

    def __init__(self, table: Sequence[str], sheet: Sequence[str]) -> None:
        self._table, self._sheet = table, sheet
        self.rows: list[int | None] = [None] * len(table)
        self.by_turn: set[int] = set()
        self._free = dict.fromkeys(range(len(sheet)))

    @property
    def count(self) -> int:
        return len(self._sheet) - len(self._free)

    def pair(
        self, ours: Sequence[str], theirs: Sequence[str], spelling: Spelling, repeats: bool = True
    ) -> None:
        """Pair free rows that are spelt alike. Repeats of one name pair up in their order."""
        if not self._free or self.count == len(self.rows):
            return
        waiting = _grouped((n for n, row in enumerate(self.rows) if row is None), ours, spelling)
        for word, offered in _grouped(self._free, theirs, spelling).items():
            wanted = waiting.get(word, ())
            if len(wanted) > 1 or len(offered) > 1:
                # Names that differ, and only look alike in this spelling, are not guessed at.
                alike = len({ours[n] for n in wanted}) == len({theirs[n] for n in offered}) == 1
                if not (repeats and alike):
                    continue
                self.by_turn.update(wanted)
            for here, there in zip(wanted, offered, strict=False):
                self.rows[here] = there
                del self._free[there]

    def pair_without_affixes(self) -> None:
        """Pair what differs only in words that most names of one list have, and the other lacks."""
        for word in _WORDS:
            if self._free and None in self.rows:
                ours, theirs = _without_affixes(self._table, self._sheet, word)
                self.pair(ours, theirs, str)

    def pair_contained(self) -> None:
        """Pair names of which one has all the words of the other, and of no third."""
        sides = [
            [set(_without_zeros(e).split(".")) for e in names]
            for names in (self._table, self._sheet)
        ]
        free = [n for n, row in enumerate(self.rows) if row is None], list(self._free)
        if len(free[0]) * len(free[1]) <= 20 * _MOST_COMPARISONS:
            pairs = [
                (a, b)
                for a in free[0]
                for b in free[1]
                if sides[0][a] >= sides[1][b] or sides[0][a] <= sides[1][b]
            ]
            ours, theirs = Counter(a for a, _ in pairs), Counter(b for _, b in pairs)
            for here, there in (pair for pair in pairs if ours[pair[0]] == theirs[pair[1]] == 1):
                self.rows[here] = there
                del self._free[there]

    def pair_renamed_repeats(self) -> None:
        """Pair a name such as "wash.1" with the second listing of "wash"."""
        taken = {_as_r_writes_it(self._sheet[row]) for row in self.rows if row is not None}
        firsts = [_as_r_writes_it(_REPEAT.sub("", stem(name))) for name in self._table]
        theirs = list(map(_as_r_writes_it, self._sheet))
        self.pair([name if name in taken else "" for name in firsts], theirs, str)


def _grouped(rows: Iterable[int], names: Sequence[str], spelling: Spelling) -> dict[str, list[int]]:
    groups = defaultdict(list)
    for row in rows:
        if word := spelling(names[row]):
            groups[word].append(row)
    return groups


def _without_affixes(
    ours: Sequence[str], theirs: Sequence[str], word: re.Pattern[str]
) -> list[list[str]]:
    sides = [[word.findall(_without_zeros(name)) for name in names] for names in (ours, theirs)]
    uses = [Counter(each for words in side for each in set(words)) for side in sides]
    bare = []
    for side, own, other in zip(sides, uses, uses[::-1], strict=True):
        affixes = {w for w, n in own.items() if n > max(len(side) / 2, 2) and w not in other}
        bare.append([".".join(w for w in words if w not in affixes) for words in side])
    return bare


def match_names(
    table: Sequence[Sequence[str]], sheet: Sequence[Sequence[str]], confirmed: Mapping[str, str]
) -> Matching:
    """Pair two lists, each given as its names and then other columns that may name its rows."""
    (ours, *our_aliases), (theirs, *their_aliases) = table, sheet
    matching = Matching(ours, theirs)
    matching.pair([confirmed.get(name, "") for name in ours], theirs, str)
    couples = [(ours, alias) for alias in their_aliases if _is_mostly_distinct(alias)]
    couples += [(alias, theirs) for alias in our_aliases if _is_mostly_distinct(alias)]
    for spelling in SPELLINGS:
        for these, those in [(ours, theirs), *couples]:
            matching.pair(these, those, spelling)
    matching.pair_renamed_repeats()
    if not any(map(polarity, ours)) or not any(map(polarity, theirs)):
        matching.pair(ours, theirs, without_polarity, repeats=False)
    return matching


def _is_mostly_distinct(names: Sequence[str]) -> bool:
    return 2 * len(set(filter(None, names))) > len(names)


def suggestions(ours: Sequence[str], theirs: Sequence[str]) -> tuple[dict[str, str], int]:
    """Suggest a partner for unmatched names. Also count those that contain one another."""
    matching = Matching(ours, theirs)
    matching.pair_without_affixes()
    matching.pair_contained()
    best = {ours[n]: theirs[row] for n, row in enumerate(matching.rows) if row is not None}
    taken = set(best.values())
    spelt = {_without_zeros(name)[:100]: name for name in theirs if name not in taken}
    numbers = {word: _numbers(word) for word in spelt}
    scored, rest = [], [name for name in ours if name not in best]
    for name in rest[: _MOST_COMPARISONS // max(len(spelt), 1) // 10 + 20]:
        word = _without_zeros(name)[:100]
        # S01 is no misspelling of S11.
        own = _numbers(word)
        fitting = [w for w, its in numbers.items() if its[: len(own)] == own[: len(its)]]
        for close in difflib.get_close_matches(word, fitting, 3, _LEAST_LIKENESS):
            scored.append((-difflib.SequenceMatcher(None, word, close).ratio(), name, spelt[close]))
    for _, name, other in sorted(scored):
        if name not in best and other not in best.values():
            best[name] = other
    pairs = (sorted(map(_without_zeros, pair), key=len) for pair in best.items())
    return best, sum(short in long for short, long in pairs)


def _numbers(name: str) -> list[str]:
    return re.findall(r"\d+", name)
