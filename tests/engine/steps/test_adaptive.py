"""The adaptive method: its kernels against dense algebra, and its results against known truth."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal, ttest_ind

from driftwell.engine import Cancelled, DriftwellError, Recipe, Step, correct
from driftwell.engine.kernels.kalman import MEAN_VARIANCE, log_likelihoods, smooth
from driftwell.engine.kernels.products import row_products
from driftwell.engine.pipeline.preview import Previewer
from driftwell.engine.pipeline.running import recipe_warnings
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.adaptive.prior import Prior
from driftwell.engine.steps.adaptive.track import Track
from driftwell.engine.steps.status import Outcome, Reason, is_valid
from driftwell.engine.study.edits import Exclude, SetType
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.simulation import Scenario, simulate
from support.studies import drawn, fit_of, rows_of, run_method, status_of, with_rows, with_values

BOTH_MODES = pytest.mark.parametrize("randomised", [False, True])


def simulation(shared=0.0, **changes):
    """With `shared`, three patterns of that size also move each injection's features together."""
    made = simulate(Scenario(**{"features": 200, "noise": 0.06, **changes}))
    rng, (count, features) = np.random.default_rng(1), made.truth.shape
    loadings = rng.normal([[1], [0], [0]], 0.5, (3, features))
    errors = np.exp(shared * rng.normal(size=(count, 3)) @ loadings)
    return replace(made, study=replace(made.study, intensities=made.study.intensities * errors))


def error(made, method="adaptive", study=None, **settings):
    """The samples' log error against the truth, less each feature's constant."""
    corrected = run_method(study or made.study, method, **settings).intensities
    misses = np.log(corrected / made.truth)[rows_of(made.study, "sample")]
    misses = misses[:, np.isfinite(misses).sum(axis=0) > 10]
    return np.sqrt(np.nanvar(misses, axis=0).mean())


def retyped(study, rows, kind):
    return SetType(tuple(map(int, rows)), kind).apply(study)


class TestKernels:
    rng = np.random.default_rng(0)
    batch = np.repeat([0, 1, 3, 4], [9, 1, 12, 18])
    time = np.cumsum(rng.uniform(0, 0.2, 40))
    first_tilt = rng.uniform(-1.2, -0.8, 5)[batch]
    track = Track(
        time, first_tilt + 0.1 + time - time[batch.searchsorted(batch)], first_tilt, batch
    )
    values = np.where(rng.random(40) < 0.25, np.nan, rng.normal(size=40))
    noise = rng.uniform(0.5, 5, 40)
    seen = ~np.isnan(values)
    models = np.exp(Prior.vague(dense=False).models)

    def covariance(self, model):
        level, slope, wander, bend, memory, pause = model
        time, tilt = self.track.time + pause * self.batch, self.track.tilt
        since = tilt - self.track.first_tilt
        early, late = np.minimum.outer(since, since), np.maximum.outer(since, since)
        # The covariance of an integrated random walk, which is the cubic spline's.
        line = level + slope * np.outer(tilt, tilt) + bend * early**2 * (3 * late - early) / 6
        together = (self.batch[:, None] == self.batch) * line
        return MEAN_VARIANCE + together + wander * np.exp(-abs(time[:, None] - time) / memory)

    def given(self):
        track = self.track
        return self.values[None], self.noise[None], track.opens, track.tilt, track.bends

    def test_likelihoods_are_those_of_a_gaussian_process(self):
        decays = self.track.decays(*self.models[:, 4:].T).T.copy()
        ours = log_likelihoods(*self.given(), decays, self.models[:, :4].T.copy())[0]
        contrasts, dense = np.diff(np.eye(40)[self.seen], axis=0), []
        differences = np.diff(self.values[self.seen])
        for model in self.models:
            whole = self.covariance(model) - MEAN_VARIANCE + np.diag(self.noise)
            shape = contrasts @ whole @ contrasts.T
            scale = differences @ np.linalg.solve(shape, differences) / len(differences)
            dense.append(multivariate_normal.logpdf(differences, cov=scale * shape))
        assert np.ptp(dense) > 5
        assert_allclose(ours - ours[0], np.array(dense) - dense[0], atol=0.02)

    @pytest.mark.parametrize("number", range(0, 128, 16))
    def test_smoothing_is_a_gaussian_process_that_leaves_each_value_out(self, number):
        model = self.models[number : number + 1]
        decays = self.track.decays(*model[:, 4:].T)
        means, variances = smooth(*self.given(), decays, model[:, :4].copy())
        covariance = self.covariance(model[0])
        for place in range(40):
            others = self.seen & (np.arange(40) != place)
            among, links = covariance[others][:, others], covariance[place, others]
            weights = np.linalg.solve(among + np.diag(self.noise[others]), links)
            assert means[0, place] == pytest.approx(weights @ self.values[others], abs=1e-6)
            left = covariance[place, place] - weights @ links
            assert variances[0, place] == pytest.approx(left, rel=1e-3, abs=1e-3)

    def test_row_products_skip_gaps(self):
        matrix = np.random.default_rng(1).normal(size=(40, 7))
        assert_allclose(
            row_products(self.values[None], matrix)[0], np.nan_to_num(self.values) @ matrix
        )


