"""Filling the cells in which a feature was not detected.

Tables have a row per injection. A cell is a gap unless it holds a positive, finite number.
"""

import numpy as np

from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.task import Task

NEIGHBOURS = 5
_ROWS_AT_ONCE = 512


def is_detected(table: Floats) -> Mask:
    """Return a mask of the cells that hold a measured value."""
    detected: Mask = np.isfinite(table) & (table > 0)
    return detected


def half_minimum(table: Floats) -> Floats:
    """Return half of each feature's smallest detected value, or NaN if it has none."""
    smallest = np.min(table, axis=0, where=is_detected(table), initial=np.inf)
    return np.where(np.isfinite(smallest), smallest / 2, np.nan)


def nearest_neighbours(table: Floats, donors: Ints, receivers: Ints, task: Task) -> Floats:
    """Return the rows `receivers`, with their gaps filled from the most similar `donors`.

    A gap gets the geometric mean of the five nearest donors that detected the feature, or NaN if
    none did. Distances are between logarithms, with each feature scaled to unit variance, so that
    the strongest features do not choose the neighbours alone.

    This gives the numbers of scikit-learn's `KNNImputer` on that scale. It ranks the donors once
    for each row, where `KNNImputer` does so for each gap and is too slow for large tables.
    """
    from sklearn.metrics.pairwise import nan_euclidean_distances

    filled = np.where(is_detected(table[receivers]), table[receivers], np.nan)
    logs = _logarithms(table[donors])
    known = ~np.isnan(logs).all(axis=0)
    if not known.any():
        return filled
    logs, columns = np.ascontiguousarray(logs[:, known]), np.flatnonzero(known)
    centre, spread = np.nanmean(logs, axis=0), np.nanstd(logs, axis=0)
    spread[spread < 1e-12] = 1
    scaled = (logs - centre) / spread
    for start in range(0, len(filled), _ROWS_AT_ONCE):
        block = filled[start : start + _ROWS_AT_ONCE]
        own = (np.log(block[:, known]) - centre) / spread
        for row, distances in enumerate(nan_euclidean_distances(own, scaled)):
            task.report((start + row) / len(filled))
            # A donor that shares no feature with the row has the distance NaN, which sorts last.
            ranking = np.argsort(distances, kind="stable")[: np.isfinite(distances).sum()]
            gaps = np.flatnonzero(np.isnan(own[row]))
            block[row, columns[gaps]] = np.exp(_mean_of_first_detected(logs, ranking, gaps))
    return filled


def _logarithms(table: Floats) -> Floats:
    logs: Floats = np.log(np.where(is_detected(table), table, np.nan))
    return logs


def _mean_of_first_detected(logs: Floats, ranking: Ints, columns: Ints) -> Floats:
    """Average, in each column, the first `NEIGHBOURS` values found down the ranked rows."""
    total, count = np.zeros(len(columns)), np.zeros(len(columns), np.int64)
    waiting, start, stop = np.arange(len(columns)), 0, 2 * NEIGHBOURS
    while len(waiting) and start < len(ranking):
        values = logs[np.ix_(ranking[start:stop], columns[waiting])]
        found = ~np.isnan(values)
        used = found & (count[waiting] + found.cumsum(axis=0) <= NEIGHBOURS)
        total[waiting] += values.sum(axis=0, where=used)
        count[waiting] += used.sum(axis=0)
        waiting, start, stop = waiting[count[waiting] < NEIGHBOURS], stop, 2 * stop
    means: Floats = total / np.where(count > 0, count, np.nan)
    return means
