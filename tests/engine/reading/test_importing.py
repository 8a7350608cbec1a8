"""Types, order and batches from whatever the files offer, and names matched between them."""

import json

import openpyxl
import pytest

from driftwell.engine import DriftwellError, read_study
from driftwell.engine.project.drafting import Plan, draft
from driftwell.engine.reading.remembered import Habits
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.decisions import Topic
from support.files import RUN, column, findings, imported, peak_table, run_list, write


@pytest.fixture(autouse=True)
def folder(tmp_path):
    return tmp_path


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        *((name, "qc") for name in ("QC03", "b2_qc_7", "Pool 4", "PooledQC1", "QC non-diluted")),
        *((name, "qc") for name in ("POSQC1", "qcplasma2", "QCA_3")),
        ("extractionblank1", "blank"),
        *((name, "blank") for name in ("Blank_1", "BLK2", "proj_BK_3", "wash", "QC_blank")),
        *((name, "conditioning") for name in ("QC_cond_1", "ConditionQC2", "eQC1", "SST_1")),
        *((name, "dilution") for name in ("QC_dil4", "dQC_2", "QC 25%", "QC_1in8")),
        ("Cal 3", "calibrator"),
        *((name, "reference") for name in ("LTR_1", "NIST1950", "validationQC2")),
        *((name, "sample") for name in ("Condition1", "Liverpool_3", "Blanket", "cow_2x", "Ref_4")),
    ],
)
def test_a_name_gives_the_type(folder, name, kind):
    assert column(read_study(peak_table(folder / "t.csv", [name, "S1"])), "type")[0] == kind


def test_what_no_file_states_is_said_in_whole_sentences(folder):
    (source,) = imported(peak_table(folder / "t.csv", ["a", "b", "c"])).shown.raw.sources
    assert source.origins[::2] == ("No types are stated.", "The table is taken as one batch.")


def test_a_word_in_every_name_says_nothing(folder):
    names = ["QCstudy_mouse_1", "QC_study_rat_1", "QC_study_pool_1"]
    study = read_study(peak_table(folder / "t.csv", names[1:]))
    assert column(study, "type") == ["sample", "qc"]


def test_a_column_that_knows_qcs_outweighs_the_names(folder):
    sheet = write(folder / "s.csv", ["file", "type"], ["QC_a", "Sample"], ["S1", "QC"], ["S2", ""])
    study = read_study(peak_table(folder / "t.csv", ["QC_a", "S1", "S2"]), sheet)
    assert column(study, "type") == ["sample", "qc", "sample"]


def test_of_several_qc_materials_the_commonest_is_fitted_unless_the_user_chooses(folder, cli):
    table = peak_table(folder / "t.csv", ["TQC1", "BQC1", "S1", "BQC2"])
    study = read_study(table)
    assert column(study, "type") == ["reference", "qc", "sample", "qc"]
    assert "Guessed: BQC." in findings(study)["several-qc-materials"].message
    chosen = json.loads(cli("inspect", table, "--qc", "TQC", "--json")[1])
    assert [i["type"] for i in chosen["injections"]] == ["qc", "reference", "sample", "reference"]


@pytest.mark.parametrize(
    ("stamps", "doubtful"),
    [
        (["2024-03-02 01:00", "2024-03-01T23:00:00", "2024-03-02 09:30"], False),
        (["13/03/2024 01:00", "12/03/2024 23:00", "14/03/2024 00:30"], False),
        (["3/13/24 1:00 PM", "3/13/24 11:00 AM", "3/14/24 12:30 AM"], False),
        (["01.04.2024 01:00", "31.03.2024 23:00", "02.04.2024 00:30"], False),
        (["01-Apr-24 01:00:00", "31-Mar-24 23:00:00", "02-Apr-24 00:30:00"], False),
        (["01/04/2024 01:00", "12/03/2024 23:00", "02/04/2024 00:30"], True),
    ],
)
def test_time_stamps_give_the_order(folder, stamps, doubtful):
    sheet = write(
        folder / "s.csv", ["File Name", "Acq. Date-Time"], *zip("abc", stamps, strict=True)
    )
    study = read_study(peak_table(folder / "t.csv", "abc"), sheet)
    assert (column(study, "order"), study.order_assumed) == ([2, 1, 3], False)
    assert ("ambiguous-dates" in findings(study)) == doubtful


