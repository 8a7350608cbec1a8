"""Views that judge a correction on the samples as well as on the repeated injections."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from driftwell.engine.analysis.quality.before_after import Unavailable
from driftwell.engine.analysis.quality.headline import format_change
from driftwell.engine.analysis.quality.precision import basis_title
from driftwell.engine.charts.bars import grouped, named_ticks
from driftwell.engine.charts.features import feature_title
from driftwell.engine.charts.model import (
    TABLE_STYLES,
    Emphasis,
    FeatureSet,
    Figure,
    Guide,
    IdKind,
    Panel,
    Points,
    Style,
)
from driftwell.engine.figures.quality.request import (
    MANY_POINTS,
    ViewContent,
    ViewRequest,
    data_range,
    with_caption,
)
from driftwell.engine.figures.quality.rsd_counts import count_bars, cumulative
from driftwell.engine.figures.quality.rsds import Rsds
from driftwell.engine.pipeline.metrics import compute_metrics
from driftwell.engine.pipeline.result import Result
from driftwell.engine.runtime.arrays import Floats, Ints

# A standard divided by itself has an RSD of 0, which a log scale cannot show.
_LEAST_SHOWN = 0.5
_SHARE_EDGES = 5, 10, 20, 40, 60, 80


def dashboard(request: ViewRequest) -> ViewContent:
    """Draw each feature's RSD after against before, in repeated injections and in the samples."""
    data = request.before_after
    if (result := data.result) is None:
        return cumulative(request)
    samples = np.array([result.raw_metrics.sample_rsd, result.metrics.sample_rsd])
    known = np.flatnonzero(np.isfinite(samples).all(axis=0))
    panels = (
        [_change_panel("Study samples", result, known, samples[:, known])] if len(known) else []
    )
    try:
        rsds = Rsds.of(request)
        title = basis_title(data, rsds.basis)
        panels.insert(0, _change_panel(title, result, rsds.columns, rsds.values))
    except Unavailable:
        if not panels:
            raise
    assert panels[0].x_range is not None
    figure = Figure(
        title="RSD before and after correction",
        subject=len(panels),
        x_label="Raw RSD (%)",
        x_range=panels[0].x_range,
        y_range=panels[0].x_range,
        panels=tuple(panels),
        columns=len(panels),
        log_x=True,
        log_y=True,
        id_kind=IdKind.FEATURES,
        shared_legend=True,
    )
    return with_caption(figure, "Each point is a feature. Those below the diagonal improved.")


def _change_panel(title: str, result: Result, columns: Ints, rsd: Floats) -> Panel:
    """Return a panel of the corrected RSDs against the raw ones, marking features of concern."""
    features, (x, y) = result.aligned.features, np.maximum(rsd, _LEAST_SHOWN)

    def points(style: Style, label: str, chosen: Ints) -> Points:
        def hover(index: int) -> str:
            column, change = columns[chosen[index]], format_change(rsd[:, chosen[index]], unit="%")
            return f"{feature_title(features, column)}\nRSD {change}\n{result.status(column)}"

        return Points(
            style=style,
            x=x[chosen],
            y=y[chosen],
            ids=features.ids[columns[chosen]],
            hover=hover,
            label=label if len(chosen) else "",
            emphasis=Emphasis.QUIET if len(columns) > MANY_POINTS else Emphasis.PLAIN,
        )

    is_suspect = result.concerns[columns] > 0
    layers = (
        points(Style.CORRECTED, "No concern", np.flatnonzero(~is_suspect)),
        points(Style.WARNING, "Harmed, imprecise or batches apart", np.flatnonzero(is_suspect)),
    )
    low, high = 10 ** np.array(
        data_range(np.log10(x), np.log10(y), np.log10([10, 40]), margin=0.04)
    )
    panel = Panel(title, "Corrected RSD (%)", layers, guides=(Guide("No change"),))
    return replace(panel, x_range=(low, high), y_range=(low, high))


def batch_effect(request: ViewRequest) -> ViewContent:
    """Count the features by the share of their samples' variance that lies between batches."""
    data, result = request.before_after, request.before_after.result
    if result:
        sides = [result.raw_metrics, result.metrics]
    else:
        table, run = data.raw.intensities, data.study.run
        sides = [data.raw.cached("metrics", lambda: compute_metrics(table, run, request.task))]
    if not np.isfinite(sides[0].batch_share).any():
        raise Unavailable("This view needs samples in at least two batches.")
    between = [f"{a}–{b}" for a, b in pairwise(_SHARE_EDGES)]
    names = [f"under {_SHARE_EDGES[0]}", *between, f"over {_SHARE_EDGES[-1]}"]
    series = []
    for style, title, metrics in zip(TABLE_STYLES, request.titles(), sides, strict=False):
        shares, ids = metrics.batch_share, data.study.features.ids
        bins = np.where(np.isnan(shares), -1, np.digitize(shares, _SHARE_EDGES))
        groups = [
            FeatureSet(ids[bins == n], f"with {name}% of their variance between batches ({title})")
            for n, name in enumerate(names)
        ]
        series.append(count_bars(style, title, groups))
    figure = Figure(
        title="Batch effect in the samples",
        subject=None,
        x_label="Share of the samples' variance that lies between batches (%)",
        x_range=(-0.6, len(names) - 0.4),
        y_range=(0.0, 1.1 * max(float(bars.y.max()) for bars in series)),
        panels=(Panel("", "Features", grouped(*series), x_ticks=named_ticks(names)),),
        id_kind=IdKind.FEATURES,
    )
    return with_caption(
        figure,
        "Where the batches hold the same kind of samples, nearly all features belong on the left.",
    )
