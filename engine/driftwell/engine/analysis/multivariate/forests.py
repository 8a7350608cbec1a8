"""Random forests that map the injections without labels, and that predict their batches."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from driftwell.engine.analysis.multivariate.pca import matching_signs
from driftwell.engine.analysis.multivariate.scaling import (
    Subset,
    autoscale,
    choose_subset,
    to_model_matrix,
)
from driftwell.engine.analysis.numeric import evenly_spaced
from driftwell.engine.analysis.quality.before_after import BeforeAfter, CachedTable, Unavailable
from driftwell.engine.analysis.statistics.subjects import REPLICATES, subject_indices
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study

MAP_TREES, BATCH_TREES, FOLDS = 500, 100, 5
MAX_INJECTIONS, MAX_FEATURES = 700, 1000
_TREES_AT_ONCE = 25


def _fit_forest(table: Floats, labels: Ints, trees: int, task: Task, **settings: object) -> Any:
    """Fit a forest a few trees at a time, so that it can be cancelled. The result is the same."""
    from sklearn.ensemble import RandomForestClassifier

    forest = RandomForestClassifier(
        random_state=0, warm_start=True, n_jobs=task.workers, **settings
    )
    values = np.asfortranarray(table, np.float32)
    for grown in range(0, trees, _TREES_AT_ONCE):
        task.report(grown / trees)
        # scikit-learn's threads each swap the process's warning filters, and can leave them empty.
        with warnings.catch_warnings():
            forest.set_params(n_estimators=min(grown + _TREES_AT_ONCE, trees)).fit(values, labels)
    return forest.set_params(n_jobs=1)  # Threads would add up the votes in any order.


def _stratified_subset(groups: Ints) -> Ints:
    """Return about `MAX_INJECTIONS` indices at most, from every group. Small groups stay whole."""
    members = [np.flatnonzero(groups == group) for group in np.unique(groups)]
    kept, room = [], MAX_INJECTIONS
    for index, places in enumerate(sorted(members, key=len)):
        kept.append(places[evenly_spaced(len(places), max(room // (len(members) - index), FOLDS))])
        room -= len(kept[-1])
    return np.sort(np.concatenate(kept))


def proximities(table: Floats, task: Task) -> Floats:
    """Return the fraction of trees in which each pair of injections shares a leaf.

    The forest is unsupervised: it learns to tell the table from a copy whose columns were resampled
    independently.
    """
    count, features = table.shape
    draws = np.random.default_rng(0).integers(count, size=table.shape)
    both = np.vstack([table, table[draws, np.arange(features)]])
    forest = _fit_forest(both, np.repeat([1, 0], count), MAP_TREES, task)
    together = np.zeros((count, count), np.int16)
    for leaves in forest.apply(table).T:
        together += leaves[:, None] == leaves
    return together / MAP_TREES


def forest_maps(data: BeforeAfter, task: Task) -> tuple[Subset, list[Floats]]:
    """Return two coordinates per injection for each table, by classical MDS of 1 − proximity."""
    from sklearn.manifold import ClassicalMDS

    run, chosen = data.study.run, choose_subset(data, task).limited_to(MAX_FEATURES)
    kinds = (run.qcs + 2 * run.of_type(InjectionType.REFERENCE))[chosen.places]
    chosen = replace(chosen, places=chosen.places[_stratified_subset(kinds)])

    def place(side: CachedTable, part: Task) -> Floats:
        distances = 1 - proximities(to_model_matrix(autoscale(chosen.rows(side))), part)
        with np.errstate(invalid="ignore"):  # Identical injections leave no second dimension.
            xy: Floats = ClassicalMDS(2, metric="precomputed").fit_transform(distances)
        return np.nan_to_num(xy)

    maps = data.map_cached("forest map", place, task)
    return chosen, [each * matching_signs(maps[0], each) for each in maps]


@dataclass(frozen=True, eq=False)
class BatchTest:
    """The injections whose batch is to be predicted, with their batch indices and folds."""

    subset: Subset
    kind: InjectionType
    batches: Ints
    folds: Ints

    @property
    def chance(self) -> float:
        """The balanced accuracy of random guessing, in percent."""
        return 100 / len(np.unique(self.batches))


@dataclass(frozen=True, eq=False)
class BatchPrediction:
    """The recall of each batch, and each feature's share of the Gini importance, in percent."""

    recall: Floats
    importance: Floats

    @property
    def accuracy(self) -> float:
        """The balanced accuracy, in which every batch has the same weight."""
        return float(self.recall.mean())


