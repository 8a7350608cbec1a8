from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from driftwell.engine import Recipe, Step, correct, export_result
from driftwell.engine.analysis.screening import Screening
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.filters import FILTERS
from support.recipes import placed, with_column
from support.studies import drawn, read_plain, rows_of, simulated, with_values, write_study

GAP = np.nan
STUDY = simulated(features=20, blanks=1, missing=0.05, noise=0.1)


@pytest.fixture
def judged(tmp_path):
    """Export under one filter. Gives its figures, and which features the table kept."""

    def judged(study, name, limit=None, method="none"):
        limit = FILTERS[name].limit.default if limit is None else limit
        result = correct(study, Recipe([Step(method)], filters={name: limit}))
        assert result.intensities.shape == study.intensities.shape
        table, figures = map(read_plain, export_result(result, tmp_path / "out.csv"))
        kept = (figures["exported"] == "yes").to_numpy()
        assert list(table.filter(regex=r"^[fM]\d")) == list(figures["feature"][kept])
        assert set(figures["removed_by"][~kept]) <= {FILTERS[name].limit.label}
        return figures[f"filter: {name}"].to_numpy(), kept.tolist()

    return judged


def test_the_default_limits_are_the_customary_ones():
    assert {name: each.rule(each.limit.default) for name, each in FILTERS.items()} == {
        "detection-rate": "over 70%",
        "sample-detection": "at least 80%",
        "blank-ratio": "under 20%",
        "qc-rsd": "under 30%",
        "d-ratio": "under 50%",
        "raw-qc-rsd": "under 30%",
        "raw-d-ratio": "under 50%",
        "dilution": "at least 0.7",
        "redundant": "at most 0.95",
        "batch-separating": "at most 50%",
    }


def test_detection_rate_counts_positive_qcs_and_must_pass_the_limit(judged):
    features = [[1] * n + [0, GAP] + [0] * (18 - n) + [5] for n in (12, 11, 0)]
    figures, kept = judged(drawn("q" * 20 + "s", *features), "detection-rate", 55)
    assert (figures.tolist(), kept) == ([60, 55, 0], [True, False, False])


def test_blank_ratio_takes_non_detects_as_zero_and_raw_values(judged):
    features = [GAP, GAP, 9, 10, 10, 10], [1, 2, 9, 0, 20, 30], [3, 3, 3, 5, 10, 20], [GAP] * 6
    figures, kept = judged(drawn("bbbsss", *features), "blank-ratio", method="sum")
    assert_allclose(figures, [0, 10, 30, GAP])
    assert kept == [True, True, False, False]


@pytest.mark.parametrize(
    ("heading", "levels"),
    [
        ("concentration", ["0.125", "0.25", "0,5", "1"]),
        ("dilution", ["8x", "4x", "2x", "1x"]),
        ("dilution", ["1:8", "1:4", "1:2", "1:1"]),
        ("dilution", ["12.5%", "25%", "50%", "100%"]),
    ],
)
def test_dilution_linearity_is_pearson_s_r(judged, heading, levels):
    features = [11, 19, 42, 80], [9, 5, 9, 8], [GAP, GAP, 4, 8]
    study = with_column(drawn("dddd", *features), heading, levels)
    figures, kept = judged(study, "dilution", method="pqn")
    assert_allclose(figures, [*(np.corrcoef([1, 2, 4, 8], f)[0, 1] for f in features[:2]), GAP])
    assert kept == [True, False, False]


def test_only_the_weaker_of_two_co_eluting_twins_is_redundant(judged):
    rng = np.random.default_rng(0)
    ion, other = rng.uniform(100, 200, (2, 12))
    adduct = ion / 3 + rng.normal(0, 1, 12)
    adduct[4] = GAP
    study = placed(
        drawn("s" * 12, adduct, ion, ion / 2, other / 9), [100] * 4, [100, 103, 106.1, 101]
    )
    figures, kept = judged(study, "redundant")
    assert figures[0] == pytest.approx(pd.Series(adduct).corr(pd.Series(ion)))
    assert kept == [False, True, True, True]


