"""The view of missing values: by feature, by injection, by batch and by group."""

from collections.abc import Mapping

import numpy as np

from driftwell.engine.analysis.quality.before_after import Unavailable
from driftwell.engine.analysis.quality.missingness import Missingness, Share
from driftwell.engine.charts.bars import named_ticks
from driftwell.engine.charts.model import Bars, FeatureSet, Figure, IdKind, Panel, Points, Style
from driftwell.engine.charts.run_axis import (
    batch_sections,
    describe_injection,
    order_label,
    order_range,
)
from driftwell.engine.figures.quality.request import ViewContent, ViewRequest, with_caption
from driftwell.engine.runtime.arrays import Ints
from driftwell.engine.runtime.text import counted, percent
from driftwell.engine.study.injection import InjectionType, type_title

_BIN = 10
_AXIS = "Missing (%)"


def missing_values(request: ViewRequest) -> ViewContent:
    """Draw the missing values of the whole table."""
    raw = request.before_after.raw
    found = raw.cached("missingness", lambda: Missingness.of(raw.study, request.task))
    if np.isnan(found.in_samples):
        raise Unavailable("This view needs samples.")
    return with_caption(
        missingness_figure(found),
        found.sentence(),
        "An empty cell and a zero both count as missing. A correction fills neither.",
    )


def missingness_figure(found: Missingness, batch_names: Mapping[str, str] | None = None) -> Figure:
    """Return a panel each for features, injections, batches and groups, where there are any.

    `batch_names` are shown in place of the batches' labels.
    """
    panels = [_features(found), _injections(found)]
    if len(batches := found.by_batch()) > 1:
        batches = [b._replace(name=(batch_names or {}).get(b.name, b.name)) for b in batches]
        panels.append(_shares("Samples of each batch", "Batch", batches))
    if groups := found.by_group():
        panels.append(_shares("Samples of each group", "Group", groups))
    return Figure(
        title="Missing values",
        subject="missing",
        x_label="",
        x_range=(-2.0, 102.0),
        y_range=(0.0, 100.0),
        panels=tuple(panels),
        columns=2,
        id_kind=IdKind.FEATURES,
        shared_legend=True,
    )


def _features(found: Missingness) -> Panel:
    """Return a histogram of the features, whose bars select their features."""
    # A bin includes its upper edge, so that "over 80%" is exactly the last two.
    bins = np.maximum(np.ceil(found.by_feature / _BIN) - 1, 0)
    ids, lows = found.study.features.ids[found.columns], np.arange(0, 100, _BIN)
    groups = [
        FeatureSet(ids[bins == n], f"missing in {low}% to {low + _BIN}% of the samples")
        for n, low in enumerate(lows)
    ]
    counts = np.array([len(each.ids) for each in groups], np.float64)
    bars = Bars(
        style=Style.RAW,
        x=lows.astype(np.float64) + _BIN / 2,
        y=counts,
        width=0.9 * _BIN,
        groups=groups,
        hover=lambda index: groups[index].description,
        names=[f"{count:,.0f}" if count else "" for count in counts],
    )
    return Panel(
        "Features",
        "Features",
        (bars,),
        x_label="Samples without a value (%)",
        y_range=(0.0, 1.2 * counts.max()),
    )


def _injections(found: Missingness) -> Panel:
    """Return each included injection's share of missing features along the run."""
    run = found.study.run

    def points(kind: InjectionType, places: Ints) -> Points:
        y = found.by_injection[places]
        return Points(
            style=Style(kind.value),
            x=run.timeline[places],
            y=y,
            ids=run.ids[places],
            label=type_title(kind),
            hover=lambda n: (
                f"{describe_injection(run.injections[places[n]])}\n{percent(y[n])} missing"
            ),
        )

    chosen = {kind: np.flatnonzero(run.of_type(kind)) for kind in reversed(InjectionType)}
    top = max(1.1 * found.by_injection[run.included].max(), 1.0)
    return Panel(
        "Injections",
        _AXIS,
        tuple(points(kind, places) for kind, places in chosen.items() if len(places)),
        batch_sections(run, named=False),
        x_label=order_label(run),
        x_range=order_range(run),
        y_range=(-0.04 * top, top),
        id_kind=IdKind.INJECTIONS,
    )


def _shares(title: str, x_label: str, shares: list[Share]) -> Panel:
    """Return a bar for each batch or group that has samples."""
    shares = [each for each in shares if each.samples]
    y = np.array([each.missing for each in shares])

    def hover(index: int) -> str:
        name, samples, missing = shares[index]
        return f"{x_label} {name}\n{percent(missing)} missing in {counted(samples, 'sample')}"

    x, names = np.arange(len(y), dtype=np.float64), [f"{value:.0f}" for value in y]
    margin = max(0.6, (5 - len(y)) / 2)
    return Panel(
        title,
        _AXIS,
        (Bars(style=Style.RAW, x=x, y=y, hover=hover, names=names),),
        x_label=x_label,
        x_range=(-margin, len(y) - 1 + margin),
        y_range=(0.0, max(1.25 * y.max(), 1.0)),
        x_ticks=named_ticks([each.name for each in shares]),
        id_kind=IdKind.OTHER,
    )
