"""Readings that rest on more than headings: on the other files, the signal or the arrangement."""

import pytest
from numpy.testing import assert_array_equal

from driftwell.engine import read_study
from driftwell.engine.reading.mapping import open_questions
from driftwell.engine.reading.remembered import Habits
from driftwell.engine.reading.source_tables import open_tables
from driftwell.engine.runtime.task import Task
from support.files import column
from support.made_up_run import (
    BATCH,
    BY_NAME,
    FEATURES,
    IS_QC,
    MZ,
    NAMES,
    ORDER,
    RT,
    VALUES,
    by_type,
    feature_rows,
    injection_rows,
    long_rows,
    saved,
    sheet,
)

VIALS = [f"vial{(8 * n) % 21 * 37}" for n in range(21)]
PLACED = ("mz", MZ), ("rt", RT)


@pytest.fixture
def read(tmp_path):
    def read(*tables, **answers):
        paths = (saved(tmp_path, each, f"file{n}") for n, each in enumerate(tables))
        return read_study(*paths, answers=answers)

    return read


def codes(study):
    return sorted(each.code for each in open_questions(study))


def assert_is_the_run(study, batches=1):
    assert_array_equal(study.intensities[study.run.rows], VALUES)
    assert [each.type == "qc" for each in study.run.injections] == IS_QC
    assert len(study.run.batches) == batches


def test_a_sheet_with_columns_of_numbers_is_known_by_the_names_that_it_lists(read):
    listing = sheet(
        Sample_ID=by_type("", "patient"),
        Acquired_as=VIALS,
        Sample_type=by_type("Study Pool", "Biological sample"),
        Detector=[3000 + n for n in ORDER],
        Run_order=ORDER,
    )
    study = read(feature_rows(*PLACED, names=VIALS, rows=BY_NAME), listing)
    assert_is_the_run(study)
    assert codes(study) == []


def test_a_sheet_that_lists_the_injections_settles_the_other_columns(read):
    table = feature_rows(("name", FEATURES), ("present", range(9, 21)))
    assert "columns" in codes(read(table))
    assert codes(read(table, sheet(Sample=NAMES, Order=ORDER))) == []


def test_a_column_that_no_sheet_lists_is_asked_about(read):
    names = [f"QC{n}" if is_qc else f"P{n}" for n, is_qc in enumerate(IS_QC)]
    files = feature_rows(("name", FEATURES), ("typical", VALUES[0]), names=names)
    files = files, sheet(Sample=names, Order=ORDER)
    assert codes(read(*files)) == ["unlisted"]
    assert_is_the_run(read(*files, unlisted="annotations"))


@pytest.mark.parametrize(
    "labels",
    [
        {"Type": by_type("Q", "S")},
        {"Class": by_type("NA", "1")},
        {"Class": [("", "a", "b")[0 if is_qc else 1 + n % 2] for n, is_qc in enumerate(IS_QC)]},
        {"Code": ["ref" if is_qc else f"line{n}" for n, is_qc in enumerate(IS_QC)]},
    ],
)
def test_a_pool_is_guessed_from_a_hint_and_its_small_scatter(read, labels):
    table = injection_rows(Sample=VIALS, Order=ORDER, **labels)
    assert_is_the_run(study := read(table))
    assert codes(study) == ["pool"]
    assert set(column(read(table, pool="none"), "type")) == {"sample"}


@pytest.mark.parametrize(
    "groups", [by_type("knockout", "wild"), ["mix" if n % 5 == 1 else "a" for n in range(21)]]
)
def test_neither_a_hint_nor_a_small_scatter_alone_makes_a_pool(read, groups):
    study = read(injection_rows(Sample=VIALS, Order=ORDER, Group=groups))
    assert (set(column(study, "type")), codes(study)) == ({"sample"}, ["pool"])


def test_a_biocrates_pool_is_known_by_its_names(read):
    table = injection_rows(
        Plate_Bar_Code=["555-1"] * 21,
        Sample_Type=["Sample", "QC Level 2", *["Sample"] * 19],
        Sample_Identification=[n.replace("QC", "Pool") for n in NAMES],
        Measurement_Time=[f"2024.03.04 10:{n:02}:00" for n in ORDER],
    )
    assert_is_the_run(read(table))


def test_blueshift_s_first_pool_is_fitted(read):
    listing = sheet(injection_id=VIALS, injection_type=by_type("prefa", "sample"))
    listing = [[*row, n or "injection_order"] for n, row in enumerate(listing)]
    study = read(feature_rows(*PLACED, names=VIALS, rows=BY_NAME), listing)
    assert_is_the_run(study)
    assert codes(study) == []


def test_stattarget_s_class_na_states_the_qcs(read):
    classes = {"sample": VIALS, "batch": BATCH, "class": by_type("NA", "1"), "order": ORDER}
    assert_is_the_run(study := read(feature_rows(names=VIALS), sheet(**classes)), batches=2)
    assert (codes(study), column(study, "group")) == ([], classes["class"])


def test_a_pool_under_a_heading_of_the_lab_s_own_is_offered(read):
    table = injection_rows(Sample=VIALS, Order=ORDER, Art=by_type("Mischprobe", "Serum"))
    assert_is_the_run(read(table, pool="mischprobe"))


