"""Simulated runs: what each slider does, the truth, and the `simulate` command."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from driftwell.engine import Recipe, Step
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.settings import Choice
from driftwell.engine.study.simulation import DEMO, simulate
from driftwell.engine.teaching.scores import LIVE, scores_of
from driftwell.engine.teaching.sliders import SLIDERS, Sliders
from driftwell.engine.teaching.trial import Trial
from support.studies import read_plain


def run_with(**sliders):
    return simulate(Sliders({"features": 60, **sliders}).scenario)


def groups_of(simulation):
    return np.array([injection.group for injection in simulation.study.injections])


def test_the_demo_is_the_run_that_was_released():
    table = simulate(DEMO).study.intensities
    assert np.nansum(np.log(table)) == pytest.approx(2313047.5634897, rel=1e-12)


@pytest.mark.parametrize("name", SLIDERS)
def test_every_slider_changes_the_run(name):
    slider = SLIDERS[name]
    moved = "step" if isinstance(slider, Choice) else slider.default + 10 * slider.step
    moved = min(moved, getattr(slider, "maximum", moved))
    usual, other = (simulate(Sliders(given).scenario).study for given in ({}, {name: moved}))
    assert other.fingerprint != usual.fingerprint


@pytest.mark.parametrize("slider", ["drift", "batch_step", "bad_qc", "injection_error"])
def test_the_instrument_does_not_change_what_is_in_the_vials(slider):
    assert np.array_equal(run_with(**{slider: 10}).truth, run_with(**{slider: 20}).truth)


def test_sliders_mean_what_their_labels_say():
    run = run_with(features=1000, batches=1, drift=100, effect=50, missing=10, bad_qc=40)
    drift = run.sensitivity / run.injected[:, None]
    assert np.median(drift.max(axis=0) / drift.min(axis=0)) == pytest.approx(2, rel=0.05)
    assert sorted(set(np.exp(run.effects).round(3))) == [0.667, 1, 1.5]
    assert np.isnan(run.study.intensities).mean() == pytest.approx(0.1, abs=0.001)
    (bad,) = np.flatnonzero(run.injected != 1)
    assert (run.study.injections[bad].name, run.injected[bad]) == ("QC006", pytest.approx(0.6))


@given(st.integers(0, 100), st.integers(0, 10**6))
def test_confounding_moves_cases_later_and_keeps_the_groups_equal(percent, seed):
    def late_cases(confounding):
        groups = groups_of(run_with(features=20, confounding=confounding, seed=seed))
        is_case = groups[groups != ""] == "case"
        assert is_case.sum() == 50
        return is_case[50:].sum()

    shuffled = late_cases(0)
    assert abs(late_cases(percent) - (shuffled + (50 - shuffled) * percent / 100)) <= 0.51


def test_ions_of_a_compound_share_its_biology_and_drift():
    run = run_with(ions=4)
    profiles = np.vstack([run.amounts / run.pool, run.sensitivity]).round(9)
    assert set(np.unique(profiles, axis=1, return_counts=True)[1]) == {4}
    assert np.count_nonzero(run.effects) == 12


def test_scores_against_the_truth_match_a_direct_calculation():
    run = run_with(confounding=70, missing=5)
    trial = Trial(run, run.study, Recipe([Step("linear")]), Task())
    scores, groups = scores_of(trial, LIVE), groups_of(run)
    for table, error, prefix in (
        (run.study.intensities, "raw_error", "raw_"),
        (trial.table, "true_error", ""),
    ):
        ratios, logs = (table / run.amounts)[groups != ""], np.log(table)
        rsds = stats.variation(ratios, ddof=1, nan_policy="omit")
        assert scores[error] == pytest.approx(100 * np.median(rsds))
        sides = logs[groups == "case"], logs[groups == "control"]
        p = stats.ttest_ind(*sides, equal_var=False, nan_policy="omit").pvalue
        found, real = stats.false_discovery_control(p) < 0.05, run.effects != 0
        assert scores[f"{prefix}true_found"] == (found & real).sum() > 0
        assert scores[f"{prefix}false_found"] == (found & ~real).sum()
    assert scores["raw_false_found"] > 0


def test_the_command_writes_a_run_and_its_truth(cli, tmp_path):
    run, truth, effects = (tmp_path / name for name in ("run.csv", "truth.xlsx", "effects.tsv"))
    options = "--seed", 20260101, "--set", "features=30", "--set", "missing=5%"
    status, out, _ = cli(
        "simulate", "--output", run, "--truth", truth, "--effects", effects, *options
    )
    assert (status, out.split(":")[0]) == (0, "Simulated with seed 20260101")
    expected = run_with(seed=20260101, features=30, missing=5)
    measured, true = read_plain(run), read_plain(truth)
    assert list(measured.columns) == list(true.columns)
    assert measured["sample"].equals(true["sample"])
    np.testing.assert_allclose(true.iloc[:, 5:], expected.truth)
    np.testing.assert_allclose(measured.iloc[:, 5:], expected.truth * expected.sensitivity)
    np.testing.assert_allclose(read_plain(effects).case_over_control, np.exp(expected.effects))
    assert cli("correct", run, "--method", "linear", "--output", tmp_path / "out.csv")[0] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--seed -1", "seed must be a whole number from 0 to 4,294,967,295"),
        ("--set drfit=3", "no setting 'drfit'. Its settings are seed, shape"),
        ("--set shape=zigzag", "shape must be mixed or linear"),
        ("--truth run.csv", "different names"),
        ("--truth truth.doc", "end the name with"),
        ("--truth nowhere/truth.csv", "no such folder"),
    ],
)
def test_bad_options_leave_the_output_whole(cli, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "run.csv").write_text("kept")
    status, _, error = cli("simulate", "--output", "run.csv", *options.split())
    assert status == 2
    assert message in error
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]
