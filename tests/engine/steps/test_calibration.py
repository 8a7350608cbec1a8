"""Concentrations from calibration curves."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from driftwell.engine import DriftwellError, Recipe, Step, correct
from driftwell.engine.analysis.assay.review import AssayReview
from driftwell.engine.pipeline.running import recipe_warnings
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.status import Flag
from driftwell.engine.study.assay import with_stated_values
from driftwell.engine.study.concentrations import KnownConcentrations, dilution_levels
from driftwell.engine.study.edits import SetCells, SetType, UsePoints
from driftwell.engine.study.injection import InjectionType
from support.assays import LEVELS, assay
from support.studies import drawn, rows_of, run_method, status_of, with_rows, with_values

STUDY, TRUTH = assay()
ODD_VALUES = 0, -5, np.nan, 1e-6, 1, 1e12
CALIBRATORS, SAMPLES = rows_of(STUDY, "calibrator"), rows_of(STUDY, "sample")


def review_of(result):
    return AssayReview.of_result(result, Task())


def with_column(study, heading, rows, cells):
    typed = tuple((int(row), f"meta:{heading}", str(c)) for row, c in zip(rows, cells, strict=True))
    return SetCells(typed).apply(study)


def test_each_analyte_is_divided_by_its_standard_and_read_off_its_batchs_line():
    study, truth = assay(batches=2)
    result = run_method(study, "calibrate")
    assert_allclose(result.intensities[:, :3], np.tile(truth, (3, 1)).T)
    assert_array_equal(result.intensities[:, 3:], study.intensities[:, 3:])
    assert review_of(result).units == ("µM", "µM", "µM", "", "")
    assert (status_of(result).word, status_of(result).flags) == ("ok", 0)
    shuffled = with_rows(study, np.s_[::-1])
    assert_array_equal(run_method(shuffled, "calibrate").intensities, result.intensities[::-1])


@pytest.mark.parametrize(("weighting", "power"), [("none", 0), ("1/x", 1), ("1/x2", 2)])
def test_the_weights_are_those_of_least_squares(weighting, power):
    study, x = assay(noise=0.05)[0], np.array(LEVELS, float)
    areas = study.intensities[:, 2]
    slope, intercept = np.polyfit(x, areas[CALIBRATORS], 1, w=x ** (-power / 2))
    found = run_method(study, "calibrate", weighting=weighting).intensities[SAMPLES, 2]
    assert_allclose(found, (areas[SAMPLES] - intercept) / slope)


def test_values_outside_the_range_are_flagged_and_stay_positive_and_in_order():
    areas = 50 * TRUTH + 40
    areas[SAMPLES[:6]] = 0, np.nan, 10, 39, 65, 1e4
    result = run_method(with_values(STUDY, np.s_[:, 2], areas), "calibrate")
    found = result.intensities[SAMPLES[:6], 2]
    assert_array_equal(found[:2], [0, np.nan])
    assert 0 < found[2] < found[3] < 0.01
    assert_allclose(found[4:], [0.5, 199.2])
    flags = np.array(review_of(result).flags(2))[SAMPLES[:7]].tolist()
    assert flags == ["", "", *["below range"] * 3, "above range", ""]
    assert status_of(result, 2).flags == Flag.OUTSIDE_RANGE


def test_an_excluded_point_leaves_only_its_own_analytes_curve():
    bad = int(CALIBRATORS[3])
    study = with_values(STUDY, np.s_[bad, :3], STUDY.intensities[bad, :3] * 2)
    assert "off by over 15%" in review_of(run_method(study, "calibrate")).flags(2)[bad]
    edited = UsePoints((bad,), "serine", False).apply(study)
    result = run_method(edited, "calibrate")
    assert_allclose(result.intensities[SAMPLES, 2], TRUTH[SAMPLES])
    assert not np.allclose(result.intensities[SAMPLES, 0], TRUTH[SAMPLES])
    assert not result.is_current(study)
    assert result.is_current(edited)
    assert UsePoints((bad,), "serine", True).apply(edited).fingerprint == study.fingerprint


def test_a_control_that_lost_its_standard_is_named():
    control = int(rows_of(STUDY, "control")[0])
    study = with_values(STUDY, np.s_[control, 3:], [400, 600])
    result = run_method(study, "calibrate")
    assert f"in control{control} (2%)" in " ".join(recipe_warnings(study, result.recipe))
    assert "standard at 2% of usual" in review_of(result).flags(0)[control]
    assert f"control{control} is off its known" in review_of(result).warnings()[0]


@pytest.mark.parametrize("correction", ["linear", "qc-rsc", "adaptive"])
@pytest.mark.parametrize("is_before", [True, False])
def test_drift_correction_works_before_or_after(correction, is_before):
    study, truth = assay(drift=0.4, noise=0.005, recovery=0)
    steps = [Step(correction), Step("calibrate")][:: 1 if is_before else -1]

    def error(recipe):
        return np.abs(correct(study, recipe).intensities[SAMPLES, :3].T / truth[SAMPLES] - 1).max()

    assert error(Recipe(steps)) < 0.04
    assert error(Recipe([Step("calibrate")])) > 0.25


def test_standards_are_never_divided_by_twice():
    areas = np.tile(STUDY.intensities[:, 3], (1, 1)).T
    study = with_stated_values(STUDY.with_features(np.array([0])), standard_areas=areas)
    for first in ([], [Step("none")], [Step("internal-standard", {"assign": "file"})]):
        found = correct(study, Recipe([*first, Step("calibrate")])).intensities[:, 0]
        assert_allclose(found, TRUTH)
    late = Recipe([Step("linear"), Step("calibrate")])
    assert "cannot be used after a correction" in " ".join(recipe_warnings(study, late))


def test_a_batch_without_calibrators_borrows_the_curve_and_says_so():
    study, truth = assay(batches=2)
    second = tuple(rows_of(study, "calibrator", "2").tolist())
    study = SetType(second, InjectionType.SAMPLE).apply(study)
    result = run_method(study, "calibrate")
    assert_allclose(result.intensities[:, 0], truth)
    assert [status_of(result, 0, n).word for n in (0, 1)] == ["ok", "shared curve"]
    assert "No calibrators in Batch 2" in " ".join(recipe_warnings(study, result.recipe))


def test_a_falling_line_leaves_areas_and_says_so():
    study = with_values(STUDY, np.s_[:, 2], 1e4 - TRUTH)
    result = run_method(study, "calibrate")
    assert_array_equal(result.intensities[:, 2], study.intensities[:, 2])
    assert "not concentrations" in status_of(result, 2).explanation
    assert review_of(result).units[2] == ""


def test_an_analyte_can_have_concentrations_and_a_unit_of_its_own():
    cells = [f"{level * 2.5} ng/mL".replace(".", ",") for level in LEVELS]
    result = run_method(with_column(STUDY, "concentration Serine", CALIBRATORS, cells), "calibrate")
    assert_allclose(result.intensities[:, 1:3], np.c_[TRUTH, 2.5 * TRUTH])
    assert review_of(result).units[1:3] == ("µM", "ng/mL")
    misspelt = with_column(STUDY, "concentration serin", CALIBRATORS, cells)
    assert "no analyte is 'serin'" in KnownConcentrations.of(misspelt).notes[0]


@pytest.mark.parametrize(
    ("cell", "cause"), [("high", "not a concentration"), ("-1", "not a conc"), ("5 nM", "mixes")]
)
def test_a_bad_concentration_is_refused(cell, cause):
    study = with_column(STUDY, "concentration (µM)", CALIBRATORS[:1], [cell])
    with pytest.raises(DriftwellError, match=cause):
        run_method(study, "calibrate")


@pytest.mark.parametrize("in_names", [False, True])
def test_a_dilution_series_may_start_at_nothing(in_names):
    study, shares = drawn("dddd", [1, 20, 50, 100]), ["0%", "20%", "50%", "100%"]
    field = "name" if in_names else "group"
    study = study.with_injections(
        replace(each, **{field: share})
        for each, share in zip(study.injections, shares, strict=True)
    )
    assert dilution_levels(study)[1].tolist() == [0, 20, 50, 100]


@given(
    st.lists(
        st.tuples(st.integers(0, len(TRUTH) - 1), st.integers(0, 4), st.sampled_from(ODD_VALUES)),
        max_size=30,
    ),
    st.sampled_from(["none", "1/x", "1/x2"]),
)
def test_nothing_is_lost_or_invented_whatever_the_areas(cells, weighting):
    raw = STUDY.intensities.copy()
    for row, column, value in cells:
        raw[row, column] = value
    found = run_method(
        replace(STUDY, intensities=raw), "calibrate", weighting=weighting
    ).intensities
    assert (np.isfinite(found[raw > 0]) & (found[raw > 0] > 0)).all()
    assert_array_equal(found[~(raw > 0)], raw[~(raw > 0)])
