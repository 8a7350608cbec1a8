"""Cluster drift correction against batchCorr, mclust, scikit-learn and the simulator's truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import make_smoothing_spline
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

from driftwell.engine import Step
from driftwell.engine.charts.model import Style
from driftwell.engine.pipeline.step_runner import PreparedStep
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps import METHODS
from driftwell.engine.steps.cluster import mixture, spline
from driftwell.engine.steps.cluster.drift import Profiles
from driftwell.engine.steps.cluster.mixture import Family, best_mixture, cluster, fit_mixture
from driftwell.engine.steps.status import Outcome, Reason
from driftwell.engine.study.simulation import Scenario, simulate
from support.shared import reference_error, reference_input, reference_table
from support.studies import drawn, rows_of, run_method, simulated, status_of, with_values

CLUSTER = METHODS["cluster"]
MCLUST = {"B": 659.0, "F": 718.4, "H": 783.8}


def mclust_labels(batch):
    return reference_table("threebatch_drift_clusters").loc[batch, "cluster"].to_numpy() - 1


def reference_profiles(batch):
    study = reference_input("threebatch")
    rows = rows_of(study, "qc", batch)
    return Profiles.of(study.intensities[rows].T, study.run.order[rows], Task()).filled


def details(study, **settings):
    stage = PreparedStep.prepare(Step("cluster", settings), study, study.intensities, Task())
    return CLUSTER.details(stage.prepared, study)


def blobs(count, dimensions=4):
    rng = np.random.default_rng(1)
    labels = np.arange(count) % 3
    shapes, centres = (
        rng.normal(size=(3, dimensions, dimensions)),
        rng.normal(0, 9, (3, dimensions)),
    )
    noise = np.einsum("nij,nj->ni", shapes[labels], rng.normal(size=(count, dimensions)))
    return centres[labels] + noise, labels


@pytest.mark.parametrize(("gate", "output"), [("reference", "refgate"), ("qc", "qcgate_fixed")])
def test_given_its_clusters_it_matches_batchcorr(gate, output, monkeypatch):
    given = map(mclust_labels, MCLUST)  # These are in the order of the table.
    in_table_order = "driftwell.engine.steps.contract.Table.canonical_order"
    monkeypatch.setattr(in_table_order, lambda table, _: np.arange(len(table)))
    monkeypatch.setattr("driftwell.engine.steps.cluster.cluster", lambda *_: next(given))
    result = run_method(reference_input("threebatch"), "cluster", gate=gate)
    error = reference_error(result.intensities, reference_table(f"threebatch_drift_{output}"))
    assert error.max() < 1e-9
    corrected = reference_table("threebatch_drift_clusters")[f"corrected_{output}"].to_numpy()
    expected = np.where(corrected, Outcome.FITTED, Outcome.NO_GAIN).reshape(3, -1).T
    assert_array_equal(result.statuses["outcome"], expected)


@pytest.mark.parametrize("batch", MCLUST)
def test_em_from_mclust_s_labels_reaches_its_bic(batch):
    found = fit_mixture(reference_profiles(batch), mclust_labels(batch), Family.SPHERICAL, Task())
    assert found.bic == pytest.approx(MCLUST[batch], abs=0.1)


@pytest.mark.parametrize("batch", MCLUST)
def test_its_own_search_is_about_as_good_as_mclust_s(batch):
    found = best_mixture(reference_profiles(batch), range(2, 6), np.random.default_rng(0), Task())
    assert found.bic > 0.96 * MCLUST[batch]


@pytest.mark.parametrize(
    ("family", "name"),
    [(Family.SPHERICAL, "spherical"), (Family.DIAGONAL, "diag"), (Family.FULL, "full")],
)
def test_mixtures_agree_with_scikit_learn(family, name):
    points, labels = blobs(300)
    library = GaussianMixture(3, covariance_type=name, tol=1e-8, n_init=3, random_state=0)
    ours = fit_mixture(points, labels, family, Task())
    assert ours.bic == pytest.approx(-library.fit(points).bic(points), rel=1e-5)
    assert adjusted_rand_score(ours.labels(points), library.predict(points)) == 1


def test_a_large_table_is_learnt_from_a_sample():
    points, labels = blobs(2 * mixture.MOST_POINTS + 7)
    found = cluster(points, [2, 3, 8], np.random.default_rng(0), Task())
    assert adjusted_rand_score(found, labels) > 0.99


def test_the_spline_is_a_smoothing_spline(monkeypatch):
    monkeypatch.setattr(spline, "_THIRD", 1 / 3)
    x, at = np.array([0, 1, 3, 7, 8, 12, 13, 20.0]), np.linspace(-2, 22, 40)
    hat = spline.smoother(x, x, 0.4)
    # The penalty is the ratio of a residual to the jump in the third derivative at its knot.
    y = np.sin(x)
    penalty = (y - hat @ y)[0] / make_smoothing_spline(x, hat @ y, lam=0)(0.5, nu=3)
    expected = make_smoothing_spline(x, y, lam=penalty)(np.clip(at, 0, 20))
    assert_allclose(spline.smoother(x, at, 0.4) @ y, expected, atol=1e-8)


def test_three_qcs_get_a_parabola():
    drift = 100 + (np.arange(7) - 2.0) ** 2
    assert_allclose(run_method(drawn("qssqssq", drift), "cluster").intensities, drift[0])


@pytest.mark.parametrize("missing", [0, 0.1])
def test_it_recovers_the_simulator_s_truth(missing):
    run = simulate(Scenario(features=300, missing=missing))

    def error(table):
        return np.nanmedian(np.nanstd(np.log(table / run.truth)[:, seen], axis=0))

    seen = np.isfinite(run.truth).mean(axis=0) > 0.5
    levelled = run_method(run.study, "cluster", level_batches=True)
    assert error(levelled.intensities) < 0.3 * error(run.study.intensities)


def test_the_seed_decides_the_clusters():
    study = simulated(features=200, batches=1)
    first, again, other = (run_method(study, "cluster", seed=s).intensities for s in (1, 1, 2))
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_drift_that_the_references_do_not_share_is_left_in():
    study = drawn("qrqrqrq", [100, 50, 90, 50, 80, 50, 70])
    result = run_method(study, "cluster")
    assert status_of(result).outcome is Outcome.NO_GAIN
    assert_array_equal(result.intensities, study.intensities)
    assert "Not corrected" in details(study)[0].note
    assert status_of(run_method(study, "cluster", gate="qc")).outcome is Outcome.FITTED


def test_a_cluster_that_no_reference_detects_is_checked_on_the_qcs():
    study = drawn("qrqrqrq", [100, 0, 90, 0, 80, 0, 70])
    assert "Corrected: it lowers the scatter of the QCs" in details(study)[0].note


def test_a_feature_with_too_few_qcs_borrows_no_curve():
    study = simulated()
    study = with_values(study, (rows_of(study, "qc", "1")[2:], 0), np.nan)
    status = status_of(run_method(study, "cluster"))
    assert (status.outcome, status.reason) == (Outcome.LINE, Reason.TOO_FEW_QCS)


@pytest.mark.parametrize(
    ("layout", "gate", "phrases"),
    [
        ("qrqrq qrqrq", "reference", ["reference RSD is no longer"]),
        ("qrqrq qrqrq", "qc", ["Clusters are checked on the QCs"]),
        ("qrqrq qsqrq", "reference", ["reference RSD is no longer", "in Batch 2 are checked"]),
    ],
)
def test_it_says_what_the_gate_has_seen(layout, gate, phrases):
    warnings = CLUSTER.warnings(drawn(layout, range(10)), Step("cluster", {"gate": gate}).settings)
    assert "level of its first QC" in warnings.pop()
    assert all(phrase in warning for phrase, warning in zip(phrases, warnings, strict=True))


def test_each_cluster_has_a_figure_of_a_limited_number_of_profiles():
    study = simulated(features=400, batches=2, families=1)
    first, second = details(study, clusters=1)
    assert (first.title, second.title) == ("Batch 1, cluster 1", "Batch 2, cluster 1")
    assert first.note.startswith("400 features (134 drawn). Corrected")
    (before, curve), (after,) = (panel.layers for panel in first.figure().panels)
    assert (before.style, curve.style, after.style) == (Style.PROFILE, Style.CURVE, Style.PROFILE)
    assert np.isnan(before.y).sum() == 134
    assert np.nanstd(after.y) < 0.6 * np.nanstd(before.y)
