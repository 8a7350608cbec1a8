"""The factors that joined one batch to the others, and where each came from."""

import numpy as np

from driftwell.engine.charts.model import Figure, Line, Panel, Points, Style
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.study.model import Features

_MOST_POINTS = 5000


def joining_figure(
    title: str, features: Features, factors: Floats, by_standard: Mask, standards: str
) -> Figure:
    """Plot each feature's factor, thinned in a large table. `standards` names the injections."""
    joined = np.flatnonzero((factors > 0) & (factors < np.inf))
    shown = joined[:: 1 + len(joined) // _MOST_POINTS]
    ends = np.array([0.0, len(features) + 1.0])
    y_limit = 10 ** np.clip(1.15 * np.abs(np.log10(factors[shown])).max(initial=0), 0.1, 300)

    def points(series: int, columns: Ints, label: str) -> Points:
        def hover(index: int) -> str:
            return f"{features.names[columns[index]]}\n× {factors[columns[index]]:.3g}\n{label}"

        x, y = columns.astype(np.float64) + 1, factors[columns]
        return Points(style=Style.SERIES, series=series, x=x, y=y, label=label, hover=hover)

    layers = (
        Line(style=Style.LEVEL, x=ends, y=np.ones(2), label="No change"),
        points(0, shown[by_standard[shown]], f"By the {standards}"),
        points(1, shown[~by_standard[shown]], "By the population median"),
    )
    return Figure(
        title=title,
        subject=("joining", title),
        x_label="Feature (place in the table)",
        x_range=(ends[0], ends[1]),
        y_range=(1 / y_limit, y_limit),
        panels=(Panel(title, "Factor (×)", tuple(layer for layer in layers if len(layer.x))),),
        log_y=True,
    )
