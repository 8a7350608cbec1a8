"""Figures that compare methods: noise, biology kept, and one feature under each method."""

import math
from collections.abc import Sequence

import numpy as np

from driftwell.engine.analysis.method_comparison.ranking import Comparison
from driftwell.engine.analysis.method_comparison.score import Score
from driftwell.engine.analysis.quality.headline import percent_below
from driftwell.engine.charts.model import (
    Figure,
    Layer,
    Line,
    Panel,
    Points,
    Section,
    Style,
    multi_line,
)
from driftwell.engine.charts.run_axis import padded
from driftwell.engine.pipeline.metrics import finite_median
from driftwell.engine.pipeline.planted_effect import MIN_KEPT
from driftwell.engine.pipeline.preview import Preview, Previewer
from driftwell.engine.pipeline.running import why_not_runnable
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import percent
from driftwell.engine.study.model import Study

_CURVE_POINTS = 200
# One method that keeps nothing would squeeze all the others into a corner.
_KEPT_SHOWN = 80, 105


def _name_on_plot(score: Score) -> str:
    """Return a method's label, with its biology kept if that lies beyond the axis."""
    if _KEPT_SHOWN[0] <= score.min_kept <= _KEPT_SHOWN[1]:
        return score.name
    return f"{score.name} ({max(score.min_kept, 0):.0f}%)"


def trade_off_figure(comparison: Comparison) -> Figure | None:
    """Plot noise against biology kept, or return None if no method has both.

    A point's ID is its index in the comparison's scores.
    """
    kind = f"{comparison.basis.capitalize()} RSD"
    noise = {score: finite_median(comparison.ranking_rsd(score)) for score in comparison.scores}
    shown = [s for s in comparison.ranking if math.isfinite(noise[s] + s.min_kept)]
    if not shown:
        return None

    def points(style: Style, scores: Sequence[Score]) -> Points:
        def hover(index: int) -> str:
            score = scores[index]
            figures = f"{kind} {percent(noise[score])}, keeps {percent(score.min_kept)}"
            return "\n".join(filter(None, [score.name, figures, comparison.remark(score)]))

        return Points(
            style=style,
            x=np.clip([score.min_kept for score in scores], *_KEPT_SHOWN),
            y=np.array([noise[score] for score in scores]),
            ids=np.array([comparison.scores.index(score) for score in scores]),
            names=list(map(_name_on_plot, scores)),
            hover=hover,
        )

    others = [score for score in shown if score is not comparison.recommended]
    groups = {
        Style.REJECTED: [score for score in others if comparison.why_disqualified(score)],
        Style.ACCEPTED: [score for score in others if not comparison.why_disqualified(score)],
        Style.BEST: [score for score in shown if score is comparison.recommended],
    }
    logs = np.log([max(noise[score], 0.01) for score in shown])
    low, high = np.exp(padded(logs.min() - 0.05, logs.max() + 0.1, 0.1))
    sections = Section(-1e6, MIN_KEPT, "Loses biology"), Section(MIN_KEPT, 1e6)
    layers = tuple(points(style, scores) for style, scores in groups.items() if scores)
    return Figure(
        title="Noise against biology kept",
        subject=len(comparison.scores),
        x_label="Biology kept (%)",
        # Most methods keep everything, and their names need room to the right.
        x_range=(_KEPT_SHOWN[0] - 1.5, 114.9),
        y_range=(low, high),
        log_y=True,
        panels=(Panel("Noise against biology kept", f"{kind} (%)", layers, sections),),
    )


def cumulative_figure(comparison: Comparison, picked: Score | None) -> Figure | None:
    """Plot the share of features under each RSD, highlighting the baseline, best and `picked`."""
    kind, raw = f"{comparison.basis.capitalize()} RSD", comparison.ranking_rsd(comparison.baseline)
    if not np.isfinite(raw).any():
        return None
    x = np.linspace(0, np.clip(np.nanquantile(raw, 0.85), 35, 100), _CURVE_POINTS)

    def shares(score: Score) -> Floats:
        return percent_below(comparison.ranking_rsd(score), x)

    named: dict[Score, int] = {}
    for score, series in ((comparison.baseline, 1), (comparison.recommended, 0), (picked, 2)):
        if score:
            named.setdefault(score, series)
    layers: list[Layer] = []
    if rest := [shares(score) for score in comparison.scores if score not in named]:
        layers.append(multi_line(x, np.array(rest)))
    for score, series in named.items():
        y = shares(score)
        layers.append(Line(style=Style.SERIES, series=series, x=x, y=y, label=score.name))
        layers.append(_customary_limits(score.name, series, x, y))
    return Figure(
        title=f"Cumulative {kind}",
        subject=len(comparison.scores),
        x_label=f"{kind} (%)",
        x_range=(0.0, float(x[-1])),
        y_range=(0.0, 102.0),
        panels=(Panel("", "Features below (%)", tuple(layers)),),
    )


def _customary_limits(name: str, series: int, x: Floats, y: Floats) -> Points:
    """Mark a cumulative curve at the usual RSD limits of 20% and 30%."""
    limits = np.array([20.0, 30.0])
    shares = np.interp(limits, x, y)

    def hover(index: int) -> str:
        return f"{name}\n{shares[index]:.0f}% of the features are under {limits[index]:g}%"

    return Points(style=Style.SERIES, series=series, x=limits, y=shares, hover=hover)


class MethodPreviews:
    """Previews of one feature under every compared method. It is not thread-safe."""

    def __init__(self) -> None:
        self._previewers: dict[Score, Previewer] = {}

    def previews(
        self, comparison: Comparison, study: Study, feature_id: int, task: Task
    ) -> list[tuple[str, Preview]]:
        """Return a title and a preview for no correction, then for each method in rank order."""
        scores = sorted(comparison.ranking, key=lambda score: score is not comparison.baseline)
        # The study may have been edited since it was compared.
        scores = [score for score in scores if not why_not_runnable(study, score.recipe)]
        titled = []
        for score, part in zip(scores, task.parts(len(scores)), strict=True):
            previewer = self._previewers.setdefault(score, Previewer())
            preview = previewer.preview(study, score.recipe, feature_id, part)
            titled.append((_title(comparison, score, preview.feature_id), preview))
        return titled


def _title(comparison: Comparison, score: Score, feature_id: int) -> str:
    """Return a method's name, with the feature's held-out RSD if that is known."""
    if feature_id in comparison.feature_ids[: score.features]:
        rsd = score.figures["held_out_rsd"][comparison.feature_ids.index(feature_id)]
        if np.isfinite(rsd):
            return f"{score.name} · {percent(rsd)}"
    return score.name
