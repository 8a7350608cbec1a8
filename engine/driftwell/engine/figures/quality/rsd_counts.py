"""Views of the distribution of RSDs: cumulative, in bins, and by abundance."""

from dataclasses import replace

import numpy as np

from driftwell.engine.analysis.quality.before_after import Unavailable
from driftwell.engine.analysis.quality.headline import RSD_LIMITS, format_change, percent_below
from driftwell.engine.analysis.quality.precision import RsdBasis, abundance, precision
from driftwell.engine.charts.bars import grouped, named_ticks, stacked
from driftwell.engine.charts.model import (
    TABLE_STYLES,
    Bars,
    Emphasis,
    FeatureSet,
    Figure,
    Guide,
    IdKind,
    Layer,
    Line,
    Panel,
    Points,
    Style,
)
from driftwell.engine.figures.quality.request import ViewContent, ViewRequest, with_caption
from driftwell.engine.figures.quality.rsds import Rsds
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.text import format_intensity

_BIN, _GRADES = 10, 5
_FIFTHS = "weakest", "second weakest", "middle", "second strongest", "strongest"


def cumulative(request: ViewRequest) -> ViewContent:
    """Draw the percentage of features under each RSD."""
    rsds, limits = Rsds.of(request), np.array(RSD_LIMITS, np.float64)
    x = np.linspace(0, rsds.axis_limit(0.9), 600)
    layers: list[Layer] = []
    if rsds.basis is RsdBasis.HELD_OUT and request.before_after.fits_qcs:
        fitted = precision(request.before_after, RsdBasis.FITTED, request.task).rsd[1, rsds.columns]
        y, label = percent_below(fitted, x), "Fitted QCs (too optimistic)"
        layers.append(
            Line(style=Style.CORRECTED, x=x, y=y, label=label, dashed=True, emphasis=Emphasis.QUIET)
        )
    for side, (title, rsd) in enumerate(zip(request.titles(), rsds.values, strict=True)):
        style, shares = TABLE_STYLES[side], percent_below(rsd, limits)
        groups = [rsds.group(side, rsd < limit, f"under {limit}%") for limit in RSD_LIMITS]
        hover, names = [g.description for g in groups], [format_change([s], 0, "%") for s in shares]
        layers += [
            Line(style=style, x=x, y=percent_below(rsd, x), label=title, emphasis=Emphasis.STRONG),
            Points(
                style=style,
                x=limits,
                y=shares,
                groups=groups,
                names=names,
                below=True,
                hover=hover.__getitem__,
            ),
        ]
    guides = tuple(Guide(f"{limit}%", x=limit) for limit in RSD_LIMITS)
    figure = Figure(
        title="Cumulative RSD",
        subject=rsds.basis,
        x_label=f"{rsds.name} (%)",
        x_range=(0.0, float(x[-1])),
        y_range=(0.0, 106.0),
        panels=(Panel("", "Features under this RSD (%)", tuple(layers), guides=guides),),
        id_kind=IdKind.FEATURES,
    )
    return with_caption(
        figure, "The sooner a curve rises, the more features are precise.", rsds.caveats
    )


def _binned(rsd: Floats, count: int) -> Ints:
    """Return each RSD's bin. The last of the `count` bins has no upper limit."""
    return np.minimum(rsd // _BIN, count - 1).astype(np.int64)


def _bin_name(index: int, count: int) -> str:
    """Return a bin's tick label, such as "10–20"."""
    return f"{_BIN * index}–{_BIN * (index + 1)}" if index < count - 1 else f"≥ {_BIN * index}"


def _bin_phrase(index: int, count: int) -> str:
    """Describe a bin within a sentence, as in "of 10–20%"."""
    return f"of {_bin_name(index, count)}%" if index < count - 1 else f"of {_BIN * index}% or more"


def count_bars(style: Style, label: str, groups: list[FeatureSet]) -> Bars:
    """Return a clickable bar for each set of features, as tall as the set is large."""
    return Bars(
        style=style,
        label=label,
        x=np.arange(len(groups), dtype=np.float64),
        y=np.array([len(group.ids) for group in groups], np.float64),
        groups=groups,
        hover=lambda index: groups[index].description,
    )


def bins(request: ViewRequest) -> ViewContent:
    """Draw a histogram of the RSDs."""
    rsds = Rsds.of(request)
    count, series = round(rsds.axis_limit(0.95) / _BIN) + 1, []
    for side, (title, rsd) in enumerate(zip(request.titles(), rsds.values, strict=True)):
        groups = [
            rsds.group(side, _binned(rsd, count) == n, _bin_phrase(n, count)) for n in range(count)
        ]
        names = [f"{len(group.ids):,}" for group in groups]
        series.append(replace(count_bars(TABLE_STYLES[side], title, groups), names=names))
    ticks = named_ticks([_bin_name(index, count) for index in range(count)])
    figure = Figure(
        title="RSD bins",
        subject=rsds.basis,
        x_label=f"{rsds.name} (%)",
        x_range=(-0.6, count - 0.4),
        y_range=(0.0, 1.1 * max(bars.y.max() for bars in series)),
        panels=(Panel("", "Features", grouped(*series), x_ticks=ticks),),
        id_kind=IdKind.FEATURES,
    )
    return with_caption(
        figure, "A good correction moves features into the bins on the left.", rsds.caveats
    )


def by_abundance(request: ViewRequest) -> ViewContent:
    """Draw stacked bars of the RSD bins for each fifth of the features by intensity."""
    rsds = Rsds.of(request)
    levels = abundance(request.before_after, request.task)[rsds.columns]
    ranked = np.argsort(levels, kind="stable")[: np.isfinite(levels).sum()]
    if len(ranked) < len(_FIFTHS):
        raise Unavailable(f"This view needs at least {len(_FIFTHS)} features with an RSD.")
    fifths = np.array_split(ranked, len(_FIFTHS))
    members = [np.isin(np.arange(len(levels)), fifth) for fifth in fifths]
    ticks = named_ticks([format_intensity(np.median(levels[fifth])) for fifth in fifths])
    sizes, panels = np.array(list(map(len, fifths))), []
    for side, (title, rsd) in enumerate(zip(request.titles(), rsds.values, strict=True)):
        series = []
        for grade in range(_GRADES):
            within, extent = _binned(rsd, _GRADES) == grade, _bin_phrase(grade, _GRADES)
            groups = [
                rsds.group(side, within & member, extent, f"in the {name} fifth")
                for name, member in zip(_FIFTHS, members, strict=True)
            ]
            label = (f"{rsds.name} " if not grade else "") + f"{_bin_name(grade, _GRADES)}%"
            bars = count_bars(Style.GRADE, label, groups)
            series.append(replace(bars, series=grade, y=100 * bars.y / sizes))
        panels.append(Panel(title, "Features (%)", stacked(*series), x_ticks=ticks))
    source = "QC intensity" if request.before_after.study.run.qcs.any() else "intensity"
    figure = Figure(
        title="RSD by abundance",
        subject=rsds.basis,
        x_label=f"Median raw {source} of each fifth (a.u.)",
        x_range=(-0.6, len(_FIFTHS) - 0.4),
        y_range=(0.0, 101.0),
        panels=tuple(panels),
        columns=len(panels),
        id_kind=IdKind.FEATURES,
        shared_legend=True,
    )
    caption = (
        "Each bar is a fifth of the features, from weak to strong. Weak ones often stay noisy."
    )
    return with_caption(figure, caption, rsds.caveats)
