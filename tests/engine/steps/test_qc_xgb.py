"""QC-XGB, and its two learners against their libraries."""

from dataclasses import replace

import numpy as np
import pytest
import xgboost
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.tree import DecisionTreeRegressor

from driftwell.engine import Step
from driftwell.engine.kernels.boosting import boost
from driftwell.engine.kernels.forest import LEAST_TO_SPLIT, predict_forests, random_states
from driftwell.engine.steps import METHODS
from driftwell.engine.steps.status import Outcome, Reason
from driftwell.engine.study.simulation import Scenario, Shape, simulate
from support.shared import reference_error, reference_input, reference_table
from support.studies import fit_of, rows_of, run_method, simulated, with_values

LEARNERS = pytest.mark.parametrize("learner", ["boosting", "forest"])


@pytest.mark.parametrize(("rounds", "depth", "rate"), [(100, 2, 0.3), (50, 1, 0.1), (20, 5, 0.5)])
def test_boosting_agrees_with_xgboost(rounds, depth, rate):
    rng = np.random.default_rng(depth)
    x, at = np.cumsum(rng.integers(1, 9, 60)).astype(float), np.arange(-5.0, 320)
    y = 1000 + 300 * np.sin(x / 30) + rng.normal(0, 80, len(x))
    y[[0, 17]] = np.nan
    seen = ~np.isnan(y)
    settings = {"max_depth": depth, "eta": rate, "base_score": 0, "tree_method": "exact"}
    model = xgboost.train(settings, xgboost.DMatrix(x[seen, None], y[seen], nthread=1), rounds)
    ours = boost(x, y[None], at, rounds, depth, rate, 1e-6)[0]
    assert_allclose(ours, model.predict(xgboost.DMatrix(at[:, None])), rtol=1e-5)


@pytest.mark.parametrize(("width", "points"), [(1, 12), (1, 150), (10, 30)])
def test_the_forest_agrees_with_scikit_learn_s_trees(width, points):
    rng = np.random.default_rng(points)
    # Rounded, so that there are ties.
    x = (8 * rng.normal(size=(points + 40, width))).round()
    y = np.sin(x[:points, 0] / 8) + rng.normal(0, 0.3, points)
    tree = DecisionTreeRegressor(max_features="sqrt", min_samples_split=LEAST_TO_SPLIT)
    theirs = []
    # scikit-learn's own forest counts distinct rows against a node's size, and R's counts draws.
    for seed, drawn in enumerate(rng.integers(points, size=(1000, points))):
        theirs.append(tree.set_params(random_state=seed).fit(x[drawn], y[drawn]).predict(x))
    states = random_states(1, np.arange(1))
    ours = predict_forests(x.T[None], np.arange(points), y[None], 20_000, states)[0]
    standard_errors = np.std(theirs, axis=0) / np.sqrt(len(theirs))
    assert np.max(np.abs(ours - np.mean(theirs, axis=0)) / standard_errors) < 4.5


def test_the_forest_skips_gaps():
    rng, states = np.random.default_rng(0), random_states(1, np.arange(1))
    x, y = rng.normal(size=(1, 5, 40)), rng.normal(size=(1, 20))
    expected = predict_forests(x[:, 1:], np.arange(1, 20), y[:, 1:], 50, states)
    x[0, 0, 30] = y[0, 0] = np.nan
    assert_array_equal(predict_forests(x, np.arange(20), y, 50, states), expected)


def test_it_matches_the_reference():
    result = run_method(reference_input("amide"), "qc-xgb")
    assert reference_error(result.intensities, reference_table("amide_xgb")).max() < 1e-5


@pytest.mark.parametrize(("learner", "slow"), [("boosting", False), ("forest", True)])
def test_only_the_forest_is_slow(learner, slow):
    assert METHODS["qc-xgb"].is_slow(Step("qc-xgb", {"learner": learner}).settings) is slow


@LEARNERS
def test_extreme_units_change_nothing(learner):
    study = simulated(features=3)
    tiny, huge = (
        fit_of(replace(study, intensities=study.intensities * unit), "qc-xgb", learner=learner)
        for unit in (2.0**-40, 2.0**600)
    )
    assert_array_equal(tiny.curve * 2.0**640, huge.curve)


@LEARNERS
@pytest.mark.parametrize("per", ["run", "batch"])
def test_it_removes_a_step(learner, per):
    scenario = Scenario(features=20, samples=80, qc_spacing=4, shapes=(Shape.STEP,), drift=0.8)
    simulation = simulate(scenario)
    result = run_method(simulation.study, "qc-xgb", learner=learner, per=per)
    before, after = (
        np.log(values / simulation.truth).std(axis=0).mean()
        for values in (simulation.study.intensities, result.intensities)
    )
    assert after < before / 3


@LEARNERS
def test_a_model_for_each_batch_sees_no_other_batch(learner):
    study = simulated(features=3)
    first, later = rows_of(study, batch="1"), study.run.batches[1].span.start
    changed = with_values(study, first, study.intensities[first] * 3)
    a, b = (fit_of(s, "qc-xgb", learner=learner, per="batch").curve for s in (study, changed))
    assert_array_equal(a[:, later:], b[:, later:])


@pytest.mark.parametrize(
    ("per", "qcs", "outcome"),
    [("run", 0, Outcome.UNCHANGED), ("run", 4, Outcome.FITTED), ("batch", 4, Outcome.LINE)],
)
def test_a_batch_with_few_qcs(per, qcs, outcome):
    study = simulated(features=1)
    study = with_values(study, rows_of(study, "qc", "2")[qcs:], np.nan)
    status = run_method(study, "qc-xgb", per=per).statuses[0, 1]
    assert status["outcome"] == outcome
    assert status["reason"] == (Reason.NONE if outcome == Outcome.FITTED else Reason.TOO_FEW_QCS)


def test_the_difference_correction_subtracts_the_curve():
    study = simulated(drift=0.1, batch_step=0.05)
    fit, result = fit_of(study, "qc-xgb"), run_method(study, "qc-xgb", correction="difference")
    assert_allclose(result.intensities, study.intensities - fit.curve.T + fit.level)


def test_the_seed_decides_the_forest():
    study = simulated(features=2)
    a, b, c = (fit_of(study, "qc-xgb", learner="forest", seed=seed).curve for seed in (1, 1, 2))
    assert_array_equal(a, b)
    assert 0 < np.abs(c / a - 1).max() < 0.05
