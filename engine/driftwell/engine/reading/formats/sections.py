"""Files of several sections, in which the injections are described far from the table."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import dropwhile, takewhile
from typing import NamedTuple

from driftwell.engine.reading.formats.vocabulary import roles_of_labels
from driftwell.engine.reading.grid import Grid, Row, padded
from driftwell.engine.reading.layout import Fact, Role
from driftwell.engine.runtime.numbers import is_blank

_MZTAB_TERMS = {"MS:4000088": "batch", "MS:4000089": "injection order"}


class Section(NamedTuple):
    """A table within a file. `names` are its injections by column, and `prefix` starts its rows."""

    header_row: int
    names: dict[int, str]
    facts: tuple[Fact, ...]
    prefix: str = ""
    last_row: int = 2**62
    feature_facts: tuple[tuple[Role, str, dict[str, str]], ...] = ()


def mztab_section(grid: Grid) -> Section | None:
    """Find the features of an mzTab-M file, or else its molecules."""
    if not any(grid.text(row.cells[0]) == "MTD" for row in grid.head):
        return None
    metadata, firsts = dict[str, str](), defaultdict[str, list[Row]](list)
    for row in takewhile(lambda _: len(firsts["SMF"]) < 20, grid.rows()):
        prefix, name, value = grid.texts(padded(row.cells, 3))
        if prefix == "MTD":
            metadata[name] = value
        elif prefix == "SML" or len(firsts[prefix]) < 20:
            firsts[prefix].append(row)
    for heading, prefix in (("SFH", "SMF"), ("SMH", "SML")):
        for header in firsts[heading][:1]:
            found = (re.fullmatch(r"abundance_(assay\[\d+\])", e) for e in grid.texts(header.cells))
            assays = {match[1]: column for column, match in enumerate(found) if match}
            cells = (grid.texts(padded(row.cells, len(header.cells))) for row in firsts[prefix])
            if not all(is_blank(row[n]) for row in cells for n in assays.values()):
                names = {n: _assay_name(assay, metadata) for assay, n in assays.items()}
                section = Section(header.number, names, _assay_facts(assays, metadata), prefix)
                molecules = [grid.texts(row.cells) for row in (*firsts["SMH"][:1], *firsts["SML"])]
                return section._replace(
                    feature_facts=_compounds(molecules) if prefix == "SMF" else ()
                )
    return None


def _compounds(molecules: list[list[str]]) -> tuple[tuple[Role, str, dict[str, str]], ...]:
    """Return the name of the molecule that each feature belongs to."""
    rows = [dict(zip(molecules[0], cells, strict=False)) for cells in molecules[1:]]
    named = (row for row in rows if not is_blank(row.get("chemical_name", "")))
    said = {
        e.strip(): row["chemical_name"]
        for row in named
        for e in row.get("SMF_ID_REFS", "").split("|")
    }
    return ((Role.ANNOTATION, "chemical_name", said),)


def _assay_name(assay: str, metadata: dict[str, str]) -> str:
    """Return an assay's name, or its file's if the name only numbers it."""
    run = metadata.get(f"{assay}-ms_run_ref", "").partition("|")[0].strip()
    name, file = metadata.get(assay, ""), metadata.get(f"{run}-location", "")
    is_number = re.fullmatch(r"[\W\d_]*(assay)?[\W\d_]*", name, re.IGNORECASE)
    return file if is_number and not is_blank(file) else name or assay


def _assay_facts(assays: dict[str, int], metadata: dict[str, str]) -> tuple[Fact, ...]:
    """Return the assays' custom terms, and their study variables as groups."""
    said: dict[str, dict[int, str]] = defaultdict(dict)
    for name, value in metadata.items():
        owner, _, attribute = name.partition("-")
        terms = [each.strip() for each in value.strip("[]").split(",", 3)]
        if owner in assays and attribute.startswith("custom") and len(terms) == 4:
            said[_MZTAB_TERMS.get(terms[1], terms[2])][assays[owner]] = terms[3].strip('"')
        elif attribute == "assay_refs" and metadata.get(owner, "undefined") != "undefined":
            for column in (assays[e] for e in re.findall(r"assay\[\d+\]", value) if e in assays):
                heading = "group (2)" if column in said["group"] else "group"
                said[heading][column] = metadata[owner]
    return _facts(said)


def mwtab_section(grid: Grid) -> Section | None:
    """Find the measurements of a Metabolomics Workbench file, and its samples' factors."""
    if not any(grid.text(row.cells[0]).startswith("#METABOLOMICS WORKBENCH") for row in grid.head):
        return None
    factors, header, rows = defaultdict[str, list[list[str]]](list), None, grid.rows()
    for row in rows:
        label, _, sample, *pairs = grid.texts(padded(row.cells, 5))
        if label == "SUBJECT_SAMPLE_FACTORS":
            found = [e.split(":", 1) for e in pairs[0].split("|")]
            factors[sample] = found + [e.split("=", 1) for e in pairs[1].split(";")]
        elif label.endswith("_DATA_START"):
            header = next(rows, None)
        elif header and label.endswith("_DATA_END"):
            names = {n: name for n, name in enumerate(grid.texts(header.cells)) if n and name}
            said: dict[str, dict[int, str]] = defaultdict(dict)
            for column, name in names.items():
                for heading, value in (pair for pair in factors[name] if len(pair) == 2):
                    said[heading.strip()][column] = value.strip()
            facts = _facts(said, first_is_group=True)
            return Section(
                header.number, names, facts, "", row.number - 1, _metabolites(grid, rows)
            )
    return None


def _metabolites(grid: Grid, rows: Iterator[Row]) -> tuple[tuple[Role, str, dict[str, str]], ...]:
    """Return the columns of the table of metabolites, which follows the measurements."""
    texts = (grid.texts(row.cells) for row in rows)
    below = list(dropwhile(lambda cells: cells[0] != "METABOLITES_START", texts))[1:]
    return tuple(
        (Role.ANNOTATION, heading, {cells[0]: "".join(cells[n : n + 1]) for cells in below[1:]})
        for headings in below[:1]
        for n, heading in enumerate(headings)
        if n and heading
    )


def _facts(said: dict[str, dict[int, str]], first_is_group: bool = False) -> tuple[Fact, ...]:
    roles = roles_of_labels(list(said))
    roles = [Role.ALIAS if role is Role.NAME else role for role in roles]
    if first_is_group and Role.GROUP not in roles and Role.SAMPLE_INFO in roles:
        roles[roles.index(Role.SAMPLE_INFO)] = Role.GROUP
    return tuple(Fact(role, *each) for role, each in zip(roles, said.items(), strict=True))
