"""The exports of programs that quantify known compounds."""

import math
import re
from dataclasses import replace

from driftwell.engine.reading.formats import feature_rows
from driftwell.engine.reading.formats.head import Head, Line, filled_cells
from driftwell.engine.reading.formats.vocabulary import (
    ALIAS,
    FEATURE_NAMES,
    ION_DETAILS,
    OF_INJECTIONS,
    TIME,
    found_roles,
    place_roles,
    rt_unit,
)
from driftwell.engine.reading.grid import filled_rightwards
from driftwell.engine.reading.layout import Layout, Role, Shape
from driftwell.engine.reading.readers.features import place_numbers

_VALUES = (
    *("area", "peakarea", "totalarea", "totalareams1", "totalareafragment", "sumarea"),
    *("analytepeakareacounts", "analytepeakarea", "intensity", "abundance", "height", "peakheight"),
    *("response", "resp", "normalizedarea", "arearatio", "value", "finalconc", "calcconc"),
    "calculatedconcentration",
)
_INJECTIONS = (
    "replicate",
    "replicatename",
    *OF_INJECTIONS[Role.NAME],
    "injection",
    "sampletext",
    "analysisid",
)
_ANY_VALUE = re.compile(r"\w*(area|height|intensity|abundance|signal|conc|concentration)")
_FEATURES = tuple(each for each in FEATURE_NAMES if each not in ("id", "name", "label"))
_PER_INJECTION = re.compile(r"stdconc|level|vial|vialposition|dilutionfactor|meta\w+")
_PER_FEATURE = re.compile(
    r"protein(name)?|moleculelist(name)?|(molecule)?formula|is|isname"
    rf"|componentgroupname|massinfo|polarity|{ION_DETAILS.pattern}"
)
_BLOCK_TITLE = r"Compound \d+:\s*(.*)"
_SAMPLE_TITLE = r"Sample Name:\s*(.*?)(?:\s+Sample ID:.*)?"
_MOST_COLUMNS = 400


def long_table(head: Head) -> Layout | None:
    """Skyline, Sciex OS and MultiQuant, TargetLynx, and tidy tables made by hand."""
    return _headed_as_long(head) or next(
        filter(None, (_crossed(head, e) for e in head.lines)), None
    )


def _crossed(head: Head, line: Line) -> Layout | None:
    """Under any other heading of values, each injection meeting each feature once gives it away."""
    named, feature = line.find(*_INJECTIONS), line.find(*_FEATURES, "name")
    if named is None or feature is None or feature == named or line.reach >= _MOST_COLUMNS:
        return None
    values, body = line.matching(_ANY_VALUE), head.below(line)
    pairs = {(each.text(named), each.text(feature)) for each in body}
    if (
        not values
        or not body
        or len(pairs) < len(body)
        or 2 * len({name for name, _ in pairs}) > len(body)
    ):
        return None
    layout = propose(head, line)
    roles = {feature: Role.FEATURE} | ({} if layout.having(Role.VALUE) else {values[0]: Role.VALUE})
    return replace(layout, columns=tuple(roles.get(n, r) for n, r in enumerate(layout.columns)))


def _headed_as_long(head: Head) -> Layout | None:
    for line in head.lines:
        if line.find(*_VALUES) is None or line.find(*_INJECTIONS) is None:
            continue
        titles = [each.text(0) for each in head.above(line)]
        if any(re.fullmatch(_BLOCK_TITLE, title) for title in titles):
            return _in_blocks(head, line, _BLOCK_TITLE, {Role.FEATURE: Role.IGNORED})
        if line.has("name") and any(re.fullmatch(_SAMPLE_TITLE, title) for title in titles):
            changes = {Role.NAME: Role.FEATURE, Role.ORDER: Role.IGNORED}
            return _in_blocks(head, line, _SAMPLE_TITLE, changes)
        if line.find(*_FEATURES) is not None and line.reach < _MOST_COLUMNS:
            layout = propose(head, line)
            return layout if _repeats(layout, head.below(line)) else None
    return None


def _in_blocks(head: Head, line: Line, title: str, changes: dict[Role, Role]) -> Layout:
    """TargetLynx writes a block for each compound, or one for each injection."""
    layout = propose(head, line, "TargetLynx")
    columns = tuple(changes.get(role, role) for role in layout.columns)
    return replace(layout, columns=columns, block_title=title)


def _repeats(layout: Layout, body: list[Line]) -> bool:
    """Unlike a wide table, a long one names an injection or a feature again and again."""
    columns = [filled_cells(n, body) for n in layout.having(Role.NAME, Role.FEATURE)]
    return layout.format != "long" or any(len(set(cells)) < len(cells) for cells in columns)


