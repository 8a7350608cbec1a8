"""Auto-scaled values along the run, for the QCs' box plots and for the heat map."""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.analysis.evidence import Evidence, Side, Unavailable
from driftwell.engine.analysis.multivariate.scaling import (
    Extract,
    centre_and_scale,
    extract,
    filled,
    qcs_among,
    scaled,
)
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.task import Task

PERCENTILES = 5, 25, 50, 75, 95
MOST_ROWS = 400


def qc_boxes(data: Evidence, task: Task) -> tuple[Ints, list[Floats]]:
    """Return the QCs' positions and, for each table, their percentiles over scaled features."""
    chosen = extract(data, task)
    is_qc = qcs_among(data, chosen)

    def boxes(side: Side, part: Task) -> Floats:
        part.report(0)
        qcs = scaled(chosen.rows(side)[:, is_qc]).T
        found, seen = np.full((len(qcs), len(PERCENTILES)), np.nan), rowstats.count(qcs) > 0
        if seen.any():
            found[seen] = np.nanpercentile(qcs[seen], PERCENTILES, axis=1).T
        return found

    sides = data.each("boxes", boxes, task)
    if np.isnan(sides[0]).all():
        raise Unavailable("This view needs features that vary in the QCs.")
    return chosen.places[is_qc], sides


@dataclass(frozen=True, eq=False)
class Deviations:
    """Each value's distance from its feature's mean, in raw standard deviations, for each table.

    The rows are the study's `columns`, ordered by hierarchical clustering of the raw data.

    The rows are the study's `columns`, with those that look alike when raw next to each other.
    """

    chosen: Extract
    columns: Ints
    sides: list[Floats]


def deviations(data: Evidence, task: Task) -> Deviations:
    """Compute the heat map's values, for at most `MOST_ROWS` features."""
    from scipy.cluster.hierarchy import leaves_list, linkage

    chosen = extract(data, task).thinned(MOST_ROWS)
    raw = chosen.rows(data.raw)
    sd = centre_and_scale(raw)[1]
    order = data.raw.remembered(
        "alike", lambda: leaves_list(linkage(filled(scaled(raw)).T, "ward"))
    )
    task.report(0.5)
    sides = [scaled(rows, (rowstats.mean(rows), sd)) for rows in map(chosen.rows, data.sides)]
    return Deviations(chosen, chosen.columns[order], [side[order] for side in sides])
