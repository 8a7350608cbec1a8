"""SVR normalisation, QC-XGB and SERRF against loops around scikit-learn and XGBoost.

What the loops can share between features, they work out once, and that is not timed.
"""

from functools import wraps

import numpy as np
import xgboost
from scipy.stats import rankdata, zscore
from sklearn.ensemble import RandomForestRegressor
from sklearn.svm import SVR

from benchmarks.contest import Contest
from driftwell.engine import Step
from driftwell.engine.study.injection import InjectionType


def once_per_run(prepare):
    results = {}

    @wraps(prepare)
    def prepared(run, table):
        if run not in results:
            results[run] = prepare(run, table)
        return results[run]

    return prepared


@once_per_run
def filled(run, table):
    return np.where(np.isnan(table), np.nanmedian(table, axis=1, keepdims=True), table)


@once_per_run
def standardised(run, table):
    table = filled(run, table)
    qcs = table[:, run.qcs]
    scores = (table - qcs.mean(axis=1, keepdims=True)) / qcs.std(axis=1, ddof=1, keepdims=True)
    return scores, np.ascontiguousarray(scores[:, run.qcs])


def svr(run, table, feature):
    scores, qcs = standardised(run, table)
    picks = np.argsort(-np.abs(qcs @ qcs[feature]))[1:6]
    predicted = SVR(gamma=1 / 5).fit(qcs[picks].T, qcs[feature]).predict(scores[picks].T)
    y = table[feature, run.qcs]
    return y.mean() + y.std(ddof=1) * predicted


def qc_xgb(run, table, feature):
    x, y = run.timeline[:, None], filled(run, table)[feature, run.qcs]
    settings = {"max_depth": 2, "eta": 0.3, "base_score": 0.5, "tree_method": "exact", "nthread": 1}
    model = xgboost.train(settings, xgboost.DMatrix(x[run.qcs], y), 100)
    return model.predict(xgboost.DMatrix(x))


@once_per_run
def ranked_batches(run, table):
    def cohort(span, kind):
        places = span.start + np.flatnonzero(run.of_type(kind)[span])
        values = filled(run, table)[:, places]
        return places, zscore(values, axis=1, ddof=1), zscore(rankdata(values, axis=1), axis=1)

    kinds = (InjectionType.QC, InjectionType.SAMPLE)
    return [[cohort(batch.span, kind) for kind in kinds] for batch in run.batches]


def serrf(run, table, feature):
    """Less the handling of outliers and the QCs' last factor, which take no time."""
    y, curve = filled(run, table)[feature], np.full(len(run.rows), np.nan)
    qc_level = np.median(y[run.qcs])
    sample_level = np.median(y[run.of_type(InjectionType.SAMPLE)])
    for (qcs, qc_x, qc_ranks), (samples, x, ranks) in ranked_batches(run, table):
        first, second = (np.argsort(-np.abs(r @ r[feature])).argsort() for r in (qc_ranks, ranks))
        depths = np.maximum(first, second)
        depths[feature] = len(depths)
        picks = depths <= np.sort(depths)[9]
        forest = RandomForestRegressor(500, max_features="sqrt", min_samples_split=4)
        forest.fit(qc_x[picks].T, y[qcs] - y[qcs].mean())
        predicted = forest.predict(np.hstack([qc_x[picks], x[picks]]).T)
        at_qcs, at_samples = predicted[: len(qcs)], predicted[len(qcs) :]
        fitted = at_qcs + y[qcs].mean()
        curve[qcs] = fitted * np.median(y[qcs] / fitted)
        fitted = at_samples - at_samples.mean() + y[samples].mean()
        curve[samples] = fitted * np.median(y[samples] / fitted) * qc_level / sample_level
    return curve


CONTESTS = [
    Contest("SVR against scikit-learn", Step("svr"), svr, 100, 1e-3, 10),
    Contest("QC-XGB against XGBoost", Step("qc-xgb"), qc_xgb, 50, 1e-5, 20),
    Contest("SERRF against scikit-learn", Step("serrf"), serrf, 3, 0.05, 50),
]
