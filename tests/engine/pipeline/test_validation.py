"""Held-out figures, replicates and biology kept."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from driftwell.engine import Cancelled, Recipe, Step, correct
from driftwell.engine.pipeline import held_out
from driftwell.engine.pipeline.planted_effect import PlantedEffect
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.edits import Exclude
from driftwell.engine.study.simulation import Scenario, simulate
from support.studies import (
    drawn,
    read_plain,
    rows_of,
    run_method,
    simulated,
    with_rows,
    with_values,
    write_study,
)

STUDY = simulated(features=20, missing=0.03)


def recipe(*methods):
    return Recipe(map(Step, methods))


def validate(study, *methods, **options):
    return correct(study, recipe(*methods), validate=True, **options)


@pytest.fixture
def reruns(monkeypatch):
    """Each study that validation corrects, with the table that came of it."""
    seen, corrected_table = [], held_out.corrected_table

    def watched(study, *rest):
        seen.append((study, corrected_table(study, *rest)))
        return seen[-1][1]

    monkeypatch.setattr(held_out, "corrected_table", watched)
    return seen


def hidden_in(study):
    return np.setdiff1d(rows_of(STUDY, "qc"), rows_of(study, "qc"))


def test_the_figures_of_a_case_worked_by_hand():
    # Left out in turn, the three middle QCs are divided by 115, 110 and 105, the others' means.
    # A steady second batch holds the common level in place.
    study = drawn("qqqqqsss", [110, 90, 110, 130, 110, 50, 100, 150])
    hidden = np.array([90 / 115, 110 / 110, 130 / 105])
    two_batches = drawn("qqqqqsss qqssss", [*study.intensities[:, 0], *[110] * 6])
    figures = validate(two_batches, "batch-ratio").held_out
    assert figures.count[0] == 3
    assert figures.rsd[0] == pytest.approx(100 * hidden.std(ddof=1) / hidden.mean())
    figures = validate(study, "none").held_out
    assert (figures.rsd[0], figures.d_ratio[0]) == pytest.approx((100 * 20 / 110, 100 * 20 / 50))


def test_every_qc_but_a_batch_s_first_and_last_is_hidden_once(reruns):
    validate(STUDY, "linear")
    hidden = np.concatenate([hidden_in(study) for study, _ in reruns])
    interior = np.concatenate([rows_of(STUDY, "qc", batch)[1:-1] for batch in "123"])
    assert sorted(hidden) == sorted(interior)
    assert all(set(hidden_in(study)) <= set(rows_of(study, "sample")) for study, _ in reruns)


@pytest.mark.parametrize(
    "methods",
    [("qc-svrc",), ("qc-rsc",), ("pqn", "loess"), ("svr",), ("cluster",), ("qc-xgb",)],
    ids="+".join,
)
def test_hidden_qcs_influence_no_tuning_profile_or_predictor(reruns, methods):
    validate(STUDY, *methods)
    (study, table), folds = reruns[0], len(reruns)
    hidden = hidden_in(study)
    # Upwards only: a value driven below zero by subtracting would move its batch down the ladder.
    factors = np.random.default_rng(0).uniform(1, 30, STUDY.intensities[hidden].shape)
    validate(with_values(STUDY, hidden, STUDY.intensities[hidden] * factors), *methods)
    others = np.setdiff1d(np.arange(len(table)), hidden)
    assert_array_equal(reruns[folds][1][others], table[others])
    assert not np.allclose(reruns[folds + 1][1], reruns[1][1], equal_nan=True)


def test_held_out_rsd_is_near_the_true_noise_where_fitted_rsd_flatters():
    simulation = simulate(Scenario(features=40, qc_spacing=3))
    truth = run_method(replace(simulation.study, intensities=simulation.truth), "none")
    noise = np.median(truth.metrics.qc_rsd)
    assert noise < np.median(validate(simulation.study, "qc-rsc").held_out.rsd) < 1.3 * noise
    boosted = validate(simulation.study, "qc-xgb")
    assert np.median(boosted.metrics.qc_rsd) < 0.5 * noise
    assert np.median(boosted.held_out.rsd) > 1.3 * noise


def test_validating_changes_no_number_and_depends_on_no_order_or_thread():
    result = validate(STUDY, "pqn", "qc-rsc", workers=1)
    assert_array_equal(result.intensities, correct(STUDY, result.recipe).intensities)
    other = validate(with_rows(STUDY, np.s_[::-1]), "pqn", "qc-rsc", workers=3)
    assert_array_equal(other.held_out.rsd, result.held_out.rsd)


def test_an_excluded_qc_takes_no_part():
    row = int(rows_of(STUDY, "qc")[3])
    study = Exclude((row,)).apply(STUDY)
    wild = validate(with_values(study, row, 1e12), "linear")
    assert_array_equal(wild.held_out.rsd, validate(study, "linear").held_out.rsd)


def test_validation_reports_progress_and_can_be_cancelled():
    seen = []
    validate(STUDY, "linear", progress=seen.append)
    assert np.all(np.diff(seen) > -1e-12)
    assert seen[-1] == pytest.approx(1)
    seen.clear()
    with pytest.raises(Cancelled):
        validate(STUDY, "linear", progress=seen.append, cancelled=lambda: max([0, *seen]) > 0.5)


@given(st.lists(st.text("qqqsrb", min_size=1, max_size=9), min_size=1, max_size=3), st.integers(0))
def test_a_figure_needs_three_hidden_values_and_is_never_zero(words, seed):
    layout, rng = "q" + " ".join(words), np.random.default_rng(seed)
    table = rng.uniform(50, 100, (3, len(layout.replace(" ", ""))))
    table[rng.random(table.shape) < 0.25] = np.nan
    figures = validate(drawn(layout, *table), "linear").held_out
    assert_array_equal(np.isnan(figures.rsd), figures.count < 3)
    assert np.all(figures.rsd[figures.count >= 3] > 0)


@pytest.mark.parametrize(
    ("spacing", "figure", "warning"),
    [(4, "% held-out", ""), (10, "% held-out", "pessimistic"), (40, "not available", "need 3 QCs")],
)
def test_sparse_qcs_are_owned_up_to(cli, tmp_path, spacing, figure, warning):
    source = write_study(simulated(qc_spacing=spacing), tmp_path / "in.csv")
    output = tmp_path / "out.csv"
    _, out, err = cli("correct", source, "--method", "linear", "--validate", "--output", output)
    assert figure in out
    assert warning in err
    assert bool(err) == bool(warning)
    figures = read_plain(tmp_path / "out.feature-figures.csv")
    assert figures["rsd_held_out"].isna().all() == (figure == "not available")


def test_a_method_alone_filters_nothing_and_validates_nothing(cli, tmp_path, reruns):
    source = write_study(simulated(noise=1, missing=0.5, blanks=1), tmp_path / "in.csv")
    _, out, _ = cli("correct", source, "--method", "linear", "--output", tmp_path / "out.csv")
    assert list(read_plain(tmp_path / "out.csv")) == list(read_plain(source))
    assert "held-out" not in out
    assert not reruns


@pytest.mark.parametrize(
    ("attribute", "labels", "found"),
    [("name", "aabbccddee", True), ("group", "aabbccddee", True), ("group", "aaaaabbbbb", False)],
)
def test_replicates_share_a_name_or_a_small_group(attribute, labels, found):
    pairs = np.array([[9, 11], [40, 60], [7, 7], [100, 120], [5, np.nan]])
    study = drawn("s" * 10, pairs.ravel())
    study = study.with_injections(replace(i, **{attribute: labels[i.id]}) for i in study.injections)
    rsds = 100 * pairs[:4].std(axis=1, ddof=1) / pairs[:4].mean(axis=1)
    expected = np.sqrt(np.mean(rsds**2)) if found else np.nan
    assert_allclose(run_method(study, "none").metrics.replicate_rsd, expected)


def kept(study, *methods):
    return PlantedEffect.of(study).percent_kept(recipe(*methods), Task())


def test_a_qc_curve_keeps_all_biology_and_combat_loses_what_follows_batch():
    study = simulated(features=100, batches=4, missing=0.03)
    assert kept(study, "qc-rsc") == pytest.approx({"random": 100, "ordered": 100, "batch": 100})
    combat = kept(study, "combat")
    assert combat["batch"] < 40
    assert min(combat["random"], combat["ordered"]) > 85


def test_the_effect_goes_to_half_the_samples_in_correlated_families():
    rng = np.random.default_rng(0)
    compounds = np.exp(rng.normal(0, 0.5, (20, 24)))
    table = compounds.repeat(5, axis=0) * rng.uniform(0.95, 1.05, (100, 24))
    planting = PlantedEffect.of(drawn("qssssssssssq qssssssssssq", *table))
    families = planting.study.features.ids[: len(planting.signs)].reshape(2, 5) // 5
    assert np.all(families == families[:, :1])
    assert planting.signs.tolist() == [1] * 5 + [-1] * 5
    halves = {name: np.flatnonzero(half).tolist() for name, half in planting.halves.items()}
    assert halves["ordered"] == [*range(6, 11), *range(18, 23)]
    assert halves["batch"] == list(range(13, 23))
    assert len(halves["random"]) == 10


def test_a_half_that_the_study_lacks_is_left_out():
    assert set(kept(simulated(batches=1), "linear")) == {"random", "ordered"}
    assert kept(with_rows(STUDY, rows_of(STUDY, "qc")), "linear") == {}
