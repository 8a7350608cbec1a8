from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.cross_decomposition import PLSRegression
from sklearn.metrics import r2_score, roc_auc_score

from driftwell.engine.analysis.statistics import group_comparison as analysing
from driftwell.engine.analysis.statistics.design import Contrast, Design, choose_contrast
from driftwell.engine.analysis.statistics.group_comparison import compare_groups
from driftwell.engine.analysis.statistics.subjects import EACH_INJECTION, REPLICATES, STEMS
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.edits import Exclude
from driftwell.engine.writing.statistics import write_statistics
from support.studies import cohort, read_plain, run_method, simulated, with_rows, with_values


def analysed(study, subject="", result=None, **more):
    return compare_groups(study, result, choose_contrast(study, subject=subject), Task(), **more)


def with_gaps(study):
    return with_values(study, np.random.default_rng(1).random(study.intensities.shape) < 0.1, 0)


def library_vip(model):
    explained = model.y_loadings_[0] ** 2 * (model.x_scores_**2).sum(axis=0)
    return np.sqrt(len(model.x_weights_) * (model.x_weights_**2 @ explained) / explained.sum())


def library_prediction(table, y, hidden, components):
    filled = table.fillna(table[~hidden].min() / 2).to_numpy()
    top = np.argsort(-library_vip(PLSRegression(2).fit(filled[~hidden], y[~hidden])))[:30]
    model = PLSRegression(components).fit(filled[~hidden][:, top], y[~hidden])
    return model.predict(filled[hidden][:, top])


def library_held_out(table, design, folds, components):
    y, predicted = design.in_second * 1.0, np.empty(len(table))
    for hidden in design.folds(folds):
        predicted[hidden] = library_prediction(table, y, hidden, components)
    return predicted


def test_the_models_are_those_of_scikit_learn():
    study = with_gaps(cohort("aab" * 14, effect=0.4))
    found = analysed(study)
    models, design, y = found.tables[0].models, found.design, found.design.in_second * 1.0
    table = pd.DataFrame(study.intensities).replace(0, np.nan)
    filled = table.fillna(table.min() / 2).to_numpy()

    pls = PLSRegression(2).fit(filled, y)
    assert_allclose(np.abs(models.scores), np.abs(pls.x_scores_))
    assert_allclose(models.vip, library_vip(pls))

    top = filled[:, models.top]
    two = PLSRegression(2).fit(top, y)
    assert np.corrcoef(models.opls.predictive, two.predict(top))[0, 1] == pytest.approx(1)
    assert models.opls.orthogonal @ (y - y.mean()) == pytest.approx(0, abs=1e-9)
    assert models.opls.r2y == pytest.approx(two.score(top, y))
    rebuilt = two.x_scores_ @ two.x_loadings_.T
    assert models.opls.r2x == pytest.approx((rebuilt**2).sum() / (30 * (len(y) - 1)))

    assert models.q2 == pytest.approx(r2_score(y, library_held_out(table, design, 7, 2)))
    chosen_first = library_held_out(table[models.top], design, 7, 2)
    assert models.inflated_q2 == pytest.approx(r2_score(y, chosen_first))

    for hidden, components in zip(design.folds(5), models.components, strict=True):
        inner = [library_held_out(table[~hidden], design.take(~hidden), 5, n) for n in range(1, 6)]
        assert components == 1 + np.argmax([r2_score(y[~hidden], each) for each in inner])
        expected = library_prediction(table, y, hidden, components) - y[~hidden].mean()
        assert_allclose(models.held_out[hidden], expected)
    assert models.auc == pytest.approx(roc_auc_score(y, models.held_out))


def shuffled(seed, repeats):
    subjects = np.tile(np.arange(40), repeats)
    study = cohort(np.array(list("ab" * 20))[subjects], subjects, 150, 0.6, seed)
    labels = np.random.default_rng(seed).permutation(list("ab" * 20))[subjects]
    return study.with_injections(
        replace(i, group=str(label)) for i, label in zip(study.injections, labels, strict=True)
    )