def test_strong_smooth_drift_gets_a_smooth_curve_that_does_not_chase_the_qcs():
    made = simulation(samples=120, drift=1.0)
    assert error(made) < min(error(made, method) for method in ("qc-rsc", "loess"))
    assert np.median(run_method(made.study, "adaptive").metrics.qc_rsd) > 3  # The noise is 6%.


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"qc_spacing": 16},
        {"batches": 24, "samples": 20, "qc_spacing": 10, "drift": 0.2},
        {"missing": 0.3},
    ],
    ids=["ordinary", "sparse QCs", "many batches", "many gaps"],
)
def test_it_comes_closer_to_the_truth_than_the_qc_curves(changes):
    made = simulation(0.05, **changes)
    best = min(error(made, method) for method in ("batch-ratio", "linear", "qc-rsc"))
    assert error(made, randomised=True) < error(made) < 0.9 * best


@BOTH_MODES
@pytest.mark.parametrize("changes", [{}, {"batches": 24, "samples": 20, "qc_spacing": 10}])
def test_drift_free_data_gains_under_two_percent_of_error(randomised, changes):
    made = simulation(drift=0, batch_step=0, **changes)
    noise = np.sqrt(np.log(made.truth[rows_of(made.study, "qc")]).var(axis=0, ddof=1).mean())
    assert np.hypot(noise, error(made, randomised=randomised)) < 1.02 * noise


@BOTH_MODES
def test_one_feature_s_jump_is_corrected_in_a_table_without_drift(randomised):
    study = simulation(drift=0, batch_step=0, batches=12, samples=20, qc_spacing=10).study
    rows = rows_of(study, batch="5")
    jumped = with_values(study, (rows, 0), study.intensities[rows, 0] * 5)
    corrected = run_method(jumped, "adaptive", randomised=randomised).intensities
    assert np.median(corrected[rows, 0] / study.intensities[rows, 0]) == pytest.approx(1, abs=0.15)


def test_the_second_stage_removes_shared_error_and_does_no_harm_without_it():
    shared, plain = simulation(0.1), simulation()
    assert error(shared) < 0.7 * error(shared, second_stage=False)
    assert error(plain) < 1.03 * error(plain, second_stage=False)
    assert fit_of(shared.study, "adaptive", second_stage=False).injection_factor is None


@pytest.mark.parametrize("kind", [InjectionType.SAMPLE, InjectionType.BLANK])
def test_a_vial_mislabelled_as_a_qc_does_little_harm(kind):
    made = simulation(0.05, blanks=1)
    wrong = retyped(made.study, rows_of(made.study, kind, "2")[:1], InjectionType.QC)
    assert error(made, study=wrong) < 1.1 * error(made)


