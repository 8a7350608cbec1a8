"""From what the files hold, and the user's answers, to the studies that an import would give."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from driftwell.engine.reading.assembly.appending import appended
from driftwell.engine.reading.assembly.combining import (
    Table,
    modes,
    with_own_batches,
    without_twins,
)
from driftwell.engine.reading.assembly.feature_lists import described_by, listed_rows
from driftwell.engine.reading.assembly.injections import Described, describe
from driftwell.engine.reading.assembly.review import Review
from driftwell.engine.reading.assembly.sample_info import SampleInfo, join_sheets, link_sheet
from driftwell.engine.reading.assembly.unmatched import (
    settled_links,
    skipped_injections,
    unmatched_injections,
    unmatched_rows,
)
from driftwell.engine.reading.layout import Role
from driftwell.engine.reading.mapping import Combination
from driftwell.engine.reading.readers.tables import Content, FeatureList, PeakTable, Roster
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import unused_name
from driftwell.engine.study.assay import with_stated_values
from driftwell.engine.study.model import Features, Study
from driftwell.engine.study.sample_names import NEGATIVE, POSITIVE, polarity
from driftwell.engine.study.source import Finding


def assemble(
    contents: Sequence[Content],
    review: Review,
    task: Task,
    onto: Study | None = None,
    taken: Sequence[str] = (),
) -> dict[str, Study]:
    """Return a study for each ion mode, by name.

    Parameters
    ----------
    onto, taken
        A study that the tables are further batches of, and the labels of its batches.
    """
    mapping = review.decisions.mapping
    peak_tables = [each for each in contents if isinstance(each, PeakTable)]
    rosters = [each for each in contents if isinstance(each, Roster)]
    if not peak_tables:
        raise DriftwellError(_no_table(contents[0]))
    rosters = [each for each in rosters if not _is_notes(each, peak_tables)]
    sheets, tables = join_sheets(rosters), []
    mode_of = {p: mapping.polarities.get(p.source.name) or _polarity(p) for p in peak_tables}
    links_of = {
        p: [link_sheet(p.roster, s, mode_of[p], mapping.pairs) for s in sheets] for p in peak_tables
    }
    links = [link for own in links_of.values() for link in own]
    for peaks, first in links_of.items():
        task.check()
        others = [link for link in links if link not in first]
        own, mode_of[peaks] = settled_links(peaks.roster, first, others, mode_of[peaks], review)
        links = [*others, *own]
        findings = unmatched_injections(peaks.roster, own, links, review)
        info = SampleInfo(peaks.roster, own, review.decisions)
        described = describe(info, review, peaks.intensities)
        skipped = skipped_injections(own, links, review)
        described = replace(described, source=replace(described.source, skipped=skipped))
        tables.append(_table(peaks, described, findings, mode_of[peaks]))
    tables = without_twins(tables, mapping)
    for listing in (each for each in contents if isinstance(each, FeatureList)):
        tables = _with_listing(tables, listing)

    studies: dict[str, Study] = {}
    groups = [tables] if onto else modes(tables, mapping, task)
    if len(tables) > 1:
        review.combination = Combination.MODES if len(groups) > 1 else Combination.BATCHES
    headings = {heading for peaks in peak_tables for heading in peaks.headings}
    sources = unmatched_rows(rosters, sheets, links, headings, review)
    for group in groups:
        if onto:
            mapping = replace(mapping, only_shared=False)
            study = appended([onto, *with_own_batches(group, taken)], mapping, review, task)
        elif len(group) > 1:
            study = appended(with_own_batches(group, ()), mapping, review, task)
        else:
            study = group[0].study
        study = replace(study, sources=(*study.sources, *sources))
        studies[unused_name(_name(group), studies)] = study
    return studies


def _is_notes(roster: Roster, tables: Sequence[PeakTable]) -> bool:
    """Return whether a sheet of a table's workbook has none of its injections, and no order."""
    file = roster.source.name.partition(" [")[0]
    own = [each.roster for each in tables if each.source.name.partition(" [")[0] == file]
    if not own or roster.is_run_list or roster.having(Role.ORDER):
        return False
    return not any(link_sheet(table, join_sheets([roster])[0], "", {}).files for table in own)


