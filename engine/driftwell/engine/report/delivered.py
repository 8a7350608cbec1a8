"""The report's section on the features that are exported: their precision and what they lack."""

from collections.abc import Iterator

from driftwell.engine.analysis.quality.headline import RSD_LIMITS, format_change
from driftwell.engine.figures.quality.missing import missingness_figure
from driftwell.engine.report.model import Block, Column, Heading, Items, Paragraph, Picture, Table
from driftwell.engine.report.report_data import ReportData
from driftwell.engine.runtime.text import counted, listed, percent
from driftwell.engine.study.injection import InjectionType

_MOST_SHARES, _WORST_INJECTIONS = 24, 5


def delivered_section(data: ReportData) -> Iterator[Block]:
    """Yield the delivered features' RSDs, their missing values, and the doubts that remain."""
    if not data.kept.any():
        return
    count, total = int(data.kept.sum()), counted(data.screening.features, "feature")
    which = f"{count:,} of the {total}" if count < len(data.kept) else f"all {total}"
    yield Paragraph(f"The exported table holds {which}. This section describes only those.")
    if data.delivered:
        limits = [Column(f"Under {limit}%", 1.2, True) for limit in RSD_LIMITS]
        rows = [
            [
                each.injections[0].upper() + each.injections[1:],
                f"{each.features:,}",
                format_change(each.medians, 1, "%"),
                *(format_change(shares, 0, "%") for shares in each.under),
            ]
            for each in data.delivered
        ]
        figures = Column("Features", 0.8, True), Column("Median RSD", 1.4, True)
        yield Table([Column("Measured on", 1.6), *figures, *limits], rows)
        if note := " ".join(_precision_notes(data)):
            yield Paragraph(note, "note")
    yield from _missing_values(data)
    if counts := data.doubts.open_counts():
        yield Heading("Doubts that remain")
        yield Paragraph(
            f"Of the delivered features, {int(data.doubts.is_open.sum()):,} are in doubt and have "
            "been neither kept nor dropped by a decision. One can have several of these reasons."
        )
        yield Items([f"{counted(n, 'feature')} {reason}" for reason, n in counts.items()])


def _precision_notes(data: ReportData) -> Iterator[str]:
    """Yield what to bear in mind when reading the table of RSDs."""
    if data.is_corrected:
        yield "Arrows lead from the raw figure to the corrected one."
    if data.is_chosen_by_precision:
        yield (
            "Features were removed for the scatter of their QCs, so the QC figures of the rest "
            "look better than a new run would give. “Precision” covers all features."
        )


def _missing_values(data: ReportData) -> Iterator[Block]:
    """Yield how much is missing by feature, injection, batch and group."""
    found = data.missingness
    if not (sentence := found.sentence()):
        return
    yield Heading("Missing values")
    if not found.in_samples:
        yield Paragraph(sentence)
        return
    run = found.study.run
    samples = [n for n, is_sample in enumerate(run.of_type(InjectionType.SAMPLE)) if is_sample]
    worst = sorted(samples, key=lambda n: -found.by_injection[n])[:_WORST_INJECTIONS]
    named = [
        f"{run.injections[n].name} ({percent(found.by_injection[n])})"
        for n in worst
        if found.by_injection[n]
    ]
    yield Paragraph(f"{sentence} The gaps are largest in {listed(named, _WORST_INJECTIONS)}.")
    figure = missingness_figure(found, data.short_batch_names)
    caption = (
        "An empty cell and a zero both count as missing. They are counted in the delivered "
        "features, before any averaging or filling."
    )
    yield Picture(figure, figure.title, caption, 220 if len(figure.panels) < 3 else 380)
    if 0 < len(groups := found.by_group()) <= _MOST_SHARES:
        columns = Column("Group", 3), Column("Samples", 1, True), Column("Missing", 1, True)
        yield Table(columns, [(g.name, f"{g.samples:,}", percent(g.missing)) for g in groups])
