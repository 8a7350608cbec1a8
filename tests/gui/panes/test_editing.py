"""Edits, undo, results and long jobs."""

import threading

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from driftwell.engine.steps import METHODS
from driftwell.gui.state.jobs import Job, Lane
from support.files import peak_table

CONTROL = Qt.KeyboardModifier.ControlModifier


def test_exclude_retype_and_split_then_undo_and_redo(opened):
    start = opened.document.study
    opened.click_injection(10)
    opened.answer("OK", typed="Air bubble")
    opened.pick_from_menu("Exclude with a reason…")
    assert list(opened.layer("excluded").ids) == [10]
    assert "10 of 11 pooled QCs" in opened.tree_rows()
    opened.click_injection(15)
    opened.pick_from_menu("Change type", "Reference")
    assert list(opened.layer("reference").ids) == [15]
    opened.click_injection(76)
    opened.pick_from_menu("Split batch here")
    assert {"Batch 2a", "Batch 2b"} <= set(opened.tree_rows())
    assert len(opened.drift.plot.figure.panels[0].sections) == 4
    edited = opened.document.study
    assert edited.injection(10).exclusion == "Air bubble"

    opened.window.activateWindow()
    opened.qtbot.waitUntil(opened.window.isActiveWindow)
    for _ in range(3):
        opened.key(opened.window, Qt.Key.Key_Z, CONTROL)
    assert opened.document.study.fingerprint == start.fingerprint
    assert not opened.window.isWindowModified()
    assert "Batch 2a" not in opened.tree_rows()
    for _ in range(3):
        opened.press("Redo")
    assert opened.document.study.fingerprint == edited.fingerprint


def test_an_injection_is_reached_by_keyboard_and_shared_with_the_tree(opened):
    for _ in range(2):
        opened.key(opened.drift.plot, Qt.Key.Key_Right)
    assert [row.text(0) for row in opened.tree.selectedItems()] == ["S001"]
    opened.key(opened.drift.plot, Qt.Key.Key_Return)
    opened.key(QApplication.activePopupWidget(), Qt.Key.Key_E)
    assert opened.document.study.injection(1).exclusion
    opened.click_in_tree("S002")
    opened.key(opened.tree, Qt.Key.Key_Delete)
    assert list(opened.layer("excluded").ids) == [1, 2]


def test_an_injection_is_replaced_by_its_reinjection(opened):
    opened.click_injection(9)
    opened.answer("OK")
    opened.pick_from_menu("Replace by its re-injection…")
    study = opened.document.study
    last = [each for each in study.run.injections if each.type is study.injection(9).type][-1]
    assert study.injection(9).exclusion == f"Replaced by {last.name}"
    assert study.run.qcs[-1]


def test_the_injection_named_as_a_repeat_is_offered_first(app, tmp_path):
    app.open(peak_table(tmp_path / "t.csv", ["QC1", "S1", "S1_reinj", "S10", "QC2"]))
    app.click_injection(1)
    app.answer("OK")
    app.pick_from_menu("Replace by its re-injection…")
    assert app.document.study.injection(1).exclusion == "Replaced by S1_reinj.mzML"


def test_undoing_an_edit_makes_its_result_current_again(opened):
    opened.press("Correct all")
    opened.click_injection(10)
    opened.pick_from_menu("Exclude")
    assert "outdated" in opened.notices()[0]
    opened.press("Undo")
    assert opened.notices() == []
    assert opened.button("Export").isEnabled()


def test_results_are_kept_side_by_side(opened):
    opened.press("Correct all")
    figures = opened.column("Fitted RSD %")
    opened.choose(opened.method.methods, "Linear")
    assert "Export use Adaptive" in opened.method.state.text()
    opened.press("Correct all")
    opened.press("Correct all")
    assert len(opened.document.project.results) == 2
    opened.click_in_tree("Adaptive")
    assert opened.method.methods.currentText() == "Adaptive"
    assert opened.column("Fitted RSD %") == figures

    opened.answer("OK", typed="For the client")
    opened.key(opened.tree, Qt.Key.Key_F2)
    opened.key(opened.tree, Qt.Key.Key_Delete)
    assert [kept.name for kept in opened.document.project.results] == ["Linear"]
    opened.press("Undo")
    assert opened.document.current.name == "For the client"


