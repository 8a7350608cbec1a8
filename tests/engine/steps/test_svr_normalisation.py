"""SVR normalisation, and the correlations that choose its predictors."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import spearmanr
from sklearn.svm import SVR

from driftwell.engine.kernels.svr_predictors import predict_svrs
from driftwell.engine.steps.correlations import Correlations
from driftwell.engine.steps.status import Outcome, Reason
from support.shared import reference_error, reference_input, reference_table
from support.studies import fit_of, fitted_cells, rows_of, run_method, simulated, with_values


def correlations_of(rows, ranks=False):
    correlations = Correlations.empty(*rows.shape)
    (correlations.set_ranks if ranks else correlations.set_values)(slice(None), rows)
    return correlations


@pytest.mark.parametrize("ranks", [False, True])
def test_rankings_follow_the_libraries_correlations(ranks):
    rows = np.random.default_rng(0).integers(1, 12, (60, 25)).astype(float)
    strength = np.abs(spearmanr(rows, axis=1).statistic if ranks else np.corrcoef(rows))
    ranking = correlations_of(rows, ranks).ranking(np.arange(60))
    assert_allclose(np.take_along_axis(strength, ranking, 1), -np.sort(-strength), atol=1e-7)


@pytest.mark.parametrize("ranks", [False, True])
def test_ties_keep_the_table_s_order_and_constant_features_come_last(ranks):
    rows = np.array([[0.1] * 4, [1, 2, 2, 1], [4, 3, 2, 1], [1, 2, 3, 4], [1, 2, 3, np.nan]])
    assert correlations_of(rows, ranks).ranking(np.array([3])).tolist() == [[2, 3, 4, 1, 0]]


def test_correlations_have_the_same_bits_in_any_block():
    scores = correlations_of(np.random.default_rng(0).lognormal(size=(50, 999))).scores
    assert_array_equal(scores @ scores.T, [scores @ row for row in scores])


@pytest.mark.parametrize("picks", [[0], [4, 1, -1], [5, 3, 2, 1, 0]])
def test_the_kernel_agrees_with_scikit_learn(picks):
    rng = np.random.default_rng(len(picks))
    predictors, train = rng.normal(size=(6, 90)), np.arange(0, 90, 2)
    predictors[:, 1] = 1e200
    x = predictors[[pick for pick in picks if pick >= 0]].T
    y = np.sin(x[train].sum(axis=1)) + rng.normal(0, 0.2, len(train))
    y[[3, 8]] = np.nan
    ours = predict_svrs(predictors, np.array([picks]), train, y[None], 1.0, 0.1, 1e-9)
    seen = ~np.isnan(y)
    model = SVR(gamma=1 / x.shape[1], tol=1e-9).fit(x[train[seen]], y[seen])
    assert_allclose(ours[0], model.predict(x.clip(max=1e3)), atol=2e-5)


@pytest.mark.parametrize(
    ("settings", "output"),
    [
        ({}, "top5_qccorr"),
        ({"correlate": "all"}, "top5_allcorr"),
        ({"predictors": "order"}, "order"),
    ],
)
def test_it_matches_the_reference(settings, output):
    result = run_method(reference_input("amide"), "svr", **settings)
    compared = fitted_cells(result)
    errors = reference_error(result.intensities, reference_table(f"amide_svr_{output}"))[compared]
    assert compared.mean() > 0.98
    assert np.median(errors) < 1e-4
    # Rounding decides where the solver stops, and a small prediction magnifies that. libsvm itself
    # strays by up to 3e-2 in a cell or two when the last bit of its input changes.
    assert np.count_nonzero(errors > 1e-2) <= 2
    assert errors.max() < 3e-2


def test_correlated_predictors_remove_an_effect_that_run_order_keeps():
    study = simulated(features=10, families=1, affected=0, batch_step=0, drift=1)
    cases = rows_of(study, "sample")[::2]
    planted = with_values(study, cases, study.intensities[cases] * 1.3)

    def kept(predictors):
        after, before = (run_method(s, "svr", predictors=predictors) for s in (planted, study))
        return np.log(after.intensities / before.intensities)[cases].mean() / np.log(1.3)

    assert kept("order") == pytest.approx(1)
    assert kept("correlated") < 0.8


@pytest.mark.parametrize("predictors", ["correlated", "order"])
def test_a_batch_without_qcs_is_left_unchanged(predictors):
    study = simulated()
    study = with_values(study, (rows_of(study, "qc", "2"), 0), np.nan)
    statuses = run_method(study, "svr", predictors=predictors).statuses[0]
    assert statuses["outcome"].tolist() == [Outcome.FITTED, Outcome.UNCHANGED, Outcome.FITTED]
    assert statuses["reason"][1] == Reason.TOO_FEW_QCS


@pytest.mark.parametrize("correlate", ["qcs", "all"])
def test_a_feature_that_is_constant_in_the_qcs_predicts_nothing(correlate):
    study = simulated(features=4)
    flat = with_values(study, (rows_of(study, "qc"), 3), 0.1)
    absent = with_values(study, np.s_[:, 3], np.nan)
    curves = [fit_of(each, "svr", correlate=correlate).curve[:3] for each in (flat, absent)]
    assert np.isfinite(curves).all()
    assert_array_equal(*curves)


def test_blanks_influence_no_other_injection():
    study = simulated(blanks=2)
    blanks = rows_of(study, "blank")
    loud = with_values(study, blanks, study.intensities[blanks] * 50)
    results = [run_method(each, "svr", correlate="all").intensities for each in (study, loud)]
    assert_array_equal(*(np.delete(values, blanks, 0) for values in results))


def test_run_order_spans_batches_whose_order_restarts():
    study = simulated()
    size = len(study.injections) // 3
    restarted = study.with_injections(
        replace(i, order=(i.order - 1) % size + 1) for i in study.injections
    )
    assert_array_equal(*(fit_of(s, "svr", predictors="order").curve for s in (study, restarted)))


def test_a_higher_cost_and_a_narrower_band_follow_the_qcs_more_closely():
    study = simulated()
    rsds = [
        np.median(run_method(study, "svr", **settings).metrics.qc_rsd)
        for settings in ({"epsilon": 1}, {}, {"cost": 50})
    ]
    assert rsds[0] > rsds[1] > rsds[2]
