"""LOESS and quantile regression against library loops. The tests use the same loops."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import linprog
from statsmodels.nonparametric.smoothers_lowess import lowess

from benchmarks.baselines import per_batch
from benchmarks.contest import Contest
from driftwell.engine import Step


@per_batch
def loess(order, y, is_qc):
    seen = is_qc & ~np.isnan(y)
    x = order[seen]
    return lowess(y[seen], x, frac=0.4, it=0, is_sorted=True, xvals=np.clip(order, x[0], x[-1]))


def highs_spline(x, y, df, tau):
    """The quantile-regression spline, as a linear programme in its dual form."""
    inner = np.quantile(x, np.linspace(0, 1, df - 1))
    knots, scale = np.pad(inner, 3, "edge"), np.median(y)
    design = BSpline.design_matrix(x, knots, 3).toarray()
    dual = linprog(-y / scale, A_eq=design.T, b_eq=np.zeros(df + 1), bounds=(tau - 1, tau))
    return BSpline(knots, -dual.eqlin.marginals * scale, 3)


def quantile(run, table, feature):
    seen = run.qcs & ~np.isnan(table[feature])
    x = run.timeline[seen]
    return highs_spline(x, table[feature, seen], 5, 0.9)(np.clip(run.timeline, x[0], x[-1]))


CONTESTS = [
    Contest(
        "LOESS against statsmodels", Step("loess", {"degree": 1, "span": 0.4}), loess, 50, 1e-9, 30
    ),
    Contest("Quantile regression against HiGHS", Step("quantile"), quantile, 50, 1e-9, 10),
]
