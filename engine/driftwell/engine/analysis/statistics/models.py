"""PLS-DA and OPLS-DA, cross-validated so that nothing is learnt from a held-out subject."""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.analysis.statistics.design import Design
from driftwell.engine.analysis.statistics.pls import Opls, Pls, Scaling, top_features
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.task import Task

TOP_FEATURES, COMPONENTS, MAX_COMPONENTS = 30, 2, 5
Q2_FOLDS, ROC_FOLDS = 7, 5
#: The fewest subjects per group. With these, even an inner fold trains on three.
MIN_FOR_MODELS = 5


@dataclass(frozen=True, eq=False)
class Models:
    """The models fitted to one table. Scores have a row for each sample of the design.

    Attributes
    ----------
    scores, explained, vip
        Of PLS-DA on all features. `explained` is each component's share of the table.
    top, opls
        The features with the highest VIP, and OPLS-DA on them.
    q2
        With the top features chosen afresh inside each fold.
    inflated_q2
        With `top`, which has seen every label. Noise alone can make this high.
    held_out, components
        From double cross-validation: each sample's score, and each outer fold's choice.
    """

    scores: Floats
    explained: Floats
    vip: Floats
    top: Ints
    opls: Opls
    q2: float
    inflated_q2: float
    held_out: Floats
    components: tuple[int, ...]
    false_positives: Floats
    true_positives: Floats
    auc: float


def fit_models(table: Floats, design: Design, task: Task) -> Models:
    """Fit and cross-validate the models on a table of samples by features, with NaN for gaps."""
    from sklearn.metrics import auc, roc_curve

    y, x = design.in_second.astype(np.float64), Scaling.fit_transform(table)[1]
    pls = Pls.fit(x, y, COMPONENTS)
    top = top_features(pls.vip, TOP_FEATURES)
    q2 = _q2(table, design, task.part(0, 0.25))
    held_out, components = _double_cross_validate(table, design, task.part(0.25, 1))
    false_positives, true_positives, _ = roc_curve(design.in_second, held_out)
    return Models(
        scores=pls.scores,
        explained=pls.explained_x / (np.vdot(x, x) or 1),
        vip=pls.vip,
        top=top,
        opls=Opls.fit(x[:, top], y),
        q2=q2,
        inflated_q2=_q2(table[:, top], design, task.part(1, 1)),
        held_out=held_out,
        components=components,
        false_positives=false_positives,
        true_positives=true_positives,
        auc=float(auc(false_positives, true_positives)),
    )


def cross_validated_scores(table: Floats, design: Design, task: Task) -> tuple[float, float]:
    """Return only the honest Q² and the AUC of `fit_models`."""
    from sklearn.metrics import roc_auc_score

    held_out, _ = _double_cross_validate(table, design, task)
    return _q2(table, design, task), float(roc_auc_score(design.in_second, held_out))


def _predict(table: Floats, y: Floats, hidden: Mask, components: int) -> Floats:
    """Fill, scale, select and fit without the hidden rows, then predict their centred labels."""
    scaling, x = Scaling.fit_transform(table[~hidden])
    top = top_features(Pls.fit(x, y[~hidden], COMPONENTS).vip, TOP_FEATURES)
    return Pls.fit(x[:, top], y[~hidden], components).predict(scaling.transform(table[hidden], top))


def _press(table: Floats, design: Design, folds: int, components: int, task: Task) -> Floats:
    """Return the sum of squared held-out errors (PRESS) for each number of components."""
    y, press = design.in_second.astype(np.float64), np.zeros(components)
    for number, hidden in enumerate(design.folds(folds)):
        task.report(number / folds)
        centred = y[hidden] - y[~hidden].mean()
        press += ((_predict(table, y, hidden, components) - centred[:, None]) ** 2).sum(axis=0)
    return press


def _q2(table: Floats, design: Design, task: Task) -> float:
    """Return Q², the cross-validated fraction of the labels' variance that is explained."""
    press = _press(table, design, Q2_FOLDS, COMPONENTS, task)[-1]
    return float(1 - press / (len(table) * design.in_second.var()))


def _double_cross_validate(
    table: Floats, design: Design, task: Task
) -> tuple[Floats, tuple[int, ...]]:
    """Return each sample's held-out score, and the number of components of each outer fold."""
    y, held_out, chosen = design.in_second.astype(np.float64), np.empty(len(table)), []
    for hidden, part in zip(design.folds(ROC_FOLDS), task.parts(ROC_FOLDS), strict=True):
        press = _press(table[~hidden], design.take(~hidden), ROC_FOLDS, MAX_COMPONENTS, part)
        chosen.append(int(press.argmin()) + 1)
        # Without the intercept: a fold that hides more of one group would lower that group's
        # scores, and pooling the folds would then push the AUC of noise below a half.
        held_out[hidden] = _predict(table, y, hidden, chosen[-1])[:, -1]
    return held_out, tuple(chosen)
