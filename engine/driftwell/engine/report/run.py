"""The report's section on the run: its layout, the user's notes and the run check."""

from collections.abc import Iterator, Mapping

from driftwell.engine.analysis.run_check import FAILED
from driftwell.engine.analysis.run_check.batches import BATCH_COLUMNS
from driftwell.engine.analysis.run_check.findings import POOR_BATCH
from driftwell.engine.figures.batch_charts import batch_figure
from driftwell.engine.figures.run_overview import overview_figure
from driftwell.engine.project.deliveries import delivery_sentence, delivery_warnings
from driftwell.engine.report.model import (
    Block,
    Column,
    Heading,
    Paragraph,
    Picture,
    Table,
    facts_table,
)
from driftwell.engine.report.notes import ON_THE_COVER, filled_notes
from driftwell.engine.report.report_data import ReportData
from driftwell.engine.runtime.text import batch_title, format_exact, listed
from driftwell.engine.study.injection import TYPE_NOUNS, InjectionType
from driftwell.engine.study.run import Run

_NAMES_IN_A_FINDING = 12


def run_section(data: ReportData) -> Iterator[Block]:
    """Yield the run's layout, its overview figure, the notes and the run check's findings."""
    study = data.result.study
    yield _layout(study.run, data.short_batch_names)
    if origins := dict.fromkeys(text for source in study.sources for text in source.origins):
        yield Paragraph(" ".join(origins), "note")
    figure = overview_figure(data.check, data.signals)
    caption = (
        "Each injection's summed intensity and its number of detected features, before "
        "correction. The strip below shows where each type of injection was run."
    )
    if data.check.standards.columns:
        caption += f" {data.check.standards.sentence()}"
    yield Picture(figure, "The run as measured", caption, 90 + 105 * (len(figure.panels) - 1))
    yield Heading("Instrument and QC materials")
    notes = filled_notes(data.project.notes)
    if rows := [(topic, text) for topic, text in notes.items() if topic not in ON_THE_COVER]:
        yield facts_table(rows)
    else:
        yield Paragraph("No notes were given.")
    yield from _run_check(data)
    if data.check.batches:
        yield from _batches(data)
    if (result := data.result).deliveries:
        yield Heading("Deliveries")
        warnings = delivery_warnings(result.aligned, result.recipe, result.deliveries)
        yield Paragraph(" ".join([delivery_sentence(result.deliveries), *warnings]))


def _batches(data: ReportData) -> Iterator[Block]:
    """Yield each batch's verdict, and the control charts."""
    verdicts = data.check.batches
    yield Heading("Batch acceptance")
    columns = [Column(text, 1 if help else 2, bool(help)) for text, help in BATCH_COLUMNS.items()]
    yield Table([*columns, Column("Verdict", 1.2)], [(*v.cells(), v.word) for v in verdicts])
    figure = batch_figure(verdicts)
    caption = (
        "Each batch before correction, against the accepted batches before it. The first is "
        "compared with the later ones. Failed and excluded injections take no part."
    )
    yield Picture(figure, "Control charts of the batches", caption, 50 + 85 * len(figure.panels))


def _layout(run: Run, short: Mapping[str, str]) -> Table:
    """Return a table of how many injections of each type each batch has."""
    masks = {TYPE_NOUNS[kind][1]: run.of_type(kind) for kind in InjectionType}
    masks = {n: mask for n, mask in (masks | {"excluded": ~run.included}).items() if mask.any()}
    numbered = list(short) != list(short.values())
    rows = [
        [
            f"{short[batch.label]}: {batch.label}" if numbered else batch_title(batch.label),
            " to ".join(map(format_exact, run.order[batch.span][[0, -1]])),
            *(f"{int(mask[batch.span].sum()):,}" for mask in masks.values()),
        ]
        for batch in run.batches
    ]
    if len(rows) > 1:
        rows.append(["Whole run", "", *(f"{int(mask.sum()):,}" for mask in masks.values())])
    counts = [Column(noun[0].upper() + noun[1:], 1.2, True) for noun in masks]
    return Table([Column("Batch", 5 if numbered else 1.2), Column("Run order", 1.2), *counts], rows)


def _run_check(data: ReportData) -> Iterator[Block]:
    """Yield the run check's findings, with the injections that they concern."""
    yield Heading("Run check")
    failures = {failure.injection.id: failure for failure in data.check.failures}
    rows = []
    for finding in data.check.findings:
        injections = [data.result.study.injection(i) for i in finding.injections]
        lines = [finding.message]
        if finding.code == FAILED:
            lines = ["Not excluded, and so still part of the results:"]
            lines += [f"{i.name}. {failures[i.id].reason}." for i in injections]
        elif injections and finding.code != POOR_BATCH:
            lines.append(f"Injections: {listed([i.name for i in injections], _NAMES_IN_A_FINDING)}")
        rows.append((finding.title, "\n".join(lines)))
    if rows:
        yield facts_table(rows)
    else:
        yield Paragraph("The run check found nothing to report.")
