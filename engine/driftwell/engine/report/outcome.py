"""The sections on how well the correction worked."""

from collections.abc import Iterator
from dataclasses import replace

from driftwell.engine.analysis.batch_gaps import fold
from driftwell.engine.analysis.headline import HEADING_HELP, Headline, change, within_batches
from driftwell.engine.analysis.statistics.subjects import subject_sentence
from driftwell.engine.analysis.statistics.univariate import FDR
from driftwell.engine.figures.drift import drift_figure
from driftwell.engine.figures.statistics import views as statistics
from driftwell.engine.figures.statistics.plots import two_places
from driftwell.engine.report.dossier import Dossier
from driftwell.engine.report.model import Block, Column, Heading, Items, Paragraph, Picture, Table
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.text import batch_title, listed, percent, quoted
from driftwell.engine.steps.status import headline
from driftwell.engine.study.spread import LEAST_FOR_SPREAD

_WORST_LISTED, _MOST_GAPS_LISTED = 10, 50
# A value this many times the median would flatten the QCs on a linear scale.
_SPIKE = 6
_SHARES = {"": 1.1, "Measured on": 1.35, "Median RSD %": 1.25, "Quartiles %": 1.5, "Worse": 0.7}
_HEIGHTS = {"pca": 290, "boxes": 320}


def precision(dossier: Dossier) -> Iterator[Block]:
    meanings = [*dict.fromkeys(row.meaning for row in dossier.whole_run)]
    if rows := [_cells(dossier, row) for row in dossier.headlines]:
        arrows = " Arrows lead from the raw figure to the corrected one, on the same injections."
        yield Paragraph(
            "These figures cover every feature that has them, before any quality limit."
            + arrows * dossier.is_corrected
        )
        columns = [Column(name, _SHARES.get(name, 1.1), n > 1) for n, name in enumerate(rows[0])]
        yield Table(columns, [list(row.values()) for row in rows], "dense")
        if batches := " ".join(filter(None, _on_batches(dossier))):
            yield Paragraph(batches)
        key = [f"{name}: {HEADING_HELP[name]}" for name in list(rows[0])[2:] if "Under" not in name]
        yield Paragraph(f"{' '.join(meanings)}\n{' '.join(key)}".strip(), "note")
    else:
        yield Paragraph("The study allows no RSD. See “Checks that could not be made”.")
    for name, shown in dossier.views.items():
        if shown.figure:
            # The note under the table has said what the basis means.
            caption = (
                shown.reading.replace(f" {meanings[0]}", "") if any(meanings) else shown.reading
            )
            yield Picture(
                shown.figure, shown.figure.title, caption, _HEIGHTS.get(name, Picture.height)
            )


def _cells(dossier: Dossier, row: Headline) -> dict[str, str]:
    return replace(row, batch=row.batch and dossier.short_batch_names[row.batch]).cells()


def _on_batches(dossier: Dossier) -> Iterator[str]:
    if not (rows := {row.batch: row for row in dossier.headlines if row.batch is not None}):
        return
    yield "The whole run's RSD includes the steps between batches, and a batch's own does not."
    if dossier.is_corrected:
        yield within_batches(dossier.headlines)
        yield "A batch has fewer injections to judge by, so chance alone makes more features worse."
    names = dossier.short_batch_names
    if lacking := [batch_title(name) for label, name in names.items() if label not in rows]:
        yield (
            f"There is no row for {listed(lacking, len(lacking))}: an RSD needs a feature "
            f"detected in {LEAST_FOR_SPREAD} {dossier.whole_run[0].injections} of the batch."
        )


def batch_gaps(dossier: Dossier) -> Iterator[Block]:
    found = dossier.widened
    rows = [
        (dossier.feature_title(n), fold(raw), fold(corrected), "yes" if dossier.kept[n] else "no")
        for n, raw, corrected in zip(found.columns, found.raw, found.corrected, strict=True)
    ]
    if rows:
        cut = f" These are the worst {_MOST_GAPS_LISTED} of {len(rows):,}."
        yield Paragraph(
            "The gap is the highest of the batches' sample medians over the lowest. In these "
            "features the correction more than doubled it, as happens where the QCs change between "
            "batches and the samples do not. Look at each before comparing samples across batches."
            + cut
            * (len(rows) > _MOST_GAPS_LISTED)
        )
        gaps = Column("Raw gap", 1, True), Column("Corrected gap", 1, True)
        columns = [Column("Feature", 3), *gaps, Column("Kept", 0.6, True)]
        yield Table(columns, rows[:_MOST_GAPS_LISTED])


