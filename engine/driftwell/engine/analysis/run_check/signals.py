"""The values per injection that a technician watches during a run."""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.analysis.run_check.standards import Standards
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.blocks import detected_rows, features_per_chunk
from driftwell.engine.study.model import Study


@dataclass(frozen=True, eq=False)
class Signals:
    """The total signal and the number of detected features in each row. Edits change neither.

    A peak that only gap filling supplied counts towards `total`, but not as `detected`.
    """

    table: Floats
    total: Floats
    detected: Floats

    @classmethod
    @np.errstate(over="ignore")
    def of(cls, study: Study, task: Task) -> "Signals":
        table, size = study.intensities, features_per_chunk(study.run)
        total, detected = np.zeros((2, len(table)))
        for start in range(0, table.shape[1], size):
            task.report(start / table.shape[1])
            block = table[:, start : start + size]
            seen = (block > 0) & (block < np.inf)
            total += block.sum(axis=1, where=seen)
            if study.found is not None:
                seen &= study.found[:, start : start + size]
            detected += seen.sum(axis=1)
        return cls(table, total, detected)


@np.errstate(over="ignore")
def standard_recovery(study: Study, standards: Standards) -> Floats:
    """Return the standards' geometric mean in percent of their medians, in run order.

    It is 0 for an injection in which no standard was detected.
    """
    run = study.run
    rows = detected_rows(study.intensities[:, list(standards.columns)], run, slice(None))
    usual = rowstats.median(rowstats.select_columns(rows, run.qcs | run.measured))
    logs = rowstats.mean((np.log(rows) - np.log(usual)[:, None]).T)
    recovery: Floats = np.nan_to_num(100 * np.exp(logs))
    return recovery
