"""Each method as an analyst would write it: a loop over features around a library's fit.

Each returns one feature's curve, which the benchmark compares with ours before it times them.
"""

import numpy as np
from scipy.interpolate import make_smoothing_spline
from sklearn.svm import SVR

from driftwell.engine.steps.drift_curves.qc_svrc import TOLERANCE


def per_batch(fit):
    def curve(run, table, feature):
        y = table[feature]
        return np.concatenate(
            [fit(run.order[b.span], y[b.span], run.qcs[b.span]) for b in run.batches]
        )

    return curve


@per_batch
def qc_svrc(order, y, is_qc):
    kept = is_qc & (y >= 0.2 * np.median(y[is_qc]))
    position, scale = ((order - order[0]) / np.ptp(order))[:, None], np.median(y[kept])
    x, qcs = position[kept], y[kept] / scale
    cost = np.ptp(np.percentile(qcs, [10, 90], method="hazen"))

    def model(gamma):
        return SVR(C=cost, epsilon=0.075 * qcs[0], gamma=gamma, tol=TOLERANCE)

    def error(gamma):
        folds = ~np.eye(len(qcs), dtype=bool)
        misses = [qcs[~f] - model(gamma).fit(x[f], qcs[f]).predict(x[~f]) for f in folds]
        return np.mean(np.square(misses))

    return scale * model(min(2.0 ** np.arange(-3, 7), key=error)).fit(x, qcs).predict(position)


@per_batch
def qc_rsc(order, y, is_qc):
    x, qcs = order[is_qc], y[is_qc]

    def error(penalty):
        # One fit gives the whole smoother matrix, so no fold is refitted.
        hat = make_smoothing_spline(x, np.eye(len(x)), lam=penalty)(x)
        return np.mean(((qcs - hat @ qcs) / (1 - np.diag(hat))) ** 2)

    penalties = np.median(np.diff(x)) ** 3 / 16 * 10 ** np.arange(0, 7.5, 0.5)
    return make_smoothing_spline(x, qcs, lam=min(penalties, key=error))(np.clip(order, x[0], x[-1]))
