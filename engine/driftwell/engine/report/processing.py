"""The report's section on what was done to the run, and where the method fell back."""

from collections.abc import Iterator

import numpy as np

from driftwell.engine.report.methods_text import format_setting
from driftwell.engine.report.model import Block, Column, Heading, Items, Paragraph, Table
from driftwell.engine.report.report_data import ReportData
from driftwell.engine.runtime.arrays import Mask
from driftwell.engine.runtime.text import batch_title, counted, format_exact, listed
from driftwell.engine.steps import find_method
from driftwell.engine.steps.adaptive import RANDOMISED
from driftwell.engine.steps.citations import with_doi
from driftwell.engine.steps.status import FLAG_SENTENCES, Flag, Outcome, Reason, Status, Statuses
from driftwell.engine.study.edits import Exclude, Include
from driftwell.engine.study.injection import type_title

_AS_INTENDED = Outcome.FITTED, Outcome.KEPT, Outcome.ABSENT
_MOST_BATCHES, _MOST_INJECTIONS = 8, 12


def processing_section(data: ReportData) -> Iterator[Block]:
    """Yield the exclusions, the recipe, the fallbacks and the extrapolated injections."""
    yield from _exclusions(data)
    yield from _recipe(data)
    if data.is_corrected:
        yield from _fallbacks(data)
        yield from _extrapolated(data)


def _exclusions(data: ReportData) -> Iterator[Block]:
    """Yield the excluded injections and the user's other edits."""
    project = data.project
    yield Heading("Excluded injections")
    signs = {each.injection.id: f"\nRun check: {each.reason}" for each in data.check.failures}
    rows = [
        (
            i.name,
            type_title(i.type),
            i.batch,
            format_exact(i.order),
            i.exclusion + signs.get(i.id, ""),
        )
        for i in project.study.run.injections
        if i.exclusion
    ]
    if rows:
        yield Paragraph("These took no part in any fit or in any figure of merit.")
        batch = Column("Batch", min(max(0.8, *(len(row[2]) / 10 for row in rows)), 3))
        places = [Column("Type", 1.2), batch, Column("Order", 0.7)]
        yield Table([Column("Injection", 1.7), *places, Column("Reason", 3)], rows)
    else:
        yield Paragraph("No injection was excluded.")
    study, changes = project.raw, []
    for edit in project.edits:
        if not isinstance(edit, Exclude | Include):
            changes.append(edit.describe(study))
        study = edit.apply(study)
    if changes:
        yield Heading("Other edits, in the order they were made")
        yield Items(changes)


def _recipe(data: ReportData) -> Iterator[Block]:
    """Yield a table of the recipe's steps and settings."""
    result, rows = data.result, []
    yield Heading("Recipe")
    for number, step in enumerate(result.recipe.steps, 1):
        method = find_method(step.method)
        # An unticked box does not say that the samples were not randomised. The design does.
        shown = (s for s in method.settings if s is not RANDOMISED or s.of(step.settings))
        settings = [f"{s.label}: {format_setting(s, step.settings[s.name])}" for s in shown]
        does = f"{method.summary}\n{with_doi(method.citation)}".strip()
        rows.append((f"{number}. {method.name}", does, "\n".join(settings) or "None"))
    yield Table([Column("Step"), Column("What it does", 2), Column("Settings", 2)], rows)
    if result.merges:
        before, after = len(result.study.features), len(result.aligned.features)
        yield Paragraph(f"Alignment merged the {before:,} features that were read into {after:,}.")
    if levels := result.recipe.levels:
        yield Paragraph(f"The recipe froze the target levels of {counted(len(levels), 'feature')}.")


def _deviations(statuses: Statuses) -> Iterator[tuple[str, Mask]]:
    """Yield a sentence and a mask of feature-batches for each kind of fallback or flag."""
    kinds = statuses.copy()
    kinds["flags"] = 0
    kinds["qcs"][kinds["reason"] != Reason.TOO_FEW_QCS] = 0
    for kind in np.unique(kinds[~np.isin(kinds["outcome"], _AS_INTENDED)]):
        yield Status.of(kind).explanation, kinds == kind
    for flag in ~Flag.OUTSIDE_QCS:
        if (flagged := _flagged(statuses, flag)).any():
            yield FLAG_SENTENCES[flag], flagged


def _flagged(statuses: Statuses, flag: Flag) -> Mask:
    """Return a mask of the feature-batches that carry a flag."""
    flagged: Mask = statuses["flags"] & np.uint8(flag) > 0
    return flagged


def _fallbacks(data: ReportData) -> Iterator[Block]:
    """Yield a table of the feature-batches that fell back or were flagged."""
    study, statuses = data.result.aligned, data.result.statuses
    yield Heading("Fallbacks")
    rows, labels = [], list(data.short_batch_names.values())
    for sentence, where in _deviations(statuses):
        batches = [labels[n] for n in np.flatnonzero(where.any(axis=0))]
        features = [study.features.distinct_names[n] for n in np.flatnonzero(where.any(axis=1))]
        everywhere = len(batches) == len(study.run.batches) > 1
        names = "All" if everywhere else listed(batches, _MOST_BATCHES), listed(features)
        rows.append((sentence[0].upper() + sentence[1:], *names, f"{where.sum():,}"))
    if not rows:
        yield Paragraph("No feature needed a fallback in any batch.")
        return
    yield Paragraph(
        f"Each feature is corrected in each batch, which makes {counted(statuses.size, 'case')}. "
        "Those below needed a simpler correction, or deserve a second look. The feature figures "
        "that go with the exported table give the status of every one."
    )
    columns = Column("What happened", 3.6), Column("Batches", 1.2), Column("Features", 3)
    yield Table([*columns, Column("Cases", 0.7, True)], rows)


def _extrapolated(data: ReportData) -> Iterator[Block]:
    """Yield the injections that lie before their batch's first usable QC or after its last."""
    study, statuses = data.result.study, data.result.statuses
    yield Heading("Extrapolated injections")
    if not (flagged := int(_flagged(statuses, Flag.OUTSIDE_QCS).any(axis=1).sum())):
        yield Paragraph("No sample or reference was corrected by extending a curve beyond its QCs.")
        return
    yield Paragraph(
        f"For {flagged:,} of {counted(len(statuses), 'feature')}, some samples or references lie "
        "before the first or after the last usable QC of their batch. They take the nearest value "
        "of the curve, so any further drift stays in them. A QC is not usable for a feature that "
        "it did not detect."
    )
    outside = [i for c in data.check.findings if c.code == "outside-qcs" for i in c.injections]
    by_batch: dict[str, list[str]] = {}
    for injection in map(study.injection, outside):
        title = batch_title(data.short_batch_names[injection.batch])
        by_batch.setdefault(title, []).append(injection.name)
    if by_batch:
        rows = [(batch, listed(names, _MOST_INJECTIONS)) for batch, names in by_batch.items()]
        yield Table(
            [Column("Batch"), Column("Injections before its first QC or after its last", 4)], rows
        )
