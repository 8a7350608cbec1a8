"""Tests with covariates and many groups against statsmodels' formulas, and the checks on chance."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

from driftwell.engine.analysis.statistics.chance import auc_interval
from driftwell.engine.analysis.statistics.covariates import covariate_choices
from driftwell.engine.analysis.statistics.design import Design, contrast_in_view
from driftwell.engine.analysis.statistics.group_comparison import compare_groups
from driftwell.engine.runtime.task import Task
from support.studies import cohort, with_values


def with_covariates(study, batches):
    ages = np.random.default_rng(2).integers(20, 70, len(batches))
    injections = tuple(
        replace(i, batch=str(batch), meta=(*i.meta, f"{age},5"))
        for i, batch, age in zip(study.injections, batches, ages, strict=True)
    )
    return replace(study, injections=injections, meta_columns=("subject", "age"))


def compared(study, covariates="", **more):
    contrast = contrast_in_view(study, {"statistics.covariates": covariates})
    return compare_groups(study, None, contrast, Task(), **more)


def frame_of(study, feature):
    rows = [(i.group, i.batch, i.meta[0], i.meta[1].replace(",", ".")) for i in study.injections]
    frame = pd.DataFrame(rows, columns=["group", "batch", "subject", "age"]).astype({"age": float})
    return frame.assign(y=np.log2(pd.Series(study.intensities[:, feature]).replace(0, np.nan)))


@pytest.mark.parametrize("paired", [False, True])
def test_adjusted_tests_and_the_anova_are_those_of_statsmodels(paired):
    random = np.random.default_rng(0)
    study = cohort("abc" * 14, np.arange(42) // 3 if paired else None, features=12, effect=0.2)
    study = with_covariates(study, random.integers(1, 4, 42))
    study = with_values(study, random.random(study.intensities.shape) < 0.03, 0)
    found = compared(study, "batch:\nnumber:age").tables[0]
    others = "batch + age + subject" if paired else "batch + age"
    for feature in range(12):
        frame = frame_of(study, feature).dropna()
        full = ols(f"y ~ group + {others}", frame).fit()
        expected = anova_lm(ols(f"y ~ {others}", frame).fit(), full)["Pr(>F)"][1]
        assert found.anova.p[feature] == pytest.approx(expected, rel=1e-6)
        assert found.anova.changes[2, feature] == pytest.approx(full.params["group[T.c]"])
        two = ols(f"y ~ group + {others}", frame[frame.group != "c"]).fit()
        assert_allclose(
            [found.tests.change[feature], found.tests.t[feature], found.tests.p[feature]],
            [each["group[T.b]"] for each in (two.params, two.tvalues, two.pvalues)],
            rtol=1e-6,
        )


def test_adjusting_for_batch_removes_the_hits_that_a_batch_effect_causes():
    batches = np.repeat([1, 2], 40)
    study = with_covariates(cohort("aaab" * 10 + "abbb" * 10, features=200), batches)
    study = replace(study, intensities=study.intensities * batches[:, None] ** 2)
    assert compared(study).tables[0].tests.discoveries > 150
    assert compared(study, "batch:").tables[0].tests.discoveries == 0


def test_groups_that_are_their_batches_get_no_adjusted_test():
    study = with_covariates(cohort("a" * 6 + "b" * 6), np.repeat([1, 2], 6))
    assert "cannot be told apart from batch" in compared(study, "batch:").why_no_tests


def test_a_sample_without_its_covariate_is_left_out_and_counted():
    study = with_covariates(cohort("ab" * 8), [1] * 16)
    study = study.with_injections([replace(study.injections[0], meta=("p0", "NA"))])
    text = compared(study, "number:age").describe_tests()
    assert "8 against 7 subjects" in text
    assert "1 sample without a covariate's value" in text


def test_numbers_that_repeat_are_offered_as_numbers_and_as_categories():
    study = cohort("ab" * 9)
    injections = tuple(replace(i, meta=(str(i.id % 3),)) for i in study.injections)
    study = replace(study, injections=injections, meta_columns=("cage",))
    assert [c.title for c in covariate_choices(study, "group")] == ["cage", "cage as categories"]


def test_noise_with_a_high_auc_is_warned_of():
    found = [compared(cohort("ab" * 8, seed=seed)) for seed in range(40)]
    lucky = [each for each in found if each.tables[0].models.auc >= 0.7]
    warned = [each for each in lucky if "noise alone" in " ".join(each.warnings)]
    assert len(lucky) >= 3
    assert len(lucky) - len(warned) <= 1


def test_the_interval_narrows_with_more_subjects_and_has_a_width_at_one():
    studies = cohort("ab" * 6), cohort("ab" * 200)
    few, many = (Design.of(study, contrast_in_view(study, {})) for study in studies)
    assert auc_interval(1, few)[0] < 0.7 < 0.95 < auc_interval(1, many)[0] < 1
    assert auc_interval(0.75, few)[0] < 0.5 < 0.65 < auc_interval(0.75, many)[0] < 0.75


@pytest.mark.parametrize(("effect", "is_real"), [(0.6, True), (0, False)])
def test_the_permutation_test_tells_biology_from_noise(effect, is_real):
    study = cohort("ab" * 10, features=20, effect=effect)
    test = compared(study, permute=True).tables[0].permutations
    assert (max(test.q2_p, test.auc_p) <= 0.02) if is_real else (min(test.q2_p, test.auc_p) > 0.05)
    assert test.auc.mean() == pytest.approx(0.5, abs=0.06)


def test_shuffling_keeps_subjects_whole_and_pairs_paired():
    study = cohort("aabbaabbaabb" + "ab" * 5, np.arange(22) // 2)
    design = Design.of(study, contrast_in_view(study, {}))
    shuffles = [design.permuted(seed) for seed in range(10)]
    assert len({each.groups.tobytes() for each in shuffles}) > 5
    for each in shuffles:
        assert_allclose(each.membership.sum(axis=0), design.membership.sum(axis=0))
        assert_allclose(each.membership.sum(axis=1), design.membership.sum(axis=1))