def propose(head: Head, line: Line, format: str = "") -> Layout:
    body = head.below(line)
    roles = dict.fromkeys(line.matching(_PER_INJECTION), Role.SAMPLE_INFO)
    roles |= dict.fromkeys(line.matching(_PER_FEATURE), Role.ANNOTATION)
    roles |= {n: Role.ALIAS for n in line.matching(ALIAS) if line.keys[n] != "id"}
    roles |= dict.fromkeys(line.matching(TIME), Role.TIME)
    roles |= {n: r for n, r in found_roles(line, OF_INJECTIONS).items() if r is not Role.NAME}
    roles |= place_roles(line)
    for role, keys in (
        (Role.ORDER, ("#",) if Role.ORDER not in roles.values() else ()),
        (Role.PRODUCT, ("productmz", "production", "fragmentmass")),
        (Role.FEATURE, _FEATURES),
        (Role.NAME, _INJECTIONS),
        (Role.VALUE, _VALUES),
    ):
        known = [n for each in keys if (n := line.find(each)) is not None]
        if known:
            roles[next((n for n in known if filled_cells(n, body)), known[0])] = role
    if not format:
        skyline = line.find("replicate", "replicatename") is not None
        format = "Sciex" if line.has("componentname") else "Skyline" if skyline else "long"
    columns = tuple(roles.get(n, Role.IGNORED) for n in range(line.reach))
    stated = rt_unit(line.texts[columns.index(Role.RT)]) if Role.RT in columns else ""
    unit = stated or "min" * (format != "long")
    return Layout(format, Shape.LONG, line.number, columns, tuple(line.texts), rt_unit=unit)


def masshunter(head: Head) -> Layout | None:
    """A row per injection, under a row that names each compound's block of columns once."""
    for line in head.lines:
        if (named := line.find("datafile", "name")) is not None:
            for blocks in head.above(line):
                if any(text.endswith(" Results") for text in blocks.texts[1:]):
                    return _masshunter(head.below(line), blocks, line, named)
                if blocks.first_key == "compoundmethod":
                    return _compound_table(head, blocks, line)
    return None


def _compound_table(head: Head, blocks: Line, line: Line) -> Layout | None:
    """The same turned round: a row per compound, and a block of columns per injection."""
    titles = filled_rightwards(map(blocks.text, range(line.reach)))
    first = next((n for n in range(blocks.indent + 1, line.reach) if blocks.text(n)), line.reach)
    measure = next((each for each in _VALUES if each in line.keys[first:]), None)
    names = {n: titles[n] for n in range(first, line.reach) if line.keys[n] == measure}
    if not names:
        return None
    layout = feature_rows.propose(
        head, line, "MassHunter", values=list(names), names=names, rows={}, unit="min"
    )
    rest = [r if r in (Role.VALUE, Role.RT) else Role.IGNORED for r in layout.columns[first:]]
    return replace(layout, columns=(*layout.columns[:first], *rest))


def _masshunter(body: list[Line], blocks: Line, line: Line, named: int) -> Layout | None:
    titles = filled_rightwards(map(blocks.text, range(line.reach)))
    first = next((n for n, t in enumerate(titles) if t.endswith((" Results", " Method"))), 0)
    # Qualifiers have areas even where their compounds have only responses.
    own = {line.keys[n] for n in range(first, line.reach) if not titles[n].startswith("Qualifier")}
    measure = next((each for each in _VALUES if each in own), None)
    if measure is None or named >= first:
        return None
    roles = {n: Role.SAMPLE_INFO for n in range(first) if line.texts[n]}
    roles |= {n: Role.ALIAS for n in line.matching(ALIAS) if n < first}
    roles |= {n: Role.TIME for n in line.matching(TIME) if n < first}
    found = found_roles(line, OF_INJECTIONS).items()
    roles |= {n: role for n, role in found if n < first and role is not Role.NAME}
    roles[named] = Role.NAME
    where = {(titles[n], line.keys[n]): n for n in reversed(range(first, line.reach))}
    labels, places = list(line.texts), {}
    for (title, each), column in where.items():
        # An internal standard repeats under every compound that uses it, and counts once.
        if each == measure and not title.startswith("Qualifier ("):
            name = labels[column] = re.sub(r" (Results|Method)$", "", title)
            roles[column] = Role.VALUE
            mz, rt = where.get((f"{name} Method", "precursorion")), where.get((title, "rt"))
            places[column] = _typical(mz, body), _typical(rt, body)
    columns = tuple(roles.get(n, Role.IGNORED) for n in range(line.reach))
    shape = Shape.INJECTION_ROWS
    return Layout(
        "MassHunter", shape, line.number, columns, tuple(labels), {}, "min", places=places
    )


def _typical(column: int | None, body: list[Line]) -> float:
    values = None if column is None else place_numbers(filled_cells(column, body))
    known = [] if values is None else sorted(values[values > 0].tolist())
    return known[len(known) // 2] if known else math.nan