def test_days_that_each_have_qcs_are_guessed_to_be_batches(read):
    study = read(feature_rows(), sheet(Sample=NAMES, Order=ORDER, Day=BATCH))
    assert_is_the_run(study, batches=2)
    assert codes(study) == ["batches"]
    visits = [1 + n % 2 for n in range(21)]
    assert_is_the_run(read(feature_rows(), sheet(Sample=NAMES, Order=ORDER, Day=visits)))


def test_an_order_that_is_only_guessed_does_not_hide_the_plates(read):
    names = [f"{'QC' if is_qc else 'P'}{n}" for n, is_qc in enumerate(IS_QC)]
    study = read(feature_rows(names=names), sheet(Sample=names, Plate=[n % 2 for n in ORDER]))
    assert (len(study.run.batches), codes(study)) == (2, ["batches", "order"])


def test_labels_that_are_merged_over_their_injections(read):
    above = ["", "Batch 1", *[""] * 9, "Batch 2", *[""] * 10]
    study = read({"Areas": [above, *feature_rows()]})
    assert_is_the_run(study, batches=2)
    assert column(study, "batch") == [f"Batch {n}" for n in BATCH]


@pytest.mark.parametrize("lead", [PLACED, (("row ID", range(12)), ("row m/z", MZ))])
def test_a_table_that_was_turned_keeps_its_masses(read, lead):
    study = read(list(zip(*feature_rows(*lead), strict=True)))
    assert_is_the_run(study)
    assert (column(study, "name"), study.features.mz.tolist()) == (NAMES, MZ)


def test_a_matrix_without_names_is_matched_to_its_sheet_row_by_row(read):
    study = read([FEATURES, *VALUES], sheet(ID=NAMES, Order=ORDER))
    assert_is_the_run(study)
    assert codes(study) == ["names"]


@pytest.mark.parametrize(
    "figures",
    [
        [("Q1", MZ), ("Q3", MZ)],
        [("mean_intensity", VALUES.mean(axis=0))],
        [("Sample Max", VALUES.max(axis=0)), ("Pool %CV", RT)],
    ],
)
def test_figures_beside_the_injections_are_left_out(read, figures):
    assert_is_the_run(read(feature_rows(("name", FEATURES), *figures)))


def test_a_long_table_is_known_even_if_its_first_injection_fills_many_rows(read):
    cells = [(n, f) for n in range(6) for f in range(1600)]
    rows = ([NAMES[n], round(100 + f / 7, 4), 1000.5 + 1600 * n + f] for n, f in cells)
    study = read([["vial", "mz", "signal"], *rows])
    assert (study.intensities.shape, study.intensities[1, 2]) == ((6, 1600), 2602.5)
    assert "long" in codes(study)


def test_ms_dial_s_three_long_files_are_one_study(read):
    values = [["ID", "File", "Class", "Area", "MZ"]]
    values += [[f, NAMES[n], "a", VALUES[n, f], MZ[f]] for f in range(12) for n in range(21)]
    spots = [["Alignment ID", "Average Rt(min)", "Average Mz", "Metabolite name", "Total score"]]
    spots += [[f, RT[f], MZ[f], FEATURES[f], 0.8] for f in range(12)]
    study = read(values, spots, sheet(File_name=NAMES, Injection_order=ORDER))
    assert_is_the_run(study)
    assert study.features.rt.tolist() == RT


def test_a_long_table_s_totals_are_no_injection(read):
    rows = long_rows(["Sample", "Compound", "Area"], lambda n, f: [NAMES[n], f, VALUES[n, f]])
    assert_is_the_run(read([*rows, ["Total", "", VALUES.sum()]]))


def test_a_row_of_dashes_is_not_taken_for_the_headings(read):
    header, *body = injection_rows(Sample=NAMES, Label=by_type("QC", "case"))
    assert_is_the_run(read([["", *header[1:]], ["", "", *"-" * 12], *body]))


def test_remarks_after_a_kit_s_analytes_are_no_feature(read):
    header, *body = injection_rows(
        Plate_bar_code=["555-1"] * 21,
        Sample_type=by_type("QC Level 2", "Sample"),
        Sample_identification=NAMES,
        Measurement_time=[f"2024.03.04 10:{n:02}:00" for n in ORDER],
    )
    study = read([[*header, "MET STATUS", "Remarks"], *([*e, "Valid", "seen"] for e in body)])
    assert_is_the_run(study)
    assert codes(study) == []


@pytest.mark.parametrize("further", [(), (("Formula", FEATURES),)])
def test_a_layout_that_version_0_1_remembered_fits_only_its_own_headings(tmp_path, further):
    habits = Habits.from_text(
        '{"types_from": "", "layouts": [{"instead_of": "", "shape": "feature-rows", "rows": {},'
        '"columns": {"name": "annotation", "mz": "feature"}, "rt_unit": ""}]}'
    )
    path = saved(tmp_path, feature_rows(("name", FEATURES), ("mz", MZ), *further))
    (table,) = open_tables([path], Task())
    layout = table.following(habits.mapping_for([table])).layout
    assert layout.columns[:2] == (("feature", "mz") if further else ("annotation", "feature"))
