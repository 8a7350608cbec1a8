"""SERRF: the reference, its steps one by one, and studies that the original cannot take."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from driftwell.engine import Step
from driftwell.engine.steps import METHODS
from driftwell.engine.steps.serrf.predictors import shared_top_features
from driftwell.engine.steps.serrf.scaling import Levels, training_response
from driftwell.engine.steps.status import Outcome, Reason
from driftwell.engine.study.edits import SetType
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.simulation import Scenario, simulate
from support.shared import reference_error, reference_input, reference_table
from support.studies import drawn, rows_of, run_method, simulated, with_rows, with_values

STUDY = simulated(features=20, references=4, blanks=1, conditioning=1)


def serrf(study):
    return run_method(study, "serrf", trees=50)


def without(study, rows):
    return with_rows(study, np.delete(np.arange(len(study.injections)), rows))


@pytest.mark.parametrize("output", ["amide_serrf_seed1", "amide_serrf_seed2"])
def test_it_matches_the_reference(output):
    result = run_method(reference_input("amide"), "serrf")
    errors = reference_error(result.intensities, reference_table(output))
    assert np.median(errors) < 0.01
    assert np.quantile(errors, 0.95) < 0.06


@pytest.mark.parametrize("total", [1, 5, 11, 12, 80])
def test_predictors_are_the_first_that_both_rankings_share(total):
    rng = np.random.default_rng(total)
    first, second = rng.permuted(np.tile(np.arange(total), (2, total, 1)), axis=2)
    picks = shared_top_features(first, second, np.arange(total), 10)
    for feature in range(total):
        for depth in range(1, total + 1):
            shared = set(np.flatnonzero((first[feature] < depth) & (second[feature] < depth)))
            if len(shared - {feature}) >= 10:
                break
        assert set(picks[feature]) - {-1} == shared - {feature}


@pytest.mark.parametrize(
    ("samples", "expected"), [([4, 5, 6], 1), ([1, 11, 21], 2), ([4, 5, 6] * 3, 2)]
)
def test_only_many_and_scattered_qcs_are_shrunk(samples, expected):
    shrunk = training_response(np.array([[3.0, 5, 7]]), np.array([samples], float))
    assert_allclose(shrunk, [[-expected, 0, expected]])


def test_a_far_outlier_is_corrected_by_subtraction():
    samples, qcs = np.array([[96.0, 98, 100, 102, 104]]), np.array([[97.0, 99, 101, 103]])
    predicted = np.array([[-80.0, 20, 20, 20, 20]])
    corrected = Levels.of(qcs, samples).correct_samples(samples, predicted, qcs)
    assert_allclose(corrected, [[96 + 80, *(samples[0, 1:] * 100 / 102)]])


@pytest.mark.parametrize("missing", [0, 0.1])
def test_it_removes_drift(missing):
    simulation = simulate(Scenario(samples=80, qc_spacing=4, drift=1, missing=missing))
    samples = rows_of(simulation.study, "sample")
    before, after = (
        np.median(np.nanstd(np.log(values / simulation.truth)[samples], axis=0))
        for values in (simulation.study.intensities, serrf(simulation.study).intensities)
    )
    assert after < before / 2


@pytest.mark.parametrize("kind", ["reference", "blank", "conditioning"])
def test_other_injections_influence_no_qc_or_sample(kind):
    rows = rows_of(STUDY, kind)
    expected = np.delete(serrf(STUDY).intensities, rows, 0)
    assert_array_equal(serrf(without(STUDY, rows)).intensities, expected)


def test_references_are_corrected_as_samples_would_be():
    rest = without(STUDY, rows_of(STUDY, "sample"))
    rows = rows_of(rest, "reference")
    retyped = SetType(tuple(rest.injections[row].id for row in rows), InjectionType.SAMPLE)
    expected = serrf(retyped.apply(rest)).intensities[rows]
    assert_allclose(serrf(STUDY).intensities[rows_of(STUDY, "reference")], expected)


def test_a_lone_reference_follows_a_line_through_the_qcs():
    study = without(STUDY, rows_of(STUDY, "reference", "2")[1:])
    lone, result = rows_of(study, "reference", "2"), serrf(study)
    assert np.all(result.statuses["outcome"] == Outcome.FITTED)
    assert_allclose(result.intensities[lone], run_method(study, "linear").intensities[lone])


def test_a_study_without_samples_has_its_qcs_corrected():
    result = serrf(with_rows(STUDY, rows_of(STUDY, "qc")))
    assert np.all(result.statuses["outcome"] == Outcome.FITTED)
    assert np.median(result.metrics.qc_rsd) < np.median(result.raw_metrics.qc_rsd) / 2


@pytest.mark.parametrize(
    ("kind", "left", "reason"),
    [("qc", 5, Reason.TOO_FEW_QCS), ("sample", 2, Reason.TOO_FEW_VALUES)],
)
def test_a_batch_with_too_few_takes_the_line_at_the_qcs_own_level(kind, left, reason):
    study = with_values(STUDY, (rows_of(STUDY, kind, "2")[left:], 0), np.nan)
    result, rows = serrf(study), rows_of(study, batch="2")
    assert result.statuses["outcome"][0].tolist() == [Outcome.FITTED, Outcome.LINE, Outcome.FITTED]
    assert result.statuses["reason"][0, 1] == reason
    assert_allclose(result.intensities[rows, 0], run_method(study, "linear").intensities[rows, 0])


@pytest.mark.parametrize(
    ("layout", "phrases"),
    [
        ("qqqsssqqq qqqrrrqqq", []),
        ("qqqrrrqqq qqqrrrqqq", ["reference RSD is no longer"]),
        ("qqqrrrqqq qqrrrqqq", ["stands in for it in Batch 2"]),
    ],
)
def test_it_warns_of_short_batches_and_levelled_references(layout, phrases):
    study = drawn(layout, range(len(layout) - 1))
    warnings = METHODS["serrf"].warnings(study, Step("serrf").settings)
    assert all(phrase in warning for phrase, warning in zip(phrases, warnings, strict=True))
