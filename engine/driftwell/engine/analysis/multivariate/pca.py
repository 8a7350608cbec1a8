"""PCA of each table, and projection of both tables on a PCA of the raw QCs."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from driftwell.engine.analysis.multivariate.scaling import (
    MIN_FEATURES,
    autoscale,
    choose_subset,
    mean_and_sd,
    qcs_among,
    to_model_matrix,
)
from driftwell.engine.analysis.numeric import evenly_spaced
from driftwell.engine.analysis.quality.before_after import BeforeAfter, CachedTable, Unavailable
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.task import Task

MAX_FOR_DISTANCES = 2000
# A full decomposition holds the interpreter's lock throughout, so it is only for small tables.
_SMALL_CELLS = 10_000


@dataclass(frozen=True, eq=False)
class Components:
    """Two principal components.

    Attributes
    ----------
    scores, loadings
        A row for each of the run's `places`, and for each of the study's `columns`.
    explained
        The percentage of the fitted table's variance that each accounts for.
    """

    places: Ints
    columns: Ints
    scores: Floats
    loadings: Floats
    explained: Floats

    def hotelling_radii(self) -> Floats:
        """Return the half-axes of the ellipse that should hold 95% of the scores."""
        from scipy.stats import f

        count = len(self.scores)
        limit = 2 * (count**2 - 1) / (count * (count - 2)) * f.ppf(0.95, 2, count - 2)
        radii: Floats = np.sqrt(limit * self.scores.var(axis=0, ddof=1))
        return radii


class PcaChoice(NamedTuple):
    """Which two components to show, counted from 0, and whether to take logarithms first."""

    axes: tuple[int, int] = (0, 1)
    log: bool = False


FIRST_TWO = PcaChoice()


def _fit(
    table: Floats, places: Ints, columns: Ints, axes: tuple[int, int] = FIRST_TWO.axes
) -> Components:
    """Fit components to a table of injections by features, which is overwritten, and keep two."""
    from sklearn.decomposition import PCA

    if not table.any():
        scores, loadings = np.zeros((len(places), 2)), np.zeros((len(columns), 2))
        return Components(places, columns, scores, loadings, np.zeros(2))
    count, kept = max(axes) + 1, list(axes)
    if count > min(table.shape):
        raise Unavailable(f"Component {count} needs at least as many injections and features.")
    solver = "full" if table.size < _SMALL_CELLS or count == min(table.shape) else "arpack"
    model = PCA(count, copy=False, svd_solver=solver, random_state=0)
    scores, shares = model.fit_transform(table), 100 * model.explained_variance_ratio_
    return Components(places, columns, scores[:, kept], model.components_[kept].T, shares[kept])


def matching_signs(reference: Floats, other: Floats) -> Floats:
    """Return +1 or -1 for each column of `other`, so that it points the way of `reference`."""
    return np.where((reference * other).sum(axis=0) < 0, -1.0, 1.0)


def principal_components(
    data: BeforeAfter, task: Task, choice: PcaChoice = FIRST_TWO
) -> list[Components]:
    """Fit a PCA to each auto-scaled table, with the signs of the axes matched."""
    chosen = choose_subset(data, task)

    def fit(side: CachedTable, part: Task) -> Components:
        part.report(0)
        table = chosen.model_matrix(side, log=choice.log)
        return _fit(table, chosen.places, chosen.columns, choice.axes)

    models = data.map_cached(("pca", choice), fit, task)
    signs = [matching_signs(models[0].loadings, model.loadings) for model in models]
    return [
        replace(model, scores=model.scores * sign, loadings=model.loadings * sign)
        for model, sign in zip(models, signs, strict=True)
    ]


def projections(data: BeforeAfter, task: Task) -> list[Components]:
    """Project each table on the raw QCs' model, using their scaling and loadings."""
    chosen = choose_subset(data, task)
    is_qc = qcs_among(data, chosen)

    def fit() -> tuple[tuple[Floats, Floats], Components]:
        qcs = chosen.rows(data.raw)[:, is_qc]
        scaling = mean_and_sd(qcs)
        if np.isfinite(scaling[1]).sum() < MIN_FEATURES:
            raise Unavailable(f"This view needs {MIN_FEATURES} features that vary in the QCs.")
        return scaling, _fit(
            to_model_matrix(autoscale(qcs, scaling)), chosen.places[is_qc], chosen.columns
        )

    scaling, model = data.raw.cached("qc model", fit)

    def project(side: CachedTable, part: Task) -> Components:
        part.report(0)
        scores = chosen.model_matrix(side, scaling) @ model.loadings
        return replace(model, places=chosen.places, scores=scores)

    return data.map_cached("projection", project, task)


def median_distance(scores: Floats) -> float:
    """Return the median pairwise distance, using an evenly spaced subset of a large run."""
    from scipy.spatial.distance import pdist

    if len(scores) < 2:
        return np.nan
    return float(np.median(pdist(scores[evenly_spaced(len(scores), MAX_FOR_DISTANCES)])))