def test_numbers_in_names_are_the_order_only_with_qcs_among_the_samples(folder):
    mixed = ["QC_01", "QC_04", "QC_07", "x7_02", "x1_03", "x9_05", "x2_06"]
    study = read_study(peak_table(folder / "t.csv", mixed))
    assert (column(study, "order"), study.order_assumed) == ([1, 4, 7, 2, 3, 5, 6], False)
    for names in (["QC1", "QC2", "QC3", "S1", "S2"], ["QC1", "QC2", "QC3", "S4", "S5"]):
        assert read_study(peak_table(folder / "t.csv", names)).order_assumed


def test_an_assumed_order_stops_a_correction_until_it_is_confirmed(folder, cli):
    sheet = write(folder / "s.csv", ["sample", "group"], *([name, "x"] for name in RUN))
    command = "correct", peak_table(folder / "t.csv"), sheet, "--method", "linear"
    command += "--output", folder / "out.csv"
    assert "--assume-order" in cli(*command)[2]
    assert cli(*command, "--assume-order")[0] == 0


@pytest.mark.parametrize(
    ("in_table", "in_sheet"),
    [
        ("s 1", "D:\\raw\\s 1.raw"),
        ("S_1", "/data/run/s_1.d"),
        ("X01.a.b", "01-a b"),
        ("S7", "S007"),
        ("s1", "s1.wiff (sample 1)"),
    ],
)
def test_names_are_matched_across_spellings(folder, in_table, in_sheet):
    table = peak_table(folder / "t.csv", [in_table, "other"])
    study = read_study(table, run_list(folder / "s.csv", ["other", in_sheet]))
    assert (column(study, "order"), findings(study)) == ([2, 1], {})


def test_names_that_differ_only_in_case_or_repeat_are_kept_apart(folder):
    table = peak_table(folder / "t.csv", ["A1", "a1", "QC", "QC", "wash", "wash.1"])
    sheet = run_list(folder / "s.csv", ["QC", "a1", "wash", "A1", "QC", "wash"])
    assert column(read_study(table, sheet), "order") == [4, 2, 1, 5, 3, 6]


def test_unmatched_names_are_listed_both_ways_and_suggestions_wait_to_be_confirmed(folder):
    table = peak_table(folder / "t.csv", ["QC_a", "mouse_12", "S2"])
    sheet = run_list(folder / "s.csv", ["muose_12", "QC_a", "S2", "extra"])
    study = read_study(table, sheet)
    found = findings(study)
    assert found["unmatched-injections"].injections == (1,)
    assert "Is 'mouse_12.mzML' its 'muose_12'?" in found["unmatched-injections"].message
    assert "muose_12 and extra" in found["unmatched-rows"].message
    assert column(study, "exclusion") == ["", "No run order", ""]
    study = imported(table, sheet, pairs={"mouse_12.mzML": "muose_12"}).study
    assert (column(study, "order"), list(findings(study))) == ([2, 1, 3], ["unmatched-rows"])


@pytest.mark.parametrize("by", ["name", "method"])
@pytest.mark.parametrize(("file", "orders"), [("pos", [1, 3]), ("neg", [2, 4]), ("t", [1, 3])])
def test_two_polarities_in_one_run_list_are_separated(folder, by, file, orders):
    names, modes = ["QC", "QC", "S1", "S1"], ["pos", "neg"] * 2
    if by == "name":
        sheet = run_list(folder / "s.csv", list(map("{}_{}".format, names, modes)))
    else:
        sheet = run_list(folder / "s.csv", names, [f"C:\\hilic_{mode}" for mode in modes])
    study = read_study(peak_table(folder / f"{file}.csv", ["QC", "S1"]), sheet)
    assert column(study, "order") == orders
    assert list(findings(study)) == ["two-polarities"] * (file == "t")


def test_each_run_list_is_a_batch(folder):
    lists = run_list(folder / "day2.csv", RUN[3:]), run_list(folder / "day1.csv", RUN[:3])
    study = read_study(peak_table(folder / "t.csv"), *lists)
    assert column(study, "batch") == ["day1"] * 3 + ["day2"] * 4
    assert column(study, "order") == [1, 2, 3, 4, 5, 6, 7]


def test_a_sheet_with_numeric_columns_is_not_taken_for_a_peak_table(folder):
    rows = ([name, n + 1, 70 + n, 1.5] for n, name in enumerate(RUN))
    sheet = write(folder / "s.csv", ["sample", "order", "glucose", "height"], *rows)
    study = read_study(sheet, peak_table(folder / "t.csv"))
    assert (len(study.features), study.meta_columns) == (3, ("glucose", "height"))


