"""Score plots of the injections, and the loadings and distances that go with a PCA."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from driftwell.engine.analysis.multivariate.forests import MAP_TREES, forest_maps
from driftwell.engine.analysis.multivariate.pca import (
    FIRST_TWO,
    MAX_FOR_DISTANCES,
    Components,
    median_distance,
    principal_components,
    projections,
)
from driftwell.engine.analysis.multivariate.scaling import choose_subset
from driftwell.engine.analysis.quality.before_after import Unavailable
from driftwell.engine.charts.bars import grouped, named_ticks
from driftwell.engine.charts.model import (
    TABLE_STYLES,
    Bars,
    Emphasis,
    Figure,
    Guide,
    IdKind,
    Line,
    Panel,
    Points,
    Style,
)
from driftwell.engine.figures.quality.colouring import Colouring
from driftwell.engine.figures.quality.request import (
    ViewContent,
    ViewRequest,
    data_range,
    feature_hover,
    with_caption,
)
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.study.injection import TYPE_NOUNS, InjectionType

_ORIGIN = Guide(x=0), Guide(y=0)
# A longer one would cover the points. Hovering gives it.
_LONGEST_NAME = 18
_ELLIPSE = "Hotelling's T², 95%"


def _axis_names(
    model: Components, whose: str = "", axes: tuple[int, int] = FIRST_TWO.axes
) -> tuple[str, str]:
    """Return the labels of two components, with the variance that each explains."""
    pairs = zip(axes, model.explained, strict=True)
    first, second = (f"{whose}PC{axis + 1} ({share:.0f}%)" for axis, share in pairs)
    return first, second


def _notes(request: ViewRequest) -> tuple[str, str]:
    """Return the caveats about fitted QCs and about the features left out."""
    study = request.before_after.study
    caveat = "The curve was fitted to the QCs, so they look better than they are."
    return (
        caveat if request.before_after.fits_qcs else "",
        choose_subset(request.before_after, request.task).note(len(study.features)),
    )


def _score_figure(
    request: ViewRequest,
    title: str,
    places: Ints,
    sides: list[Floats],
    names: Sequence[tuple[str, str]],
) -> Figure:
    """Plot the injections in two dimensions, with a panel for each table."""
    colouring = Colouring(request.before_after.study, request.colour)
    return Figure(
        title=title,
        subject=title,
        x_label="",
        x_range=data_range(*(xy[:, 0] for xy in sides)),
        y_range=data_range(*(xy[:, 1] for xy in sides)),
        panels=tuple(
            Panel(heading, y_name, colouring.layers(places, xy), x_label=x_name)
            for heading, xy, (x_name, y_name) in zip(
                request.fitted_titles(), sides, names, strict=True
            )
        ),
        columns=len(sides),
        id_kind=IdKind.INJECTIONS,
        colours=colouring.scale,
        shared_legend=True,
    )


def pca(request: ViewRequest) -> ViewContent:
    """Draw the PCA scores of each table, inside Hotelling's ellipse."""
    models = principal_components(request.before_after, request.task, request.pca)
    names = [_axis_names(model, axes=request.pca.axes) for model in models]
    title = "PCA of the logarithms" if request.pca.log else "PCA"
    figure = _score_figure(request, title, models[0].places, [m.scores for m in models], names)
    angles, panels = np.linspace(0, 2 * np.pi, 120), []
    outlines = [m.hotelling_radii()[:, None] * [np.cos(angles), np.sin(angles)] for m in models]
    for panel, (x, y) in zip(figure.panels, outlines, strict=True):
        ellipse = Line(
            style=Style.RAW, x=x, y=y, dashed=True, emphasis=Emphasis.QUIET, label=_ELLIPSE
        )
        panels.append(replace(panel, layers=(ellipse, *panel.layers)))
    points = np.hstack([*outlines, *(model.scores.T for model in models)])
    x_range, y_range = map(data_range, points)
    figure = replace(
        figure, subject=request.pca, panels=tuple(panels), x_range=x_range, y_range=y_range
    )
    caption = "Injections that are alike lie together. Batches and run order should not show."
    return with_caption(figure, caption, *_notes(request))


def projection(request: ViewRequest) -> ViewContent:
    """Draw both tables projected on the PCA of the raw QCs."""
    models = projections(request.before_after, request.task)
    scores, names = [m.scores for m in models], [_axis_names(m, "Raw QCs' ") for m in models]
    figure = _score_figure(
        request, "Projection on the raw QCs' model", models[0].places, scores, names
    )
    caption = (
        "The axes are the two main ways in which the raw QCs drifted. Samples that spread along "
        "them drifted too, and should draw together."
    )
    return with_caption(figure, caption, *_notes(request))


