"""Choosing, averaging, filling and rescaling the exported table."""

from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.impute import KNNImputer

from driftwell.engine import DriftwellError, Recipe, Step, correct, export_result, load_recipe
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.finishing.imputation import nearest_neighbours
from driftwell.engine.steps.finishing.table import finish
from driftwell.engine.study.edits import Exclude
from support.studies import drawn, read_plain, simulated, with_rows, write_study

GAP = np.nan


def finished(study, **finishing):
    return finish(study, study.intensities, np.ones(len(study.features), bool), finishing)


def in_groups(study, size):
    samples = [each for each in study.injections if each.type == "sample"]
    return study.with_injections(replace(i, group=f"g{n // size}") for n, i in enumerate(samples))


def specimens(noise):
    """Twelve groups of two samples, whose members differ by `noise` of the spread between all."""
    rng = np.random.default_rng(0)
    logs = np.repeat(rng.normal(size=(40, 12)), 2, axis=1) + noise * rng.normal(size=(40, 24))
    return in_groups(drawn("s" * 24, *np.exp(logs)), 2)


def test_half_the_minimum_ignores_blanks_and_excluded_injections_and_fills_zeros():
    study = Exclude((4,)).apply(drawn("qssssbb", [10, 8, GAP, 0, 2, 1, GAP]))
    values = finished(study, impute="half-minimum").values(Task())
    assert values[:, 0].tolist() == [10, 8, 4, 4, 2, 1, 0.5]


def test_nearest_neighbours_agree_with_scikit_learn():
    rng = np.random.default_rng(1)
    logs = rng.normal(size=(90, 30)) * rng.uniform(0.1, 2, 30) + rng.uniform(5, 15, 30)
    logs[rng.random(logs.shape) < np.linspace(0, 0.9, 30)] = GAP
    centre, spread, rows = np.nanmean(logs, 0), np.nanstd(logs, 0), np.arange(90)
    expected = np.exp(KNNImputer().fit_transform((logs - centre) / spread) * spread + centre)
    assert_allclose(nearest_neighbours(np.exp(logs), rows, rows, Task()), expected)


def test_a_blank_is_not_filled_from_samples():
    study = drawn("sssb", [100, 110, 120, GAP], [100, 110, 120, 5])
    assert finished(study, impute="knn").values(Task())[3].tolist() == [50, 5]


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.sampled_from(["half-minimum", "knn"]))
def test_filling_changes_no_measured_value_and_ignores_the_order_of_rows(seed, impute):
    study = simulated(missing=0.3, samples=12, seed=seed)
    table = finished(study, impute=impute)
    values, measured = table.values(Task()), study.intensities > 0
    assert (values[:, table.kept] > 0).all()
    assert_array_equal(values[measured], study.intensities[measured])
    turned = finished(with_rows(study, np.s_[::-1]), impute=impute)
    assert_allclose(turned.values(Task())[::-1], values)
    assert_allclose(table.values(Task(), 7), values[:7])


def test_repeats_are_averaged_by_their_detected_values_before_filling_and_the_logarithm():
    study = in_groups(drawn("sss sssq", [2, 6, 8, 0, GAP, GAP, 32]), 2)
    table = finished(study, average=True, repeats="group", impute="half-minimum", transform="log2")
    assert table.values(Task())[:, 0].tolist() == [2, 3, 1, 5]
    assert [(i.name, i.batch, *i.meta) for i in table.study.injections] == [
        ("g0", "1", "s1 + s2"),
        ("g1", "1 + 2", "s3 + s4"),
        ("g2", "2", "s5 + s6"),
        ("q7", "2", ""),
    ]


def test_a_stated_material_is_averaged_without_doubt_but_not_a_matrix_or_an_exclusion():
    study, names = drawn("s" * 9, [1, 3, 50, *[9] * 6]), ["a"] * 3 + ["plasma"] * 6
    described = tuple(replace(i, meta=(names[i.id],)) for i in study.injections)
    study = Exclude((2,)).apply(replace(study, injections=described, meta_columns=("material",)))
    table = finished(study, average=True)
    assert (table.table[:, 0].tolist(), table.warnings()) == ([2, 50, *[9] * 6], [])


def test_groups_are_taken_for_repeats_only_if_they_are_small_and_alike():
    alike = finished(specimens(0.1), average=True)
    assert len(alike.table) == 12
    assert "share a group were taken for repeats" in alike.warnings()[0]
    with pytest.raises(DriftwellError, match="may be arms"):
        finished(specimens(2), average=True)
    assert len(finished(specimens(2), average=True, repeats="group").table) == 12
    arms = finished(in_groups(specimens(0.1), 12), average=True)
    assert len(arms.table) == 24
    assert "Nothing was averaged" in arms.warnings()[0]


