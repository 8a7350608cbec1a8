"""The exports of programs that find peaks. All have a row per feature."""

import re
from dataclasses import replace
from itertools import takewhile

from driftwell.engine.reading.formats.feature_rows import header_line, label_roles, propose
from driftwell.engine.reading.formats.head import Head, Line, filled_cells, holds_words, key
from driftwell.engine.reading.formats.vocabulary import place_roles
from driftwell.engine.reading.grid import cell_text
from driftwell.engine.reading.layout import Layout, Role
from driftwell.engine.runtime.numbers import is_number

# A format, the keys that give it away, and its unit of time. The injections follow the rest.
_SIGNATURES = (
    ("MZmine", ("rowmz",), "min"),
    ("MS-DIAL", ("alignmentid",), "min"),
    ("XCMS Online", ("featureidx", "rtmed"), "min"),
    ("XCMS", ("mzmin", "mzmax", "rtmin", "rtmax"), "s"),
    ("MetaboScape", ("mzmeas",), "min"),
    ("MetaboScape", ("bucketlabel",), ""),
    ("MetaboScape", ("featureid", "pepmass"), "s"),
    ("El-MAVEN", ("groupid", "medmz"), "min"),
    ("asari", ("idnumber", "rtime"), "s"),
    ("MetaboLights", ("databaseidentifier", "masstocharge", "smallmoleculeabundancesub"), ""),
)
# MZmine puts a word for each of its steps after a file's name.
_MZMINE_NAME = r"(.+?)(?:(?<=\.mzml) .+|(?<=\.mzxml) .+| filtered)?[ ._](?:peak|feature)[ ._]"
_RESPELT_NAME = r"[ ._]+(.+?)(?:[ ._]?raw[ ._]+F\d+\.?|\.\.F\d+\.)"
_PROFINDER_OTHERS = r"\[.+\] ?.+|.+\(normalized\)"
# A format, its headings of intensities (the best first), and its other columns per injection.
_DECORATIONS = (
    ("MZmine", (r"datafile:(.+):area", r"datafile:(.+):height"), r"datafile:.*"),
    (
        "MZmine",
        (rf"{_MZMINE_NAME}area", rf"{_MZMINE_NAME}height"),
        r".+[ ._](peak|feature)[ ._].+",
    ),
    (
        "Compound Discoverer",
        (r"area: (.+?)(?: \(F\d+\))?", r"norm\. area: (.+?)(?: \(F\d+\))?"),
        r".+: .+ \(F\d+\)|(norm\. area|peak rating|gap (fill )?status): .*",
    ),
    (
        # As R respells the same headings.
        "Compound Discoverer",
        (rf"area{_RESPELT_NAME}", rf"norm[ ._]+area{_RESPELT_NAME}"),
        r".+[ ._]F\d+\.?",
    ),
    ("Profinder", (r"\[area\] ?(.+)", r"\[height\] ?(.+)", r"(.+?) ?\(raw\)"), _PROFINDER_OTHERS),
    (
        "Skyline",
        (
            r"(.+) (?:total|sum) ?area(?: ?ms1| ?fragment)?",
            r"(.+?)(?<! normalized)(?<!total) area",
            r"(.+) normalized ?area",
        ),
        r"$^",
    ),
)
_NORMALISED = ("norm", "(.+) normalized")
_BLOCKS = ("rawabundance", "normalisedabundance", "normalizedabundance")
_MEASURE = re.compile(r"rea|eight|REA|EIGHT|\(raw\)")
_MEASURES = r"(?P<measure>area|height|intensity|rt|mz|m/z|score)"
_BEFORE = re.compile(rf"{_MEASURES}[ _\[]+(?P<name>.+?)\]?", re.IGNORECASE)
_AFTER = re.compile(rf"(?P<name>.+)[ _]{_MEASURES}", re.IGNORECASE)
_SKYLINE_KEYS = ("precursormz", "molecule", "moleculename", "peptide", "peptidesequence")
_CHECKED = "true|false|wahr|falsch|vrai|faux|verdadero|falso|vero|waar|onwaar|[01]"
_MSDIAL_ROWS = (Role.GROUP, Role.TYPE, Role.ORDER, Role.BATCH)


