"""Views of auto-scaled values in run order: the QCs' box plots and the heat map."""

from collections.abc import Iterator

import numpy as np

from driftwell.engine.analysis.multivariate.profiles import deviations, qc_boxes
from driftwell.engine.analysis.multivariate.scaling import choose_subset
from driftwell.engine.analysis.numeric import evenly_spaced
from driftwell.engine.charts.model import (
    Boxes,
    ColourScale,
    Figure,
    Guide,
    HeatMap,
    IdKind,
    Panel,
    Section,
    Style,
    Ticks,
)
from driftwell.engine.charts.run_axis import describe_injection, order_label
from driftwell.engine.figures.quality.request import (
    ViewContent,
    ViewRequest,
    data_range,
    with_caption,
)
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.text import batch_title, format_exact
from driftwell.engine.study.run import Run

_COLOUR_LIMIT = 2.5


def box_plots(request: ViewRequest) -> ViewContent:
    """Draw a box for each QC, across the auto-scaled features."""
    study, run = request.before_after.study, request.before_after.study.run
    places, sides = qc_boxes(request.before_after, request.task)
    # Evenly spaced, or the boxes of QCs that follow each other would overlap.
    x, margin = np.arange(len(places), dtype=np.float64), 0.6 + len(places) / 200
    ticks = tuple(
        (float(n), format_exact(run.timeline[places[n]])) for n in evenly_spaced(len(places), 12)
    )

    def panel(title: str, levels: Floats) -> Panel:
        def hover(index: int) -> str:
            injection = describe_injection(run.injections[places[index]])
            return f"{injection}\nMedian feature {levels[index, 2]:+.2f} sd"

        boxes = Boxes(style=Style.QC, x=x, y=levels, ids=run.ids[places], hover=hover)
        sections = tuple(
            Section(start, stop, batch_title(label) if levels is sides[0] else "")
            for label, start, stop in _batch_extents(run, places)
        )
        return Panel(
            title, "Auto-scaled intensity (sd)", (boxes,), sections, (Guide(y=0),), x_ticks=ticks
        )

    figure = Figure(
        title="Box plots of the QCs",
        subject="boxes",
        x_label=f"{order_label(run)}, QCs only",
        x_range=(-margin, x[-1] + margin),
        y_range=data_range(*sides, margin=0.08),
        panels=tuple(map(panel, request.fitted_titles(), sides)),
        id_kind=IdKind.INJECTIONS,
    )
    return with_caption(
        figure,
        "Each box is one QC across the features, with whiskers at 5% and 95%. Without drift they "
        "all sit on zero.",
        "The curve was fitted to these QCs, so they look better than they are."
        if request.before_after.fits_qcs
        else "",
        request.if_corrected("Each table is scaled by its own sd, so boxes do not shrink."),
        choose_subset(request.before_after, request.task).note(len(study.features), filled=False),
    )


def _batch_extents(run: Run, places: Ints) -> Iterator[tuple[str, float, float]]:
    """Yield each batch's label, start and stop, with these injections at 0, 1, 2 and so on."""
    for batch in run.batches:
        start, stop = np.searchsorted(places, [batch.span.start, batch.span.stop]) - 0.5
        if stop > start:
            yield batch.label, start, stop


def _run_ticks(run: Run, places: Ints) -> Ticks:
    """Return a tick at the middle of each batch, or a few run orders if there is one batch."""
    if len(run.batches) == 1:
        return tuple(
            (float(n), format_exact(run.order[places[n]])) for n in evenly_spaced(len(places), 6)
        )
    return tuple(
        ((start + stop) / 2, batch_title(label) if len(run.batches) < 6 else label)
        for label, start, stop in _batch_extents(run, places)
    )


def heat_map(request: ViewRequest) -> ViewContent:
    """Draw the scaled intensities as a heat map of features by injections."""
    found, study = deviations(request.before_after, request.task), request.before_after.study
    run, places = study.run, found.subset.places

    def panel(title: str, values: Floats) -> Panel:
        def hover(row: int, column: int) -> str:
            value, name = values[row, column], study.features.names[found.columns[row]]
            reading = "not detected" if np.isnan(value) else f"{value:+.1f} sd"
            return f"{name}: {reading}\n{describe_injection(run.injections[places[column]])}"

        cells = HeatMap(
            values=values,
            feature_ids=study.features.ids[found.columns],
            injection_ids=run.ids[places],
            hover=hover,
        )
        ticks = _run_ticks(run, places)
        return Panel(
            title, "Features, grouped by likeness", (), heat_map=cells, x_ticks=ticks, y_ticks=()
        )

    figure = Figure(
        title="Heat map",
        subject="heat map",
        x_label="Injections in run order",
        x_range=(-0.5, len(places) - 0.5),
        y_range=(-0.5, len(found.columns) - 0.5),
        panels=tuple(map(panel, request.fitted_titles(), found.tables)),
        columns=len(found.tables),
        id_kind=IdKind.INJECTIONS,
        colours=ColourScale(
            "Distance from the feature's mean (raw sd)", (-_COLOUR_LIMIT, _COLOUR_LIMIT), True
        ),
    )
    return with_caption(
        figure,
        "Blocks and fades from left to right are batch effects and drift. An upright streak is one "
        "odd injection.",
        "Grey cells were not detected." if found.subset.has_gaps else "",
        found.subset.note(len(study.features), filled=False),
    )
