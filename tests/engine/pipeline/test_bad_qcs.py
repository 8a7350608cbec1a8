"""Bad QC values never wreck the samples, whichever method is fitted to them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from driftwell.engine import Recipe, Step
from driftwell.engine.pipeline.running import recipe_warnings
from driftwell.engine.steps import METHODS
from driftwell.engine.steps.qc_screening import screen_qcs
from driftwell.engine.steps.status import Flag, Outcome, Reason
from driftwell.engine.study.edits import SetType
from driftwell.engine.study.injection import InjectionType
from support.studies import drawn, rows_of, run_method, simulated, status_of, with_values

STUDY = simulated(batches=2, drift=0.15, batch_step=0.1)
QCS, SAMPLES = rows_of(STUDY, "qc", "2"), rows_of(STUDY, "sample")
FITTED_TO_QCS = pytest.mark.parametrize("method", [m.id for m in METHODS.values() if m.min_qcs])


def scaled(rows, factor, study=STUDY):
    return with_values(study, (rows, 0), study.intensities[rows, 0] * factor)


def largest_change(study, method, rows=SAMPLES, clean=STUDY):
    """How many times a sample differs from what the clean study gives, beside the others."""
    after, before = (run_method(each, method).intensities[rows, 0] for each in (study, clean))
    changes = np.log(after / before)
    return np.exp(np.abs(changes - np.median(changes)).max())


@FITTED_TO_QCS
@pytest.mark.parametrize("place", [0, 4])
def test_one_very_low_qc(method, place):
    assert largest_change(scaled(QCS[place], 1e-3), method) < 2


def test_one_very_low_qc_among_four():
    study = simulated(batches=1, samples=12)
    low = scaled(rows_of(study, "qc")[1], 1e-4, study)
    assert largest_change(low, "adaptive", rows_of(study, "sample"), study) < 1.2
    assert Flag.QCS_SET_ASIDE in status_of(run_method(low, "adaptive")).flags


@FITTED_TO_QCS
def test_a_stretch_without_signal_spares_its_neighbours(method):
    stretch = np.arange(QCS[3] - 1, QCS[5] + 2)
    assert largest_change(scaled(stretch, 0.01), method, np.setdiff1d(SAMPLES, stretch)) < 2


@FITTED_TO_QCS
@pytest.mark.parametrize(
    ("study", "reason"),
    [
        (with_values(STUDY, (QCS, 0), 50.0), Reason.CONSTANT_QCS),
        (scaled(QCS, 0.01), Reason.POOL_DISAGREES),
        (scaled(QCS, 100), Reason.POOL_DISAGREES),
    ],
    ids=["constant", "low", "high"],
)
def test_a_batch_whose_qcs_are_all_wrong_is_left_and_says_why(method, study, reason):
    result = run_method(study, method)
    status = status_of(result, batch=1)
    assert (status.outcome, status.reason) == (Outcome.UNCHANGED, reason)
    factors = (result.intensities / study.intensities)[SAMPLES, 0]
    assert 0.5 < np.median(factors[:40]) < 2


@pytest.mark.parametrize("rows", [rows_of(STUDY, batch="2"), rows_of(STUDY, "sample", "2")])
def test_sound_qcs_are_kept_when_the_whole_batch_or_its_samples_move(rows):
    values = scaled(rows, 0.01).intensities.T
    assert_array_equal(screen_qcs(values, STUDY.run).values, values)


def test_steep_drift_is_not_a_fault():
    values = STUDY.intensities.T * np.geomspace(1, 1e-6, len(STUDY.injections))
    assert_array_equal(screen_qcs(values, STUDY.run).values, values)


def test_a_value_that_subtraction_brings_near_zero_is_divided_instead():
    result = run_method(
        drawn("qqsqqq qqqqqqq", [200, 200, 101, 200, 200, 200] + [100] * 7), "qc-svrc"
    )
    assert status_of(result).outcome is Outcome.DIVIDED
    assert result.intensities[2, 0] == pytest.approx(50.5)


def test_samples_that_were_labelled_as_qcs_are_noticed():
    wrong = SetType(tuple(SAMPLES[:40].tolist()), InjectionType.QC).apply(STUDY)
    wrong = SetType(tuple(rows_of(STUDY, "qc").tolist()), InjectionType.BLANK).apply(wrong)
    warnings = (" ".join(recipe_warnings(s, Recipe([Step("adaptive")]))) for s in (STUDY, wrong))
    assert ["may not be one pool" in each for each in warnings] == [False, True]
