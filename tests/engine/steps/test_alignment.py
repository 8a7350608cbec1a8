import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from driftwell.engine import DriftwellError, Recipe, Step, correct, read_study
from driftwell.engine.pipeline.running import align_study, recipe_warnings
from driftwell.engine.runtime.task import Task
from support.recipes import placed
from support.shared import reference_error, reference_table, shared_file
from support.studies import drawn, read_plain, run_method

GAP = np.nan
LIMITS = {"default": [], "wide": ["--set", "mz=0.01", "--set", "rt=60"]}


def inputs(*names):
    return [shared_file(f"reference/align_{name}.csv") for name in names]


@pytest.fixture
def aligned(cli, tmp_path):
    def aligned(files, *options):
        output = tmp_path / "out.csv"
        status, _, err = cli("correct", *files, "--method", "align", *options, "--output", output)
        assert status == 0, err
        return read_plain(output).iloc[:, 5:], read_plain(tmp_path / "out.feature-figures.csv")

    return aligned


@pytest.mark.parametrize("limits", LIMITS)
def test_the_merged_table_is_batchcorr_s(aligned, limits):
    table, _ = aligned(inputs("input_filled", "features", "input_unfilled"), *LIMITS[limits])
    reference = reference_table(f"align_output_{limits}")
    assert list(table.columns) == list(reference.columns)
    assert reference_error(table.to_numpy(), reference).max() < 1e-10


@pytest.mark.parametrize("limits", LIMITS)
def test_the_unfilled_table_alone_gives_the_same_merges(aligned, limits):
    files = inputs("input_unfilled", "features")
    table, figures = aligned(files, *LIMITS[limits])
    raw = pd.read_csv(files[0])
    merges = reference_table("align_merge_map").groupby(limits).groups
    assert list(table.columns) == list(merges)
    for (name, members), told in zip(merges.items(), figures["merged_from"], strict=True):
        assert told == ", ".join(members) if len(members) > 1 else pd.isna(told)
        assert not (table[name].notna() & raw[members].isna().all(axis=1)).any()
    assert table.isna().mean().mean() < raw.iloc[:, 5:].isna().mean().mean()


def test_a_rejected_merge_leaves_its_features_and_no_others(aligned):
    files = inputs("input_unfilled", "input_filled", "features")
    merged, _ = aligned(files)
    table, _ = aligned(files, "--set", "rejected=F0004")
    pair = ["F0003", "F0004"]
    assert_array_equal(table[pair], pd.read_csv(files[1])[pair])
    assert table.drop(columns=pair).equals(merged.drop(columns="F0003"))


def test_a_rejected_merge_is_still_proposed():
    study = read_study(*inputs("input_unfilled", "features"))
    found = align_study(study, Recipe([Step("align", {"rejected": "F0003"})]), Task())
    assert found.proposals[0].columns == (0, 1)
    assert found.merges == tuple(each.columns for each in found.proposals[1:])


def split(mz=100.001, rt=205.0, first=(1, 2, 3, GAP, GAP, GAP)):
    return placed(drawn("qsq qsq", first, [GAP, GAP, GAP, 4, 5, 6]), [100.0, mz], [200.0, rt])


def test_two_halves_become_one_feature_before_the_correction():
    recipe = Recipe([Step("align"), Step("batch-ratio")])
    result = correct(split(), recipe)
    assert result.feature_names == ("f0",)
    assert result.intensities[:, 0] == pytest.approx([1.75, 3.5, 5.25, 2.8, 3.5, 4.2])


@pytest.mark.parametrize(
    "study",
    [split(mz=100.003), split(rt=215.0), split(first=(1, 2, 3, GAP, 9, GAP))],
    ids=["too far in m/z", "too far in time", "both in one batch's samples"],
)
def test_other_pairs_stay_apart(study):
    assert_array_equal(run_method(study, "align").intensities, study.intensities)


def test_of_two_rivals_the_nearer_one_is_merged():
    halves = [1, 1, GAP, GAP], [GAP, GAP, 2, 2], [GAP, GAP, 3, 3]
    study = placed(drawn("qq qq", *halves), [100, 100.0015, 100.0005], [200, 210, 202])
    assert run_method(study, "align").merges == ((0, 2),)


def test_a_tangle_is_split_again_and_again():
    halves = [[1, 1, GAP, GAP]] * 3 + [[GAP, GAP, 2, 2]] * 3
    mz = [100, 100.0006, 100.0012, 100.0013, 100.0007, 100.0001]
    study = placed(drawn("qq qq", *halves), mz, [200, 204, 209, 210, 205, 201])
    assert run_method(study, "align").merges == ((0, 5), (1, 4), (2, 3))


def test_times_in_minutes_are_held_to_the_same_seconds():
    assert run_method(placed(split(), [100, 100], [3.0, 3.2], "min"), "align").merges
    assert not run_method(placed(split(), [100, 100], [3.0, 3.3], "min"), "align").merges


def test_a_zero_does_not_dilute_a_stray_value():
    stray = [0, 0, 0, 0, 8]
    study = drawn("qq qq qqqqq", [1, 1, 0, 0, *[0] * 5], [0, 0, 2, 2, *stray])
    result = run_method(placed(study, [100, 100], [200, 200]), "align")
    assert result.intensities[:, 0].tolist() == [1, 1, 2, 2, *stray]


def test_what_alignment_lacks_is_named():
    with pytest.raises(DriftwellError, match="feature, mz and rt"):
        run_method(drawn("qq qq", [1, 2, 3, 4]), "align")
    with pytest.raises(DriftwellError, match="references, and the study has none"):
        run_method(split(), "align", using="reference")
    with pytest.raises(DriftwellError, match="first step"):
        Recipe([Step("linear"), Step("align")])
    assert "'f9'" in recipe_warnings(split(), Recipe([Step("align", {"rejected": "f9"})]))[0]


@given(
    st.lists(
        st.tuples(st.integers(1, 15), st.floats(100, 100.004), st.floats(200, 230)),
        min_size=2,
        max_size=9,
    )
)
def test_merging_loses_no_value_that_fills_its_batch(features):
    patterns, mz, rt = zip(*features, strict=True)
    columns = [
        [n + 1.0 if pattern >> batch & 1 else GAP for batch in range(4)]
        for n, pattern in enumerate(patterns)
    ]
    study = placed(drawn("q q q q", *columns), mz, rt)
    merged = run_method(study, "align").intensities
    for before, after in zip(study.intensities, merged, strict=True):
        assert sorted(after[after > 0]) == sorted(before[before > 0])