def by_signature(head: Head) -> Layout | None:
    for name, keys, unit in _SIGNATURES:
        if line := head.having(*keys):
            layout = propose(head, line, name, unit=unit)
            return layout if layout.having(Role.VALUE) else None
    return None


def by_decoration(head: Head) -> Layout | None:
    """Formats whose headings say what each column measures, as in "Area: QC1.raw (F1)"."""
    for line in head.lines:
        if not _MEASURE.search("".join(cell for cell in line.cells if isinstance(cell, str))):
            continue
        for name, patterns, others in _DECORATIONS:
            if name == "Skyline" and line.find(*_SKYLINE_KEYS) is None:
                continue
            for pattern in patterns:
                matches = (re.fullmatch(pattern, text, re.IGNORECASE) for text in line.texts)
                names = {column: match[1] for column, match in enumerate(matches) if match}
                if len(names) > (name == "Skyline") and _has_features(line):
                    layout = _decorated(head, line, name, names, others)
                    return replace(layout, normalised=pattern.startswith(_NORMALISED))
    return None


def by_measure(head: Head) -> Layout | None:
    """Any other program's "QC1_Area" or "Area[QC1]", where the same injection has more columns."""
    line = header_line(head)
    if line is None or not place_roles(line) or not _has_features(line):
        return None
    measured = {}
    for column, text in enumerate(line.texts):
        if match := _BEFORE.fullmatch(text) or _AFTER.fullmatch(text):
            measured[column] = match["measure"].casefold(), match["name"]
    names = {n: name for n, (measure, name) in measured.items() if measure == "area"}
    injections = set(names.values())
    others = {n for n, (_, name) in measured.items() if n not in names and name in injections}
    if len(names) < 2 or not others:
        return None
    layout = propose(head, line, values=list(names), names=names, rows={})
    columns = (Role.IGNORED if n in others else role for n, role in enumerate(layout.columns))
    return replace(layout, columns=tuple(columns))


def _has_features(line: Line) -> bool:
    return line.find("sample", "samplename", "filename", "replicate", "replicatename") is None


def _decorated(head: Head, line: Line, name: str, names: dict[int, str], others: str) -> Layout:
    layout = propose(head, line, name, values=list(names), names=names, rows={}, unit="min")
    prefixes = tuple(f"{each} " for each in names.values()) if name == "Skyline" else ()
    columns = tuple(
        Role.IGNORED
        if role is Role.ANNOTATION
        and (re.fullmatch(others, text, re.IGNORECASE) or text.startswith(prefixes))
        else role
        for role, text in zip(layout.columns, line.texts, strict=True)
    )
    # Compound Discoverer indents the tables under a compound by a column.
    checked = line.find("checked")
    if checked is not None and filled_cells(checked, head.below(line)[:1]):
        layout = replace(layout, only_rows=(checked, _CHECKED))
    return replace(layout, columns=columns)


def msdial(head: Head) -> Layout | None:
    """Rows above the headings describe the injections. Averages of each class may follow."""
    line = head.having("alignmentid") or head.having("averagertmin")
    over = [each for each in head.above(line) if each.indent > line.indent] if line else []
    if line is None or not over:
        return None
    start, rows = over[-1].indent + 1, label_roles(over)
    if any(is_number(each.text(each.indent)) for each in over):
        # The rows' labels stand over the spectra, and are deleted with them.
        start, rows = start - 1, dict.fromkeys(rows, Role.SAMPLE_INFO)
        if [is_number(each.text(start)) for each in over[1:3]] == [False, True]:
            rows |= dict(zip(rows, _MSDIAL_ROWS, strict=False))

    def is_average(column: int) -> bool:
        cells = [key(each.text(column)) for each in over]
        return cells[-1] in ("average", "stdev") or set(cells) - {""} in (
            {"average", "na"},
            {"stdev", "na"},
        )

    averages = set(filter(is_average, range(start, line.reach)))
    body = head.below(line)
    values = [n for n in range(start, line.reach) if n not in averages and not holds_words(n, body)]
    values = [n for n in values if line.texts[n]]
    name = "MS-DIAL" if line.has("alignmentid") or not line.has("featureid") else "notame"
    layout = propose(head, line, name, values=values, rows=rows, unit="min")
    columns = [Role.IGNORED if n in averages else role for n, role in enumerate(layout.columns)]
    return replace(layout, columns=tuple(columns))


