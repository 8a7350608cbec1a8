"""Quantile regression against R's quantreg and SciPy's HiGHS."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.curves import highs_spline
from driftwell.engine import Step
from driftwell.engine.kernels.quantile import fit_quantile_splines
from driftwell.engine.steps import METHODS
from driftwell.engine.steps.contract import Scope
from driftwell.engine.steps.status import Outcome, Reason
from support.shared import reference_error, reference_input, reference_table
from support.studies import (
    drawn,
    fit_of,
    fitted_cells,
    rows_of,
    run_method,
    simulated,
    status_of,
    with_values,
)


@pytest.mark.parametrize(("per", "output"), [("run", "wholerun"), ("batch", "perbatch")])
def test_it_matches_quantreg(per, output):
    result = run_method(reference_input("amide"), "quantile", per=per)
    compared, reference = fitted_cells(result), reference_table(f"amide_quantreg_{output}")
    assert compared.mean() > 0.95
    assert reference_error(result.intensities, reference)[compared].max() < 1e-7


@settings(max_examples=150)
@given(
    seed=st.integers(0, 10**6),
    count=st.integers(8, 120),
    df=st.integers(3, 20),
    tau=st.sampled_from([0.05, 0.5, 0.75, 0.9]),
    kind=st.sampled_from(["noisy", "tied", "wild"]),
)
def test_the_loss_is_as_low_as_that_of_highs(seed, count, df, tau, kind):
    rng = np.random.default_rng(seed)
    x = np.cumsum(rng.integers(1, 2 if kind == "tied" else 12, count)).astype(float)
    y = (3 + np.sin(x / 50)) * rng.lognormal(0, 2 if kind == "wild" else 0.1, count)
    y = y.round() if kind == "tied" else y

    def loss(curve):
        return np.maximum(tau * (y - curve), (tau - 1) * (y - curve)).sum()

    ours = fit_quantile_splines(x, y[None], x, df, tau, 8)[0]
    theirs = highs_spline(x, y, min(df, count - 3), tau)(x)
    assert loss(ours) == pytest.approx(loss(theirs), rel=1e-6, abs=1e-7)


def test_knots_and_ends_follow_the_usable_qcs():
    study = simulated(features=1)
    qcs = rows_of(study, "qc")
    study = with_values(study, qcs[[0, 1, 5, -1]], np.nan)
    kept, order = np.delete(qcs, [0, 1, 5, -1]), study.run.order
    spline = highs_spline(order[kept], study.intensities[kept, 0], 5, 0.9)
    expected = spline(np.clip(order, order[kept[0]], order[kept[-1]]))
    assert_allclose(fit_of(study, "quantile").curve[0], expected, rtol=1e-8)


@pytest.mark.parametrize("per", ["run", "batch"])
def test_constant_qcs_change_nothing(per):
    study = simulated()
    study = with_values(study, rows_of(study, "qc"), np.median(study.intensities, axis=0))
    result = run_method(study, "quantile", per=per)
    assert np.all(result.statuses["outcome"] == Outcome.FITTED)
    assert_allclose(result.intensities, study.intensities, rtol=1e-9)


@pytest.mark.parametrize(
    ("layout", "per", "outcomes", "warned"),
    [
        ("qqqqsqqqq qsq ss", "run", [Outcome.FITTED, Outcome.FITTED, Outcome.UNCHANGED], ""),
        ("qqqqsqqqq qsq", "batch", [Outcome.FITTED, Outcome.LINE], "Batch 2"),
        ("qqsqq qqsq", "run", [Outcome.LINE, Outcome.LINE], "this run"),
    ],
)
def test_too_few_qcs_are_reported(layout, per, outcomes, warned):
    study = drawn(layout, 100 + np.sin(np.arange(len(layout.replace(" ", "")))))
    result = run_method(study, "quantile", per=per)
    assert_array_equal(result.statuses["outcome"][0], outcomes)
    for batch, outcome in enumerate(outcomes):
        expected = Reason.NONE if outcome is Outcome.FITTED else Reason.TOO_FEW_QCS
        assert status_of(result, batch=batch).reason is expected
    warnings = METHODS["quantile"].warnings(study, result.recipe.steps[0].settings)
    assert [warned in warning for warning in warnings] == [True] * bool(warned)


def test_per_batch_a_curve_ignores_other_batches():
    study, step = simulated(), Step("quantile", {"per": "batch"})
    other = with_values(study, rows_of(study, batch="2"), 5.0)
    first = study.run.batches[0].span
    before, after = (fit_of(s, "quantile", per="batch").curve[:, first] for s in (study, other))
    assert_array_equal(before, after)
    assert METHODS["quantile"].scope_for(step.settings) is Scope.FEATURE_BATCH