def test_redundancy_is_found_across_a_wide_table(judged):
    rng = np.random.default_rng(1)
    table = rng.uniform(1, 9, (700, 10))
    rt = rng.uniform(100, 110, 700)
    near = np.abs(np.subtract.outer(rt, rt)) <= 3
    weaker = np.less.outer(table.mean(axis=1), table.mean(axis=1))
    expected = np.corrcoef(table).max(axis=1, where=near & weaker, initial=0)
    figures, _ = judged(placed(drawn("s" * 10, *table), rt, rt), "redundant")
    assert_allclose(figures, expected)


def test_batch_separation_is_measured_after_correction(judged):
    study = drawn("qss qss", [10, 9, 11, 20, 18, 22], [10, 9, 11, 10, 19, 21], [5, 1, 9, 5, 9, 1])
    assert judged(study, "batch-separating")[1] == [False, False, True]
    figures, kept = judged(study, "batch-separating", method="batch-ratio")
    assert_allclose(figures, [0, 100 * 100 / 104, 0], atol=1e-9)
    assert kept == [True, False, True]


@pytest.mark.parametrize(("name", "figure"), [("qc-rsd", "rsd"), ("d-ratio", "d_ratio")])
def test_held_out_figures_decide_and_not_the_flattering_ones(judged, name, figure):
    result = correct(STUDY, Recipe([Step("qc-xgb")]), validate=True)
    held_out = getattr(result.held_out, figure)
    limit = round(np.median(held_out), 3)
    assert np.all(getattr(result.metrics, figure.replace("rsd", "qc_rsd")) < limit)
    figures, kept = judged(STUDY, name, limit, "qc-xgb")
    assert_allclose(figures, held_out)
    assert kept == (held_out < limit).tolist()


def test_a_feature_left_unchanged_in_a_batch_fails_the_rsd_filter(judged):
    study = with_values(simulated(), (rows_of(simulated(), "qc", "2"), 0), GAP)
    assert judged(study, "qc-rsd", 100, "linear")[1] == [False] + [True] * 11


def test_the_command_line_says_why_such_a_feature_is_removed(cli, tmp_path):
    study = with_values(simulated(), (rows_of(simulated(), "qc", "2"), 0), GAP)
    options = "--method linear --filter qc-rsd=100 --output".split()
    out = cli("correct", write_study(study, tmp_path / "in.csv"), *options, tmp_path / "o.csv")[1]
    assert "Removes 1 feature, 1 of them for being left unchanged in a batch." in out


@pytest.mark.parametrize(
    ("name", "layout", "cause"),
    [
        ("detection-rate", "sss", "no QCs"),
        ("blank-ratio", "qsq", "no blanks"),
        ("blank-ratio", "qbq", "no samples"),
        ("qc-rsd", "qqsqq", "too few QCs"),
        ("d-ratio", "qqqqq", "needs samples"),
        ("dilution", "qsq", "no dilution injections"),
        ("dilution", "ddd", "column called concentration"),
        ("redundant", "s" * 9, "no retention times"),
        ("batch-separating", "sss q", "two or more batches"),
    ],
)
def test_a_filter_that_cannot_be_assessed_says_so_and_removes_nothing(
    cli, tmp_path, name, layout, cause
):
    study = drawn(layout, np.arange(len(layout.replace(" ", ""))) + 1.0)
    source, output = write_study(study, tmp_path / "in.csv"), tmp_path / "out.csv"
    status, out, _ = cli("correct", source, "--method=none", "--filter", name, "--output", output)
    assert status == 0
    assert cause in out.partition("Cannot be assessed: ")[2]
    assert "f0" in read_plain(output)
    figures = read_plain(tmp_path / "out.feature-figures.csv")
    assert figures["not_assessed"][0] == FILTERS[name].limit.label


