"""Joining batches against batchCorr, and on small tables whose answer is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from driftwell.engine import Step
from driftwell.engine.pipeline.step_runner import PreparedStep
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps import METHODS
from driftwell.engine.steps.status import Outcome, Reason
from support.shared import reference_error, reference_input, reference_table
from support.studies import drawn, run_method, simulated, status_of

JOIN = METHODS["join-batches"]


def test_it_matches_batchcorr():
    result = run_method(reference_input("threebatch"), "join-batches", using="reference")
    error = reference_error(result.intensities, reference_table("threebatch_normalized"))
    assert error.max() < 1e-10
    by_reference = reference_table("threebatch_normalized_byreference").to_numpy().T
    expected = np.where(by_reference, Outcome.FITTED, Outcome.BY_MEDIAN)
    assert_array_equal(result.statuses["outcome"], expected)


def test_scattered_qcs_give_way_to_the_population_median():
    study = drawn("qsq qsq qsq", [10, 7, 10, 20, 30, 20, 10, 40, 90])
    result = run_method(study, "join-batches")
    assert_allclose(result.intensities[:, 0], [10, 7, 10, 10, 15, 10, 2.5, 10, 22.5])
    assert result.statuses["outcome"][0].tolist() == [0, 0, Outcome.BY_MEDIAN]
    by_samples = run_method(study, "join-batches", population="samples")
    assert by_samples.intensities[7, 0] == pytest.approx(11)


def test_blanks_do_not_move_the_median():
    low, high = (drawn("qsq sbbb", [10, 7, 10, 30, *[blank] * 3]) for blank in (1, 1e6))
    for study in (low, high):
        assert run_method(study, "join-batches").intensities[3, 0] == pytest.approx(10)


def test_the_anchor_is_a_batch_that_detects_the_feature():
    study = drawn("qq ss ss", [np.nan, np.nan, 4, 6, 40, 60])
    assert_allclose(run_method(study, "join-batches").intensities[2:, 0], [4, 6, 4, 6])


def test_a_feature_missing_from_one_batch_does_not_skew_the_others():
    study = drawn("qq qq", [10, 10, 20, 20], [1e6, 1e6, np.nan, np.nan])
    assert status_of(run_method(study, "join-batches"), batch=1).outcome is Outcome.FITTED


def test_one_batch_has_nothing_to_join():
    study = simulated(batches=1)
    status = status_of(run_method(study, "join-batches"))
    assert (status.outcome, status.reason) == (Outcome.KEPT, Reason.ONLY_BATCH)
    assert "nothing to join" in JOIN.warnings(study, Step(JOIN.id).settings)[0]


def test_absent_references_are_refused():
    with pytest.raises(DriftwellError, match="use references, and the study has none"):
        run_method(simulated(), "join-batches", using="reference")


def test_using_the_references_costs_their_independence():
    study = simulated(references=3)
    assert not JOIN.warnings(study, Step(JOIN.id).settings)
    (warning,) = JOIN.warnings(study, Step(JOIN.id, {"using": "reference"}).settings)
    assert "reference RSD is a fitted figure" in warning


def test_the_details_show_which_was_used():
    study = drawn("qsq qsq", [10, 7, 10, 20, 30, 20], [10, 7, 10, 10, 40, 90])
    stage = PreparedStep.prepare(Step(JOIN.id), study, study.intensities, Task())
    detail = JOIN.details(stage.prepared, study)[1]
    assert detail.note == "1 feature joined by the pooled QCs, and 1 by the population median."
    _, by_qcs, by_median = detail.figure().panels[0].layers
    assert (by_qcs.y.tolist(), by_median.y.tolist()) == ([0.5], [0.25])
    assert by_median.hover(0).startswith("f1")
