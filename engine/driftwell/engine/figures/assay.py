"""The plots of a targeted assay: an analyte and its standard, its curve, its dilution series."""

from collections.abc import Callable

import numpy as np

from driftwell.engine.analysis.assay.review import TOLERANCE, AssayReview, KnownPoint
from driftwell.engine.analysis.assay.tables import format_amount
from driftwell.engine.charts.model import (
    Figure,
    Guide,
    IdKind,
    Layer,
    Line,
    Panel,
    Points,
    Range,
    Style,
)
from driftwell.engine.charts.run_axis import (
    batch_sections,
    describe_injection,
    order_label,
    order_range,
    padded,
)
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.text import batch_title, format_intensity, percent
from driftwell.engine.steps.normalise import baseline_injections
from driftwell.engine.steps.standards.assignment import Divisors
from driftwell.engine.study.blocks import detected_rows
from driftwell.engine.study.injection import InjectionType, type_title
from driftwell.engine.study.model import Study
from driftwell.engine.study.run import Run

# The accuracy axis goes no further, and points beyond it are drawn at its edge.
_ACCURACY_LIMITS = 0, 200
_DRAWING_ORDER = (
    InjectionType.SAMPLE,
    InjectionType.CALIBRATOR,
    InjectionType.CONTROL,
    InjectionType.REFERENCE,
    InjectionType.QC,
)


def _points(
    run: Run,
    places: Ints,
    x: Floats,
    y: Floats,
    style: Style,
    label: str,
    note: Callable[[int], str],
) -> list[Layer]:
    """Return a layer of the injections at these places, if any has a value.

    `x`, `y` and `note` go by the position in the run.
    """
    places = places[np.isfinite(x[places]) & np.isfinite(y[places])]

    def hover(index: int) -> str:
        return f"{describe_injection(run.injections[places[index]])}\n{note(places[index])}"

    layer = Points(
        style=style, label=label, x=x[places], y=y[places], ids=run.ids[places], hover=hover
    )
    return [layer] if len(places) else []


def _log_range(values: Floats) -> Range:
    logs = np.log(values[values > 0]) if (values > 0).any() else np.zeros(1)
    low, high = np.exp(padded(logs.min() - 0.05, logs.max() + 0.05, 0.05))
    return float(low), float(high)


def standard_figure(divisors: Divisors, column: int) -> Figure:
    """Plot an analyte, its standard and their ratio along the run, each relative to its median."""
    study = divisors.assignment.study
    run, name, own = study.run, study.features.distinct_names[column], slice(column, column + 1)
    values, (factors, _) = detected_rows(study.intensities, run, own), divisors.factors(own)
    rows = np.vstack([values, factors, values / np.nan_to_num(factors, nan=1.0)])
    rows /= rowstats.median(rowstats.select_columns(rows, baseline_injections(run)))[:, None]
    is_divided = divisors.assignment.is_divided[column]
    titles = (
        name if is_divided else f"{name}, without a standard",
        f"Standard: {divisors.assignment.title(column)}",
        "Divided by the standard",
    )

    def panel(index: int) -> Panel:
        y, layers = rows[index], list[Layer]()
        for kind in _DRAWING_ORDER:
            places, style = np.flatnonzero(run.of_type(kind)), Style(kind.value)
            layers += _points(
                run,
                places,
                run.timeline,
                y,
                style,
                type_title(kind),
                lambda n: f"{y[n]:.0%} of usual",
            )
        label = "" if index else "Signal / its median"
        return Panel(titles[index], label, tuple(layers), batch_sections(run, named=False))

    shown = np.any([run.of_type(kind) for kind in _DRAWING_ORDER], axis=0)
    panels = tuple(map(panel, range(3) if is_divided else [0]))
    return Figure(
        title=f"{name} and its standard",
        subject=column,
        x_label=order_label(run),
        x_range=order_range(run),
        y_range=_log_range(rows[:, shown]),
        panels=panels,
        log_y=True,
        columns=len(panels),
        id_kind=IdKind.INJECTIONS,
        shared_legend=True,
    )


