"""Views with a point for each feature: RSD before against after, and by m/z and time."""

from dataclasses import replace

import numpy as np

from driftwell.engine.analysis.quality.before_after import Unavailable
from driftwell.engine.analysis.quality.precision import WORSE_BY
from driftwell.engine.charts.model import (
    ColourScale,
    Emphasis,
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
    feature_hover,
    with_caption,
)
from driftwell.engine.figures.quality.rsds import Rsds
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.text import counted

# A standard divided by itself has an RSD of 0, which a log scale cannot show.
_LEAST_SHOWN = 0.5


def _feature_points(
    rsds: Rsds, style: Style, chosen: Ints, x: Floats, y: Floats, label: str = ""
) -> Points:
    """Return clickable points for the chosen features."""
    hover = feature_hover(rsds.before_after.study.features, rsds.columns, rsds.describe)
    return Points(
        style=style,
        x=x[chosen],
        y=y[chosen],
        ids=rsds.ids[chosen],
        hover=lambda index: hover(chosen[index]),
        label=label,
        emphasis=Emphasis.QUIET if len(chosen) > MANY_POINTS else Emphasis.PLAIN,
    )


def before_and_after(request: ViewRequest) -> ViewContent:
    """Draw each feature's corrected RSD against its raw RSD."""
    if request.before_after.result is None:
        raise Unavailable("This view needs a corrected table. Press Correct all.")
    rsds = Rsds.of(request)
    x, y = np.maximum(rsds.values, _LEAST_SHOWN)
    better, worse = np.flatnonzero(~rsds.worse), np.flatnonzero(rsds.worse)
    layers = (
        _feature_points(
            rsds, Style.CORRECTED, better, x, y, f"Better or the same ({len(better):,})"
        ),
        _feature_points(rsds, Style.WARNING, worse, x, y, f"Worse ({len(worse):,})"),
    )
    low, high = 10 ** np.array(
        data_range(np.log10(x), np.log10(y), np.log10([10, 40]), margin=0.04)
    )
    guides = Guide("No change"), Guide("30%", y=30, is_limit=True)
    figure = Figure(
        title="RSD before against after",
        subject=rsds.basis,
        x_label="Raw RSD of the same injections (%)",
        x_range=(low, high),
        y_range=(low, high),
        panels=(Panel("", f"{rsds.name} after correction (%)", layers, guides=guides),),
        log_x=True,
        log_y=True,
        id_kind=IdKind.FEATURES,
    )
    caption = (
        f"Features below the diagonal improved. Worse is a rise of over {WORSE_BY:g} percentage "
        "point."
    )
    return with_caption(figure, caption, rsds.caveats)


def mz_map(request: ViewRequest) -> ViewContent:
    """Draw the features by retention time and m/z, coloured by RSD."""
    rsds, features = Rsds.of(request), request.before_after.study.features
    mz, rt = features.mz[rsds.columns], features.rt[rsds.columns]
    placed = np.flatnonzero(np.isfinite(mz + rt))
    if not len(placed):
        raise Unavailable(
            "This view needs each feature's m/z and retention time. Open the study together with "
            "its feature table, or use names such as M623T423."
        )
    # Shuffle the points, since those drawn last would set the colour of a dense region.
    chosen, panels = np.random.default_rng(0).permutation(placed), []
    for title, rsd in zip(request.titles(), rsds.values, strict=True):
        points = replace(_feature_points(rsds, Style.CORRECTED, chosen, rt, mz), values=rsd[chosen])
        panels.append(Panel(title, "m/z", (points,)))
    figure = Figure(
        title="RSD by m/z and retention time",
        subject=rsds.basis,
        x_label="Retention time" + (f" ({features.rt_unit})" if features.rt_unit else ""),
        x_range=data_range(rt[placed], margin=0.03),
        y_range=data_range(mz[placed], margin=0.03),
        panels=tuple(panels),
        columns=len(panels),
        id_kind=IdKind.FEATURES,
        colours=ColourScale(f"{rsds.name} (%)", (0.0, rsds.axis_limit(0.85))),
    )
    caption = "Yellow features are noisy. A band of them points to one stretch of the gradient."
    unplaced = len(rsds.columns) - len(placed)
    missing = f"Leaves out {counted(unplaced, 'feature')} without m/z or time." if unplaced else ""
    return with_caption(figure, caption, rsds.caveats, missing)
