"""Awkward pastes, half-typed cells, and edits in a project of two ion modes."""

import pytest
from PySide6.QtCore import QPoint, QTimer
from PySide6.QtGui import QGuiApplication

from driftwell.engine import read_study
from driftwell.engine.project.project_file import load_project
from driftwell.engine.runtime.task import Task
from support.driver import cells
from support.files import RUN, column, peak_table, run_list

NAME, GROUP = 0, 4
NO_GROUPS = [""] * len(RUN)


def samples(app):
    return app.window.workspace.samples


def paste(app, text, row=0, at=GROUP):
    app.click_cell(samples(app).view, row, at)
    QGuiApplication.clipboard().setText(text)
    app.press("Paste")


def groups(app):
    return column(app.document.study, "group")


@pytest.fixture
def one(app, tmp_path):
    app.open(peak_table(tmp_path / "t.csv"), run_list(tmp_path / "l.csv"))
    app.click_tab("Samples")
    return app


@pytest.fixture
def two(app, tmp_path):
    positive, negative = ([f"{name}_{mode}" for name in RUN] for mode in ("pos", "neg"))
    app.open(
        peak_table(tmp_path / "x_pos.csv", positive),
        peak_table(tmp_path / "x_neg.csv", negative[::-1], ((202.2, 2.55), (404.4, 4.5))),
        run_list(tmp_path / "l.csv", positive + negative),
    )
    app.click_tab("Samples")
    return app


def test_no_pasted_column_replaces_another(one):
    paste(one, "Sample\tClass\tTreatment\tBatch\nS1\tcase\tdrug\t\n")
    paste(one, "Sample\tGenotype\tDose\tDose\nS1\tko\t1\t2\n")
    assert one.document.study.meta_columns[-4:] == ("Treatment", "Genotype", "Dose", "Dose (2)")
    first = one.document.study.injections[1]
    assert (first.group, *first.meta[-4:]) == ("case", "drug", "ko", "1", "2")


def test_names_are_found_under_any_heading_and_strangers_are_listed(one):
    paste(one, "Tube\tClass\nS2\tb\nS77\tc\nS1\ta\n")
    assert groups(one)[:3] == ["", "a", "b"]
    for part in ("Class as Group", "no injection is called 'S77'", "No row was for 2 samples"):
        assert part in samples(one).note.text()


@pytest.mark.parametrize(
    ("text", "at", "problem"),
    [
        ("S2\nS1\n", NAME, "'S2' would land on 'S1"),
        ("S1\tcase\nS2\tcontrol\n", GROUP, "'case' would land under Excluded"),
        ("Name\tGroup\nS1\ta\nS1\tb\n", GROUP, "too many rows for 'S1'"),
    ],
)
def test_a_block_that_would_mislabel_is_refused(one, text, at, problem):
    paste(one, text, 1, at)
    assert problem in samples(one).problem.text()
    assert not one.document.project.edits


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Group\r\na\r\nb\r\n", ["a", "b", ""]),
        ('"a\nb\nc\n', ['"a', "b", "c"]),
        ("a\nb\n" + "\n" * 20, ["a", "b", ""]),
        ("Sample\t\nSample\t\n", ["Sample", "Sample", ""]),
    ],
)
def test_a_column_keeps_its_rows(one, text, expected):
    paste(one, text)
    assert groups(one)[:3] == expected


def test_a_paste_goes_into_the_column_just_added(one):
    one.click_cell(samples(one).view, 2, GROUP)
    one.answer("OK", "Weight")
    one.press("Add a column…")
    QGuiApplication.clipboard().setText("7\n8\n")
    one.press("Paste")
    assert one.document.study.sample_column("Weight")[:3] == ("7", "8", "")


def test_a_cell_that_is_being_typed_is_saved(one, tmp_path):
    one.next_file(tmp_path / "p.driftwell")
    one.click_cell(samples(one).view, 1, GROUP)
    one.qtbot.keyClicks(samples(one).view, "c")
    one.press("Save")
    assert load_project(tmp_path / "p.driftwell", Task()).study.injections[1].group == "c"


