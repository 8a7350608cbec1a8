"""Arrange several series of bars that share their positions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from driftwell.engine.charts.model import Bars, Ticks


def grouped(*series: Bars) -> tuple[Bars, ...]:
    """Place the series side by side, sharing the width that each would have alone."""
    middle = (len(series) - 1) / 2
    widths = [bars.width / len(series) for bars in series]
    return tuple(
        replace(bars, x=bars.x + (index - middle) * width, width=width)
        for index, (bars, width) in enumerate(zip(series, widths, strict=True))
    )


def stacked(*series: Bars) -> tuple[Bars, ...]:
    """Stack each series on top of the one before."""
    tops = np.cumsum([bars.y for bars in series], axis=0)
    return tuple(
        replace(bars, base=top - bars.y, y=top) for bars, top in zip(series, tops, strict=True)
    )


def named_ticks(names: Sequence[str]) -> Ticks:
    """Return ticks that put the names at 0, 1, 2 and so on."""
    return tuple((float(place), name) for place, name in enumerate(names))
