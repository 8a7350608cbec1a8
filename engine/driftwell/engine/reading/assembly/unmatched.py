"""Names that only the peak table has, or only the sheet: listed, and never dropped in silence."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

from driftwell.engine.reading.assembly.choices import Choices
from driftwell.engine.reading.assembly.evidence import Evidence, Link, Sheet
from driftwell.engine.reading.assembly.name_matching import suggestions
from driftwell.engine.reading.assembly.review import Review, Unmatched
from driftwell.engine.reading.assembly.types import find_types
from driftwell.engine.reading.formats.head import key
from driftwell.engine.reading.formats.vocabulary import VIAL
from driftwell.engine.reading.readers.tables import Roster
from driftwell.engine.runtime.text import counted, listed, quoted
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Finding, SkippedInjection, Source

# A table that lacks more of its stretch of the list was meant to be a selection.
_MOST_SKIPPED = 0.2


def unmatched_injections(
    table: Roster, links: Sequence[Link], every_link: Sequence[Link], review: Review
) -> list[Finding]:
    """`links` are this table's. A row that another table has taken is not suggested."""
    findings, name = [], table.source.name
    for link in (link for link in links if link.guessed_polarity):
        review.open_polarities[name] = link.guessed_polarity
        message = (
            f"{link.sheet.files[0]} has both ion modes, and {name} does not show which it is. "
            f"It was taken for {link.guessed_polarity}: put pos or neg in its name to settle that."
        )
        findings.append(Finding("two-polarities", message))
    lost = [row for row in range(len(table)) if all(link.rows[row] is None for link in links)]
    if links and lost:
        spare = [
            sheet.roster.names[row]
            for sheet in (link.sheet for link in links)
            for row in _spare(sheet, [each for each in every_link if each.sheet is sheet])
        ]
        names = [table.names[row] for row in lost]
        likely = suggestions(names, spare)
        review.unmatched += [Unmatched(each, name, True, likely.get(each, "")) for each in names]
        files = listed(list(dict.fromkeys(file for link in links for file in link.sheet.files)))
        message = f"{counted(len(lost), 'injection')} of {name} could not be found in {files}."
        for ours, theirs in list(likely.items())[:1]:
            message += f" Is {quoted(ours)} its {quoted(theirs)}?"
        findings.append(Finding("unmatched-injections", message, tuple(lost)))
    return findings + _uneven_repeats(links, every_link)


def skipped_injections(
    links: Sequence[Link], every_link: Sequence[Link], choices: Choices, review: Review
) -> tuple[SkippedInjection, ...]:
    """The samples and QCs that a run list has between this table's, and that no table has."""
    skipped, doubtful = [], {"", *(each.suggestion for each in review.unmatched)}
    for link in (link for link in links if link.sheet.roster.is_run_list and link.files):
        roster, used = link.sheet.roster, [row for row in link.rows if row is not None]
        between = link.part.intersection(range(min(used), max(used)))
        spare = _spare(link.sheet, [each for each in every_link if each.sheet is link.sheet])
        rows = [n for n in spare if n in between and roster.names[n] not in doubtful]
        if not rows:
            continue
        materials = find_types(Evidence(roster, ()), choices).materials
        types = {n: materials[n].type or InjectionType.SAMPLE for n in rows}
        rows = [n for n in rows if types[n] in (InjectionType.SAMPLE, InjectionType.QC)]
        if len(rows) <= _MOST_SKIPPED * len(used):
            vials = [(h, cells) for h, cells in roster.details.items() if VIAL.fullmatch(key(h))]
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
        spare = _spare(link.sheet, [each for each in every_link if each.sheet is link.sheet])
        left = Counter(names[row] for row in spare if row in link.part)
        doubtful += [n for n, row in enumerate(link.rows) if row is not None and left[names[row]]]
    message = (
        "Some names are listed more often than the peak table has them. Each was taken for its "
        "first listing among the table's other injections: check their order in the Samples tab."
    )
    return [Finding("repeated-names", message, tuple(sorted(set(doubtful))))] if doubtful else []


def _spare(sheet: Sheet, links: Sequence[Link]) -> list[int]:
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
    """The sheets' sources. A sheet may also list the table's other columns, by their `headings`."""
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
