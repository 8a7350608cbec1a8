import csv
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from driftwell.engine import (
    Cancelled,
    DriftwellError,
    Recipe,
    Step,
    correct,
    export_result,
    read_study,
)
from driftwell.engine.reading.feature_names import features_named
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.edits import Exclude
from driftwell.engine.writing.export import apply_filters, write_plan
from driftwell.engine.writing.export_plan import plan_export
from driftwell.engine.writing.layouts import ExportLayout
from support.files import write
from support.studies import drawn, read_plain, run_method, simulated, with_rows, with_values

AWKWARD = [
    "=1+1",
    "+cmd|x",
    "-a",
    "@SUM(A1)",
    "'=kept",
    "1-Mar",
    'a,"b";c',
    "β-alanine",
    "-5",
    "007",
]


@pytest.mark.parametrize("layout", ["plain", "features"])
@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
def test_an_export_opens_again_whole(tmp_path, suffix, layout):
    study = with_values(simulated(features=len(AWKWARD), missing=0.1), (2, 0), 0)
    study = replace(
        study,
        features=features_named(AWKWARD),
        meta_columns=("site",),
        injections=tuple(
            replace(i, name=AWKWARD[i.id % 10], meta=(AWKWARD[i.id % 7],)) for i in study.injections
        ),
    )
    study = with_rows(Exclude((4,), "=Air, bubble").apply(study), np.s_[::-1])
    result = run_method(study, "qc-rsc")
    again = read_study(export_result(result, tmp_path / f"out{suffix}", layout=layout)[0])
    # A workbook holds 16 digits.
    assert_allclose(again.intensities, result.intensities, rtol=1e-15 * (suffix == ".xlsx"))
    assert again.feature_names == study.feature_names
    assert [replace(i, id=0) for i in again.injections] == [
        replace(i, id=0) for i in study.injections
    ]


def test_the_plain_layout_has_only_its_five_columns_before_the_features(tmp_path):
    result = run_method(simulated(), "linear")
    table = read_plain(export_result(result, tmp_path / "out.csv")[0])
    assert list(table.columns[:5]) == ["sample", "type", "batch", "order", "group"]
    assert_array_equal(table.iloc[:, 5:], result.intensities)


def test_no_name_runs_as_a_formula(tmp_path):
    study = replace(drawn("qqq", *[[1, 2, 3]] * 4), features=features_named(AWKWARD[:4]))
    result = run_method(study, "none")
    for path in export_result(result, tmp_path / "out.csv"):
        cells = [c for row in csv.reader(path.read_text("utf-8-sig").splitlines()) for c in row]
        assert "'=1+1" in cells
        assert not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)
    book = openpyxl.load_workbook(export_result(result, tmp_path / "out.xlsx")[0])
    assert book["Corrected"]["F1"].value == book["Features"]["A2"].value == "=1+1"
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n"}


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_figures_and_statuses_go_with_the_table(tmp_path, suffix):
    result = run_method(drawn("qsqq ss", [90, 5, 100, 110, 7, 8]), "qc-rsc")
    last = export_result(result, tmp_path / f"out{suffix}")[-1]
    row = read_plain(last, "Features").iloc[0]
    assert row["rsd_raw"] == pytest.approx(10)
    assert row["rsd_fitted"] == pytest.approx(result.metrics.qc_rsd[0])
    assert row["comparable_across_batches"] == "no"
    assert row["status: Batch 1"].startswith("line: ")
    assert "3 usable QCs" in row["status: Batch 1"]
    assert row["status: Batch 2"].startswith("unchanged: ")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_cancelled_export_leaves_the_old_file_and_nothing_else(tmp_path, suffix):
    path, seen = tmp_path / f"out{suffix}", []
    path.write_text("old")
    filtered = {"": apply_filters(run_method(simulated(), "none"), Task())}
    plan = plan_export(filtered, ExportLayout.PLAIN)
    with pytest.raises(Cancelled):
        write_plan(plan, path, Task(seen.append, lambda: len(seen) > 9))
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_a_table_too_wide_for_excel_is_refused_not_cut(tmp_path):
    result = run_method(drawn("q", *[[1.0]] * 16_380), "none")
    with pytest.raises(DriftwellError, match=r"16,384 columns.*Export as CSV"):
        export_result(result, tmp_path / "out.xlsx")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_the_source_s_layout_keeps_names_as_text_and_loses_filtered_features(tmp_path, suffix):
    source = write(
        tmp_path / "raw.csv",
        ["name", "mz", "note", "QC1", "=S1", "QC2"],
        ["=1+1", 101.5, "@x", 10, 5, 10],
        ["rare", 150.5, "", "", 5, ""],
        ["1-Mar", 202.5, "007", 20, 7, 20],
    )
    recipe = Recipe([Step("none")], filters={"detection-rate": 50})
    path = tmp_path / f"out{suffix}"
    export_result(correct(read_study(source), recipe), path, layout="source")
    if suffix == ".csv":
        assert path.read_text().splitlines() == [
            "name,mz,note,QC1,'=S1,QC2",
            "'=1+1,101.5,'@x,10,5,10",
            "1-Mar,202.5,007,20,7,20",
        ]
    else:
        sheet = openpyxl.load_workbook(path).worksheets[0]
        assert list(sheet.values)[1:] == [
            ("=1+1", 101.5, "@x", 10, 5, 10),
            ("1-Mar", 202.5, "007", 20, 7, 20),
        ]
        assert {cell.data_type for row in sheet for cell in row} == {"s", "n"}