@pytest.mark.parametrize("repeats", [1, 3])
def test_shuffled_labels_give_an_auc_near_a_half(repeats):
    sides = [analysed(shuffled(seed, repeats)).tables[0] for seed in range(15)]
    assert np.mean([side.models.auc for side in sides]) == pytest.approx(0.5, abs=0.07)
    assert np.mean([side.models.q2 for side in sides]) < 0
    assert np.mean([side.models.inflated_q2 for side in sides]) > 0.4
    assert np.mean([side.tests.p < 0.05 for side in sides]) == pytest.approx(0.05, abs=0.015)


def test_replicates_taken_for_subjects_would_turn_noise_into_biology():
    side = analysed(shuffled(0, 3), EACH_INJECTION).tables[0]
    assert side.models.auc > 0.9
    assert side.tests.discoveries > 5


@given(st.lists(st.tuples(st.sampled_from("ab"), st.integers(0, 25)), min_size=2, max_size=60))
def test_folds_hide_each_subject_once_and_whole(samples):
    study = cohort(*zip(*samples, strict=True), features=1)
    design = Design.of(study, Contrast("group", "a", "b", "subject"))
    folds = design.folds(5)
    assert_array_equal(np.sum(folds, axis=0), 1)
    for hidden in folds:
        assert hidden.any()
        assert not set(design.subjects[hidden]) & set(design.subjects[~hidden])
        if not design.why_too_small(5, ""):
            assert not design.take(~hidden).why_too_small(3, "")


def subject_means(study):
    logs = np.log2(pd.DataFrame(study.intensities).replace(0, np.nan))
    keys = [[i.group for i in study.injections], [i.meta[0] for i in study.injections]]
    return logs.groupby(keys).mean()


def test_the_tests_are_scipy_s_on_one_value_per_subject():
    subjects = np.r_[np.arange(24), np.arange(10)]
    study = with_gaps(cohort(np.array(list("aab" * 8))[subjects], subjects, effect=0.5))
    tests, means = analysed(study).tables[0].tests, subject_means(study)
    expected = stats.ttest_ind(means.loc["b"], means.loc["a"], equal_var=False, nan_policy="omit")
    assert_allclose(tests.t, expected.statistic)
    assert_allclose(tests.p, expected.pvalue)
    assert_allclose(tests.q, stats.false_discovery_control(expected.pvalue))
    assert_allclose(tests.change, means.loc["b"].mean() - means.loc["a"].mean())
    assert_array_equal(tests.second_count, means.loc["b"].count())


def test_subjects_in_both_groups_get_paired_tests():
    study = with_gaps(cohort("a" * 12 + "b" * 11, [*range(12), *range(10, -1, -1)], effect=0.1))
    found, means = analysed(study), subject_means(study)
    expected = stats.ttest_rel(means.loc["b"], means.loc["a"].drop("p11"), nan_policy="omit")
    assert_allclose(found.tables[0].tests.p, expected.pvalue)
    assert found.describe_tests().startswith("Paired t-tests: 11 against 11 subjects")
    assert "Left out: 1 subject " in found.describe_tests()


def test_correction_uncovers_biology_that_drift_hides():
    study = simulated(features=80, drift=1.5, batch_step=0.8, biological_spread=0.15)
    result = run_method(study, "qc-rsc")
    found = analysed(study, result=result)
    raw, corrected = found.tables
    assert found.design.contrast == Contrast("group", "control", "case", EACH_INJECTION)
    assert corrected.models.q2 > raw.models.q2 + 0.2
    assert corrected.tests.discoveries > raw.tests.discoveries
    assert not found.warnings

    turned = analysed(with_rows(study, slice(None, None, -1))).tables[0]
    assert_array_equal(turned.models.held_out, raw.models.held_out)


def test_a_repeated_name_marks_replicates_unless_a_column_names_subjects():
    study = cohort("ab" * 12, np.arange(24) % 12)
    assert choose_contrast(study) == Contrast("group", "a", "b", "subject")
    named = study.with_injections(replace(i, name=i.meta[0]) for i in study.injections)
    named = replace(named, meta_columns=("vial",))
    assert choose_contrast(named, "gone", "b", "gone") == Contrast("group", "b", "a", REPLICATES)
    assert analysed(named).design.summary() == "6 against 6 subjects in 24 injections"