def test_a_logarithm_leaves_zeros_empty_and_says_so():
    table = finished(drawn("sss", [100, 0, GAP]), transform="log10")
    assert_array_equal(table.values(Task())[:, 0], [2, GAP, GAP])
    assert "1 cell became empty" in table.warnings()[0]


@pytest.mark.parametrize("layout", ["plain", "features"])
def test_filled_cells_are_marked_and_listed_and_change_no_figure(tmp_path, layout):
    study = drawn("qsssq", [9, 4, GAP, 6, 11], [1, GAP, GAP, GAP, 1], [5, 0, 6, 8, 5])
    finishing = {"impute": "half-minimum", "injections": "samples"}
    result = correct(study, Recipe([Step("none")], finishing=finishing))
    _, figures, filled = export_result(result, tmp_path / "o.csv", layout=layout)
    listed = read_plain(filled)[["sample", "feature", "value"]].to_numpy().tolist()
    assert listed == [["s2", "f2", 3], ["s3", "f0", 2]]
    after = read_plain(figures)
    assert after["exported"].tolist() == ["yes", "no", "yes"]
    book = openpyxl.load_workbook(export_result(result, tmp_path / "o.xlsx", layout=layout)[0])
    assert sorted(c.value for row in book["Corrected"] for c in row if c.font.i) == [2, 3]
    assert any("2 of 6 (33.3%), were filled" in str(row[1]) for row in book["Record"].values)

    export_result(correct(study, Recipe([Step("none")])), tmp_path / "o.csv")
    assert read_plain(figures).equals(after.drop(columns=["exported", "filled_cells"]))
    assert read_plain(filled).empty


def test_the_flags_are_saved_and_export_can_change_them(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_study(specimens(0.1), tmp_path / "in.csv")
    flags = "--samples-only --average --impute knn --transform log2"
    saving = "--project p.driftwell --save-recipe r.json"
    status, out, err = cli(*f"correct in.csv --method none --output a.csv {flags} {saving}".split())
    assert (status, "24 injections became 12 rows" in out, "taken for repeats" in err) == (0, 1, 1)
    assert dict(load_recipe("r.json").finishing) == {
        "injections": "samples",
        "average": True,
        "impute": "knn",
        "transform": "log2",
    }
    cli(*"correct in.csv --recipe r.json --output b.csv".split())
    cli(*"export p.driftwell --output c.csv".split())
    cli(*"export p.driftwell --output d.csv --no-average --transform none".split())
    a, b, c, d = (read_plain(tmp_path / f"{name}.csv") for name in "abcd")
    assert a.equals(b)
    assert a.equals(c)
    assert_allclose(a["f3"], np.log2(d.groupby("group", sort=False)["f3"].mean()))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--batch 9", "no batch '9'. Choose from 1, 2 and 3"),
        ("--average-by vial", "no sample column 'vial'"),
        ("--features identified", "no column of the table names a compound"),
        ("--layout source --samples-only", "a place for every injection"),
        ("--layout mztab", "End the name with .mztab"),
    ],
)
def test_impossible_choices_are_refused(cli, tmp_path, flags, message):
    source, out = write_study(simulated(), tmp_path / "in.csv"), tmp_path / "out.csv"
    status, _, err = cli("correct", source, "--method", "none", "--output", out, *flags.split())
    assert (status, message in err, out.exists()) == (2, True, False), err


def test_one_batch_can_be_exported_alone(cli, tmp_path):
    source, out = write_study(simulated(), tmp_path / "in.csv"), tmp_path / "out.csv"
    cli("correct", source, "--method", "none", "--output", out, "--batch", "2")
    whole = read_plain(source)
    assert read_plain(out).equals(whole[whole["batch"] == 2].reset_index(drop=True))


def test_a_sample_that_one_ion_mode_lacks_is_not_filled_there():
    study = drawn("sss", [4, GAP, 8], [6, 6, 6], [2, 2, GAP])
    first = np.array([True, True, False])
    table = finish(study, study.intensities, first | True, {"impute": "knn"}, (), [first, ~first])
    assert np.isnan(table.values(Task())).tolist() == [[0, 0, 0], [0, 0, 0], [0, 0, 1]]