def test_metaboanalyst_gets_distinct_names_and_only_labels_that_it_accepts(tmp_path):
    study = drawn("qssssbsrq", range(1, 10))
    groups = ["", *["case"] * 4, "", "odd", "", ""]
    study = study.with_injections(
        replace(i, name="x", group=groups[i.id]) for i in study.injections
    )
    result = run_method(Exclude((2,)).apply(study), "none")
    with pytest.warns(UserWarning, match="MetaboAnalyst") as said:
        files = export_result(result, tmp_path / "o.csv", layout="metaboanalyst")
    table = read_plain(files[0])
    assert table["Sample"].is_unique
    assert table["Label"].tolist() == ["QC", "case", "case", "case", "Blank", "QC"]
    assert table["f0"].tolist() == read_plain(files[2])["order"].tolist() == [1, 2, 4, 5, 6, 9]
    assert "excluded, so 1 injection" in str(said[0].message)
    assert "labelled 'odd' and 'Reference'" in str(said[1].message)


def test_metaboanalyst_keeps_samples_whose_groups_are_only_their_repeats(tmp_path):
    study = drawn("ssssss", range(1, 7))
    study = study.with_injections(replace(i, group=f"g{i.id // 2}") for i in study.injections)
    with pytest.warns(UserWarning, match="every sample is labelled Sample"):
        files = export_result(run_method(study, "none"), tmp_path / "o.csv", layout="metaboanalyst")
    assert read_plain(files[0])["Label"].tolist() == ["Sample"] * 6


def test_metaboanalyst_s_labels_invent_no_groups(tmp_path):
    study = drawn("qsssbq", range(1, 7))
    files = export_result(run_method(study, "none"), tmp_path / "o.csv", layout="metaboanalyst")
    assert read_study(*files).injections == study.injections


def test_many_sample_columns_fit_above_the_features(tmp_path):
    study, headings = drawn("qsq", [1, 2, 3]), tuple(f"figure {n}" for n in range(60))
    injections = tuple(replace(i, meta=("5",) * 60) for i in study.injections)
    result = run_method(replace(study, injections=injections, meta_columns=headings), "none")
    again = read_study(export_result(result, tmp_path / "o.csv", layout="features")[0])
    assert (again.meta_columns, again.feature_names) == (headings, ("f0",))
