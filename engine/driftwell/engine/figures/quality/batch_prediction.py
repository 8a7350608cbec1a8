"""A view of how well a random forest can tell the batches apart, and by which features."""

import numpy as np

from driftwell.engine.analysis.multivariate.forests import FOLDS, BatchPrediction, predict_batches
from driftwell.engine.analysis.quality.before_after import CachedTable
from driftwell.engine.analysis.quality.headline import format_change
from driftwell.engine.charts.bars import grouped, named_ticks
from driftwell.engine.charts.model import TABLE_STYLES, Bars, Figure, Guide, IdKind, Panel
from driftwell.engine.figures.quality.request import (
    ViewContent,
    ViewRequest,
    feature_hover,
    with_caption,
)
from driftwell.engine.pipeline.metrics import finite_median
from driftwell.engine.runtime.arrays import Ints
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import batch_title, counted
from driftwell.engine.steps.filters.figures import between_batch_variance
from driftwell.engine.study.injection import TYPE_NOUNS

_FEATURES_SHOWN = 15


def batch_prediction(request: ViewRequest) -> ViewContent:
    """Draw the recall of each batch beside the most important features."""
    test, predictions = predict_batches(request.before_after, request.task)
    study, titles = request.before_after.study, request.titles()
    batches = np.unique(test.batches)
    labels = [study.run.batches[batch].label for batch in batches]
    one, several = TYPE_NOUNS[test.kind]
    scopes = ["All batches", *map(batch_title, labels)]

    def bars(side: int, prediction: BatchPrediction) -> Bars:
        y = np.r_[prediction.accuracy, prediction.recall]
        return Bars(
            style=TABLE_STYLES[side],
            label=titles[side],
            horizontal=True,
            x=np.arange(len(y), dtype=np.float64)[::-1],
            y=y,
            ids=np.r_[-1, batches],
            names=[f"{value:.0f}" for value in y],
            hover=lambda n: (
                f"{scopes[n]} · {titles[side]}\n{y[n]:.0f}% of the {several} recognised"
            ),
        )

    accuracy = format_change((prediction.accuracy for prediction in predictions), 0, "%")
    recognised = Panel(
        f"Batch guessed right: {accuracy}",
        "",
        grouped(*reversed([bars(side, prediction) for side, prediction in enumerate(predictions)])),
        guides=(Guide("Chance", x=test.chance),),
        y_ticks=named_ticks(scopes[::-1]),
        id_kind=IdKind.BATCHES,
    )
    figure = Figure(
        title="Batch prediction",
        subject="batch prediction",
        x_label=f"{several.capitalize()} placed in their own batch (%)",
        x_range=(0.0, 112.0),
        y_range=(-0.6, len(labels) + 0.45 + 0.06 * len(scopes)),  # Room for the guide's name.
        panels=(recognised, _importance_panel(request, test.subset.columns, predictions[-1])),
        columns=2,
        id_kind=IdKind.FEATURES,
        shared_legend=True,
    )
    total, left_out = int(study.run.of_type(test.kind).sum()), len(study.run.batches) - len(labels)
    return with_caption(
        figure,
        f"A random forest guesses the batch of each {one} that it has not seen ({FOLDS} folds). "
        "Near chance, no batch effect is left. It also finds slight traces and real differences.",
        _explained(request),
        f"Leaves out {counted(left_out, 'small batch', 'small batches')}." if left_out else "",
        f"Uses {len(test.batches):,} of {total:,} {several}." if len(test.batches) < total else "",
        test.subset.note(len(study.features)),
    )


def _explained(request: ViewRequest) -> str:
    """Say how much variance batch explains, as accuracy does not give the effect's size."""
    run = request.before_after.study.run

    def median_share(side: CachedTable, task: Task) -> float:
        shares = between_batch_variance(side.intensities, run, task)
        return np.nan if isinstance(shares, str) else finite_median(shares)

    shares = request.before_after.map_cached("batch share", median_share, request.task.part(1, 1))
    if np.isnan(shares).any():
        return ""
    share = format_change(shares, 0, "%")
    return f"Batch explains {share} of the median feature's variance in samples."


def _importance_panel(request: ViewRequest, columns: Ints, prediction: BatchPrediction) -> Panel:
    """Return a panel of the features that matter most to the forest."""
    features, side = request.before_after.study.features, len(request.before_after.tables) - 1
    top = np.argsort(prediction.importance, kind="stable")[-_FEATURES_SHOWN:]
    y = prediction.importance[top]
    bars = Bars(
        style=TABLE_STYLES[side],
        horizontal=True,
        x=np.arange(len(top), dtype=np.float64),
        y=y,
        ids=features.ids[columns[top]],
        hover=feature_hover(features, columns[top], lambda n: f"{y[n]:.1f}% of the importance"),
    )
    return Panel(
        "Most telling features" + request.if_corrected(", corrected"),
        "",
        (bars,),
        x_label="Share of the forest's importance (%)",
        x_range=(0.0, 1.05 * y.max() or 1.0),
        y_range=(-0.6, len(top) - 0.4),
        y_ticks=named_ticks([features.names[column] for column in columns[top]]),
    )
