"""The import dialog and the sample table."""

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QLabel, QPushButton

from driftwell.engine import read_study
from driftwell.engine.project.reloading import reload
from driftwell.engine.project.source_paths import SourceLocator
from driftwell.engine.runtime.task import Task
from support.driver import cells
from support.files import RUN, column, peak_table, run_list, write
from support.studies import read_plain

CTRL, SHIFT = Qt.KeyboardModifier.ControlModifier, Qt.KeyboardModifier.ShiftModifier
SHIFTED = ((202.2009, 2.55), (404.4, 4.5), (101.1003, 1.45))


def mark(app, role, *, column=None, row=None):
    grid = app.importer.files.grid
    header = grid.horizontalHeader() if row is None else grid.verticalHeader()
    along = header.sectionViewportPosition(column if row is None else row) + 10
    app.click(header.viewport(), QPoint(along, 8) if row is None else QPoint(8, along))
    app.press("Mark as…")
    app.pick_from_menu(role)


def asked(app):
    """The open questions' messages, by code."""
    rows = app.importer.questions.open
    return {code: row.findChildren(QLabel)[-1].text() for code, row in rows.items()}


def answer(app, code, start):
    buttons = app.importer.questions.open[code].findChildren(QPushButton)
    app.click(next(each for each in buttons if each.text().startswith(start)))


def test_a_table_and_its_run_list_are_corrected_in_three_clicks(app, tmp_path):
    dialog = app.start_import(
        peak_table(tmp_path / "t.csv"), run_list(tmp_path / "l.csv", RUN[::-1])
    )
    assert dialog.summary.text() == "7 injections, 3 QCs, 1 batch, 3 features"
    assert dialog.origins.sources["order"].currentText() == "The rows of l.csv, top to bottom"
    roles = [dialog.files.model.headerData(n, Qt.Orientation.Horizontal) for n in range(4)]
    assert roles == ["Feature", "m/z", "Retention time", "Intensity"]
    app.finish_import()
    assert app.window.workspace.run_check.isVisible()
    assert column(app.document.study, "order") == [7, 6, 5, 4, 3, 2, 1]
    app.press("Correct all")
    app.export(tmp_path / "out.csv", "The source file's own")
    assert read_plain(tmp_path / "out.csv").columns[3] == "QC_a.mzML Peak area"


def test_an_assumed_order_is_confirmed_or_replaced_by_a_run_list(app, tmp_path):
    dialog = app.start_import(peak_table(tmp_path / "t.csv"))
    answer(app, "order", "The columns of t.csv")
    assert not dialog.drafting.draft.project.study.order_assumed
    app.next_file(tmp_path / "missing.csv")
    app.press("Add files…")
    assert "no such file" in app.notices()[0]
    app.next_file(run_list(tmp_path / "l.csv", RUN[::-1]))
    app.press("Add files…")
    assert not asked(app)
    app.finish_import()
    assert column(app.document.study, "order") == [7, 6, 5, 4, 3, 2, 1]
    app.start_import(peak_table(tmp_path / "next.csv", seed=1))
    assert "no drift is corrected" in asked(app)["order"]
    app.finish_import()
    assert not app.button("Correct all").isEnabled()


def test_cancelling_keeps_the_open_study(opened, tmp_path):
    document = opened.document
    opened.start_import(peak_table(tmp_path / "t.csv"))
    opened.press("Cancel")
    assert (opened.importer, opened.document) == (None, document)


def test_an_unknown_layout_is_mapped_once_and_then_remembered(app, tmp_path):
    def foreign(name, *injections):
        rows = [["Stoff", "Masse", *injections], ["Folge", "", *(3, 1, 2)[: len(injections)]]]
        rows += [
            [f, mz, *[9] * len(injections)] for f, mz in (("Serin", 106.05), ("Valin", 118.09))
        ]
        return write(tmp_path / name, *rows)

    dialog = app.start_import(foreign("a.csv", "QC1", "P1", "QC2"))
    assert dialog.summary.text().endswith("3 features")
    assert "unlike the injections: 'Masse'" in asked(app)["columns"]
    assert set(dialog.files.model.marked.columns) == {1}
    mark(app, "m/z", column=1)
    mark(app, "Run order", row=1)
    app.finish_import()
    assert column(app.document.study, "order") == [3, 1, 2]
    dialog = app.start_import(foreign("b.csv", "QC8", "P9"))
    assert "as you mapped it before" in dialog.files.format.text()
    app.finish_import()
    assert column(app.document.study, "order") == [3, 1]
    assert app.document.study.features.mz.tolist() == [106.05, 118.09]