def listed_run(roster: Roster, review: Review) -> Described:
    """Return the injections of a sample sheet or run list that came without a peak table."""
    described = describe(SampleInfo(roster, (), review.decisions), review)
    counts = Counter(filter(None, join_sheets([roster])[0].polarities))
    if not counts:
        return described
    message = (
        f"The list has {counts[POSITIVE]:,} injections in positive mode and {counts[NEGATIVE]:,} "
        "in negative mode. Opened with a peak table, only that table's mode is used."
    )
    findings = (*described.source.findings, Finding("two-polarities", message))
    return replace(described, source=replace(described.source, findings=findings))


def _no_table(content: Content) -> str:
    if isinstance(content, FeatureList):
        return f"{content.source.name} only lists features. Open it together with a peak table."
    return (
        f"{content.source.name}: It lists injections, but has no columns of intensities. "
        "Open it together with a peak table."
    )


def _table(peaks: PeakTable, described: Described, findings: list[Finding], mode: str) -> Table:
    source = described.source.with_findings(*findings)
    study = Study(
        peaks.intensities,
        described.injections,
        peaks.features,
        described.meta_columns,
        described.order_assumed,
        (source,),
        frame=peaks.frame,
        _digest=peaks.digest,
    )
    study = with_stated_values(study, **peaks.stated) if peaks.stated else study
    file, _, sheet = source.name.partition(" [")
    title = f"{PurePath(file).stem} {sheet.removesuffix(']')}".strip()
    return Table(title, study, mode, described.states_batches)


def _polarity(peaks: PeakTable) -> str:
    named = Counter(map(polarity, peaks.roster.names))
    mode, count = named.most_common(1)[0]
    by_names = mode if 2 * count > len(peaks.roster) and len(set(named) - {""}) == 1 else ""
    return by_names or polarity(peaks.source.name) or _by_adducts(peaks.features)


def _by_adducts(features: Features) -> str:
    for cells in features.annotations.values():
        signs = {cell[-1] for cell in cells[:200] if cell.endswith(("]+", "]-"))}
        if signs:
            return {"+": POSITIVE, "-": NEGATIVE}.get("".join(signs), "")
    return ""


def _with_listing(tables: list[Table], listing: FeatureList) -> list[Table]:
    """Annotate each peak table that a feature table knows about as well as any."""
    rows = [listed_rows(table.study.features, listing.features) for table in tables]
    shares = [1 - each.count(None) / len(each) for each in rows]
    mode = polarity(listing.source.name)
    file = listing.source.name.partition(" [")[0]
    siblings = [t for t in tables if t.study.sources[0].name.partition(" [")[0] == file]
    if siblings and max(shares) == 0:
        return tables  # Some other sheet of the workbook, which nobody asked to have read.
    meant = siblings or [t for t in tables if mode and t.polarity == mode] or tables
    best = max(share for table, share in zip(tables, shares, strict=True) if table in meant)
    return [
        replace(table, study=described_by(table.study, listing, found))
        if table in meant and share >= 0.8 * best
        else table
        for table, found, share in zip(tables, rows, shares, strict=True)
    ]


def common_name(names: Sequence[str]) -> str:
    """Return what the names start with, without half a word."""
    start = os.path.commonprefix(names)  # noqa: RUF071 (these are not paths)
    if start not in names:
        start = start.rstrip("0123456789")
        start = start[: max(map(start.rfind, "_- ."))] if len(set(start) & set("_- .")) else start
    return start.strip("_- .") if len(start) > 2 else names[0]


def _name(group: Sequence[Table]) -> str:
    name, mode = common_name([table.name for table in group]), group[0].polarity
    return f"{name} {mode}" if len(group) > 1 and mode and not polarity(name) else name