def test_a_bare_table_offers_its_remedies(app, tmp_path):
    (tmp_path / "bare.csv").write_text("sample,batch,f\nMix1,1,10\nA,1,30\nMix2,1,20\n")
    app.open(tmp_path / "bare.csv")
    assert not app.button("Correct all").isEnabled()
    assert "needs pooled QCs" in app.button("Correct all").toolTip()
    app.answer("OK", typed="mix")
    app.press("Mark QCs by name…")
    assert "run order" in app.button("Correct all").toolTip()
    app.press("Confirm this order")
    app.choose(app.method.methods, "Linear")
    app.press("Correct all")
    assert app.document.current.result.intensities[:, 0].tolist() == [15, 30, 15]


@pytest.fixture
def held(opened, monkeypatch):
    """Holds Correct all after its first chunk, until the event is set."""
    release, method = threading.Event(), METHODS["linear"]
    opened.choose(opened.method.methods, method.name)
    fit = method.fit

    def slow_fit(block, settings):
        assert threading.current_thread() is not threading.main_thread()
        if len(block.values) > 1:
            release.wait(30)
        return fit(block, settings)

    monkeypatch.setattr(method, "fit", slow_fit)
    opened.press("Correct all", wait=False)
    yield release
    release.set()


def test_correct_all_shows_progress_keeps_the_window_alive_and_cancels(opened, held):
    status = opened.window.status
    opened.qtbot.waitUntil(lambda: status.bar.value() > 0)
    assert status.message.text() == "Correcting 30 features"
    opened.qtbot.keyClick(opened.browser.table, Qt.Key.Key_Down)
    opened.qtbot.waitUntil(lambda: opened.drift.name.text() == opened.column("Feature")[1])
    opened.press("Cancel", wait=False)
    held.set()
    opened.settle()
    assert opened.document.project.results == ()
    assert not status.bar.isVisible()
    assert opened.button("Correct all").isEnabled()


def test_a_result_that_an_edit_overtook_arrives_outdated(opened, held):
    opened.qtbot.keyClick(opened.drift.plot, Qt.Key.Key_Right)
    opened.qtbot.keyClick(opened.tree, Qt.Key.Key_Delete)
    held.set()
    opened.settle()
    assert "Linear · outdated" in opened.tree_rows()


def test_time_left_follows_the_pace_after_the_first_progress(monkeypatch):
    job, clock = Job(print, print), iter([100.0, 104.0])
    monkeypatch.setattr("driftwell.gui.state.jobs.time.monotonic", lambda: next(clock))
    job.report(0.1)
    job.report(0.5)
    left = job.seconds_left()
    monkeypatch.undo()
    assert left == pytest.approx(5)


def test_a_worker_s_crash_becomes_a_notice_and_a_log_entry(opened, log_file):
    opened.window.jobs.submit(Lane.CORRECT, Job(lambda task: 1 / 0, print, "Dividing"))
    opened.settle()
    assert "Something went wrong" in opened.notices()[0]
    assert "ZeroDivisionError" in log_file.read_text()
    log_file.unlink()


def test_undoing_a_change_of_result_restores_both_table_and_settings(opened):
    opened.press("Correct all")
    opened.choose(opened.method.methods, "Linear")
    opened.press("Correct all")
    for _ in range(2):
        opened.click_in_tree("Adaptive")
        assert opened.document.current.name == opened.method.methods.currentText() == "Adaptive"
        opened.press("Undo")
        assert opened.document.current.name == opened.method.methods.currentText() == "Linear"


def test_a_typed_number_counts_without_enter(opened):
    opened.choose(opened.method.methods, "QC-SVRC")
    box = opened.method.forms["qc-svrc"].editors["precision"].box
    box.setFocus()
    box.selectAll()
    opened.qtbot.keyClicks(box, "5")
    opened.key(box, Qt.Key.Key_F5)
    assert opened.document.current.result.recipe.steps[0].settings["precision"] == 5
