"""Principal components: of each table, and of the raw QCs with both tables projected on them."""

from dataclasses import dataclass, replace

import numpy as np

from driftwell.engine.analysis.evidence import Evidence, Side, Unavailable
from driftwell.engine.analysis.multivariate.scaling import (
    LEAST_FEATURES,
    centre_and_scale,
    evenly,
    extract,
    filled,
    qcs_among,
    scaled,
)
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.task import Task

MOST_FOR_DISTANCES = 2000
# A full decomposition holds the interpreter's lock throughout, so it is only for small tables.
_SMALL_CELLS = 10_000


@dataclass(frozen=True, eq=False)
class Components:
    """The first two components.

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


def _fit(table: Floats, places: Ints, columns: Ints) -> Components:
    """Overwrites `table`."""
    from sklearn.decomposition import PCA

    if not table.any():
        zeros = (np.zeros((len(each), 2)) for each in (places, columns))
        return Components(places, columns, next(zeros), next(zeros), np.zeros(2))
    solver = "full" if table.size < _SMALL_CELLS else "arpack"
    model = PCA(2, copy=False, svd_solver=solver, random_state=0)
    scores = model.fit_transform(table)
    return Components(
        places, columns, scores, model.components_.T, 100 * model.explained_variance_ratio_
    )


def facing(reference: Floats, other: Floats) -> Floats:
    """An axis's sign is arbitrary. These turn each of `other`'s the way of `reference`'s."""
    return np.where((reference * other).sum(axis=0) < 0, -1.0, 1.0)


def principal_components(evidence: Evidence, task: Task) -> list[Components]:
    """A model for each side, of its own auto-scaled table."""
    chosen = extract(evidence, task)

    def fit(side: Side, part: Task) -> Components:
        part.report(0)
        return _fit(chosen.for_model(side), chosen.places, chosen.columns)

    models = evidence.each("pca", fit, task)
    signs = [facing(models[0].loadings, model.loadings) for model in models]
    return [
        replace(model, scores=model.scores * sign, loadings=model.loadings * sign)
        for model, sign in zip(models, signs, strict=True)
    ]


def projections(evidence: Evidence, task: Task) -> list[Components]:
    """Each side as seen through the scaling and loadings of the raw QCs."""
    chosen = extract(evidence, task)
    is_qc = qcs_among(evidence, chosen)

    def fit() -> tuple[tuple[Floats, Floats], Components]:
        qcs = chosen.rows(evidence.raw)[:, is_qc]
        scaling = centre_and_scale(qcs)
        if np.isfinite(scaling[1]).sum() < LEAST_FEATURES:
            raise Unavailable(f"This view needs {LEAST_FEATURES} features that vary in the QCs.")
        return scaling, _fit(filled(scaled(qcs, scaling)), chosen.places[is_qc], chosen.columns)

    scaling, model = evidence.raw.remembered("qc model", fit)

    def project(side: Side, part: Task) -> Components:
        part.report(0)
        scores = chosen.for_model(side, scaling) @ model.loadings
        return replace(model, places=chosen.places, scores=scores)

    return evidence.each("projection", project, task)


def median_distance(scores: Floats) -> float:
    """Between all pairs of points, or of a few thousand spread over the run."""
    from scipy.spatial.distance import pdist

    if len(scores) < 2:
        return np.nan
    return float(np.median(pdist(scores[evenly(len(scores), MOST_FOR_DISTANCES)])))
