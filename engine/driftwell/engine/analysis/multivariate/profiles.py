"""Auto-scaled values along the run, for the QCs' box plots and for the heat map."""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.analysis.multivariate.scaling import (
    Subset,
    autoscale,
    choose_subset,
    mean_and_sd,
    qcs_among,
    to_model_matrix,
)
from driftwell.engine.analysis.quality.before_after import BeforeAfter, CachedTable, Unavailable
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.task import Task

PERCENTILES = 5, 25, 50, 75, 95
MAX_ROWS = 400


def qc_boxes(data: BeforeAfter, task: Task) -> tuple[Ints, list[Floats]]:
    """Return the QCs' positions and, for each table, their percentiles over scaled features."""
    chosen = choose_subset(data, task)
    is_qc = qcs_among(data, chosen)

    def boxes(side: CachedTable, part: Task) -> Floats:
        part.report(0)
        qcs = autoscale(chosen.rows(side)[:, is_qc]).T
        found, seen = np.full((len(qcs), len(PERCENTILES)), np.nan), rowstats.count(qcs) > 0
        if seen.any():
            found[seen] = np.nanpercentile(qcs[seen], PERCENTILES, axis=1).T
        return found

    sides = data.map_cached("boxes", boxes, task)
    if np.isnan(sides[0]).all():
        raise Unavailable("This view needs features that vary in the QCs.")
    return chosen.places[is_qc], sides


@dataclass(frozen=True, eq=False)
class Deviations:
    """Each value's distance from its feature's mean, in raw standard deviations, for each table.

    The rows are the study's `columns`, ordered by hierarchical clustering of the raw data.

    The rows are the study's `columns`, with those that look alike when raw next to each other.
    """

    subset: Subset
    columns: Ints
    tables: list[Floats]


def deviations(data: BeforeAfter, task: Task) -> Deviations:
    """Compute the heat map's values, for at most `MAX_ROWS` features."""
    from scipy.cluster.hierarchy import leaves_list, linkage

    chosen = choose_subset(data, task).limited_to(MAX_ROWS)
    raw = chosen.rows(data.raw)
    sd = mean_and_sd(raw)[1]
    order = data.raw.cached(
        "alike", lambda: leaves_list(linkage(to_model_matrix(autoscale(raw)).T, "ward"))
    )
    task.report(0.5)
    sides = [autoscale(rows, (rowstats.mean(rows), sd)) for rows in map(chosen.rows, data.tables)]
    return Deviations(chosen, chosen.columns[order], [side[order] for side in sides])
