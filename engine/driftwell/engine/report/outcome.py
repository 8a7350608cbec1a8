"""The report's sections on how well the correction worked."""

from collections.abc import Iterator
from dataclasses import replace

from driftwell.engine.analysis.quality.headline import (
    HEADING_HELP,
    Headline,
    format_change,
    within_batch_note,
)
from driftwell.engine.figures.drift import drift_figure
from driftwell.engine.pipeline.concerns import format_fold
from driftwell.engine.report.model import Block, Column, Heading, Paragraph, Picture, Table
from driftwell.engine.report.report_data import ReportData
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.text import batch_title, listed, percent
from driftwell.engine.study.spread import MIN_VALUES_FOR_SD

_WORST_LISTED, _MOST_GAPS_LISTED = 10, 50
# A value this many times the median would flatten the QCs on a linear scale.
_SPIKE = 6
_SHARES = {"": 1.1, "Measured on": 1.35, "Median RSD %": 1.25, "Quartiles %": 1.5, "Worse": 0.7}
_HEIGHTS = {"pca": 290, "boxes": 320}


def precision_section(data: ReportData) -> Iterator[Block]:
    """Yield the table of headline metrics and the quality figures."""
    meanings = [*dict.fromkeys(row.meaning for row in data.headlines if row.batch is None)]
    if rows := [_cells(data, row) for row in data.headlines]:
        arrows = " Arrows lead from the raw figure to the corrected one, on the same injections."
        yield Paragraph(
            "These figures cover every feature that has them, before any quality limit."
            + (arrows if data.is_corrected else "")
        )
        columns = [Column(name, _SHARES.get(name, 1.1), n > 1) for n, name in enumerate(rows[0])]
        yield Table(columns, [list(row.values()) for row in rows], "dense")
        if batches := " ".join(filter(None, _batch_notes(data))):
            yield Paragraph(batches)
        key = [f"{name}: {HEADING_HELP[name]}" for name in list(rows[0])[2:] if "Under" not in name]
        yield Paragraph(f"{' '.join(meanings)}\n{' '.join(key)}".strip(), "note")
    else:
        yield Paragraph("The study allows no RSD. See “Checks that could not be made”.")
    for name, shown in data.views.items():
        if shown.figure:
            # The note under the table has said what the basis means.
            caption = (
                shown.caption.replace(f" {meanings[0]}", "") if any(meanings) else shown.caption
            )
            yield Picture(
                shown.figure, shown.figure.title, caption, _HEIGHTS.get(name, Picture.height)
            )


def _cells(data: ReportData, row: Headline) -> dict[str, str]:
    """Return a headline's cells, using the batch's short name."""
    return replace(row, batch=row.batch and data.short_batch_names[row.batch]).cells()


def _batch_notes(data: ReportData) -> Iterator[str]:
    """Yield the sentences that explain the rows of single batches."""
    if not (rows := {row.batch: row for row in data.headlines if row.batch is not None}):
        return
    yield "The whole run's RSD includes the steps between batches, and a batch's own does not."
    if data.is_corrected:
        yield within_batch_note(data.headlines)
        yield "A batch has fewer injections to judge by, so chance alone makes more features worse."
    names = data.short_batch_names
    if lacking := [batch_title(name) for label, name in names.items() if label not in rows]:
        yield (
            f"There is no row for {listed(lacking, len(lacking))}: an RSD needs a feature "
            f"detected in {MIN_VALUES_FOR_SD} {data.whole_run[0].injections} of the batch."
        )


def batch_gaps_section(data: ReportData) -> Iterator[Block]:
    """Yield the table of features whose batches the correction drove apart."""
    found = data.widened_gaps
    rows = [
        (
            data.feature_title(n),
            format_fold(raw),
            format_fold(corrected),
            "yes" if data.kept[n] else "no",
        )
        for n, raw, corrected in zip(found.columns, found.raw, found.corrected, strict=True)
    ]
    if rows:
        cut = f" These are the worst {_MOST_GAPS_LISTED} of {len(rows):,}."
        yield Paragraph(
            "The gap is the highest of the batches' sample medians over the lowest. In these "
            "features the correction more than doubled it, as happens where the QCs change between "
            "batches and the samples do not. Look at each before comparing samples across batches."
            + (cut if len(rows) > _MOST_GAPS_LISTED else "")
        )
        gaps = Column("Raw gap", 1, True), Column("Corrected gap", 1, True)
        columns = [Column("Feature", 3), *gaps, Column("Kept", 0.6, True)]
        yield Table(columns, rows[:_MOST_GAPS_LISTED])


def _is_spiky(values: Floats) -> bool:
    """Return whether some value is so far above the median that a log scale is needed."""
    return bool((values > _SPIKE * rowstats.median(values)).any())


def example_features_section(data: ReportData) -> Iterator[Block]:
    """Yield plots of the typical and the worst feature, and a table of the least precise."""
    found, features = data.precision, data.result.aligned.features
    injections = data.whole_run[0].injections if found else ""
    if found:
        yield Paragraph(
            f"Features are ranked by their RSD in the {injections}, and the typical one is the "
            "median of that ranking. Without drift, repeated injections lie along a level line."
        )
    else:
        yield Paragraph("Without an RSD the features cannot be ranked, so the first is shown.")
    for title, preview in data.examples.items():
        column = features.column(preview.feature_id)
        caption = (
            f"RSD in the {injections}: {format_change(found.rsd[:, column], 1, '%')}."
            if found
            else ""
        )
        if failed := data.screening.removed_by(column):
            caption += f" Excluded by: {', '.join(failed)}."
        figure = drift_figure(preview, log_y=_is_spiky(preview.corrected.values))
        figure = replace(figure, panels=figure.panels[: len(data.before_after.tables)])
        height = 80 + 120 * len(figure.panels)
        yield Picture(figure, f"{title}: {data.feature_title(column)}", caption, height)
    if found:
        yield Heading("The least precise features")
        yield _least_precise(data, found.rsd)


def _least_precise(data: ReportData, rsd: Floats) -> Table:
    """Return a table of the features with the highest RSDs."""
    basis = data.whole_run[0].basis
    sides = ["Raw", basis.capitalize()][: len(rsd)]
    figures = [Column(f"{side} RSD", 1, True) for side in sides]
    return Table(
        [Column("Feature", 2.8), Column("Status", 2.2), *figures, Column("Kept", 0.6, True)],
        [
            (
                data.feature_title(column),
                data.result.status(column),
                *map(percent, rsd[:, column]),
                "yes" if data.kept[column] else "no",
            )
            for column in data.worst_first[:_WORST_LISTED].tolist()
        ],
    )
