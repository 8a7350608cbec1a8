"""Plots of one feature against run order, before and after correction."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from driftwell.engine.charts.model import Band, Figure, Layer, Line, Panel, Points, Range, Style
from driftwell.engine.charts.run_axis import (
    batch_sections,
    batch_span,
    broken_at_batches,
    describe_injection,
    order_label,
    order_range,
)
from driftwell.engine.pipeline.preview import Preview
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.runtime.text import format_intensity
from driftwell.engine.steps.contract import Operation
from driftwell.engine.steps.status import Outcome, Status
from driftwell.engine.study.injection import InjectionType, type_title
from driftwell.engine.study.run import Run

# A grid takes whichever of these column counts leaves the fewest cells empty.
_GRID_COLUMNS = (3, 4, 5)
# Samples first, so that the rarer types lie on top of them.
_DRAWING_ORDER = (
    InjectionType.SAMPLE,
    InjectionType.BLANK,
    InjectionType.CONDITIONING,
    InjectionType.DILUTION,
    InjectionType.CALIBRATOR,
    InjectionType.CONTROL,
    InjectionType.REFERENCE,
)
_OWN_CURVE = (
    Outcome.FITTED,
    Outcome.DIVIDED,
    Outcome.NO_GAIN,
    Outcome.BY_MEDIAN,
    Outcome.BRIDGED,
    Outcome.BY_SAMPLES,
    Outcome.OTHER_POOL,
)


def drift_figure(preview: Preview, log_y: bool, batch: str | None = None) -> Figure:
    """Plot a feature before and after correction on shared scales, zoomed to `batch` if given."""
    run, features = preview.study.run, preview.study.features
    before, after = preview.before[0], preview.corrected.values[0]
    span = batch_span(run, batch)
    y_range, floor = _y_range(np.concatenate([before[span], after[span]]), log_y)
    after_range, after_floor = y_range, floor
    if preview.is_converted:
        y_range, floor = _y_range(before[span], log_y)
        after_range, after_floor = _y_range(after[span], log_y)
    statuses = [Status.of(record) for record in preview.corrected.statuses[0]]

    notes = ["" if s.outcome in (Outcome.FITTED, Outcome.KEPT) else s.word for s in statuses]
    level = np.where(np.isnan(preview.corrected.curve[0]), np.nan, preview.level)
    before_layers = [
        *_tube(preview, statuses),
        *_per_injection(preview, statuses),
        *_other_injections(preview, before, floor, legend=True),
        *_qcs(preview, before, legend=True),
        *_curves(preview, statuses),
        *_support(preview, statuses),
    ]
    after_layers = [
        *_corrected_tube(preview, statuses),
        *_other_injections(preview, after, after_floor, legend=False),
        Line(style=Style.LEVEL, x=run.timeline, y=level, label="QC level"),
        *_qcs(preview, after, legend=False),
    ]
    return Figure(
        title=features.names[features.column(preview.feature_id)],
        subject=(preview.feature_id, log_y, batch),
        x_label=order_label(run),
        x_range=order_range(run, span),
        y_range=y_range,
        panels=(
            Panel(
                preview.before_title,
                "Intensity (a.u.)",
                _non_empty(before_layers),
                batch_sections(run, notes),
            ),
            Panel(
                preview.after_title,
                "Concentration" if preview.is_converted else "Intensity (a.u.)",
                _non_empty(after_layers),
                batch_sections(run, named=False),
                y_range=after_range,
            ),
        ),
        log_y=log_y,
    )


def side_by_side(titled: Sequence[tuple[str, Preview]], log_y: bool, batch: str | None) -> Figure:
    """Plot one feature after each of several recipes, in a grid."""
    first = titled[0][1]
    run, features = first.study.run, first.study.features
    span = batch_span(run, batch)
    # Ignore blanks and cap the range, or one method's wild value would flatten every panel.
    shown = [each.corrected.values[0, span][(run.qcs | run.measured)[span]] for _, each in titled]
    highest = rowstats.median(np.array([[np.nanmax(row, initial=0) for row in shown]]))[0]
    y_range, floor = _y_range(np.minimum(np.concatenate(shown), 1.2 * highest), log_y)
    panels = []
    for title, preview in titled:
        after = preview.corrected.values[0]
        layers = [*_other_injections(preview, after, floor, False), *_qcs(preview, after, False)]
        unnamed = _non_empty([replace(layer, label="") for layer in layers])
        panels.append(Panel(title, "Intensity", unnamed, batch_sections(run, named=False)))
    return Figure(
        title=features.names[features.column(first.feature_id)],
        subject=(first.feature_id, log_y, batch),
        x_label=order_label(run),
        x_range=order_range(run, span),
        y_range=y_range,
        panels=tuple(panels),
        log_y=log_y,
        columns=min(_GRID_COLUMNS, key=lambda count: -len(panels) % count),
    )


def _non_empty(layers: list[Layer]) -> tuple[Layer, ...]:
    """Drop the layers that have no finite value."""
    return tuple(
        layer
        for layer in layers
        if np.isfinite(layer.low if isinstance(layer, Band) else layer.y).any()
    )


def _y_range(values: Floats, log_y: bool) -> tuple[Range, float]:
    """Return the y range, and the height near its bottom at which non-detects are marked."""
    seen = values[~np.isnan(values)]
    low, high = (seen.min(), seen.max()) if len(seen) else (1.0, 10.0)
    if not log_y:
        return (-0.04 * high, 1.14 * high), 0.0
    bottom, top = np.log10(low), np.log10(high)
    height = max(top - bottom, 0.2)
    limits = 10 ** np.clip([bottom - 0.12 * height, top + 0.16 * height], -300, 300)
    return (limits[0], limits[1]), float(10 ** (bottom - 0.08 * height))


def _with_outcome(run: Run, statuses: list[Status], outcomes: tuple[Outcome, ...]) -> Mask:
    """Return a mask of the injections whose batch has one of these outcomes."""
    sizes = [batch.span.stop - batch.span.start for batch in run.batches]
    return np.repeat([status.outcome in outcomes for status in statuses], sizes)


def _line(preview: Preview, style: Style, y: Floats, where: Mask, label: str) -> Line:
    """Return a line through the values `where` chosen, broken between batches."""
    run = preview.study.run
    x, y = (broken_at_batches(run, each) for each in (run.timeline, np.where(where, y, np.nan)))
    return Line(style=style, x=x, y=y, label=label)


def _smooth_curve(preview: Preview) -> Floats:
    """Return the fitted curve without any per-injection factor."""
    factor, curve = preview.fit.injection_factor, preview.corrected.curve[0]
    smooth: Floats = curve if factor is None else curve / factor[0]
    return smooth


def _curves(preview: Preview, statuses: list[Status]) -> list[Layer]:
    """Return the method's curve, and the fallback in the batches that it could not fit."""
    own = _with_outcome(preview.study.run, statuses, _OWN_CURVE)
    return [
        _line(preview, Style.CURVE, _smooth_curve(preview), own & preview.is_smooth, "Curve"),
        _line(preview, Style.FALLBACK, preview.corrected.curve[0], ~own, "Fallback"),
    ]