@pytest.mark.parametrize(
    ("half", "randomised"), [("random", False), ("late", False), ("batch", False), ("random", True)]
)
@pytest.mark.parametrize(("features", "fold"), [(20, 1.5), (20, 1.1), (1, 1.5)])
def test_a_planted_effect_survives(half, randomised, features, fold):
    study = simulation(0.08, batches=4).study
    samples, rng = rows_of(study, "sample"), np.random.default_rng(0)
    place = np.arange(len(samples))
    cases = {"random": rng.random(len(place)) < 0.5, "late": place % 48 >= 24}.get(
        half, place // 48 % 2 == 1
    )
    effects = np.zeros(study.intensities.shape)
    effects[samples[cases], :features] = signs = np.log(fold) * (-1) ** np.arange(features)
    planted = replace(study, intensities=study.intensities * np.exp(effects))
    before, after = (run_method(s, "adaptive", randomised=randomised) for s in (study, planted))
    shifts = np.log(after.intensities / before.intensities)[samples]
    found = shifts[cases].mean(axis=0) - shifts[~cases].mean(axis=0)
    assert np.mean(found[:features] / signs) == pytest.approx(1, abs=0.03)
    assert np.sqrt(np.mean(found[features:] ** 2)) < 0.05 * np.log(1.5)


def test_removing_shared_error_keeps_false_positives_near_their_rate():
    false = []
    for seed in range(6):
        made = simulation(0.1, seed=seed, biological_spread=0.08)
        logs = np.log(run_method(made.study, "adaptive").intensities[:, made.effects == 0])
        groups = np.array([injection.group for injection in made.study.injections])
        false.append(ttest_ind(logs[groups == "case"], logs[groups == "control"]).pvalue < 0.05)
    assert np.mean(false) < 0.1


@BOTH_MODES
def test_a_sample_does_not_pull_its_own_correction(randomised):
    study = simulation(0.08, features=40, biological_spread=0.05).study
    cells = rows_of(study, "sample")[::4][:36], np.arange(36)
    raised = with_values(study, cells, study.intensities[cells] * 1.05)
    before, after = (run_method(s, "adaptive", randomised=randomised) for s in (study, raised))
    kept = np.log(after.intensities / before.intensities)[cells] / np.log(1.05)
    assert kept.mean() == pytest.approx(1, abs=0.03)


@BOTH_MODES
def test_the_band_holds_the_true_drift(randomised):
    made = simulation()
    fit = fit_of(made.study, "adaptive", randomised=randomised)
    pool = np.exp(np.log(made.truth[rows_of(made.study, "qc")]).mean(axis=0))
    inside = np.abs(fit.curve - (made.sensitivity * pool).T) < fit.tube
    assert 0.88 < inside.mean() < 0.995


def test_references_and_blanks_teach_it_nothing():
    study = simulation(0.08, references=3, blanks=1).study
    rows = np.r_[rows_of(study, "reference"), rows_of(study, "blank")]
    changed = with_values(study, rows, study.intensities[rows[::-1]])
    before, after = (run_method(s, "adaptive", randomised=True) for s in (study, changed))
    assert_array_equal(*(np.delete(r.intensities, rows, 0) for r in (before, after)))
    assert np.all(fit_of(study, "adaptive").injection_factor[:, rows_of(study, "blank")] == 1)


def test_a_batch_without_qcs_is_corrected_only_if_samples_are_randomised():
    made = simulation()
    study = Exclude(tuple(rows_of(made.study, "qc", "2").tolist())).apply(made.study)
    status = status_of(run_method(study, "adaptive"), batch=1)
    assert (status.outcome, status.reason) == (Outcome.UNCHANGED, Reason.TOO_FEW_QCS)
    assert error(made, study=study, randomised=True) < 0.5 * error(made, study=study)


def test_without_qcs_it_needs_randomised_samples_and_says_that_it_is_unvalidated():
    made = simulation()
    study = Exclude(tuple(rows_of(made.study, "qc").tolist())).apply(made.study)
    with pytest.raises(DriftwellError, match="Samples were randomised"):
        run_method(study, "adaptive")
    assert error(made, study=study, randomised=True) < 0.35 * error(made, "none")
    assert any("unvalidated" in warning for warning in warnings_of(study, randomised=True))
    with pytest.raises(DriftwellError, match="at least 3 samples"):
        run_method(drawn("ss", [1.0, 2.0]), "adaptive", randomised=True)


