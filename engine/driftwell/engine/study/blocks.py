"""Cutting a table into blocks of features."""

import numpy as np

from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.study.run import Run

_CHUNK_CELLS = 2**19


def features_per_chunk(run: Run) -> int:
    """Return how many features to take at once, so that temporary arrays stay small."""
    return max(1, _CHUNK_CELLS // len(run.rows))


def detected_rows(table: Floats, run: Run, columns: slice | Ints) -> Floats:
    """Return a row per feature, in run order, with NaN for all that is not a positive number."""
    rows = table.T[columns].take(run.rows, axis=1)
    rows[~((rows > 0) & (rows < np.inf))] = np.nan
    return rows