def _is_spiky(values: Floats) -> bool:
    return bool((values > _SPIKE * rowstats.median(values)).any())


def single_features(dossier: Dossier) -> Iterator[Block]:
    found, features = dossier.precision, dossier.result.aligned.features
    injections = dossier.whole_run[0].injections if found else ""
    if found:
        yield Paragraph(
            f"Features are ranked by their RSD in the {injections}, and the typical one is the "
            "median of that ranking. Without drift, repeated injections lie along a level line."
        )
    else:
        yield Paragraph("Without an RSD the features cannot be ranked, so the first is shown.")
    for title, preview in dossier.examples.items():
        column = features.column(preview.feature_id)
        caption = (
            f"RSD in the {injections}: {change(found.rsd[:, column], 1, '%')}." if found else ""
        )
        if failed := dossier.screening.failed_by(column):
            caption += f" Excluded by: {', '.join(failed)}."
        figure = drift_figure(preview, log_y=_is_spiky(preview.corrected.values))
        figure = replace(figure, panels=figure.panels[: len(dossier.evidence.sides)])
        height = 80 + 120 * len(figure.panels)
        yield Picture(figure, f"{title}: {dossier.feature_title(column)}", caption, height)
    if found:
        yield Heading("The least precise features")
        yield _least_precise(dossier, found.rsd)


def _least_precise(dossier: Dossier, rsd: Floats) -> Table:
    statuses, basis = dossier.result.statuses, dossier.whole_run[0].basis
    sides = ["Raw", basis.capitalize()][: len(rsd)]
    figures = [Column(f"{side} RSD", 1, True) for side in sides]
    return Table(
        [Column("Feature", 2.8), Column("Status", 2.2), *figures, Column("Kept", 0.6, True)],
        [
            (
                dossier.feature_title(column),
                headline(statuses[column]),
                *map(percent, rsd[:, column]),
                "yes" if dossier.kept[column] else "no",
            )
            for column in dossier.worst_first[:_WORST_LISTED].tolist()
        ],
    )


def groups(dossier: Dossier) -> Iterator[Block]:
    analysis = dossier.analysis
    if analysis is None or analysis.why_no_tests:
        return
    contrast, sides = analysis.design.contrast, analysis.sides
    yield Paragraph(
        f"As a check on the processing, {quoted(contrast.second)} is compared with "
        f"{quoted(contrast.first)} (sample column {quoted(contrast.column)}). This takes no "
        "account of covariates, and does not replace the study's own analysis."
    )
    found = [f"{side.tests.discoveries:,}" for side in sides if side.tests]
    rows = [[f"Features that differ, at a false discovery rate of {FDR:.0%}", *found]]
    if models := [side.models for side in sides if side.models]:
        rows += [
            ["OPLS-DA Q², features chosen inside each fold", *(two_places(m.q2) for m in models)],
            ["PLS-DA AUC, double cross-validation", *(two_places(m.auc) for m in models)],
        ]
    yield Table([Column("Figure", 4), *(Column(side.title, 1, True) for side in sides)], rows)
    chance = "A Q² of 0 and an AUC of 0.5 are no better than chance; 1 is perfect." * bool(models)
    reduced = analysis.models_basis() * (analysis.is_reduced and bool(models))
    notes = [
        analysis.tests_basis(),
        subject_sentence(contrast.subject, analysis.study),
        reduced,
        chance,
    ]
    yield Paragraph(" ".join(filter(None, notes)), "note")
    if analysis.warnings:
        yield Items(analysis.warnings, "warning")
    view = statistics.VIEWS["volcano"]
    assert view.figure is not None
    yield Picture(view.figure(analysis), view.title, view.reading)