def test_a_bad_cell_can_be_got_round_in_the_dialog(app, tmp_path):
    rows = ["QC1", "qc", 1, 1, "", 5, 3], ["A", "vial", 1, 2, "", "high", 4]
    dialog = app.start_import(
        write(tmp_path / "t.csv", ["sample", "type", "batch", "order", "group", "x", "f"], *rows)
    )
    assert "Row 3 ('A') has 'high' under 'x'" in app.notices()[0]
    assert not dialog.confirm.isEnabled()
    mark(app, "Sample detail", column=5)
    app.finish_import()
    assert (app.document.study.feature_names, app.document.study.meta_columns) == (("f",), ("x",))


def test_the_lab_s_qc_material_is_remembered(app, tmp_path):
    table = peak_table(tmp_path / "t.csv", ["TQC1", "BQC1", "S1", "BQC2"])
    dialog = app.start_import(table)
    assert "several QC materials" in asked(app)["pool"]
    app.choose(dialog.origins.materials["TQC"], "Pooled QC")
    app.choose(dialog.origins.materials["BQC"], "Reference")
    app.finish_import()
    app.open(table)
    assert column(app.document.study, "type") == ["qc", "reference", "sample", "reference"]


def test_one_click_settles_a_question_for_files_of_that_shape(app, tmp_path):
    names = ["TQC1", "BQC1", "S1", "BQC2"]
    app.start_import(peak_table(tmp_path / "a.csv", names))
    answer(app, "pool", "TQC")
    assert "pool" not in asked(app)
    app.finish_import()
    dialog = app.start_import(peak_table(tmp_path / "b.csv", names, seed=1))
    assert "pool" not in asked(app)
    assert column(dialog.drafting.draft.project.study, "type")[:2] == ["qc", "reference"]
    app.choose(dialog.questions.answered["pool"], "BQC")
    assert column(dialog.drafting.draft.project.study, "type")[:2] == ["reference", "qc"]
    app.press("Cancel")
    app.start_import(write(tmp_path / "c.csv", ["Name", *names], ["f", 1, 2, 3, 4]))
    assert "pool" in asked(app)


def test_a_remembered_answer_settles_only_what_the_files_leave_open(app, tmp_path):
    def start(name, numbers):
        names = [f"{each}_{number}" for each, number in zip(RUN, numbers, strict=True)]
        return names, app.start_import(peak_table(tmp_path / f"{name}.csv", names))

    start("a", range(1, 8))
    answer(app, "order", "The last number in the names")
    app.finish_import()
    start("b", (101, 1, 2, 102, 3, 4, 103))
    assert "order" in asked(app)
    app.press("Cancel")
    names, _ = start("c", range(11, 18))
    assert not asked(app)
    app.next_file(
        write(tmp_path / "s.csv", ["Sample", "Order"], *zip(names, range(7, 0, -1), strict=True))
    )
    app.press("Add files…")
    app.finish_import()
    assert column(app.document.study, "order") == [7, 6, 5, 4, 3, 2, 1]


def test_the_decimal_mark_is_chosen_for_one_file_and_survives_a_reload(app, tmp_path):
    def table(name, *rows):
        return write(tmp_path / name, ["Name", "QC1", "S1"], *rows, separator="\t")

    app.start_import(table("a.txt", ["f", "5.515", "4.967"]))
    assert "1,000 times larger" in asked(app)["mark"]
    answer(app, "mark", "It sets off thousands")
    app.finish_import()
    assert app.document.study.intensities.tolist() == [[5515], [4967]]
    table("a.txt", ["f", "5.515", "4.967"], ["g", "1.200", "3.400"])
    again = reload(app.document.project, SourceLocator(), Task()).project.study
    assert again.intensities.tolist() == [[5515, 1200], [4967, 3400]]
    app.start_import(table("b.txt", ["f", "1.515", "2.967"]))
    assert "1,000 times larger" in asked(app)["mark"]
    app.press("Cancel")
    app.start_import(table("c.txt", ["f", "1.5", "2.9"]))
    assert "mark" not in asked(app)


def test_a_suggested_name_counts_once_it_is_ticked(app, tmp_path):
    table = peak_table(tmp_path / "t.csv", ["QC_a", "mouse_12", "QC_b"])
    dialog = app.start_import(table, run_list(tmp_path / "l.csv", ["muose_12", "QC_a", "QC_b"]))
    app.click_tab("Unmatched names (2)", dialog.tabs.tabBar())
    assert cells(dialog.names.table, 0) == ["mouse_12.mzML", "muose_12"]
    app.click_cell(dialog.names.table, 0, 2, inset=15)
    assert app.notices() == []
    app.finish_import()
    assert column(app.document.study, "order") == [2, 1, 3]