def forest_map(request: ViewRequest) -> ViewContent:
    """Draw the injections by their random-forest proximities."""
    study = request.before_after.study
    chosen, maps = forest_maps(request.before_after, request.task)
    names = [("Dimension 1", "Dimension 2")] * len(maps)
    total = int((study.run.qcs | study.run.measured).sum())
    return with_caption(
        _score_figure(request, "Random-forest map", chosen.places, maps, names),
        f"Injections lie together if {MAP_TREES} trees, told nothing about them, often put them in "
        "one leaf. Batches should mix.",
        _notes(request)[0],
        f"Shows {len(chosen.places):,} of {total:,} injections."
        if len(chosen.places) < total
        else "",
        chosen.note(len(study.features)),
    )


def loadings(request: ViewRequest) -> ViewContent:
    """Draw the PCA loadings, naming the most extreme features."""
    models = principal_components(request.before_after, request.task, request.pca)
    features, axes = request.before_after.study.features, request.pca.axes

    def panel(side: int, title: str) -> Panel:
        model, (x_name, y_name) = models[side], _axis_names(models[side], "Loading on ", axes)
        x, y = model.loadings.T
        names = [""] * len(x)
        for index in (x.argmin(), x.argmax(), y.argmin(), y.argmax()):
            name = features.names[model.columns[index]]
            names[index] = name if len(name) <= _LONGEST_NAME else ""
        points = Points(
            style=TABLE_STYLES[side],
            emphasis=Emphasis.QUIET,
            x=x,
            y=y,
            ids=features.ids[model.columns],
            names=names,
            hover=feature_hover(
                features,
                model.columns,
                lambda n: f"PC{axes[0] + 1} {x[n]:.3f}, PC{axes[1] + 1} {y[n]:.3f}",
            ),
        )
        return Panel(title, y_name, (points,), guides=_ORIGIN, x_label=x_name)

    figure = Figure(
        title="PCA loadings",
        subject=request.pca,
        x_label="",
        x_range=data_range(np.zeros(1), *(model.loadings[:, 0] for model in models)),
        y_range=data_range(np.zeros(1), *(model.loadings[:, 1] for model in models)),
        panels=tuple(panel(side, title) for side, title in enumerate(request.titles())),
        columns=len(models),
        id_kind=IdKind.FEATURES,
    )
    caption = (
        "Features far from the origin shape the PCA, and are high in injections on their side."
    )
    return with_caption(figure, caption, _notes(request)[1])


def _furthest(scores: Floats) -> int:
    """Return the index of the point that lies furthest from the median."""
    return int(np.linalg.norm(scores - np.median(scores, axis=0), axis=1).argmax())


def distances(request: ViewRequest) -> ViewContent:
    """Draw the median distance in the PCA between injections of each type."""
    data, run = request.before_after, request.before_after.study.run
    models = {"In each table's own PCA": principal_components(data, request.task.part(0, 0.7))}
    with suppress(Unavailable):
        models["In the raw QCs' model"] = projections(data, request.task.part(0.7, 1))
    kinds = InjectionType.QC, InjectionType.REFERENCE, InjectionType.SAMPLE
    sizes = {kind: size for kind in kinds if (size := run.of_type(kind).sum()) > 1}
    names = [TYPE_NOUNS[kind][1].removeprefix("pooled ") for kind in sizes]
    names = [name[0].upper() + name[1:] for name in names]
    names = [name + (" (fitted)" if name == "QCs" and data.fits_qcs else "") for name in names]

    def bars(side: int, model: Components) -> Bars:
        members = [run.of_type(kind)[model.places] for kind in sizes]
        y = np.array([median_distance(model.scores[each]) for each in members])
        furthest = [model.places[each][_furthest(model.scores[each])] for each in members]
        title = data.tables[side].title
        return Bars(
            style=TABLE_STYLES[side],
            label=title,
            x=np.arange(len(y), dtype=np.float64),
            y=y,
            ids=run.ids[furthest],
            names=[f"{value:.1f}" for value in y],
            hover=lambda n: (
                f"{names[n]} · {title}\nMedian distance {y[n]:.3g}\n"
                f"Furthest out: {run.injections[furthest[n]].name}"
            ),
        )

    panels = []
    for title, sides in models.items():
        series = grouped(*(bars(side, model) for side, model in enumerate(sides)))
        y_range = 0.0, 1.1 * max(each.y.max() for each in series) or 1.0
        y_name = "Median distance in PC1–PC2"
        panels.append(Panel(title, y_name, series, y_range=y_range, x_ticks=named_ticks(names)))
    figure = Figure(
        title="Median PCA distances",
        subject="distances",
        x_label="",
        x_range=(-0.6, len(names) - 0.4),
        y_range=(0.0, 1.0),
        panels=tuple(panels),
        columns=len(panels),
        id_kind=IdKind.INJECTIONS,
        shared_legend=True,
    )
    return with_caption(
        figure,
        "QCs and references should lie much closer to each other than samples do.",
        request.if_corrected("Only in the raw QCs' model are raw and corrected on one scale."),
        "That model needs 3 pooled QCs." if len(models) == 1 and data.result is not None else "",
        f"Uses {MAX_FOR_DISTANCES:,} of each type."
        if max(sizes.values()) > MAX_FOR_DISTANCES
        else "",
        _notes(request)[1],
    )
