"""Studies, their edits, and the simulator."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from driftwell.engine import DriftwellError
from driftwell.engine.study.edits import Exclude, Include, Reinject, SetType, SplitBatch
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.name_patterns import matching_injections
from driftwell.engine.study.simulation import DEMO, Scenario, Shape, simulate
from support.studies import drawn, rows_of, run_method, simulated, with_values


def test_raw_data_cannot_be_changed_and_edits_share_it():
    study = simulated()
    with pytest.raises(ValueError, match="read-only"):
        study.intensities[0, 0] = 1
    assert Exclude((0,)).apply(study).intensities is study.intensities
    assert not study.injections[0].exclusion


def test_the_fingerprint_follows_edits_and_data():
    study = simulated()
    excluded = Exclude((3,), "Bubble").apply(study)
    retyped = SetType((3,), InjectionType.BLANK).apply(study)
    others = [excluded, retyped, SplitBatch(9).apply(study), with_values(study, (0, 0), 1)]
    assert len({each.fingerprint for each in [study, *others]}) == 5
    assert Include((3,)).apply(excluded).fingerprint == study.fingerprint


def test_a_split_batch_keeps_its_place_even_where_order_restarts():
    study = drawn("qq qqqq qq", range(1, 9))
    orders = [1, 2, 1, 2, 3, 4, 1, 2]
    study = study.with_injections(replace(i, order=orders[i.id]) for i in study.injections)
    run = SplitBatch(4).apply(study).run
    assert [batch.label for batch in run.batches] == ["1", "2a", "2b", "3"]
    assert_array_equal(run.timeline, range(1, 9))
    with pytest.raises(DriftwellError, match="already starts"):
        SplitBatch(2).apply(study)


def test_a_reinjection_takes_over_from_the_original():
    study = Reinject(0, 2).apply(drawn("qss", [1, 2, 3]))
    assert study.injection(0).exclusion == "Replaced by s3"
    assert study.run.qcs.tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("pattern", "ids"),
    [("Q", (0, 3)), ("s*", (1, 2)), ("?1", (0,)), ("^q|3$", (0, 2, 3)), ("q.*4", (3,))],
)
def test_names_match_by_text_wildcard_or_expression(pattern, ids):
    assert matching_injections(drawn("qssq", [1, 2, 3, 4]), pattern) == ids


def test_a_seed_gives_the_same_run():
    assert simulate(DEMO).study.fingerprint == simulate(DEMO).study.fingerprint
    assert simulated(seed=1).fingerprint != simulated(seed=2).fingerprint


def test_the_simulator_delivers_what_was_asked():
    run = simulate(Scenario(features=200, samples=200, missing=0.1, affected=0.2, noise=0.04))
    study, logs = run.study, np.log(run.truth)
    assert_allclose(study.intensities, run.truth * run.sensitivity)
    assert np.isnan(logs).mean() == pytest.approx(0.1, abs=0.005)
    complete = ~np.isnan(logs).any(axis=0)
    assert np.median(logs[rows_of(study, "qc")][:, complete].std(axis=0)) == pytest.approx(
        0.03, rel=0.3
    )
    groups = np.array([injection.group for injection in study.injections])
    difference = logs[groups == "case"].mean(axis=0) - logs[groups == "control"].mean(axis=0)
    assert np.count_nonzero(run.effects) == 40
    assert_allclose(difference[complete], run.effects[complete], atol=0.12)


@pytest.mark.parametrize("shape", Shape)
@pytest.mark.parametrize("method", ["qc-svrc", "qc-rsc"])
def test_curves_recover_the_truth_from_every_shape_of_drift(method, shape):
    run = simulate(Scenario(features=30, samples=84, shapes=(shape,), noise=0.03))

    def error(table):
        return np.median(np.log(table / run.truth).std(axis=0))

    assert error(run_method(run.study, method).intensities) < 0.45 * error(run.study.intensities)
