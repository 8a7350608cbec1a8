"""A view of how well a random forest can tell the batches apart, and by which features."""

import numpy as np

from driftwell.engine.analysis.evidence import Side
from driftwell.engine.analysis.headline import change
from driftwell.engine.analysis.multivariate.forests import FOLDS, BatchGuess, batch_guesses
from driftwell.engine.charts.bars import grouped, named_ticks
from driftwell.engine.charts.model import SIDE_INKS, Bars, Figure, Guide, Panel, Picks
from driftwell.engine.figures.quality.request import (
    Request,
    Shown,
    feature_hover,
    shown,
)
from driftwell.engine.pipeline.metrics import typical
from driftwell.engine.runtime.arrays import Ints
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import batch_title, counted
from driftwell.engine.steps.filters.figures import batch_share
from driftwell.engine.study.injection import TYPE_NOUNS

_FEATURES_SHOWN = 15


def batch_prediction(request: Request) -> Shown:
    """Draw the recall of each batch beside the most important features."""
    test, predictions = batch_guesses(request.evidence, request.task)
    study, titles = request.evidence.study, request.titles()
    batches = np.unique(test.batches)
    labels = [study.run.batches[batch].label for batch in batches]
    one, several = TYPE_NOUNS[test.kind]
    scopes = ["All batches", *map(batch_title, labels)]

    def bars(side: int, prediction: BatchGuess) -> Bars:
        y = np.r_[prediction.accuracy, prediction.recalled]
        return Bars(
            ink=SIDE_INKS[side],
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

    accuracy = change((prediction.accuracy for prediction in predictions), 0, "%")
    recognised = Panel(
        f"Batch guessed right: {accuracy}",
        "",
        grouped(*reversed([bars(side, prediction) for side, prediction in enumerate(predictions)])),
        guides=(Guide("Chance", x=test.chance),),
        y_ticks=named_ticks(scopes[::-1]),
        picks=Picks.BATCHES,
    )
    figure = Figure(
        title="Batch prediction",
        subject="batch prediction",
        x_label=f"{several.capitalize()} placed in their own batch (%)",
        x_range=(0.0, 112.0),
        y_range=(-0.6, len(labels) + 0.45 + 0.06 * len(scopes)),  # Room for the guide's name.
        panels=(recognised, _importance_panel(request, test.chosen.columns, predictions[-1])),
        columns=2,
        picks=Picks.FEATURES,
        shared_legend=True,
    )
    total, left_out = int(study.run.of_type(test.kind).sum()), len(study.run.batches) - len(labels)
    return shown(
        figure,
        f"A random forest guesses the batch of each {one} that it has not seen ({FOLDS} folds). "
        "Near chance, no batch effect is left. It also finds slight traces and real differences.",
        _explained(request),
        f"Leaves out {counted(left_out, 'small batch', 'small batches')}." if left_out else "",
        f"Uses {len(test.batches):,} of {total:,} {several}." if len(test.batches) < total else "",
        test.chosen.note(len(study.features)),
    )


def _explained(request: Request) -> str:
    """Say how much variance batch explains, as accuracy does not give the effect's size."""
    run = request.evidence.study.run

    def median_share(side: Side, task: Task) -> float:
        shares = batch_share(side.table, run, task)
        return np.nan if isinstance(shares, str) else typical(shares)

    shares = request.evidence.each("batch share", median_share, request.task.part(1, 1))
    if np.isnan(shares).any():
        return ""
    return f"Batch explains {change(shares, 0, '%')} of the median feature's variance in samples."


def _importance_panel(request: Request, columns: Ints, prediction: BatchGuess) -> Panel:
    """Return a panel of the features that matter most to the forest."""
    features, side = request.evidence.study.features, len(request.evidence.sides) - 1
    top = np.argsort(prediction.importance, kind="stable")[-_FEATURES_SHOWN:]
    y = prediction.importance[top]
    bars = Bars(
        ink=SIDE_INKS[side],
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