@pytest.mark.parametrize("layout", ["sss", "qs", "sss s qq", "qsssq rb sssss", "s s s q"])
def test_tiny_randomised_runs_lose_no_value(layout):
    count = len(layout.replace(" ", ""))
    rising = np.linspace(100, 200, count)
    study = drawn(layout, rising, np.full(count, 5.0), np.where(rising < 160, np.nan, rising))
    result, detected = run_method(study, "adaptive", randomised=True), study.intensities > 0
    assert np.all(result.intensities[detected] > 0)
    assert_allclose(result.intensities[:, 1], 5.0)
    assert is_valid(result.statuses)


@BOTH_MODES
def test_rows_threads_and_chunks_do_not_matter_with_a_second_stage(randomised, monkeypatch):
    # Fewer training features than features, as in a large table.
    monkeypatch.setattr("driftwell.engine.steps.adaptive.model._MOST_TRAINING", 45)
    study = simulation(0.1, features=60, missing=0.1).study
    assert fit_of(study, "adaptive", randomised=randomised).injection_factor is not None
    expected = run_method(study, "adaptive", randomised=randomised).intensities
    monkeypatch.setattr("driftwell.engine.study.blocks._CHUNK_CELLS", 1)
    rows = np.random.default_rng(0).permutation(len(study.injections))
    other = run_method(with_rows(study, rows), "adaptive", workers=3, randomised=randomised)
    assert_array_equal(other.intensities, expected[rows])


@BOTH_MODES
def test_preparing_reports_progress_and_stops_when_cancelled(randomised):
    study, seen = simulation(0.1).study, []
    recipe = Recipe([Step("adaptive", {"randomised": randomised})])
    correct(study, recipe, workers=2, progress=seen.append)
    assert np.all(np.diff(seen) > -1e-12)
    seen.clear()
    with pytest.raises(Cancelled):
        correct(study, recipe, progress=seen.append, cancelled=lambda: max([0, *seen]) > 0.3)
    assert max(seen) < 0.4


def test_details_show_the_injection_that_was_short():
    study = simulation(0.04).study
    row = rows_of(study, "sample")[30]
    study = with_values(study, row, study.intensities[row] * 0.7)
    common, size = Previewer().preview(study, Recipe([Step("adaptive")]), 0, Task()).details
    for detail, pick in ((common, np.argmin), (size, np.argmax)):
        (samples,) = (x for x in detail.figure().panels[0].layers if x.style == "sample")
        assert samples.ids[pick(samples.y)] == study.injections[row].id


def warnings_of(study, **settings):
    return recipe_warnings(study, Recipe([Step("adaptive", settings)]))


@pytest.mark.parametrize(
    ("group_of", "followed"),
    [
        (lambda n: n // 48 == 0, "batch"),
        (lambda n: n % 48 < 24, "run order"),
        (lambda n: n // 6 % 2, "run order"),
        (lambda n: n < 72, "batch and run order"),
        (lambda n: n % 2, ""),
        (lambda n: n // 2, ""),
        (lambda n: 0, ""),
    ],
    ids=["batch", "halves", "blocks", "sorted", "alternating", "replicates", "one group"],
)
def test_it_warns_where_groups_follow_batch_or_order(group_of, followed):
    study = simulation(features=2).study
    samples = [study.injections[row] for row in rows_of(study, "sample")]
    study = study.with_injections(replace(i, group=str(group_of(n))) for n, i in enumerate(samples))
    for randomised in (False, True):
        warnings = warnings_of(study, randomised=randomised)
        assert [w.split(".")[0] for w in warnings] == [f"The groups follow {followed}"] * bool(
            followed
        )
        assert all(("switch off" in warning) == randomised for warning in warnings)


def test_randomised_groups_raise_no_warning():
    assert not any(warnings_of(simulation(features=2, seed=seed).study) for seed in range(30))


def test_it_says_when_there_is_too_little_for_a_second_stage():
    study = drawn("qssqssq", np.arange(1.0, 8))
    assert "Only drift is removed" in warnings_of(study)[0]
    assert not warnings_of(study, second_stage=False)
