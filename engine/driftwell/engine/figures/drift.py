"""A feature against run order, before and after correction."""

import numpy as np

from driftwell.engine.arrays import Floats, Mask
from driftwell.engine.figures.model import (
    Band,
    Figure,
    Ink,
    Layer,
    Line,
    Panel,
    Points,
    Range,
    Section,
)
from driftwell.engine.injection import Injection, InjectionType, type_title
from driftwell.engine.preview import Preview
from driftwell.engine.run import Run
from driftwell.engine.status import Outcome, Status
from driftwell.engine.text import batch_title, exact, intensity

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
    x_range = _padded(run.timeline[span][0] - 0.5, run.timeline[span][-1] + 0.5, 0.012)
    y_range, floor = _y_range(np.concatenate([before[span], after[span]]), log_y)
    statuses = [Status.of(record) for record in preview.corrected.statuses[0]]

    level = np.where(np.isnan(preview.corrected.curve[0]), np.nan, preview.fit.level[0])
    before_layers = [
        *_tube(preview, statuses),
        *_other_injections(preview, before, floor, legend=True),
        *_curves(preview, statuses),
        *_qcs(preview, before, legend=True),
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
        x_label="Run order (batches end to end)" if run.restarts else "Run order (injection)",
        x_range=x_range,
        y_range=y_range,
        panels=(
            Panel("Before", "Intensity (a.u.)", _drawn(before_layers), _batches(run, statuses)),
            Panel("After", "Intensity (a.u.)", _drawn(after_layers), _batches(run, None)),
        ),
        log_y=log_y,
    )


def _drawn(layers: list[Layer]) -> tuple[Layer, ...]:
    return tuple(
        layer
        for layer in layers
        if np.isfinite(layer.low if isinstance(layer, Band) else layer.y).any()
    )


def _padded(low: float, high: float, share: float) -> Range:
    margin = (high - low) * share
    return float(low - margin), float(high + margin)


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


def _batches(run: Run, statuses: list[Status] | None) -> tuple[Section, ...]:
    firsts = [run.timeline[batch.span.start] for batch in run.batches]
    lasts = [run.timeline[batch.span.stop - 1] for batch in run.batches]
    between = [(last + first) / 2 for last, first in zip(lasts, firsts[1:], strict=False)]
    edges = [firsts[0] - 0.5, *between, lasts[-1] + 0.5]
    sections = []
    for index, batch in enumerate(run.batches):
        label = note = ""
        if statuses is not None:
            label = batch_title(batch.label)
            if statuses[index].outcome not in (Outcome.FITTED, Outcome.KEPT):
                note = statuses[index].word
        sections.append(Section(edges[index], edges[index + 1], label, note))
    return tuple(sections)


def _in_batches(run: Run, statuses: list[Status], outcomes: tuple[Outcome, ...]) -> Mask:
    sizes = [batch.span.stop - batch.span.start for batch in run.batches]
    return np.repeat([status.outcome in outcomes for status in statuses], sizes)


def _broken_at_batches(run: Run, values: Floats) -> Floats:
    return np.insert(values, [batch.span.start for batch in run.batches[1:]], np.nan)


def _curves(preview: Preview, statuses: list[Status]) -> list[Layer]:
    run, curve = preview.study.run, preview.corrected.curve[0]
    own = _in_batches(run, statuses, _OWN_CURVE)
    x = _broken_at_batches(run, run.timeline)
    return [
        Line(ink=ink, x=x, y=_broken_at_batches(run, np.where(where, curve, np.nan)), label=label)
        for ink, where, label in ((Ink.CURVE, own, "Curve"), (Ink.FALLBACK, ~own, "Fallback"))
    ]


def _tube(preview: Preview, statuses: list[Status]) -> list[Layer]:
    if preview.fit.tube is None:
        return []
    run, half_width = preview.study.run, preview.fit.tube[0]
    curve = np.where(_in_batches(run, statuses, _OWN_CURVE), preview.corrected.curve[0], np.nan)
    x, low, high = (
        _broken_at_batches(run, values)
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


def describe_injection(injection: Injection) -> str:
    facts = [type_title(injection.type), batch_title(injection.batch)]
    facts.append(f"order {exact(injection.order)}")
    if injection.group:
        facts.append(f"group {injection.group}")
    lines = [injection.name, " · ".join(facts)]
    if injection.exclusion:
        lines.append(f"Excluded: {injection.exclusion}")
    return "\n".join(lines)
