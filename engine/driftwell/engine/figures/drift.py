"""A feature against run order, before and after correction."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from driftwell.engine.charts.model import Band, Figure, Ink, Layer, Line, Panel, Points, Range
from driftwell.engine.charts.run_axis import (
    batch_sections,
    broken_at_batches,
    describe_injection,
    order_label,
    order_range,
)
from driftwell.engine.pipeline.preview import Preview
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.runtime.text import intensity
from driftwell.engine.steps.status import Outcome, Status
from driftwell.engine.study.injection import InjectionType, type_title
from driftwell.engine.study.run import Run

# The one that leaves the fewest places empty is taken.
_GRID_COLUMNS = (3, 4, 5)
# Samples first, so that the rarer types lie on top of them.
_DRAWING_ORDER = (
    InjectionType.SAMPLE,
    InjectionType.BLANK,
    InjectionType.CONDITIONING,
    InjectionType.DILUTION,
    InjectionType.REFERENCE,
)
_OWN_CURVE = (Outcome.FITTED, Outcome.DIVIDED, Outcome.NO_GAIN, Outcome.BY_MEDIAN)


def drift_figure(preview: Preview, log_y: bool, batch: str | None = None) -> Figure:
    """Both panels share their scales, which fit `batch` if one is given."""
    run, features = preview.study.run, preview.study.features
    before, after = preview.before[0], preview.corrected.values[0]
    span = next((b.span for b in run.batches if b.label == batch), slice(None))
    y_range, floor = _y_range(np.concatenate([before[span], after[span]]), log_y)
    statuses = [Status.of(record) for record in preview.corrected.statuses[0]]

    notes = [s.word * (s.outcome not in (Outcome.FITTED, Outcome.KEPT)) for s in statuses]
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
        *_other_injections(preview, after, floor, legend=False),
        Line(ink=Ink.LEVEL, x=run.timeline, y=level, label="QC level"),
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
                _drawn(before_layers),
                batch_sections(run, notes),
            ),
            Panel(
                preview.after_title,
                "Intensity (a.u.)",
                _drawn(after_layers),
                batch_sections(run, named=False),
            ),
        ),
        log_y=log_y,
    )


def side_by_side(titled: Sequence[tuple[str, Preview]], log_y: bool, batch: str | None) -> Figure:
    """One feature as each of several recipes leaves it."""
    first = titled[0][1]
    run, features = first.study.run, first.study.features
    span = next((b.span for b in run.batches if b.label == batch), slice(None))
    # A blank is next to nothing, and one method's wild value would flatten every panel.
    shown = [each.corrected.values[0, span][(run.qcs | run.measured)[span]] for _, each in titled]
    highest = rowstats.median(np.array([[np.nanmax(row, initial=0) for row in shown]]))[0]
    y_range, floor = _y_range(np.minimum(np.concatenate(shown), 1.2 * highest), log_y)
    panels = []
    for title, preview in titled:
        after = preview.corrected.values[0]
        layers = [*_other_injections(preview, after, floor, False), *_qcs(preview, after, False)]
        unnamed = _drawn([replace(layer, label="") for layer in layers])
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


def _drawn(layers: list[Layer]) -> tuple[Layer, ...]:
    return tuple(
        layer
        for layer in layers
        if np.isfinite(layer.low if isinstance(layer, Band) else layer.y).any()
    )


def _y_range(values: Floats, log_y: bool) -> tuple[Range, float]:
    """The range to show, and the height near its foot at which non-detects are marked."""
    seen = values[~np.isnan(values)]
    low, high = (seen.min(), seen.max()) if len(seen) else (1.0, 10.0)
    if not log_y:
        return (-0.04 * high, 1.14 * high), 0.0
    bottom, top = np.log10(low), np.log10(high)
    height = max(top - bottom, 0.2)
    limits = 10 ** np.clip([bottom - 0.12 * height, top + 0.16 * height], -300, 300)
    return (limits[0], limits[1]), float(10 ** (bottom - 0.08 * height))


def _in_batches(run: Run, statuses: list[Status], outcomes: tuple[Outcome, ...]) -> Mask:
    sizes = [batch.span.stop - batch.span.start for batch in run.batches]
    return np.repeat([status.outcome in outcomes for status in statuses], sizes)


def _line(preview: Preview, ink: Ink, y: Floats, where: Mask, label: str) -> Line:
    run = preview.study.run
    x, y = (broken_at_batches(run, each) for each in (run.timeline, np.where(where, y, np.nan)))
    return Line(ink=ink, x=x, y=y, label=label)


def _smooth_curve(preview: Preview) -> Floats:
    factor, curve = preview.fit.injection_factor, preview.corrected.curve[0]
    smooth: Floats = curve if factor is None else curve / factor[0]
    return smooth


def _curves(preview: Preview, statuses: list[Status]) -> list[Layer]:
    own = _in_batches(preview.study.run, statuses, _OWN_CURVE)
    return [
        _line(preview, Ink.CURVE, _smooth_curve(preview), own & preview.is_smooth, "Curve"),
        _line(preview, Ink.FALLBACK, preview.corrected.curve[0], ~own, "Fallback"),
    ]


def _per_injection(preview: Preview, statuses: list[Status]) -> list[Layer]:
    """What was divided out, where that differs from one injection to the next."""
    factor = preview.fit.injection_factor
    if preview.is_smooth and (factor is None or np.all(factor == 1)):
        return []
    run = preview.study.run
    where = _in_batches(run, statuses, _OWN_CURVE) & (run.qcs | run.measured)
    label = "Second stage" if preview.is_smooth else "Predicted"
    return [_line(preview, Ink.INJECTION_FACTOR, preview.corrected.curve[0], where, label)]


def _tube(preview: Preview, statuses: list[Status]) -> list[Layer]:
    if preview.fit.tube is None:
        return []
    run, half_width = preview.study.run, preview.fit.tube[0]
    curve = np.where(_in_batches(run, statuses, _OWN_CURVE), _smooth_curve(preview), np.nan)
    x, low, high = (
        broken_at_batches(run, values)
        for values in (run.timeline, curve - half_width, curve + half_width)
    )
    return [Band(ink=Ink.TUBE, x=x, low=low, high=high, label=preview.fit.tube_label)]


def _support(preview: Preview, statuses: list[Status]) -> list[Layer]:
    if preview.fit.support is None:
        return []
    run = preview.study.run
    chosen = preview.fit.support[0] & _in_batches(run, statuses, _OWN_CURVE)
    x, y = run.timeline[chosen], preview.before[0][chosen]
    return [Points(ink=Ink.SUPPORT, x=x, y=y, label="Support vector")]


def _other_injections(preview: Preview, y: Floats, floor: float, legend: bool) -> list[Layer]:
    run, detected = preview.study.run, ~np.isnan(y)
    y = np.where(detected, y, floor)
    groups = [
        (Ink(kind.value), run.of_type(kind) & detected, type_title(kind)) for kind in _DRAWING_ORDER
    ]
    groups.append((Ink.NOT_DETECTED, run.included & ~detected, "Not detected"))
    groups.append((Ink.EXCLUDED, ~run.included, "Excluded"))
    # The commonest markers are named above the first panel, and the rest above the second.
    return [
        _points(preview, ink, chosen, y, label if legend == (ink is Ink.SAMPLE) else "")
        for ink, chosen, label in groups
    ]


def _qcs(preview: Preview, y: Floats, legend: bool) -> list[Layer]:
    qcs, used = preview.study.run.qcs & ~np.isnan(y), preview.fit.used[0]
    return [
        _points(preview, Ink.QC_NOT_FITTED, qcs & ~used, y, "QC not fitted" * legend),
        _points(preview, Ink.QC, qcs & used, y, type_title(InjectionType.QC) * legend),
    ]


def _points(preview: Preview, ink: Ink, chosen: Mask, y: Floats, label: str) -> Points:
    run, places = preview.study.run, np.flatnonzero(chosen)

    def hover(index: int) -> str:
        place = places[index]
        before, after = preview.before[0, place], preview.corrected.values[0, place]
        reading = (
            "Not detected" if np.isnan(before) else f"{intensity(before)} → {intensity(after)}"
        )
        return f"{describe_injection(run.injections[place])}\n{reading}"

    return Points(
        ink=ink, x=run.timeline[places], y=y[places], ids=run.ids[places], hover=hover, label=label
    )
