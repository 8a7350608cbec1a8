"""How many features have which RSD: cumulatively, in bins, and by abundance."""

from dataclasses import replace

import numpy as np

from driftwell.engine.analysis.evidence import Unavailable
from driftwell.engine.analysis.headline import LIMITS, change
from driftwell.engine.analysis.precision import Basis, abundance, precision
from driftwell.engine.charts.bars import grouped, named_ticks, stacked
from driftwell.engine.charts.model import (
    Bars,
    Emphasis,
    Figure,
    Group,
    Guide,
    Ink,
    Layer,
    Line,
    Panel,
    Picks,
    Points,
)
from driftwell.engine.figures.quality.request import SIDE_INKS, Request, Shown, shown
from driftwell.engine.figures.quality.rsds import Rsds
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.text import intensity

_BIN, _GRADES = 10, 5
_FIFTHS = "weakest", "second weakest", "middle", "second strongest", "strongest"


def _shares_under(rsd: Floats, limits: Floats) -> Floats:
    return 100 * np.searchsorted(np.sort(rsd), limits) / len(rsd)


def cumulative(request: Request) -> Shown:
    rsds, limits = Rsds.of(request), np.array(LIMITS, np.float64)
    x = np.linspace(0, rsds.ceiling(0.9), 600)
    layers: list[Layer] = []
    if rsds.basis is Basis.HELD_OUT and request.evidence.fits_qcs:
        fitted = precision(request.evidence, Basis.FITTED, request.task).rsd[1, rsds.columns]
        y, label = _shares_under(fitted, x), "Fitted QCs, which flatter"
        layers.append(
            Line(ink=Ink.CORRECTED, x=x, y=y, label=label, dashed=True, emphasis=Emphasis.QUIET)
        )
    for side, (title, rsd) in enumerate(zip(request.titles(), rsds.sides, strict=True)):
        ink, shares = SIDE_INKS[side], _shares_under(rsd, limits)
        groups = [rsds.group(side, rsd < limit, f"under {limit}%") for limit in LIMITS]
        hover, names = [g.description for g in groups], [change([s], 0, "%") for s in shares]
        layers += [
            Line(ink=ink, x=x, y=_shares_under(rsd, x), label=title, emphasis=Emphasis.STRONG),
            Points(
                ink=ink,
                x=limits,
                y=shares,
                groups=groups,
                names=names,
                below=True,
                hover=hover.__getitem__,
            ),
        ]
    guides = tuple(Guide(f"{limit}%", x=limit) for limit in LIMITS)
    figure = Figure(
        title="Cumulative RSD",
        subject=rsds.basis,
        x_label=f"{rsds.name} (%)",
        x_range=(0.0, float(x[-1])),
        y_range=(0.0, 106.0),
        panels=(Panel("", "Features under this RSD (%)", tuple(layers), guides=guides),),
        picks=Picks.FEATURES,
    )
    return shown(figure, "The sooner a curve rises, the more features are precise.", rsds.caveats)


def _binned(rsd: Floats, count: int) -> Ints:
    return np.minimum(rsd // _BIN, count - 1).astype(np.int64)


def _bin_name(index: int, count: int) -> str:
    return f"{_BIN * index}–{_BIN * (index + 1)}" if index < count - 1 else f"≥ {_BIN * index}"


def _extent(index: int, count: int) -> str:
    return f"of {_bin_name(index, count)}%" if index < count - 1 else f"of {_BIN * index}% or more"


def _bars(ink: Ink, label: str, groups: list[Group]) -> Bars:
    return Bars(
        ink=ink,
        label=label,
        x=np.arange(len(groups), dtype=np.float64),
        y=np.array([len(group.ids) for group in groups], np.float64),
        groups=groups,
        hover=lambda index: groups[index].description,
    )


def bins(request: Request) -> Shown:
    rsds = Rsds.of(request)
    count, series = round(rsds.ceiling(0.95) / _BIN) + 1, []
    for side, (title, rsd) in enumerate(zip(request.titles(), rsds.sides, strict=True)):
        groups = [
            rsds.group(side, _binned(rsd, count) == n, _extent(n, count)) for n in range(count)
        ]
        names = [f"{len(group.ids):,}" for group in groups]
        series.append(replace(_bars(SIDE_INKS[side], title, groups), names=names))
    ticks = named_ticks([_bin_name(index, count) for index in range(count)])
    figure = Figure(
        title="RSD bins",
        subject=rsds.basis,
        x_label=f"{rsds.name} (%)",
        x_range=(-0.6, count - 0.4),
        y_range=(0.0, 1.1 * max(bars.y.max() for bars in series)),
        panels=(Panel("", "Features", grouped(*series), x_ticks=ticks),),
        picks=Picks.FEATURES,
    )
    return shown(
        figure, "A good correction moves features into the bins on the left.", rsds.caveats
    )


def by_abundance(request: Request) -> Shown:
    rsds = Rsds.of(request)
    levels = abundance(request.evidence, request.task)[rsds.columns]
    ranked = np.argsort(levels, kind="stable")[: np.isfinite(levels).sum()]
    if len(ranked) < len(_FIFTHS):
        raise Unavailable(f"This view needs at least {len(_FIFTHS)} features with an RSD.")
    fifths = np.array_split(ranked, len(_FIFTHS))
    members = [np.isin(np.arange(len(levels)), fifth) for fifth in fifths]
    ticks = named_ticks([intensity(np.median(levels[fifth])) for fifth in fifths])
    sizes, panels = np.array(list(map(len, fifths))), []
    for side, (title, rsd) in enumerate(zip(request.titles(), rsds.sides, strict=True)):
        series = []
        for grade in range(_GRADES):
            within, extent = _binned(rsd, _GRADES) == grade, _extent(grade, _GRADES)
            groups = [
                rsds.group(side, within & member, extent, f"in the {name} fifth")
                for name, member in zip(_FIFTHS, members, strict=True)
            ]
            label = f"{rsds.name} " * (not grade) + f"{_bin_name(grade, _GRADES)}%"
            bars = _bars(Ink.GRADE, label, groups)
            series.append(replace(bars, series=grade, y=100 * bars.y / sizes))
        panels.append(Panel(title, "Features (%)", stacked(*series), x_ticks=ticks))
    source = "QC intensity" if request.evidence.study.run.qcs.any() else "intensity"
    figure = Figure(
        title="RSD by abundance",
        subject=rsds.basis,
        x_label=f"Median raw {source} of each fifth (a.u.)",
        x_range=(-0.6, len(_FIFTHS) - 0.4),
        y_range=(0.0, 101.0),
        panels=tuple(panels),
        columns=len(panels),
        picks=Picks.FEATURES,
        shared_legend=True,
    )
    reading = (
        "Each bar is a fifth of the features, from weak to strong. Weak ones often stay noisy."
    )
    return shown(figure, reading, rsds.caveats)
