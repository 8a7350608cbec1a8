"""The overview: headline metrics, and box plots of the RSDs in the run and in each batch."""

from dataclasses import replace

import numpy as np

from driftwell.engine.analysis.multivariate.profiles import PERCENTILES
from driftwell.engine.analysis.quality.headline import Headline, headlines, within_batch_note
from driftwell.engine.analysis.quality.precision import precision
from driftwell.engine.charts.bars import named_ticks
from driftwell.engine.charts.model import TABLE_STYLES, Boxes, FeatureSet, Figure, IdKind, Panel
from driftwell.engine.figures.quality.request import ViewContent, ViewRequest, with_caption
from driftwell.engine.figures.quality.rsds import Rsds
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.text import percent

_MOST_FULL_NAMES = 8


def overview(request: ViewRequest) -> ViewContent:
    """Draw the RSDs' box plots, and attach the table of headline metrics."""
    rsds, data = Rsds.of(request), request.before_after
    rows = headlines(data, request.task, rsds.basis)
    drawn = [row for row in rows if row.basis is rsds.basis and not row.material]
    boxes = np.full((len(data.tables), len(drawn), len(PERCENTILES)), np.nan)
    titles, ids = request.titles(), data.study.features.ids
    groups: list[list[FeatureSet]] = [[] for _ in titles]
    for index, row in enumerate(drawn):
        found = precision(data, rsds.basis, request.task, index - 1 if index else None)
        if row.features:
            boxes[:, index] = np.percentile(found.rsd[:, found.known], PERCENTILES, axis=1).T
        for side, (rsd, (_, low, _, high, _)) in enumerate(
            zip(found.rsd, boxes[:, index], strict=True)
        ):
            where = f"{row.scope} · {titles[side]}"
            title = f"with an RSD of {percent(low)} to {percent(high)} ({where})"
            groups[side].append(FeatureSet(ids[(low <= rsd) & (rsd <= high)], title))
    layers = [_boxes(n, titles, drawn, boxes[n], groups[n]) for n in range(len(titles))]
    short = len(drawn) > _MOST_FULL_NAMES
    ticks = named_ticks([(row.batch or "All") if short else row.scope for row in drawn])
    margin = max(0.6, (5 - len(drawn)) / 2)
    figure = Figure(
        title="RSD by batch",
        subject=rsds.basis,
        x_label="Batch" if short else "",
        x_range=(-margin, len(drawn) - 1 + margin),
        # A few wild features must not flatten the boxes.
        y_range=(0.0, 1.05 * max(min(np.nanmax(boxes), 2 * np.nanmax(boxes[..., 3])), 1)),
        panels=(Panel("", f"{rsds.name} (%)", tuple(layers), x_ticks=ticks),),
        id_kind=IdKind.FEATURES,
    )
    reading = "Lower RSDs are better. A box holds half of the features, its whiskers 90%."
    no_batches = len(drawn) == 1 and len(data.study.run.batches) > 1
    hint = "These injections give no figures by batch." if no_batches else within_batch_note(rows)
    return replace(with_caption(figure, reading, rsds.caveats, hint), headlines=tuple(rows))


def _boxes(
    side: int, titles: list[str], rows: list[Headline], levels: Floats, groups: list[FeatureSet]
) -> Boxes:
    """Return one table's boxes, shifted so that raw and corrected stand side by side."""

    def hover(index: int) -> str:
        first, median, third = map(percent, levels[index, 1:4])
        return (
            f"{rows[index].scope} · {titles[side]}\nMedian {median}, quartiles {first} to {third}"
        )

    x = np.arange(len(rows), dtype=np.float64) + 0.3 * (side - (len(titles) - 1) / 2)
    return Boxes(
        style=TABLE_STYLES[side],
        x=x,
        y=levels,
        width=0.25,
        label=titles[side],
        hover=hover,
        groups=groups,
    )