def test_the_live_count_follows_the_limit():
    study = drawn("bs", [1, 100], [15, 100], [50, 100], [0, 0])
    screening = Screening.of(
        correct(study, Recipe([Step("none")], filters={"blank-ratio": 20})), Task()
    )
    assert screening.kept_summary() == "Filters keep 2 of 4 features"
    assert (
        screening.describe_effect("blank-ratio", 5)
        == "Removes 3 features, 1 of them without the figure"
    )


def test_a_project_keeps_what_the_export_drops(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_study(STUDY, tmp_path / "in.csv")
    command = "correct in.csv --method linear --filter qc-rsd=15% --filter blank-ratio=3"
    _, out, _ = cli(*command.split(), *"--output a.csv --project p.driftwell".split())
    kept = read_plain(tmp_path / "a.csv").shape[1] - 5
    assert 0 < kept < 20
    assert f"Filters keep {kept} of 20" in out
    assert f"Filters keep {kept} of 20" in cli("export", "p.driftwell", "--output", "b.csv")[1]
    assert (tmp_path / "b.csv").read_bytes() == (tmp_path / "a.csv").read_bytes()
    with np.load(tmp_path / "p.driftwell") as archive:
        whole = correct(STUDY, Recipe([Step("linear")])).intensities
        assert_array_equal(archive["results/1/intensities"], whole)


def test_the_workbook_records_each_filter_s_formula_and_effect(tmp_path):
    recipe = replace(Recipe([Step("none")]), filters={"blank-ratio": 20, "dilution": 0.7})
    (path,) = export_result(correct(STUDY, recipe), tmp_path / "out.xlsx")
    record = " ".join(read_plain(path, "Record")["value"])
    assert "median of the blanks / median of the samples" in record
    assert "Dilution linearity at least 0.7. Cannot be assessed" in record


def grouped(study, groups):
    pairs = zip(study.injections, groups, strict=True)
    return study.with_injections(replace(each, group=group.strip()) for each, group in pairs)


def test_one_group_that_detects_a_feature_is_enough_to_keep_it(judged):
    only_in_a, patchy = [0, 1, 1, 1, 1, GAP, 0, 0, 0, 0, 0, 0], [1, 1, 1, 1, 0, 0, 1, 1, 0, 0, 0, 1]
    study = grouped(drawn("q" + "s" * 11, only_in_a, patchy), " aaaaabbbbb ")
    figures, kept = judged(study, "sample-detection")
    assert (figures.tolist(), kept) == ([80, 60], [True, False])


def test_groups_that_are_pairs_of_repeats_count_together(judged):
    study = grouped(drawn("ssssssss", [1, 1, 0, 0, 0, 0, 0, 0], [1] * 7 + [0]), "aabbccdd")
    figures, kept = judged(study, "sample-detection")
    assert (figures.tolist(), kept) == ([25, 87.5], [False, True])


def test_with_too_few_qcs_to_hold_out_the_uncorrected_figures_are_offered(judged):
    steady, noisy = [9, 5, 15, 11, 90, 50, 150, 110], [5, 5, 15, 15, 50, 50, 150, 150]
    study = drawn("qssq qssq", steady, noisy)
    result = correct(study, Recipe([Step("linear")], filters={"qc-rsd": 30, "d-ratio": 50}))
    screening = Screening.of(result, Task())
    assert not screening.removed.any()
    assert "“Uncorrected QC RSD” can stand in" in screening.sentences()[0]
    assert "“Uncorrected D-ratio” can stand in" in screening.sentences()[1]
    figures, kept = judged(study, "raw-qc-rsd", method="linear")
    assert_allclose(figures, [10 * 2**0.5, 50 * 2**0.5])
    assert kept == [True, False]
    assert_allclose(judged(study, "raw-d-ratio", method="linear")[0], [20, 100])