def _per_injection(preview: Preview, statuses: list[Status]) -> list[Layer]:
    """Return a line of what was divided out, if that is not a smooth curve."""
    factor = preview.fit.injection_factor
    if preview.is_smooth and (factor is None or np.all(factor == 1)):
        return []
    run = preview.study.run
    where = _with_outcome(run, statuses, _OWN_CURVE) & (run.qcs | run.measured)
    label = "Second stage" if preview.is_smooth else "Predicted"
    return [_line(preview, Style.INJECTION_FACTOR, preview.corrected.curve[0], where, label)]


def _tube(preview: Preview, statuses: list[Status]) -> list[Layer]:
    """Return the band around the curve, if the method has one."""
    if preview.fit.tube is None:
        return []
    run, half_width = preview.study.run, preview.fit.tube[0]
    curve = np.where(_with_outcome(run, statuses, _OWN_CURVE), _smooth_curve(preview), np.nan)
    return [_band(run, curve, half_width, preview.fit.tube_label)]


def _corrected_tube(preview: Preview, statuses: list[Status]) -> list[Layer]:
    """Return a support vector fit's ε tube as the correction leaves it, around the QC level."""
    fit, run = preview.fit, preview.study.run
    if fit.tube is None or fit.support_vectors is None:
        return []
    divided = _with_outcome(run, statuses, (Outcome.DIVIDED,)) | (fit.operation is Operation.DIVIDE)
    half_width = fit.tube[0] * np.where(divided, preview.level / _smooth_curve(preview), 1)
    level = np.where(_with_outcome(run, statuses, _OWN_CURVE), preview.level, np.nan)
    return [_band(run, level, half_width, "")]