def predict_batches(data: BeforeAfter, task: Task) -> tuple[BatchTest, list[BatchPrediction]]:
    """Cross-validate a forest that predicts each injection's batch, for each table."""
    if len(data.study.run.batches) < 2:
        raise Unavailable("This view needs at least 2 batches. The study has one.")
    test = _batch_test(data.study, choose_subset(data, task).limited_to(MAX_FEATURES))
    return test, data.map_cached(
        "batch", lambda side, part: _cross_validate(test, side, part), task
    )


def _batch_test(study: Study, chosen: Subset) -> BatchTest:
    """Choose the samples, or else the references, to test on, and assign their folds.

    QCs are no fair test, since correction puts them on one level by design. Replicates share a
    fold, since one in the training set would give the answer away.
    """
    run = study.run
    sizes = [batch.span.stop - batch.span.start for batch in run.batches]
    batch_of, subject_of = (
        np.repeat(np.arange(len(sizes)), sizes),
        subject_indices(study, REPLICATES),
    )
    for kind in (InjectionType.SAMPLE, InjectionType.REFERENCE):
        places = np.flatnonzero(run.of_type(kind))
        pairs = np.unique(np.c_[batch_of[places], subject_of[places]], axis=0)
        large = np.flatnonzero(np.bincount(pairs[:, 0]) >= FOLDS)
        if len(large) >= 2:
            places = places[np.isin(batch_of[places], large)]
            places = places[_stratified_subset(batch_of[places])]
            folds = _folds(batch_of[places], subject_of[places])
            return BatchTest(replace(chosen, places=places), kind, batch_of[places], folds)
    raise Unavailable(
        f"This view needs 2 batches with at least {FOLDS} different samples, or {FOLDS} "
        "references, in each."
    )


def _folds(batches: Ints, subjects: Ints) -> Ints:
    """Assign folds that are stratified by batch and keep each subject together."""
    from sklearn.model_selection import StratifiedGroupKFold

    folds = np.empty(len(batches), np.int64)
    splitter = StratifiedGroupKFold(FOLDS, shuffle=True, random_state=0)
    for fold, (_, held_out) in enumerate(splitter.split(batches, batches, subjects)):
        folds[held_out] = fold
    return folds


def _cross_validate(test: BatchTest, side: CachedTable, task: Task) -> BatchPrediction:
    """Predict the batches of each fold with a forest trained on the other folds."""
    # Scaling cannot leak here: trees see only the order of a feature's values.
    table = to_model_matrix(autoscale(test.subset.rows(side)))
    predicted, importance = np.empty_like(test.batches), np.zeros(table.shape[1])
    folds = np.unique(test.folds)
    for fold, part in zip(folds, task.parts(len(folds)), strict=True):
        held_out = test.folds == fold
        labels, sizes = np.unique(test.batches[~held_out], return_counts=True)
        weights = dict(zip(labels.tolist(), (sizes.mean() / sizes).tolist(), strict=True))
        forest = _fit_forest(
            table[~held_out], test.batches[~held_out], BATCH_TREES, part, class_weight=weights
        )
        predicted[held_out] = forest.predict(table[held_out])
        importance += 100 * forest.feature_importances_ / len(folds)
    recalled = [np.mean(predicted[test.batches == b] == b) for b in np.unique(test.batches)]
    return BatchPrediction(100 * np.array(recalled), importance)
