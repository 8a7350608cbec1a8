from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from driftwell.engine import DriftwellError, Recipe, Step
from driftwell.engine.pipeline.running import recipe_warnings
from driftwell.engine.reading.feature_names import features_named
from driftwell.engine.steps.status import Flag
from support.recipes import with_column
from support.shared import reference_error, reference_table, shared_file
from support.studies import drawn, read_plain, rows_of, run_method, simulated, status_of

GAP = np.nan
STUDY = simulated(missing=0.03)


def warnings_of(study, method, **settings):
    return " ".join(recipe_warnings(study, Recipe([Step(method, settings)])))


def test_pqn_is_pmp_s(cli, tmp_path):
    source, output = shared_file("reference/mtbls79_input.csv"), tmp_path / "out.csv"
    assert cli("correct", source, "--method", "pqn", "--output", output)[0] == 0
    table, reference = read_plain(output).iloc[:, 5:].to_numpy(), reference_table("mtbls79_pqn")
    assert_array_equal(np.isnan(table), reference.isna())
    assert np.nanmax(reference_error(table, reference)) < 1e-10


@pytest.mark.parametrize(("statistic", "expected"), [("mean", 40), ("median", 20)])
def test_pqn_s_profile_is_the_qcs_mean_or_median(statistic, expected):
    result = run_method(drawn("qqqs", [10, 20, 90, 7]), "pqn", statistic=statistic)
    assert_allclose(result.intensities, expected)


def test_pqn_without_qcs_uses_the_samples_and_says_so():
    study = drawn("ss", [1, 3], [10, 30])
    assert_allclose(run_method(study, "pqn").intensities, [[2, 20], [2, 20]])
    assert "from the samples" in warnings_of(study, "pqn")


def test_sum_gives_every_injection_the_median_total():
    totals = np.nansum(run_method(STUDY, "sum").intensities, axis=1)
    assert_allclose(totals, np.median(np.nansum(STUDY.intensities, axis=1)))


@pytest.mark.parametrize("method", ["pqn", "sum", "internal-standard"])
@given(seed=st.integers(0, 1000))
def test_diluting_samples_changes_nothing_but_the_common_scale(method, seed):
    settings = {"standards": STUDY.feature_names[:3]} if method == "internal-standard" else {}
    table, samples = STUDY.intensities.copy(), rows_of(STUDY, "sample")
    table[samples] *= np.random.default_rng(seed).uniform(0.2, 5, (len(samples), 1))
    diluted = run_method(replace(STUDY, intensities=table), method, **settings).intensities
    ratios = diluted / run_method(STUDY, method, **settings).intensities
    assert np.nanmax(ratios) == pytest.approx(np.nanmin(ratios))


def test_standards_count_by_their_geometric_mean_relative_to_the_qcs():
    study = drawn("qqqsss", [9, 10, 50, 20, GAP, 0], [5, 5, 5, 40, 15, GAP], [100] * 6)
    result = run_method(study, "internal-standard", standards="f0, f1")
    assert_allclose(result.intensities[:, 2], 100 / np.sqrt([0.9, 1, 5, 2 * 8, 3 * 3, 1]))
    assert Flag.LEFT_ALONE in status_of(result, 2).flags
    assert "as measured: s6." in warnings_of(study, "internal-standard", standards="f0, f1")


def test_a_standard_that_no_qc_has_is_reported():
    study = drawn("qs", [4, 8], [GAP, 3])
    assert "standard: 'f1'" in warnings_of(study, "internal-standard", standards="f0,f1")


@pytest.mark.parametrize(
    "weights",
    [("500", "1000", "2000.0"), ("0,5", "1", "2"), ("500,0", "1.000,0", "2.000,0")],
)
def test_samples_are_divided_by_their_weight_relative_to_the_median(weights):
    study = with_column(drawn("qssss", [8] * 5), "Weight", ["pool", *weights, "n/a"])
    result = run_method(study, "sample-column", column="weight")
    assert_allclose(result.intensities[:, 0], [8, 16, 8, 4, 8])
    assert Flag.LEFT_ALONE in status_of(result).flags
    assert warnings_of(study, "sample-column", column="weight").endswith("as measured: s5.")


def test_a_weight_that_reads_two_ways_is_reported():
    study = with_column(drawn("ss", [8, 8]), "weight", ["980", "1,250"])
    assert "1,250 is read as 1250" in warnings_of(study, "sample-column", column="weight")


@pytest.mark.parametrize(
    ("method", "settings", "cell", "message"),
    [
        ("internal-standard", {}, "1", "Choose the internal standards"),
        ("internal-standard", {"standards": "d4"}, "1", "lacks the internal standard 'd4'"),
        ("sample-column", {}, "1", "Choose the sample column"),
        ("sample-column", {"column": "mass"}, "1", "no sample column 'mass', only group and mg"),
        ("sample-column", {"column": "volume"}, "1", "Head it meta:volume"),
        ("sample-column", {"column": "mg"}, "heavy", "'s2' has 'heavy' under 'mg'"),
        ("sample-column", {"column": "mg"}, "0", "not a positive number"),
        ("sample-column", {"column": "mg"}, "NA", "is empty"),
    ],
)
def test_what_a_step_lacks_is_named(method, settings, cell, message):
    study = replace(drawn("qs", [1, 2]), features=features_named(["volume"]))
    with pytest.raises(DriftwellError, match=message):
        run_method(with_column(study, "mg", ["", cell]), method, **settings)


@pytest.mark.parametrize("method", ["pqn", "sum", "internal-standard"])
def test_a_blank_with_traces_of_the_standard_is_not_inflated(method):
    study = drawn("qsbsq", [5e5, 4e5, 1e3, 6e5, 5e5], [9e4, 7e4, 12_000, 8e4, 9e4])
    settings = {"standards": ["f0"]} if method == "internal-standard" else {}
    result = run_method(study, method, **settings)
    assert_array_equal(result.intensities[2], [1e3, 12_000])
    assert result.intensities[1, 1] > 7e4
    assert not status_of(result, 1).flags
