"""Held-out figures of a result that holds delivered numbers.

A delivered QC counts with the value that it had when it was hidden from the correction that was
delivered. Any other QC is hidden from the present recipe, and from the scaling as well.
"""

from dataclasses import replace

import numpy as np

from driftwell.engine.pipeline.delivery import Locks, scale_factors
from driftwell.engine.pipeline.held_out import FOLDS, cross_validate, relabel_as_samples
from driftwell.engine.pipeline.metrics import HeldOut, interior_qcs
from driftwell.engine.pipeline.recipe import UNCORRECTED
from driftwell.engine.pipeline.result import Result
from driftwell.engine.pipeline.running import run_steps
from driftwell.engine.runtime.arrays import Floats, read_only, to_memmap
from driftwell.engine.runtime.task import Task


def held_out_values(result: Result, task: Task) -> Floats:
    """Return a row for each interior QC, with its values while it was treated as a sample."""
    study, run = result.aligned, result.study.run
    interior, anchors = interior_qcs(run), (run.rows[run.measured], run.rows[run.qcs])
    values = np.full((len(interior), len(study.features)), np.nan)
    for fold, part in enumerate(task.parts(min(FOLDS, len(interior)))):
        places = interior[fold::FOLDS]
        hidden, statuses = relabel_as_samples(study, places), []
        for output in run_steps(hidden, result.recipe, part):
            statuses.append(output.statuses)
        if result.deliveries:
            table = Locks(hidden, result.deliveries).table(output.table, statuses, part.part(1, 1))
            values[fold::FOLDS] = table[run.rows[places]]
        else:
            # Each fold finds its own target level, and that difference must not count as noise.
            if fold == 0:
                scale = scale_factors(result.intensities, output.table, anchors)
                first_fold = to_memmap(np.asfortranarray(output.table * scale))
            factors = scale_factors(first_fold, output.table, anchors)
            values[fold::FOLDS] = output.table[run.rows[places]] * factors
    Locks(study, result.deliveries).put_held_out(values, run.rows[interior])
    return values


def validate_with_deliveries(result: Result, task: Task) -> HeldOut:
    """Compute the held-out figures of the numbers that the result really holds."""
    run, values = result.study.run, held_out_values(result, task.part(0, 0.95))
    interior, table = interior_qcs(run), np.array(result.intensities, order="F")
    table[run.rows[interior]] = values
    # The table already has the held-out values, so one fold without a correction measures them.
    study = replace(result.aligned, intensities=read_only(table))
    return cross_validate(study, UNCORRECTED, task.part(0.95, 1), folds=[interior])