def calibration_figure(review: AssayReview, column: int) -> Figure:
    """Plot an analyte's curves on log scales, beside the accuracy of each known point."""
    run, found, points = review.study.run, review.calibrated[column], review.points[column]
    name, flags = review.study.features.distinct_names[column], review.flags(column)
    by_place = {point.place: point for point in points}
    accuracy = np.full(len(run.rows), np.nan)
    accuracy[list(by_place)] = np.clip([point.accuracy for point in points], *_ACCURACY_LIMITS)

    def note(place: int) -> str:
        text = f"Found {format_amount(found.concentrations[place])}"
        if point := by_place.get(place):
            text = f"Known {format_amount(point.known)}, found {format_amount(point.found)}"
            text += f" ({percent(point.accuracy)})"
        return f"{text}\n{flags[place]}".strip()

    def known_layers(y: Floats) -> list[Layer]:
        def layer(style: Style, label: str, chosen: Callable[[KnownPoint], bool]) -> list[Layer]:
            places = np.array([point.place for point in points if chosen(point)], np.int64)
            return _points(run, places, found.known, y, style, label, note)

        def used(kind: InjectionType) -> Callable[[KnownPoint], bool]:
            return lambda point: point.is_used and point.injection.type is kind

        return [
            *layer(Style.CONTROL, "Control", used(InjectionType.CONTROL)),
            *layer(Style.CALIBRATOR, "Calibrator", used(InjectionType.CALIBRATOR)),
            *layer(Style.EXCLUDED, "Excluded", lambda point: not point.is_used),
            *layer(Style.FLAGGED, "Flagged", lambda p: p.is_used and bool(flags[p.place])),
        ]

    lines, distinct = list[Layer](), dict(zip(found.curves, run.batches, strict=False))
    for series, (curve, batch) in enumerate(distinct.items()):
        x = np.geomspace(curve.lowest, curve.highest, 60)
        y = curve.intercept + curve.slope * x
        is_shared = found.curves.count(curve) > 1 or len(distinct) == 1
        label = "Curve" if is_shared else batch_title(batch.label)
        style = Style.CURVE if len(distinct) == 1 else Style.SERIES
        lines.append(
            Line(style=style, series=series, label=label, x=x, y=np.where(y > 0, y, np.nan))
        )
    measured = np.flatnonzero(run.measured)
    samples = _points(
        run, measured, found.concentrations, found.responses, Style.SAMPLE, "Sample", note
    )
    shown = [*by_place, *measured]
    reach = max(2.0 * TOLERANCE, 1.1 * np.fmax.reduce(np.abs(accuracy - 100), initial=0))
    guides = [Guide(y=100), *(Guide(y=100 + side * TOLERANCE, is_limit=True) for side in (-1, 1))]
    is_ratio = review.divisors.assignment.is_divided[column]
    return Figure(
        title=f"Calibration of {name}",
        subject=column,
        x_label=f"Concentration ({review.units[column] or 'as given'})",
        x_range=_log_range(np.r_[found.known, found.concentrations[measured]]),
        y_range=_log_range(found.responses[shown]),
        panels=(
            Panel(
                name,
                "Response to standard" if is_ratio else "Response (area)",
                (*samples, *lines, *known_layers(found.responses)),
                log_y=True,
            ),
            Panel(
                "Accuracy",
                "Found / known (%)",
                tuple(known_layers(accuracy)),
                guides=tuple(guides),
                x_range=_log_range(found.known),
                y_range=(100 - reach, 100 + reach),
            ),
        ),
        columns=2,
        log_x=True,
        id_kind=IdKind.INJECTIONS,
        shared_legend=True,
    )


def response_figure(study: Study, column: int, places: Ints, levels: Floats) -> Figure:
    """Plot a feature's raw intensity against the levels of a dilution series, with its line."""
    run, name = study.run, study.features.distinct_names[column]
    (y,) = detected_rows(study.intensities, run, slice(column, column + 1))
    x = np.full(len(y), np.nan)
    x[places] = 100 * levels / levels.max()
    (line,) = rowstats.fit_line(x[places], y[None, places], at := np.sort(x[places]))
    top, kind = np.fmax.reduce(y[places], initial=0) or 1.0, run.injections[places[0]].type
    layers = [
        Line(style=Style.CURVE, label="Straight line", x=at, y=line),
        *_points(
            run, places, x, y, Style(kind.value), type_title(kind), lambda n: format_intensity(y[n])
        ),
        *_points(
            run,
            places[np.isnan(y[places])],
            x,
            np.zeros(len(y)),
            Style.NOT_DETECTED,
            "Not detected",
            lambda _: "Not detected",
        ),
    ]
    samples = y[None, run.of_type(InjectionType.SAMPLE)]
    (typical,) = rowstats.median(samples)
    guides = (Guide("Median of the samples", y=typical),) if typical > 0 else ()
    return Figure(
        title=f"Response curve of {name}",
        subject=column,
        x_label="Concentration (% of the highest level)",
        x_range=padded(0, 100, 0.04),
        y_range=padded(0, np.fmax(top, typical), 0.08),
        panels=(Panel(name, "Raw intensity", tuple(layers), guides=guides),),
        id_kind=IdKind.INJECTIONS,
    )