def _band(run: Run, middle: Floats, half_width: Floats, label: str) -> Band:
    x, low, high = (
        broken_at_batches(run, values)
        for values in (run.timeline, middle - half_width, middle + half_width)
    )
    return Band(style=Style.TUBE, x=x, low=low, high=high, label=label)


def _support(preview: Preview, statuses: list[Status]) -> list[Layer]:
    """Return markers on the support vectors, if the method has any."""
    if preview.fit.support_vectors is None:
        return []
    run = preview.study.run
    chosen = preview.fit.support_vectors[0] & _with_outcome(run, statuses, _OWN_CURVE)
    x, y = run.timeline[chosen], preview.before[0][chosen]
    return [Points(style=Style.SUPPORT, x=x, y=y, label="Support vector")]


def _other_injections(preview: Preview, y: Floats, floor: float, legend: bool) -> list[Layer]:
    """Return the points for everything but the detected QCs. Non-detects are drawn at `floor`."""
    run, detected = preview.study.run, ~np.isnan(y)
    y = np.where(detected, y, floor)
    groups = [
        (Style(kind.value), run.of_type(kind) & detected, type_title(kind))
        for kind in _DRAWING_ORDER
    ]
    groups.append((Style.NOT_DETECTED, run.included & ~detected, "Not detected"))
    groups.append((Style.EXCLUDED, ~run.included, "Excluded"))
    # The commonest markers are named above the first panel, and the rest above the second.
    return [
        _points(preview, style, chosen, y, label if legend == (style is Style.SAMPLE) else "")
        for style, chosen, label in groups
    ]


def _qcs(preview: Preview, y: Floats, legend: bool) -> list[Layer]:
    """Return the points for the QCs that were fitted and for those that were not."""
    qcs, used = preview.study.run.qcs & ~np.isnan(y), preview.fit.used_qcs[0]
    return [
        _points(preview, Style.QC_NOT_FITTED, qcs & ~used, y, "QC not fitted" if legend else ""),
        _points(preview, Style.QC, qcs & used, y, type_title(InjectionType.QC) if legend else ""),
    ]


def _points(preview: Preview, style: Style, chosen: Mask, y: Floats, label: str) -> Points:
    """Return clickable points whose tooltips give the value before and after correction."""
    run, places = preview.study.run, np.flatnonzero(chosen)

    def hover(index: int) -> str:
        place = places[index]
        before, after = preview.before[0, place], preview.corrected.values[0, place]
        reading = (
            "Not detected"
            if np.isnan(before)
            else f"{format_intensity(before)} → {format_intensity(after)}"
        )
        return f"{describe_injection(run.injections[place])}\n{reading}"

    return Points(
        style=style,
        x=run.timeline[places],
        y=y[places],
        ids=run.ids[places],
        hover=hover,
        label=label,
    )
