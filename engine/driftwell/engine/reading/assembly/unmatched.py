"""Names that only the peak table has, or only the sheet: listed, and never dropped in silence."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

from driftwell.engine.reading.assembly.name_matching import suggestions
from driftwell.engine.reading.assembly.review import Review, Unmatched
from driftwell.engine.reading.assembly.sample_info import Link, SampleInfo, Sheet, link_sheet
from driftwell.engine.reading.assembly.types import find_types
from driftwell.engine.reading.formats.head import key
from driftwell.engine.reading.formats.vocabulary import VIAL
from driftwell.engine.reading.mapping import Cells, Decisions
from driftwell.engine.reading.readers.tables import Roster
from driftwell.engine.runtime.text import counted, listed, quoted
from driftwell.engine.study.decisions import Topic
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.sample_names import NEGATIVE, POSITIVE
from driftwell.engine.study.source import Finding, SkippedInjection, Source

# A table that lacks more of its stretch of the list was meant to be a selection.
_MOST_SKIPPED = 0.2


def settled_links(
    table: Roster, links: Sequence[Link], other_links: Sequence[Link], mode: str, review: Review
) -> tuple[list[Link], str]:
    """Ask what the names leave open: the table's ion mode, and its rows in the sheets."""
    decisions, name, pairs = review.decisions, table.source.name, review.decisions.mapping.pairs
    if link := next((each for each in links if each.guessed_polarity), None):
        message = f"{link.sheet.files[0]} has both ion modes. Which is {name}?"
        choices = {e: e.capitalize() for e in (link.guessed_polarity, POSITIVE, NEGATIVE)}
        mode = decisions.ask(
            "ion-mode", Topic.NAMES, message, choices, once=choices, finding="two-polarities"
        )
        links = [link_sheet(table, each.sheet, mode, pairs) for each in links]
    # ISA-Tab's sample sheet has the names that its assay sheet gives, and not the table's.
    aliases = [e.lined_up(e.sheet.roster.names) for e in links if e.files]
    links = [
        e if e.files or not aliases else link_sheet(table, e.sheet, mode, pairs, aliases)
        for e in links
    ]
    lost = [table.names[row] for row in _lost(table, links)]
    spare = [e.sheet.roster.names[n] for e in links for n in _spare(e.sheet, [e, *other_links])]
    likely, certain = suggestions(lost, spare)
    ways: dict[str, tuple[str, dict[str, str]]] = {"leave": ("Leave them unmatched", {})}
    if likely:
        ours, theirs = next(iter(likely.items()))
        alike = {
            "alike": (
                f"Match the names that are alike, as {quoted(ours)} and {quoted(theirs)}",
                likely,
            )
        }
        ways = alike | ways if 2 * certain > len(table) and certain == len(likely) else ways | alike
    if len(lost) == len(spare) == len(table) == len(set(lost)):
        by_row = {"by-position": ("Match them row by row", dict(zip(lost, spare, strict=True)))}
        # A table without names can be matched in no other way.
        ways = by_row | ways if lost[0] == f"Row {table.numbers[0]}" else ways | by_row
    if lost and (len(ways) > 1 or len(lost) == len(table)):
        message = f"{_not_found(table, links)} How should they be matched?"
        cells, choices = Cells(name), {each: title for each, (title, _) in ways.items()}
        code = None if next(iter(ways)) == "leave" else "names-guessed"
        choice = decisions.ask(
            "names", Topic.NAMES, message, choices, cells, once=choices, finding=code
        )
        if more := ways[choice][1]:
            links = [link_sheet(table, each.sheet, mode, pairs | more, aliases) for each in links]
    still = (table.names[row] for row in _lost(table, links))
    review.unmatched += [Unmatched(each, name, True, likely.get(each, "")) for each in still]
    return list(links), mode


def _lost(table: Roster, links: Sequence[Link]) -> list[int]:
    return [n for n in range(len(table)) if links and all(each.rows[n] is None for each in links)]


def _not_found(table: Roster, links: Sequence[Link]) -> str:
    files = listed(list(dict.fromkeys(file for link in links for file in link.sheet.files)))
    count = counted(len(_lost(table, links)), "injection")
    return f"{count} of {table.source.name} could not be found in {files}."