def test_a_renamed_injection_is_found_again_in_the_source_layout(one, tmp_path):
    paste(one, "mouse 1\tblank", 1, NAME)
    one.press("Correct all")
    one.export(tmp_path / "out.csv", "The source file's own")
    again = read_study(tmp_path / "out.csv", tmp_path / "out.samples.csv")
    for field in ("type", "order", "exclusion"):
        assert column(again, field) == column(one.document.study, field)
    assert again.sample_column("renamed to")[1] == "mouse 1"


def test_undo_goes_back_through_both_modes(two):
    paste(two, "a")
    two.click_in_tree("x_neg")
    paste(two, "b")
    two.press("Undo")
    assert (two.document.project.table_name, groups(two)) == ("x_neg", NO_GROUPS)
    two.press("Undo")
    assert (two.document.project.table_name, groups(two)[0]) == ("x_pos", "a")
    two.press("Undo")
    assert groups(two) == NO_GROUPS
    for _ in range(3):
        two.press("Redo")
    assert [t.study.injections[0].group for t in two.document.project.tables] == ["a", "b"]


def test_a_look_at_the_other_mode_is_no_step_to_undo(two):
    paste(two, "a")
    two.click_in_tree("x_neg")
    two.click_in_tree("x_pos")
    two.press("Undo")
    assert groups(two) == NO_GROUPS


def test_groups_and_columns_are_copied_to_the_other_mode(two, tmp_path):
    assert not two.notices()
    paste(two, "Name\tGroup\tWeight\nS1\tcase\t7\n")
    assert "Group and Weight are not in x_neg" in two.notices()[0]
    two.next_file(tmp_path / "p.driftwell")
    two.press("Save")
    two.press("Copy them over")
    assert two.window.isWindowModified()
    assert not two.notices()
    two.click_in_tree("x_neg")
    assert cells(samples(two).view, GROUP)[::-1][:3] == ["", "case", ""]
    assert two.document.study.sample_column("Weight")[1] == "7"


def test_a_joined_export_says_where_the_modes_differ(two, tmp_path, cli):
    paste(two, "Name\tGroup\tWeight\nS1\tcase\t\nS2\t\t5\n")
    two.press("Correct all")
    two.click_tab("Features")
    two.press("Filters")
    two.tick(two.method.filters.cards["detection-rate"].switch)
    two.click_in_tree("x_neg")
    two.click_tab("Samples")
    paste(two, "Name\tGroup\tWeight\nS1\tcontrol\t7\n")
    two.press("Correct all")
    two.next_file(tmp_path / "p.driftwell")
    two.press("Save")
    _, _, err = cli("export", tmp_path / "p.driftwell", "--output", tmp_path / "out.csv")
    assert "is 'control' in x_neg, but 'case' in x_pos" in err
    assert "x_pos has Detection rate over 70%; x_neg has none" in err
    joined = read_study(tmp_path / "out.csv")
    assert joined.sample_column("group (x_neg)")[1] == "control"
    assert joined.sample_column("Weight")[:3] == ("", "7", "5")
    assert "Weight (x_neg)" not in joined.meta_columns


def test_an_added_batch_keeps_the_sorting_and_the_picked_injection(one, tmp_path):
    view = samples(one).view
    for _ in range(2):
        one.click(view.horizontalHeader().viewport(), QPoint(20, 8))
    one.click_cell(view, 1, GROUP)
    picked, later = one.document.selection.injection, [f"{name}_2" for name in RUN]
    one.next_file(peak_table(tmp_path / "b2.csv", later), run_list(tmp_path / "l2.csv", later))
    one.menu("File", "Add a batch…")
    one.finish_import()
    one.click_tab("Samples")
    assert cells(view, NAME)[0].startswith("S4")
    assert one.document.selection.injection == picked


def test_a_correction_folds_what_a_pick_had_opened_in_the_tree(two):
    two.click_cell(samples(two).view, 1, GROUP)
    name = cells(samples(two).view, NAME)[1]
    assert name in two.tree_rows()
    two.press("Correct all")
    assert name not in two.tree_rows()


def test_undo_held_down_leaves_no_job_of_a_closed_table(two):
    paste(two, "a")
    two.click_in_tree("x_neg")
    paste(two, "b")
    left = two.document
    for _ in range(2):
        two.window.commands.undo.trigger()
    assert not any(timer.isActive() for timer in left.findChildren(QTimer))
    two.settle()
    assert groups(two)[0] == "a"
