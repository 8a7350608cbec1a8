"""The report's first section, for the reader who reads no further."""

from collections.abc import Iterator

import numpy as np

from driftwell.engine.analysis.quality.headline import (
    RSD_LIMITS,
    Headline,
    format_change,
    within_batch_note,
)
from driftwell.engine.analysis.quality.precision import REPLICATES_ASSUMED, WORSE_BY, RsdBasis
from driftwell.engine.analysis.quality.samples import sample_figures
from driftwell.engine.pipeline.recipe import recipe_title
from driftwell.engine.pipeline.running import recipe_warnings
from driftwell.engine.report.limits import checks_not_made
from driftwell.engine.report.methods_text import cautious_name, delivered_sentence, lower_first
from driftwell.engine.report.model import Block, Heading, Items, Paragraph, Tile, Tiles
from driftwell.engine.report.report_data import ReportData
from driftwell.engine.runtime.text import counted, percent
from driftwell.engine.steps.status import fell_back

_WHERE = {
    RsdBasis.HELD_OUT: "pooled QCs that were hidden from the correction (held-out)",
    RsdBasis.FITTED: "the pooled QCs",
    RsdBasis.REFERENCE: "the reference injections",
    RsdBasis.REPLICATE: "samples that were injected more than once",
}


def summary_section(data: ReportData) -> Iterator[Block]:
    """Yield the lead paragraph, the key numbers, the outcome and the warnings."""
    yield Paragraph(_what_was_done(data), "lead")
    yield Tiles(list(_tiles(data)))
    if sentences := " ".join(filter(None, [delivered_sentence(data), data.missingness.sentence()])):
        yield Paragraph(sentences)
    if _independent_rows(data):
        yield Paragraph(" ".join(_outcome(data)))
    if cautions := list(_warnings(data)):
        yield Heading("Bear in mind")
        yield Items(cautions, "warning")


def _what_was_done(data: ReportData) -> str:
    """Return the lead paragraph, on the study's size and the recipe."""
    study = data.result.aligned
    text = (
        f"{counted(len(study.features), 'feature')} in "
        f"{counted(len(study.injections), 'injection')}, run in "
        f"{counted(len(study.run.batches), 'batch', 'batches')}."
    )
    if not data.is_corrected:
        return (
            f"This report describes {text} No correction was applied: every value is as measured."
        )
    return (
        f"This report describes {text} An instrument's response drifts during a run, which can "
        "hide or mimic differences between samples. To counter that, the intensities were "
        f"corrected with this recipe: {recipe_title(data.result.recipe)}."
    )


def _independent_rows(data: ReportData) -> list[Headline]:
    """Return the whole run's rows, leaving out fitted QCs unless there is nothing else."""
    rows = data.whole_run
    return [r for r in rows if r.basis is not RsdBasis.FITTED or not data.is_corrected] or rows


def _tiles(data: ReportData) -> Iterator[Tile]:
    """Yield the key numbers."""
    run, delivered = data.result.study.run, int(data.kept.sum())
    removed, excluded = len(data.kept) - delivered, int((~run.included).sum())
    yield Tile("Features delivered", f"{delivered:,}", _excluded(removed))
    for each in data.delivered[:1]:
        basis = each.injections[0].upper() + each.injections[1:]
        for label, (*raw, last) in {
            "Their median RSD": [percent(median) for median in each.medians],
            f"Under {RSD_LIMITS[-1]}% RSD": [
                format_change([share], 0, "%") for share in each.under[-1]
            ],
        }.items():
            yield Tile(label, last, "\n".join([basis, *(f"{figure} raw" for figure in raw)]))
    if np.isfinite(missing := data.missingness.in_samples):
        yield Tile("Values missing", percent(missing), "In the samples")
    yield Tile("Injections used", f"{len(run.rows) - excluded:,}", _excluded(excluded))


def _excluded(count: int) -> str:
    return f"{count:,} excluded" if count else "None excluded"


