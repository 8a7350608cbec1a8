"""What the figures of a comparison of groups share: raw beside corrected, on one scale."""

from collections.abc import Sequence

import numpy as np

from driftwell.engine.analysis.statistics.group_comparison import GroupComparison
from driftwell.engine.charts.model import (
    Figure,
    IdKind,
    Panel,
    Range,
)
from driftwell.engine.runtime.arrays import Floats


def comparison_figure(
    analysis: GroupComparison,
    title: str,
    x_label: str,
    ranges: tuple[Range, Range],
    panels: Sequence[Panel],
    picks: IdKind = IdKind.OTHER,
    groups: str = "",
) -> Figure:
    """Assemble panels into a figure whose title names the contrast, or else these `groups`."""
    contrast = analysis.design.contrast
    return Figure(
        f"{title}: {groups or contrast.title}",
        (title, contrast),
        x_label,
        *ranges,
        tuple(panels),
        columns=min(len(analysis.tables), len(panels)),
        id_kind=picks,
        shared_legend=any(layer.label for panel in panels for layer in panel.layers),
    )


def around_zero(values: Sequence[Floats]) -> Range:
    """Return a range that is symmetric about zero and holds all the values."""
    limit = 1.08 * (float(np.nanmax(np.abs(values), initial=0)) or 1)
    return -limit, limit