def test_a_batch_is_added_after_a_review_and_can_be_undone(app, tmp_path):
    app.open(peak_table(tmp_path / "b1.csv"), run_list(tmp_path / "l1.csv"))
    app.press("Correct all")
    later = [f"{name}_2" for name in RUN]
    app.next_file(
        peak_table(tmp_path / "b2.csv", later, SHIFTED), run_list(tmp_path / "l2.csv", later)
    )
    app.menu("File", "Add a batch…")
    app.click_tab("Feature matches (2)", app.importer.tabs.tabBar())
    app.click_cell(app.importer.features.table, 0, inset=15)
    app.finish_import()
    assert app.document.study.summary() == "14 injections, 6 QCs, 2 batches, 5 features"
    app.document.selection.pick_feature(4)
    app.document.selection.pick_injection(13)
    for _ in range(2):
        for tab in app.tabs():
            app.click_tab(tab)
        app.press("Undo" if len(app.document.study.injections) == 14 else "Redo")
    app.press("Correct all")
    app.press("Undo")
    for tab in app.tabs():
        app.click_tab(tab)
    assert app.document.project.exportable_result().result.intensities.shape == (7, 3)


def test_two_modes_share_a_project_and_an_export(app, tmp_path):
    positive, negative = ([f"{name}_{mode}" for name in RUN] for mode in ("pos", "neg"))
    app.open(
        peak_table(tmp_path / "x_pos.csv", positive),
        peak_table(tmp_path / "x_neg.csv", negative, SHIFTED),
        run_list(tmp_path / "l.csv", positive + negative),
    )
    app.press("Correct all")
    assert "Still to correct: x_neg" in app.method.state.text()
    app.export(tmp_path / "one.csv")
    assert read_study(tmp_path / "one.csv").intensities.shape == (7, 3)
    app.click_tab("Samples")
    app.click_in_tree("x_neg")
    assert app.window.workspace.samples.isVisible()
    assert "x_neg" in app.document.project.title
    assert column(app.document.study, "order") == list(range(8, 15))
    assert app.window.isWindowModified()
    app.press("Correct all")
    app.export(tmp_path / "out.csv")
    assert read_study(tmp_path / "out.csv").intensities.shape == (7, 6)


@pytest.fixture(params=["dialog", "tab"])
def samples(request, app, tmp_path):
    dialog = app.start_import(peak_table(tmp_path / "t.csv"))
    if request.param == "dialog":
        dialog.activateWindow()
        app.click_tab("Samples", dialog.tabs.tabBar())
        return dialog.samples
    app.finish_import()
    app.click_tab("Samples")
    return app.window.workspace.samples


def paste(app, table, text):
    QGuiApplication.clipboard().setText(text)
    app.key(table.view, Qt.Key.Key_V, CTRL)


def test_pasting_every_order_confirms_it(app, samples):
    app.click_cell(samples.view, 0, 3)
    paste(app, samples, "1\r\n1\r\n")
    assert "both have order 1" in samples.problem.text()
    paste(app, samples, "".join(f"{7 - n}\tg{n % 2}\r\n" for n in range(7)))
    assert cells(samples.view, 3) == list("7654321")
    assert cells(samples.view, 4)[:2] == ["g0", "g1"]
    assert not samples.model.study.order_assumed
    app.key(samples.view, Qt.Key.Key_Z, CTRL)
    assert samples.model.study.order_assumed


def test_a_block_with_headings_is_pasted_by_name(app, samples):
    app.click_cell(samples.view, 0, 0)
    paste(app, samples, "Sample\tClass\tWeight\nS4\tcase\t7,5\ns1\tcontrol\t8\n")
    assert cells(samples.view, 4) == ["", "control", "", "", "", "case", ""]
    assert samples.model.study.sample_column("Weight")[5] == "7,5"
    paste(app, samples, "Sample\tClass\nS9\tcase\n")
    assert "no injection is called 'S9'" in samples.problem.text()


def test_typing_filling_down_and_setting_by_name(app, samples):
    app.click_cell(samples.view, 3, 2)
    app.qtbot.keyClicks(samples.view, "B")
    app.key(samples.view.focusWidget(), Qt.Key.Key_Return)
    app.click_cell(samples.view, 3, 2)
    for _ in range(3):
        app.key(samples.view, Qt.Key.Key_Down, SHIFT)
    app.press("Fill down")
    assert cells(samples.view, 2) == list("111BBBB")
    app.press("Set by name…")
    app.qtbot.keyClicks(samples.pattern, r"^S(\d)")
    app.qtbot.keyClicks(samples.value, r"dose \1")
    app.press("Set")
    if app.importer:
        app.finish_import()
    assert column(app.document.study, "group")[:3] == ["", "dose 1", "dose 2"]
    assert app.window.isWindowModified()
