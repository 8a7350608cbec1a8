"""Choosing the intensities, where a table has several measures such as area, height and time."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from driftwell.engine.reading.formats.catalogue import Format
from driftwell.engine.reading.formats.head import Head, Line, key
from driftwell.engine.reading.formats.vocabulary import (
    CONCENTRATION,
    SUMMARIES,
    measure_rank,
    roles_of_labels,
)
from driftwell.engine.reading.grid import filled_rightwards
from driftwell.engine.reading.layout import Fact, Role
from driftwell.engine.reading.mapping import Cells, choice_key
from driftwell.engine.runtime.numbers import is_number
from driftwell.engine.runtime.text import listed, quoted
from driftwell.engine.study.decisions import Basis, Topic

#: By each measure: the name of the injection, or of the feature, in each of its columns.
Measures = dict[str, dict[int, str]]

_MEASURE = (
    r"(?P<measure>((norm\w*|raw|peak)[ _.]*)?(area|height|intensity|abundance|conc\w*)"
    r"|rt|mz|m/z|score|status)"
)
_ANY_PROGRAM = rf"{_MEASURE}[ _.:\[]+(?P<name>.+?)\]?", rf"(?P<name>.+?)[ _.]{_MEASURE}"


def measures_in_headings(line: Line, patterns: Sequence[str]) -> Measures:
    """Split each heading by the first of these patterns that fits it."""
    found: Measures = defaultdict(dict)
    if patterns and line.mentions_measure:
        compiled = [re.compile(each, re.IGNORECASE).fullmatch for each in patterns]
        for column, text in enumerate(line.texts):
            if match := next(filter(None, (fit(text) for fit in compiled)), None):
                found[match["measure"].casefold()][column] = match["name"]
    return found


def measures_of_any_program(line: Line, numeric: Collection[int]) -> Measures:
    """Split headings such as "QC1_Area" or "Area[QC1]", if they make up most of the numbers."""
    found = measures_in_headings(line, _ANY_PROGRAM) if line.reach < 50_000 else {}
    # "mean_intensity" is a figure of the feature, and no injection called "mean".
    found = {
        measure: kept
        for measure, names in found.items()
        if (kept := {n: name for n, name in names.items() if not SUMMARIES.fullmatch(name)})
    }
    columns = [name for names in found.values() for name in names.values()]
    is_table = len(found) > 1 and len(columns) > len(set(columns)) > 1
    return found if is_table and 2 * len(columns) > len(numeric) else {}


def measures_under_band(band: Line, line: Line, format: Format, others: Sequence[Line]) -> Measures:
    """Split the columns by a row that titles each block once, with its name or with its measure."""
    titles, found = filled_rightwards(map(band.text, range(line.reach))), Measures()
    # The first title is that of the columns which describe a row.
    start = next((n for n, t in enumerate(titles) if t and t != titles[line.indent]), line.reach)
    if format.band == "name":
        seen = set[tuple[str, str]]()
        for column in range(start, line.reach):
            name = re.sub(r" (Results|Method)$", "", titles[column])
            # An internal standard repeats under every compound that uses it, and counts once.
            is_repeat = format.shape != "feature-rows" and (name, line.keys[column]) in seen
            if not is_repeat and name != "Sample" and not name.startswith("Qualifier ("):
                found.setdefault(line.texts[column], {})[column] = name
            seen.add((name, line.keys[column]))
        return found
    ends = [n for each in others if (n := each.find("tags")) is not None]
    ends += [n for n, each in enumerate(line.keys) if each.startswith("accepted") and n > start]
    for column in range(start, min([line.reach, *(n for n in ends if n > start)])):
        found.setdefault(titles[column], {})[column] = line.texts[column]
    count = min((len(e) for m, e in found.items() if measure_rank(m) is not None), default=0)
    return {measure: dict([*names.items()][:count]) for measure, names in found.items()}


def chosen_measure(head: Head, measures: Mapping[str, Collection[int]]) -> str | None:
    """Return the rawest measure of intensity, or None. Ask if another is of the same kind."""
    ranks = {m: rank for m in measures if (rank := measure_rank(m)) is not None}
    ranked = sorted(ranks, key=lambda measure: (ranks[measure], len(key(measure))))
    if len(ranked) < 2:
        return next(iter(ranked), None)
    keyed: dict[str, str] = {}
    for measure in ranked:
        keyed[choice_key(measure, keyed)] = measure
    message = f"The table has {listed([quoted(m) for m in ranked])}. Which are the intensities?"
    sure = Basis.STATED if ranks[ranked[0]] < ranks[ranked[1]] else None
    cells = Cells(columns=list(measures[ranked[0]]))
    return keyed[head.decisions.ask("measure", Topic.TABLE, message, keyed, cells, sure=sure)]


def facts_in(
    measures: Measures, chosen: str, body: Sequence[Line], of_features: bool
) -> tuple[Fact, ...]:
    """Return what the other columns say of each injection or feature, such as its type or m/z."""
    if of_features:
        roles = [{"precursorion": Role.MZ, "rt": Role.RT}.get(key(each)) for each in measures]
    else:
        kept = (Role.TYPE, Role.BATCH, Role.ORDER, Role.TIME)
        roles = [
            role if role in kept or CONCENTRATION.fullmatch(key(measure)) else None
            for measure, role in zip(measures, roles_of_labels(list(measures)), strict=True)
        ]

    def typical(column: int) -> str:
        cells = [text for line in body if (text := line.text(column))]
        numbers = sorted(filter(is_number, cells), key=lambda text: (len(text.split(".")[0]), text))
        return numbers[len(numbers) // 2] if numbers else "" if of_features else "".join(cells[:1])

    facts = []
    for role, (measure, names) in zip(roles, measures.items(), strict=True):
        if role:
            said = {name: typical(column) for column, name in names.items()}
            facts.append(
                Fact(role, measure, {n: said.get(e, "") for n, e in measures[chosen].items()})
            )
    return tuple(facts)


def repeated_sets(names: dict[int, str]) -> Measures:
    """Return the sets of columns that have the same names, plainly or with a prefix or suffix."""
    columns, texts = list(names), list(names.values())
    for count in range(2, 7):
        size, rest = divmod(len(texts), count)
        if not rest and len(set(texts)) > 1 and texts == texts[:size] * count:
            blocks = (columns[n * size : (n + 1) * size] for n in range(count))
            return {f"set {n}": {c: names[c] for c in block} for n, block in enumerate(blocks, 1)}
    affixed: Measures = defaultdict(dict)
    for column, name in names.items():
        cuts = [match.span() for match in re.finditer(r"[\s_.:-]+", name)]
        for start, stop in cuts[:2]:
            affixed[f"{name[:start]}…"][column] = name[stop:]
        for start, stop in cuts[-2:]:
            affixed[f"…{name[stop:]}"][column] = name[:start]
    by_names: dict[frozenset[str], Measures] = defaultdict(dict)
    for affix, bare in affixed.items():
        # In "ctrl_1" and "case_1", the part that they share is only a counter.
        if len(bare) > 2 and not all(len(each) < 2 or each.isdecimal() for each in bare.values()):
            by_names[frozenset(bare.values())][affix] = bare
    for shared, found in by_names.items():
        plain = {n: name for n, name in names.items() if name in shared}
        sets = {"plain names": plain} | found if len(plain) >= len(shared) else found
        if len(sets) > 1 and sum(map(len, sets.values())) >= 0.8 * len(names):
            return sets
    return {}
