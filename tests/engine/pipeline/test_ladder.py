"""The ladder and its statuses, on numbers small enough to check by hand."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from driftwell.engine import DriftwellError, Recipe, Step, correct
from driftwell.engine.steps import METHODS
from driftwell.engine.steps.drift_curves.linear import Linear
from driftwell.engine.steps.status import Flag, Outcome, Reason, headline
from support.studies import drawn, run_method, simulated, status_of, with_values


def test_a_line_is_divided_out_to_the_median_of_all_qcs():
    study = drawn("qsq qsq", [100, 300, 200, 400, 150, 200])
    assert_allclose(run_method(study, "linear").intensities[:, 0], [200, 400, 200, 200, 100, 200])


@pytest.mark.parametrize(("statistic", "first", "level"), [("mean", 30, 35), ("median", 20, 35)])
def test_batch_ratio_scales_by_the_chosen_statistic(statistic, first, level):
    study = drawn("qqqs qs", [10, 20, 60, 90, 50, 10])
    values = run_method(study, "batch-ratio", statistic=statistic).intensities[:, 0]
    assert_allclose(values[[3, 5]], [90 * level / first, 10 * level / 50])


def test_no_correction_returns_the_table():
    study = simulated(missing=0.1)
    assert_array_equal(run_method(study, "none").intensities, study.intensities)


def test_a_line_that_is_not_positive_falls_to_the_qc_level():
    result = run_method(drawn("qqqqs q", [90, 10, 10, 10, 30, 20]), "linear")
    status = status_of(result)
    assert (status.outcome, status.reason) == (Outcome.LEVEL, Reason.NOT_POSITIVE)
    assert "not positive" in status.explanation
    assert_allclose(result.intensities[:, 0], [90, 10, 10, 10, 30, 10])


def test_a_curve_for_the_whole_run_is_not_blamed_on_a_batch_s_few_qcs(monkeypatch):
    class Sinking(Linear):
        min_qcs = 5

        def fit(self, block, settings):
            return replace(super().fit(block, settings), curve=-block.values)

    monkeypatch.setitem(METHODS, "linear", Sinking())
    assert status_of(run_method(drawn("qsq", [1, 2, 3]), "linear")).reason is Reason.NOT_POSITIVE


def test_one_value_that_would_go_negative_divides_the_whole_batch():
    values = [1000, 1000, 10, 1000, 1000, 1000, 1500] + [100] * 6 + [150]
    result = run_method(drawn("qqsqqqs qqqqqqs", values), "qc-svrc")
    assert [status_of(result, batch=b).outcome for b in (0, 1)] == [Outcome.DIVIDED, Outcome.FITTED]
    assert_allclose(result.intensities[[2, 6, 13], 0], [1, 150, 150])
    assert Flag.LARGE_FACTOR in status_of(result).flags
    assert headline(result.statuses[0]) == "divided in 1 of 2, over 5×, outside QCs"


def test_a_low_qc_is_not_fitted_but_is_corrected_unless_asked():
    study = drawn("qqqqqq qqqqqqq", [100, 100, 5, 100, 100, 100] + [150] * 7)
    result, as_published = (run_method(study, "qc-svrc", keep_low=on) for on in (False, True))
    assert status_of(result).qcs == 5
    assert Flag.QCS_SET_ASIDE in status_of(result).flags
    assert result.intensities[2, 0] == 55
    assert as_published.intensities[2, 0] == 5
    assert Flag.LEFT_ALONE in status_of(as_published).flags


def test_blanks_and_references_are_corrected_but_never_fitted():
    result = run_method(drawn("qbrcdq qqq", [10, 1, 99, 7, 3, 10, 20, 20, 20]), "linear")
    assert_allclose(result.intensities[:6, 0], [20, 2, 198, 14, 6, 20])


def test_a_numerical_error_costs_only_the_feature_at_fault(monkeypatch):
    class Brittle(Linear):
        def fit(self, block, settings):
            if np.any(block.values == 13):
                raise np.linalg.LinAlgError
            return super().fit(block, settings)

    study = with_values(simulated(), (1, 4), 13)
    expected = run_method(study, "linear")
    monkeypatch.setitem(METHODS, "linear", Brittle())
    result = run_method(study, "linear")
    assert_allclose(result.intensities, expected.intensities)
    assert_array_equal(np.flatnonzero(result.statuses["reason"][:, 0] == Reason.FIT_FAILED), [4])


def test_steps_run_in_order_and_keep_the_gravest_status():
    study = drawn("qsq qs", [100, 300, 200, 400, 100])
    result = correct(study, Recipe([Step("linear"), Step("batch-ratio"), Step("none")]))
    assert_allclose(result.intensities[:, 0], [200, 400, 200, 200, 50])
    assert [status_of(result, batch=b).outcome for b in (0, 1)] == [Outcome.FITTED, Outcome.LEVEL]


def test_a_study_without_qcs_is_refused_rather_than_returned_unchanged():
    with pytest.raises(DriftwellError, match="needs pooled QCs"):
        run_method(drawn("sss", [1, 2, 3]), "qc-rsc")


def test_figures_omit_non_detects_and_need_three_values():
    result = run_method(drawn("qqqqsss", [9, 10, 11, 0, 8, 10, 12], [9, 11, 0, 0, 1, 2, 3]), "none")
    assert_allclose(result.metrics.qc_rsd, [10, np.nan])
    assert_allclose(result.metrics.d_ratio, [50, np.nan])
    assert_allclose(result.metrics.detection_rate, [75, 50])
