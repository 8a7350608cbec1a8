"""A plot of one factor per injection against run order."""

import numpy as np

from driftwell.engine.charts.model import Figure, Line, Panel, Points, Style
from driftwell.engine.charts.run_axis import (
    batch_sections,
    describe_injection,
    order_label,
    order_range,
    padded,
)
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.study.injection import InjectionType, type_title
from driftwell.engine.study.run import Run


def factor_figure(title: str, run: Run, factors: Floats) -> Figure:
    """Plot the factors on a log scale, with a marker for each injection type."""
    shown = (factors > 0) & (factors < np.inf) & run.included

    def points(kind: InjectionType, places: Ints) -> Points:
        def hover(index: int) -> str:
            place = places[index]
            return f"{describe_injection(run.injections[place])}\nFactor {factors[place]:.3g}"

        x, y = run.timeline[places], factors[places]
        ids, label = run.ids[places], type_title(kind)
        return Points(style=Style(kind.value), x=x, y=y, ids=ids, hover=hover, label=label)

    chosen = {kind: np.flatnonzero(shown & run.of_type(kind)) for kind in reversed(InjectionType)}
    layers = [points(kind, places) for kind, places in chosen.items() if len(places)]
    one = Line(style=Style.LEVEL, x=np.array(order_range(run)), y=np.ones(2))
    logs = np.log(np.r_[factors[shown], 0.97, 1.03])
    low, high = np.exp(padded(logs.min(), logs.max(), 0.1))
    return Figure(
        title=title,
        subject=title,
        x_label=order_label(run),
        x_range=order_range(run),
        y_range=(low, high),
        panels=(Panel("", "Factor", (one, *layers), batch_sections(run)),),
        log_y=True,
    )