@pytest.mark.parametrize(
    ("heading", "cell", "name", "subject", "warning"),
    [
        ("Mouse", "m{subject}", "i{n}", "Mouse", ""),
        ("Mouse", "{group}", "i{n}", EACH_INJECTION, ""),
        ("tube", "t{n}", "M_{subject}_Rep{repeat}.mzML", STEMS, ""),
        ("tube", "t{n}", "{group}_rep{n}", EACH_INJECTION, ""),
        ("tube", "t{n}", "S{subject}_{repeat}", EACH_INJECTION, "a name but for its ending"),
        ("tube", "t{subject}", "i{n}", EACH_INJECTION, "a value of 'tube'"),
        ("age", "{age}", "S_{n}", EACH_INJECTION, ""),
    ],
)
def test_repeat_injections_are_found_or_warned_of(heading, cell, name, subject, warning):
    study, injections = cohort("aaabbb" * 8), []
    for n, i in enumerate(study.injections):
        parts = {"n": n, "subject": n // 3, "repeat": n % 3, "group": i.group, "age": n // 6}
        injections.append(replace(i, name=name.format(**parts), meta=(cell.format(**parts),)))
    found = analysed(replace(study, injections=tuple(injections), meta_columns=(heading,)))
    assert found.design.contrast.subject == subject
    warnings = [each for each in found.warnings if "counts as a subject" in each]
    assert [f"16 sets that share {warning}." in each for each in warnings] == [True] * bool(warning)


def test_small_groups_get_what_they_can_bear():
    assert choose_contrast(cohort("aaaabb")) is None
    study = cohort("ab" * 5)
    assert analysed(study).tables[0].models
    few = analysed(Exclude((1,)).apply(study))
    assert few.tables[0].tests
    assert few.tables[0].models is None
    assert "5 subjects in each group, and 'b' has 4" in few.why_no_models
    assert "'b' has 1" in analysed(cohort("aaabbb", [0, 1, 2, 3, 3, 3])).why_no_tests
    assert "No feature passes" in analysed(study, kept=np.zeros(60, bool)).why_no_tests


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_awkward_features_spoil_nothing(scale):
    study = cohort("ab" * 10, effect=1)
    table = study.intensities * scale
    table[:, 20], table[:, 21], table[::2, 22], table[0, 23] = scale, np.nan, 0, np.inf
    found = analysed(replace(study, intensities=table))
    side = found.tables[0]
    assert_array_equal(np.flatnonzero(np.isnan(side.tests.q)), [20, 21, 22])
    assert 21 not in found.modelled
    assert side.models.vip[20] == 0
    assert side.models.auc == 1
    flat = analysed(with_values(study, slice(None), 7)).tables[0]
    assert (flat.models.auc, flat.tests.discoveries) == (0.5, 0)


def test_a_large_study_is_modelled_in_part_and_says_so(monkeypatch):
    monkeypatch.setattr(analysing, "_MOST_CELLS", 1500)
    monkeypatch.setattr(analysing, "_LEAST_SAMPLES_KEPT", 30)
    found = analysed(cohort("aaaaaaab" * 10))
    assert found.describe_models().endswith("large study: 10 against 20 subjects, 50 features.")
    assert "10 against 70 subjects, 60 features" in found.describe_tests()


def test_labels_that_leak_are_warned_of():
    assert "follow run order" in analysed(cohort("a" * 20 + "b" * 20)).warnings[0]
    study = simulated()
    told = run_method(study, "combat", covariate="group")
    assert "has seen these labels" in analysed(study, result=told).warnings[0]


@pytest.mark.parametrize("name", ["t.csv", "t.tsv", "t.xlsx"])
def test_the_table_holds_the_chosen_features_of_both_sides(tmp_path, name):
    study, compounds = simulated(), tuple("abcdefghijkl")
    study = replace(study, features=replace(study.features, annotations={"Name": compounds}))
    found = analysed(study, result=run_method(study, "linear"), kept=np.arange(12) != 3)
    write_statistics(found, tmp_path / name, Task())
    table = read_plain(tmp_path / name)
    assert list(table.feature) == [n for n in study.feature_names if n != study.feature_names[3]]
    assert "".join(table.compound) == "abcefghijkl"
    assert_allclose(table.q_raw, found.tables[0].tests.q)
    assert_allclose(table.vip_corrected, found.tables[1].models.vip)
    assert set(table.comparison) == {"case against control"}
