"""Add a simulation's truth and groups to the drift plots."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from driftwell.engine.analysis.statistics.design import groups_in
from driftwell.engine.charts.model import Figure, Layer, Line, Points, Style
from driftwell.engine.charts.run_axis import broken_at_batches
from driftwell.engine.pipeline.preview import Preview
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.text import percent
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.study.simulation import GROUPS, Simulation
from driftwell.engine.teaching.truth import true_errors


def with_truth(figure: Figure, preview: Preview, simulation: Simulation) -> Figure:
    """Add to each panel what an average sample would have read, without noise, at each place."""
    run, column = preview.study.run, preview.feature_id
    raw, amounts, sensitivity = (
        table[run.rows, column]
        for table in (simulation.study.intensities, simulation.amounts, simulation.sensitivity)
    )
    # A faulty injection is no part of the drift, but any harm done to its neighbours is.
    drift = simulation.pool[column] * sensitivity / simulation.injected[run.rows]
    if simulation.qc_bias is not None:
        drift /= simulation.qc_bias[run.rows, column]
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


def with_fillings(figure: Figure, preview: Preview, fillings: Floats) -> Figure:
    """Draw the values that fill the samples' gaps on the last panel, as samples with a ring."""
    study, panel = preview.study, figure.panels[-1]
    run, values = study.run, fillings[study.run.rows, study.features.column(preview.feature_id)]
    filled = np.isfinite(values) & run.of_type(InjectionType.SAMPLE)
    if not filled.any():
        return figure
    x, y, layers = run.timeline[filled], values[filled], list[Layer]()
    for layer in panel.layers:
        if isinstance(layer, Points) and layer.style is Style.SAMPLE and layer.ids is not None:
            ids = np.append(layer.ids, run.ids[filled])
            places = np.append(layer.x, x), np.append(layer.y, y)
            layers.append(replace(layer, x=places[0], y=places[1], ids=ids, hover=None))
        elif layer.style is not Style.NOT_DETECTED:
            layers.append(layer)
    layers.append(Points(style=Style.SUPPORT, x=x, y=y, label="Filled in"))
    panels = *figure.panels[:-1], replace(panel, layers=tuple(layers))
    return _reaching_down_to(replace(figure, panels=panels), y.min())


def _reaching_down_to(figure: Figure, value: float) -> Figure:
    """Extend the panels' y axes to below a value, and move the marks of the gaps down to it."""
    panels, lowest = [], 0.85 * value
    for panel in figure.panels:
        low, high = panel.y_range or figure.y_range
        if lowest >= low:
            panels.append(panel)
            continue
        layers = tuple(
            replace(each, y=np.where(np.isnan(each.y), np.nan, value))
            if isinstance(each, Points) and each.style is Style.NOT_DETECTED
            else each
            for each in panel.layers
        )
        panels.append(replace(panel, layers=layers, y_range=panel.y_range and (lowest, high)))
    low, high = figure.y_range
    return replace(figure, y_range=(min(low, lowest), high), panels=tuple(panels))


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
    # Controls come first, as in the other tabs.
    order = list(groups_in(study, "group"))
    for group in np.unique(groups).tolist():
        # Blanked rather than removed, so that an index still means the same to `hover`.
        part = replace(layer, y=np.where(groups == group, layer.y, np.nan), label="")
        if group in order:
            name = group.capitalize() if group in GROUPS else group
            part = replace(
                part, style=Style.GROUP, series=order.index(group), label=name if named else ""
            )
        yield part


def raw_only(figure: Figure) -> Figure:
    """Keep only the first panel, since without a correction the second would repeat it."""
    # The second panel's legend names the rarer markers, such as that of a gap.
    names = {each.style: each.label for each in figure.panels[-1].layers if each.label}
    layers = tuple(
        replace(each, label=each.label or names.get(each.style, ""))
        for each in figure.panels[0].layers
    )
    return replace(figure, panels=(replace(figure.panels[0], title="Uncorrected", layers=layers),))


def example_feature(simulation: Simulation) -> int:
    """Return the ID of a feature with clear drift: the one at the 75th percentile."""
    ranked = np.argsort(np.log(simulation.sensitivity).std(axis=0))
    return int(ranked[3 * len(ranked) // 4])
