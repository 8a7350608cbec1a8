"""Held-out figures of a result that holds delivered numbers.

A delivered QC counts with the value that it had when it was hidden from the correction that was
delivered. Any other QC is hidden from the present recipe, and from the scaling as well.
"""

import numpy as np

from driftwell.engine.pipeline.delivery import Locks
from driftwell.engine.pipeline.held_out import (
    cross_validate,
    interior_rows,
    level_ratio,
    relabel_as_samples,
    usual_folds,
)
from driftwell.engine.pipeline.metrics import HeldOut, interior_qcs
from driftwell.engine.pipeline.result import Result
from driftwell.engine.pipeline.running import run_steps
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.blocks import detected_rows, features_per_chunk


def held_out_values(result: Result, task: Task) -> Floats:
    """Return a row for each interior QC, with its values while it was treated as a sample."""
    study, run = result.aligned, result.study.run
    interior, folds = interior_qcs(run), usual_folds(run)
    values = np.full((len(interior), len(study.features)), np.nan)
    for places, part in zip(folds, task.parts(len(folds)) if folds else (), strict=True):
        hidden, statuses = relabel_as_samples(study, places), []
        for output in run_steps(hidden, result.recipe, part):
            statuses.append(output.statuses)
        table = output.table
        if result.deliveries:
            table = Locks(hidden, result.deliveries).table(table, statuses, part.part(1, 1))
        for start in range(0, table.shape[1], size := features_per_chunk(run)):
            columns = slice(start, start + size)
            rows, final = (detected_rows(t, run, columns) for t in (table, result.intensities))
            scale = 1 if result.deliveries else level_ratio(final, rows, run)
            values[np.searchsorted(interior, places), columns] = rows[:, places].T * scale
    Locks(study, result.deliveries).put_held_out(values, interior_rows(run))
    return values


def validate_with_deliveries(result: Result, task: Task) -> HeldOut:
    """Compute the held-out figures of the numbers that the result really holds."""
    run, values = result.study.run, held_out_values(result, task.part(0, 0.95))

    def fold_table(places: Ints) -> Floats:
        table = np.array(result.intensities, order="F")
        table[run.rows[places]] = values[np.searchsorted(interior_qcs(run), places)]
        return table

    return cross_validate(result.aligned, result.recipe, task.part(0.95, 1), fold_table=fold_table)
