"""Add a simulation's truth and groups to the drift plots."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from driftwell.engine.charts.model import Figure, Layer, Line, Points, Style
from driftwell.engine.charts.run_axis import broken_at_batches
from driftwell.engine.pipeline.preview import Preview
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.text import percent
from driftwell.engine.study.model import Study
from driftwell.engine.study.simulation import GROUPS, Simulation
from driftwell.engine.teaching.trial import true_errors


def with_truth(figure: Figure, preview: Preview, simulation: Simulation) -> Figure:
    """Add to each panel what a QC would have read, without noise, at every injection."""
    run, column = preview.study.run, preview.feature_id
    raw, amounts, sensitivity = (
        table[run.rows, column]
        for table in (simulation.study.intensities, simulation.amounts, simulation.sensitivity)
    )
    # A faulty injection is no part of the drift, but any harm done to its neighbours is.
    drift = simulation.pool[column] * sensitivity / simulation.injected[run.rows]
    panels = []
    for panel, values, name in zip(
        figure.panels,
        (preview.before[0], preview.corrected.values[0]),
        ("True drift", "Drift left"),
        strict=False,
    ):
        x, y = (
            broken_at_batches(run, v)
            for v in (run.timeline, drift * _interpolate_gaps(values / raw))
        )
        error = true_errors(values[None], amounts[None], run)[0]
        panels.append(
            replace(
                panel,
                title=f"{panel.title}: true error {percent(error)}",
                layers=(*panel.layers, Line(style=Style.TRUTH, x=x, y=y, label=name)),
            )
        )
    effect = simulation.effects[column]
    note = f" (cases × {np.exp(effect):.2f})" if effect else ""
    return replace(figure, title=figure.title + note, panels=tuple(panels))


def _interpolate_gaps(factors: Floats) -> Floats:
    """Interpolate the correction factors of missing values, so that the line does not break."""
    known = np.flatnonzero(np.isfinite(factors))
    return np.interp(np.arange(len(factors)), known, factors[known]) if len(known) else factors


def with_groups(figure: Figure, study: Study) -> Figure:
    """Colour the samples by group. The legend goes on the last panel, which has more room."""
    panels = []
    for panel in figure.panels:
        named = panel is figure.panels[-1]
        layers = tuple(new for old in panel.layers for new in _by_group(old, study, named))
        panels.append(replace(panel, layers=layers))
    return replace(figure, panels=tuple(panels))


def _by_group(layer: Layer, study: Study, named: bool) -> Iterator[Layer]:
    """Split a layer of samples into one layer per group, and pass other layers through."""
    if not (isinstance(layer, Points) and layer.style is Style.SAMPLE and layer.ids is not None):
        yield layer
        return
    groups = np.array([study.injection(each).group for each in layer.ids.tolist()])
    for group in np.unique(groups).tolist():
        # Blanked rather than removed, so that an index still means the same to `hover`.
        part = replace(layer, y=np.where(groups == group, layer.y, np.nan), label="")
        if group in GROUPS:
            series = GROUPS.index(group)  # Controls first, as in the other tabs.
            part = replace(
                part, style=Style.GROUP, series=series, label=group.capitalize() if named else ""
            )
        yield part


def raw_only(figure: Figure) -> Figure:
    """Keep only the first panel, since without a correction the second would repeat it."""
    return replace(figure, panels=(replace(figure.panels[0], title="Uncorrected"),))


def example_feature(simulation: Simulation) -> int:
    """Return the ID of a feature with clear drift: the one at the 75th percentile."""
    ranked = np.argsort(np.log(simulation.sensitivity).std(axis=0))
    return int(ranked[3 * len(ranked) // 4])
