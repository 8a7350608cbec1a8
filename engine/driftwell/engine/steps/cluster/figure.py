"""One cluster's scaled QC profiles, before and after its correction."""

import numpy as np

from driftwell.engine.charts.model import Figure, Line, Panel, Style, multi_line
from driftwell.engine.runtime.arrays import Floats, Mask

_Y_LABEL = "Scaled QC intensity"


def cluster_figure(
    title: str, order: Floats, is_qc: Mask, profiles: Floats, curve: Floats, corrected: bool
) -> Figure:
    """`profiles` has a row per feature and a column per QC, and `curve` a value per injection."""
    x = order[is_qc]
    after = profiles * (curve[0] / curve[is_qc]) if corrected else profiles
    shown = np.concatenate([profiles.ravel(), after.ravel(), curve])
    low, high = float(np.nanmin(shown)), float(np.nanmax(shown))
    margin, width = max(0.08 * (high - low), 0.01), 0.012 * (order[-1] - order[0])
    fitted = Line(style=Style.CURVE, x=order, y=curve, label="Cluster's curve")
    return Figure(
        title=title,
        subject=("cluster", title),
        x_label="Run order (injection)",
        x_range=(order[0] - width, order[-1] + width),
        y_range=(low - margin, high + margin),
        panels=(
            Panel("Before", _Y_LABEL, (multi_line(x, profiles, "Features"), fitted)),
            Panel("After" if corrected else "Not corrected", _Y_LABEL, (multi_line(x, after),)),
        ),
    )
