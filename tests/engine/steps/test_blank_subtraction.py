import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from driftwell.engine import Recipe, Step
from driftwell.engine.pipeline.running import recipe_warnings
from driftwell.engine.steps.status import Flag
from support.studies import drawn, run_method, status_of

METHOD, GAP = "blank-subtraction", np.nan


def warnings_of(study):
    return " ".join(recipe_warnings(study, Recipe([Step(METHOD)])))


def test_each_batch_loses_the_median_of_its_own_blanks_or_else_of_all():
    study = drawn("bbbqs bs s", [GAP, 10, 90, 100, 50, 30, 100, 100])
    result = run_method(study, METHOD)
    assert_allclose(result.intensities[:, 0], [GAP, 10, 90, 90, 40, 30, 70, 80])
    assert "No blank in Batch 3" in warnings_of(study)


def test_a_value_below_the_blanks_stays_positive_and_is_flagged():
    result = run_method(drawn("bssss", [100, 40, 0, GAP, 1000]), METHOD)
    assert_allclose(result.intensities[:, 0], [100, 2, 0, GAP, 900])
    assert Flag.LARGE_FACTOR in status_of(result).flags


def test_without_blanks_nothing_changes_and_it_says_so():
    study = drawn("qss", [5, 6, 7])
    assert_array_equal(run_method(study, METHOD).intensities, study.intensities)
    assert "no blanks" in warnings_of(study)
