"""Choosing the standard that makes an analyte's QCs agree best."""

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints

#: With fewer QC values than this, the best of several standards is mostly the luckiest.
MIN_QCS = 5
_FOLDS = 5


@np.errstate(all="ignore")
def best_standards(qcs: Floats, factors: Floats) -> Ints:
    """Return the row of `factors` that suits each row of `qcs` best, or -1 for no standard.

    The best is the one that leaves the least variance of the log values. It is taken only if
    choosing in that way also beats no standard on QCs that took no part in the choice.
    """
    logs = np.log(qcs)
    # No standard is the first candidate, so that it wins a tie.
    shifts = np.vstack([np.zeros(qcs.shape[1]), np.nan_to_num(np.log(factors))])

    def choose(rows: Floats) -> Ints:
        squares = np.array([rowstats.total(_centred(rows - shift) ** 2) for shift in shifts])
        best: Ints = squares.argmin(axis=0)
        return best

    folds = np.arange(qcs.shape[1]) % _FOLDS
    errors = np.zeros((2, len(qcs)))
    for fold in range(_FOLDS):
        training = np.where(folds == fold, np.nan, logs)
        for index, shift in enumerate((shifts[choose(training)], shifts[0])):
            residuals = logs - shift - rowstats.mean(training - shift)[:, None]
            errors[index] += rowstats.total(rowstats.select_columns(residuals, folds == fold) ** 2)
    gains = (errors[0] < errors[1]) & (rowstats.count(qcs) >= MIN_QCS)
    return np.where(gains, choose(logs), 0) - 1


def _centred(rows: Floats) -> Floats:
    return rows - rowstats.mean(rows)[:, None]