def _outcome(data: ReportData) -> Iterator[str]:
    """Yield the sentences on how the RSDs changed."""
    yield (
        "Repeated injections of one material should give one value. Their scatter is stated as "
        "the relative standard deviation (RSD), and lower is better."
    )
    rows = _independent_rows(data)
    for row in rows:
        subject = "the RSD of the median feature" if row is rows[0] else "it"
        if row is rows[0] and not data.kept.all():
            subject += ", counting those that are not delivered,"
        where = cautious_name(data, row.basis) or _WHERE[row.basis]
        yield f"In {where}, {subject} {_describe_change(row)}."
    if data.is_corrected:
        worse = len(rows[0].worse.ids)
        over = " over the whole run" if any(row.batch for row in data.headlines) else ""
        yield (
            f"Judged on the {rows[0].injections}, {f'{worse:,}' if worse else 'none'} of "
            f"{counted(rows[0].features, 'feature')} became less precise by more than "
            f"{WORSE_BY:g} percentage point{over}."
        )
        if batches := within_batch_note(data.headlines):
            yield batches


def _describe_change(row: Headline) -> str:
    """Describe how the median RSD changed, as in "fell from 20% to 12%"."""
    before, after = row.sides[0].median, row.sides[-1].median
    if percent(before) == percent(after):
        return f"{'stayed at' if len(row.sides) > 1 else 'is'} {percent(after)}"
    return f"{'fell' if after < before else 'rose'} from {percent(before)} to {percent(after)}"


def _warnings(data: ReportData) -> Iterator[str]:
    """Yield everything that should make the reader cautious about the result."""
    result, rows = data.result, _independent_rows(data)
    if not rows:
        yield "Precision could not be measured: no material was detected in enough injections."
    elif data.before_after.fits_qcs and rows[0].basis is RsdBasis.FITTED:
        yield (
            "These RSDs are of the QCs that the correction was fitted to, so they are too good. "
            "The study allows no independent figure."
        )
    for row in rows:
        if round(row.sides[-1].median, 1) > round(row.sides[0].median, 1):
            yield f"The correction made the {row.injections} less precise than they were."
    for figure in sample_figures(result).values() if data.is_corrected else ():
        if figure.needs_action:
            yield f"{figure.title}: {figure.text} ({figure.caption}). See “The samples”."
    if caution := data.widened_gaps.warning:
        kept = int(data.kept[data.widened_gaps.columns].sum())
        yield f"{caution} The table keeps {kept or 'none'} of these. See “Batches driven apart”."
    if data.analysis and data.analysis.lost_biology:
        yield data.analysis.lost_biology
    if result.study.run.replicates_are_assumed and RsdBasis.REPLICATE in [
        row.basis for row in rows
    ]:
        yield REPLICATES_ASSUMED
    if not data.kept.any():
        yield "No feature passes the quality limits."
    if count := np.count_nonzero(~result.comparable & data.kept):
        yield (
            f"The table keeps {counted(int(count), 'feature')} that cannot be compared across "
            "batches. The feature figures that go with the table give each one's reason."
        )
    if data.is_chosen_by_precision and data.delivered:
        yield (
            "The delivered features were chosen by the scatter of their QCs, so their QC RSD looks "
            "better than a new run would give."
        )
    if count := np.count_nonzero(data.doubts.is_open):
        yield (
            f"The table keeps {counted(int(count), 'feature')} in doubt, without a decision. "
            "See “The delivered features”."
        )
    if count := np.count_nonzero(fell_back(result.statuses).any(axis=1)):
        yield (
            f"The method could not fit {counted(int(count), 'feature')} in at least one batch. "
            "See “Fallbacks”."
        )
    yield from recipe_warnings(result.aligned, result.recipe)
    # A finding from reading the files has only a code for a title, so its message is given in full.
    on_reading = [finding for source in result.study.sources for finding in source.findings]
    yield from (finding.message for finding in on_reading)
    if findings := [each for each in data.check.findings if each.finding not in on_reading]:
        yield f"The run check found: {'; '.join(lower_first(each.title) for each in findings)}."
    if missing := checks_not_made(data):
        yield (
            f"{counted(len(missing), 'check')} could not be made with these data. "
            "See “Checks that could not be made”."
        )