def test_a_tie_in_a_sheet_names_both_of_its_rows(folder):
    sheet = write(folder / "s.csv", ["sample", "order"], ["c", 5], ["b", 4], ["a", 5])
    with pytest.raises(DriftwellError, match=r"s\.csv: Rows 4 and 2 clash"):
        read_study(peak_table(folder / "t.csv", "abc"), sheet)


@pytest.mark.parametrize(("cells", "role"), [((3, 1, 2), "order"), ((2, 1, 1), "batch")])
def test_a_column_called_sequence_is_what_its_numbers_show(folder, cells, role):
    sheet = write(folder / "s.csv", ["File", "Sequence"], *zip("abc", cells, strict=True))
    study = read_study(peak_table(folder / "t.csv", "abc"), sheet)
    assert list(map(int, column(study, role))) == list(cells)


@pytest.mark.parametrize("turned", [False, True])
def test_a_sheet_shows_which_way_a_bare_matrix_lies(folder, turned):
    rows = [["", "x", "y", "z"], ["a", 1, 2, 3], ["b", 4, 5, 6]]
    table = write(folder / "t.csv", *(zip(*rows, strict=True) if turned else rows))
    study = read_study(table, run_list(folder / "s.csv", "ba"))
    assert (study.feature_names, column(study, "order")) == (("x", "y", "z"), [2, 1])


def test_the_plain_layout_melted_is_a_long_table(folder):
    rows = ([n, "qc", 1, n, "", f, n * 10] for f in "fg" for n in (1, 2))
    table = write(folder / "t.csv", "sample type batch order group feature value".split(), *rows)
    assert read_study(table).intensities.tolist() == [[10, 10], [20, 20]]


@pytest.mark.parametrize("pattern", ["P12_2023_{n}_{name}_rep1_v2", "{name}_202403011{n}3000"])
def test_the_order_may_stand_anywhere_in_the_names_or_be_a_time(folder, pattern):
    names = [pattern.format(n=n, name=name) for n, name in enumerate(RUN, 1)]
    study = read_study(peak_table(folder / "t.csv", names[::-1]))
    assert (column(study, "order"), study.order_assumed) == ([7, 6, 5, 4, 3, 2, 1], False)


def test_batches_that_share_a_run_list_each_find_their_own_qcs(folder):
    later = [name.replace("S", "T") for name in RUN]
    tables = peak_table(folder / "b1.csv"), peak_table(folder / "b2.csv", later, seed=1)
    study = read_study(*tables, run_list(folder / "list.csv", RUN + later))
    assert (column(study, "order"), findings(study)) == (list(range(1, 15)), {})


def test_a_sheet_may_flag_its_qcs_and_count_within_each_batch(folder):
    rows = ["1.0", "yes", "a", 2], ["2.0", "no", "a", 1], ["3.0", "yes", "b", 1]
    sheet = write(folder / "s.csv", ["sample", "is_QC", "batch", "injection"], *rows)
    study = read_study(peak_table(folder / "t.csv", ["1", "2", "3"]), sheet)
    assert (column(study, "type"), column(study, "order")) == (["qc", "sample", "qc"], [2, 1, 1])


def test_injections_converted_from_one_sciex_file_find_their_rows(folder):
    rows = ([name, "m.dam", 1, "day1"] for name in ("b", "a"))
    batch = write(folder / "b.csv", ["SampleName", "AcqMethod", "VialPos", "OutputFile"], *rows)
    study = read_study(peak_table(folder / "t.csv", ["day1-a", "day1-b"]), batch)
    assert column(study, "order") == [2, 1]


def test_a_workbook_s_notes_are_not_taken_for_its_sample_sheet(folder):
    book = openpyxl.Workbook()
    notes = book.create_sheet("Record")
    for row in (["mz", "QC1", "S1"], [101.1, 5, 6]):
        book.active.append(row)
    for row in (["item", "value"], ["QC RSD", "under 30%"]):
        notes.append(row)
    book.save(folder / "t.xlsx")
    assert not findings(read_study(folder / "t.xlsx"))


def test_suggestions_see_past_a_common_ending_and_never_change_a_number(folder):
    table = peak_table(
        folder / "t.csv", [f"{n}-r001" for n in ("QC01", "S01", "S02", "S12", "S21")]
    )
    files = table, run_list(folder / "l.csv", ["S11", "S12", "S02", "S01", "QC01"])
    review = draft(
        Plan.of(files, Habits(), None, Task()).with_answer("names", "leave", Topic.NAMES), Task()
    ).review
    suggested = [each.suggestion for each in review.unmatched if each.in_table]
    assert suggested == ["QC01", "S01", "S02", "S12", ""]
