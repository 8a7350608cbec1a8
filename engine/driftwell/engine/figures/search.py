"""A plot of cross-validation error against a method's tuned setting, with a line per batch."""

import numpy as np

from driftwell.engine.charts.model import Figure, Layer, Line, Panel, Points, Style
from driftwell.engine.pipeline.preview import Preview
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.text import batch_title, format_intensity

# The plot is narrow. Hovering over a dot names its batch.
_MOST_NAMED = 3


def search_figure(preview: Preview, batch: str | None = None) -> Figure | None:
    """Plot the errors with a dot at each batch's choice, or return None if nothing was tuned."""
    search = preview.fit.search
    if search is None:
        return None
    x, layers, shown = search.candidates, list[Layer](), list[Floats]()
    count = len(preview.study.run.batches)
    has_legend = 1 < count <= _MOST_NAMED
    heading = "Batch" if has_legend else ("A line per batch" if count > 1 else "")
    for index, each in enumerate(preview.study.run.batches):
        errors = search.errors[0, index]
        if batch not in (None, each.label) or not np.isfinite(errors).all():
            continue
        best, title = search.chosen[0, index], batch_title(each.label)
        text = f"{title}\n{search.label} = {x[best]:g}\nRMSECV {format_intensity(errors[best])}"
        label = title if batch else each.label if has_legend else ""
        layers += [
            Line(style=Style.SERIES, series=index, x=x, y=errors, label=label),
            _choice(index, x[best], errors[best], text),
        ]
        shown.append(errors)
    if not shown:
        return None
    low, high = float(np.min(shown)), float(np.max(shown))
    margin = 0.12 * (high - low) or 0.1 * high or 1.0
    width = 0.05 * (x[-1] - x[0])
    return Figure(
        title=f"RMSECV against {search.label}",
        subject=(preview.feature_id, preview.recipe, batch),
        x_label=search.label,
        x_range=(x[0] - width, x[-1] + width),
        y_range=(low - margin, high + margin),
        panels=(Panel("" if batch else heading, "RMSECV (a.u.)", tuple(layers)),),
    )


def _choice(series: int, x: float, y: float, text: str) -> Points:
    """Return the dot that marks a batch's chosen value."""
    return Points(
        style=Style.SERIES, series=series, x=np.array([x]), y=np.array([y]), hover=lambda _: text
    )