def progenesis(head: Head) -> Layout | None:
    """Every injection is there twice. A block's label, and a group's, is written only once."""
    blocks = next(filter(None, map(head.having, _BLOCKS)), None)
    line = head.having("compound") or head.having("mz")
    if blocks is None or line is None or line.number <= blocks.number:
        return None
    groups = [each for each in head.above(line) if each.number > blocks.number][:1]
    starts = [n for n, text in enumerate(blocks.texts) if text]
    start = blocks.find(*_BLOCKS)
    assert start is not None
    if not line.indent < start < line.reach:
        return None
    ends = [n for n in starts if n > start] + [line.reach]
    ends += [n for each in groups if (n := each.find("tags")) is not None and n > start]
    ends += [n for n, each in enumerate(line.keys) if n > start and each.startswith("accepted")]
    if start > starts[0] and min(ends) == line.reach:
        ends.append(2 * start - max(n for n in starts if n < start))
    values = range(start, min(ends))
    rows = {each.number: Role.GROUP for each in groups}
    layout = propose(head, line, "Progenesis QI", values=values, rows=rows, unit="min")
    names = {line.texts[column] for column in values}
    columns = tuple(
        Role.IGNORED if role is Role.ANNOTATION and text in names else role
        for role, text in zip(layout.columns, line.texts, strict=True)
    )
    normalised = not blocks.has("rawabundance")
    return replace(layout, columns=columns, merged_cells=True, normalised=normalised)


def mztab(head: Head) -> Layout | None:
    """Several tables in one file. The features' is preferred to the molecules'."""
    if not any(line.text(0) == "MTD" for line in head.lines):
        return None
    facts: dict[str, str] = {}
    headers: dict[str, int] = {}
    for row in takewhile(lambda _: "SFH" not in headers, head.grid.rows()):
        prefix, *cells = [*map(cell_text, row.cells[:3]), "", ""][:3]
        if prefix == "MTD":
            facts[cells[0]] = cells[1]
        headers.setdefault(prefix, row.number)
    tables = (
        _mztab_table(Head(head.grid, headers[heading]), headers[heading], prefix, facts)
        for heading, prefix in (("SFH", "SMF"), ("SMH", "SML"))
        if heading in headers
    )
    return next(filter(None, tables), None)


def _mztab_table(head: Head, number: int, prefix: str, facts: dict[str, str]) -> Layout | None:
    def name(assay: str) -> str:
        run = facts.get(f"{assay}-ms_run_ref", "").partition("|")[0].strip()
        return facts.get(assay) or facts.get(f"{run}-location") or assay

    line = next(each for each in head.lines if each.number == number)
    assays = (re.fullmatch(r"abundance_(assay\[\d+\])", text) for text in line.texts)
    names = {n: name(match[1]) for n, match in enumerate(assays) if match}
    body = [each for each in head.below(line) if each.text(0) == prefix]
    if not any(filled_cells(column, body) for column in names):
        return None
    layout = propose(head, line, "mzTab-M", values=list(names), names=names, rows={}, unit="s")
    rest = [Role.ANNOTATION if role is Role.FEATURE else role for role in layout.columns[2:]]
    return replace(
        layout,
        columns=(Role.IGNORED, Role.FEATURE, *rest)[: line.reach],
        only_rows=(0, prefix),
    )