def unmatched_injections(
    table: Roster, links: Sequence[Link], every_link: Sequence[Link], review: Review
) -> list[Finding]:
    """Warn of a table's injections that are in no sheet, or in one more often."""
    message, findings = _not_found(table, links), _uneven_repeats(links, every_link)
    for each in [e for e in review.unmatched if e.file == table.source.name and e.suggestion][:1]:
        message += f" Is {quoted(each.name)} its {quoted(each.suggestion)}?"
    lost = tuple(_lost(table, links))
    return [Finding("unmatched-injections", message, lost), *findings] if lost else findings


def skipped_injections(
    links: Sequence[Link], every_link: Sequence[Link], review: Review
) -> tuple[SkippedInjection, ...]:
    """Return the samples and QCs that a run list has among this table's, but no table has."""
    skipped, doubtful = [], {"", *(each.suggestion for each in review.unmatched)}
    for link in (link for link in links if link.sheet.roster.is_run_list and link.files):
        roster, used = link.sheet.roster, [row for row in link.rows if row is not None]
        between = link.part.intersection(range(min(used), max(used)))
        spare = _spare(link.sheet, every_link)
        rows = [n for n in spare if n in between and roster.names[n] not in doubtful]
        if not rows:
            continue
        types = find_types(SampleInfo(roster, (), Decisions(review.decisions.mapping))).types
        rows = [n for n in rows if types[n] in (InjectionType.SAMPLE, InjectionType.QC)]
        if len(rows) <= _MOST_SKIPPED * len(used):
            vials = [(h, e.cells) for h, e in roster.details.items() if VIAL.fullmatch(key(h))]
            skipped += [
                SkippedInjection(
                    roster.names[n], types[n], n + 1, tuple((h, c[n]) for h, c in vials)
                )
                for n in rows
            ]
    return tuple(skipped)


def _uneven_repeats(links: Sequence[Link], every_link: Sequence[Link]) -> list[Finding]:
    doubtful = []
    for link in links:
        names = link.sheet.roster.names
        spare = _spare(link.sheet, every_link)
        left = Counter(names[row] for row in spare if row in link.part)
        doubtful += [n for n, row in enumerate(link.rows) if row is not None and left[names[row]]]
    message = (
        "Some names are listed more often than the peak table has them. Each was taken for its "
        "first listing among the table's other injections: check their order in the Samples tab."
    )
    return [Finding("repeated-names", message, tuple(sorted(set(doubtful))))] if doubtful else []


def _spare(sheet: Sheet, links: Sequence[Link]) -> list[int]:
    """Return the sheet's rows that none of these links uses or sets aside."""
    links = [each for each in links if each.sheet is sheet]
    used = {row for link in links for row in link.rows}
    aside = frozenset.intersection(*(link.set_aside for link in links))
    return [row for row in range(len(sheet.roster)) if row not in used and row not in aside]


def unmatched_rows(
    rosters: Sequence[Roster],
    sheets: Sequence[Sheet],
    links: Sequence[Link],
    headings: Collection[str],
    review: Review,
) -> list[Source]:
    """Return the sheets' sources, with warnings of rows that match no injection or heading."""
    spare: dict[str, list[str]] = {roster.source.name: [] for roster in rosters}
    for sheet in sheets:
        own = [link for link in links if link.sheet is sheet]
        used = {sheet.roster.names[row] for link in own for row in link.rows if row is not None}
        for row in _spare(sheet, own):
            name = sheet.roster.names[row]
            if name and (name not in headings or name in used):
                spare[sheet.files[row]].append(name)
    sources = []
    for source in (roster.source for roster in rosters):
        findings = source.findings
        if names := spare[source.name]:
            review.unmatched += [Unmatched(name, source.name, False) for name in names]
            message = (
                f"{source.name} lists {counted(len(names), 'injection')} that the peak table "
                f"lacks: {listed(names, most=8)}."
            )
            findings += (Finding("unmatched-rows", message),)
        sources.append(replace(source, findings=findings))
    return sources
