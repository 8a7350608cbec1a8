"""Versions, options and locales of other programs' files, of which there is no real example."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from driftwell.engine import export_result, read_study
from driftwell.engine.study.sample_names import stem
from support.files import RUN, column, findings, peak_table, write
from support.studies import run_method
from support.vendor_files import LOCALES, RUN_LISTS, TABLES, VALUES


@pytest.mark.parametrize("locale", LOCALES)
@pytest.mark.parametrize("name", TABLES)
def test_a_table_is_known_by_its_structure(tmp_path, name, locale):
    (tmp_path / "export.txt").write_bytes(LOCALES[locale](TABLES[name]))
    study = read_study(tmp_path / "export.txt")
    assert_array_equal(study.intensities, VALUES)
    assert column(study, "name") == ["QC1", "S1", "QC2"]
    assert column(study, "type") == ["qc", "sample", "qc"]
    assert_array_equal([study.features.mz, study.features.rt_seconds], [[101.1, 202.2], [90, 150]])
    assert study.order_assumed == ("MS-DIAL" not in name)


@pytest.mark.parametrize("locale", LOCALES)
@pytest.mark.parametrize("name", [n for n in TABLES if not n.endswith(("molecules", "OS"))])
def test_the_source_s_layout_changes_nothing_but_intensities(tmp_path, name, locale):
    source, target = tmp_path / "export.txt", tmp_path / "out.txt"
    source.write_bytes(LOCALES[locale](TABLES[name]))
    export_result(run_method(read_study(source), "none"), target, layout="source")
    encoding = "utf-16" if locale == "tabs" else "cp1252"
    assert target.read_text(encoding).splitlines() == source.read_text(encoding).splitlines()


@pytest.mark.parametrize("name", RUN_LISTS)
def test_a_run_list_gives_order_and_types(tmp_path, name):
    (tmp_path / "list.txt").write_text(RUN_LISTS[name], "cp1252")
    table = peak_table(tmp_path / "peaks.csv", ["run_a", "run_b", "run_c"])
    study = read_study(tmp_path / "list.txt", table)
    assert study.sources[1].format == name.partition(",")[0]
    assert (column(study, "order"), study.order_assumed) == ([2, 3, 1], False)
    assert column(study, "type") == ["sample", "blank", "qc"]
    assert not findings(study)


OTHER_SHAPES = {
    "Analyst": "Sample Name|File Name|Analyte Peak Name|Analyte Peak Area (counts)\n"
    "QC1|day.wiff|a|1\nQC1|day.wiff|b|2\nS1|day.wiff|a|3\nS1|day.wiff|b|4",
    "MultiQuant, all in one file": "Original Filename|Sample Name|Component Name|Area\n"
    "d.wiff (sample 1)|QC1|a|1\nd.wiff (sample 1)|QC1|b|2\n"
    "d.wiff (sample 2)|S1|a|3\nd.wiff (sample 2)|S1|b|4",
    "MultiQuant, transposed": "Sample Index|Sample Name|Sample Type|a|b\n"
    "1|QC1|Standard|1|2\n2|S1|Standard|3|4",
    "TargetLynx, a block per injection": "Sample Name: QC1   Sample ID:\n\n|#|Name|Area\n1|1|a|1\n"
    "2|2|b|2\n\nSample Name: S1   Sample ID: 7\n\n|#|Name|Area\n1|1|a|3\n2|2|b|4",
    "MassHunter, with responses": "Sample||a Results|Qualifier (9 -> 5) Results|b Results\n"
    "Name|Type|Resp.|Area|Resp.\nQC1|QC|1|9|2\nS1|Sample|3|9|4",
    "Skyline, pivoted": "Molecule Name|QC1 Sum Area|S1 Sum Area\na|1|3\nb|2|4",
    "MZmine, after other steps": "row ID|QC1.mzML cropped Peak area|S1.mzML cropped Peak area\n"
    "a|1|3\nb|2|4",
    "SERRF, without numbers": "batch|A|A\nsampleType|qc|sample\ntime|1|2\n"
    "label|QC1|S1\na|1|3\nb|2|4",
    "MetaboAnalyst, classes by number": "Name|QC1|S1\nGroups|0|1\na|1|3\nb|2|4",
    "mzTab-M, only molecules": "MTD|ms_run[1]-location|file:///d/QC1.mzML\nMTD|assay[2]|S1\n"
    "MTD|assay[1]-ms_run_ref|ms_run[1]\nSMH|SML_ID|abundance_assay[1]|abundance_assay[2]\n"
    "SML|a|1|3\nSML|b|2|4\nSFH|SMF_ID|abundance_assay[1]|abundance_assay[2]\nSMF|1|null|null",
    "long, under headings of its own": "Data Filename|Name|light Total Area\n"
    "QC1|a|1\nQC1|b|2\nS1|a|3\nS1|b|4",
    "QC-MXP, as text": "SampleID|Order|QC|Reference|Sample|a|b\nQC1|1|1|0|0|1|2\nS1|2|0|0|1|3|4",
    "plain, with vials and methods": "sample|type|order|vial|method|a|b\n"
    "QC1|qc|1|A1|m|1|2\nS1|sample|2|A2|m|3|4",
}


@pytest.mark.parametrize("name", OTHER_SHAPES)
def test_a_program_s_other_reports_are_read_too(tmp_path, name):
    (tmp_path / "export.txt").write_bytes(LOCALES["tabs"](OTHER_SHAPES[name]))
    study = read_study(tmp_path / "export.txt")
    assert_array_equal(study.intensities, [[1, 2], [3, 4]])
    assert [stem(each) for each in column(study, "name")] == ["QC1", "S1"]
    assert (study.feature_names, column(study, "type")) == (("a", "b"), ["qc", "sample"])


def test_an_injection_named_like_a_figure_is_kept_with_those_before_it(tmp_path):
    names = ["W", "X", "Row A", "Y", "Z", "Aa", "Ab", "Ac", "Ad", "Ae"]
    table = write(tmp_path / "table.csv", ["name", "mz", *names], ["a", 101.1, *range(5000, 5010)])
    assert column(read_study(table), "name") == names


def test_a_column_that_only_its_numbers_give_away_is_reported(tmp_path):
    rows = ["mz", "Tailing", "S1", "S2", "S3"], [101.1, 1.2, 900, 950, 980]
    study = read_study(write(tmp_path / "table.csv", *rows))
    assert column(study, "name") == ["S1", "S2", "S3"]
    assert "'Tailing'" in findings(study)["columns-not-injections"].message


def test_the_plain_layout_is_taken_at_its_word(tmp_path):
    study = read_study(
        write(
            tmp_path / "table.csv",
            ["sample", "type", "order", "File Name", "meta:std conc", "Ala", "NO", "mz"],
            *(["C:\\QC.raw", "qc", n, f"file{n}", n, 5, 6, 7] for n in (1, 2)),
        )
    )
    assert study.feature_names == ("Ala", "NO", "mz")
    assert (column(study, "name"), column(study, "type")) == (["C:\\QC.raw"] * 2, ["qc"] * 2)


@pytest.mark.parametrize(
    "stamps",
    [
        ("20-02-01 09:00", "20-01-31 09:00", "20-01-30 09:00"),
        ("1.13.2020 9:00", "1.12.2020 9:00", "1.11.2020 9:00"),
        ("13.1.2020 9.00.00", "13.1.2020 8.00.00", "12.1.2020 9.00.00"),
        ("01-Mai-20 09:00", "13-Mär-20 08:00", "28-Feb-20 09:00"),
        ("2020/1/13 下午 01:00:00", "2020/1/13 上午 11:00:00", "2020/1/13 上午 09:00:00"),
        ("Mon Jan 13 09:00:00 2020", "Mon Jan 13 08:00:00 2020", "Sun Jan 12 08:00:00 2020"),
        ("43843.4", "43843.35", "43842.9"),
        ("20200113090000", "20200113080000", "20200112230000"),
    ],
)
def test_time_stamps_give_the_order_in_any_locale(tmp_path, stamps):
    rows = ([name, stamp, 5] for name, stamp in zip("abc", stamps, strict=True))
    study = read_study(write(tmp_path / "table.csv", ["File Name", "Acquired Time", "f"], *rows))
    assert (column(study, "order"), findings(study)) == ([3, 2, 1], {})


@pytest.mark.parametrize(
    "headings",
    [
        ["Order", "Probe"],
        ["Factor Value[Injection order]", "MS Assay Name", "Sample Name"],
    ],
)
def test_a_sheet_s_names_may_stand_under_any_heading(tmp_path, headings):
    rows = ([3 - n, name, f"donor {n}"][: len(headings)] for n, name in enumerate("abc"))
    sheet = write(tmp_path / "sheet.csv", headings, *rows)
    study = read_study(peak_table(tmp_path / "peaks.csv", list("abc")), sheet)
    assert (column(study, "order"), findings(study)) == ([3, 2, 1], {})


def test_a_hand_made_list_that_was_sorted_gives_no_order(tmp_path):
    rows = ([name, "A1", 2] for name in sorted(RUN))
    sheet = write(tmp_path / "sheet.csv", ["Sample", "Vial", "Injection volume"], *rows)
    assert read_study(peak_table(tmp_path / "peaks.csv"), sheet).order_assumed


def test_ms_dial_s_own_numbering_is_not_taken_for_the_order(tmp_path):
    rows = [
        ["", "", "File type", *["QC"] * 3, *["Sample"] * 3],
        ["", "", "Injection order", *"123456"],
        ["Alignment ID", "Average Mz", "MS/MS spectrum", *"abcdef"],
        ["0", "101.1", "", *"987654"],
    ]
    (tmp_path / "height.txt").write_text("\n".join(map("\t".join, rows)))
    assert read_study(tmp_path / "height.txt").order_assumed


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (lambda values: values, None),
        (np.log2, "log-transformed"),
        (
            lambda values: np.where(values < np.quantile(values, 0.2, 0), 1, values),
            "constant-filled",
        ),
        (lambda values: np.maximum(values, np.quantile(values, 0.2, 0)), "constant-filled"),
    ],
)
def test_processed_values_get_a_warning(tmp_path, change, code):
    random = np.random.default_rng(1)
    values = change(np.exp(random.normal(12, 1.5, 30) + random.normal(0, 0.3, (40, 30))))
    lines = [f"s{n},sample,{n}," + ",".join(map(str, row)) for n, row in enumerate(values)]
    headings = "sample,type,order," + ",".join(f"f{n}" for n in range(30))
    (tmp_path / "table.csv").write_text("\n".join([headings, *lines]))
    assert list(findings(read_study(tmp_path / "table.csv"))) == [code] * bool(code)


def test_descriptions_may_follow_the_intensities(tmp_path):
    (tmp_path / "t.csv").write_text("S1,QC1,mz,name\n10,20,101.1,a\n30,40,202.2,b\n")
    study = read_study(tmp_path / "t.csv")
    assert (column(study, "name"), study.feature_names) == (["S1", "QC1"], ("a", "b"))


def test_two_blocks_under_the_same_names_get_a_warning(tmp_path):
    (tmp_path / "t.csv").write_text("name,mz,QC1,S1,QC1,S1\na,101.1,10,20,1,2\nb,202.2,30,40,3,4\n")
    assert "columns-twice" in findings(read_study(tmp_path / "t.csv"))
