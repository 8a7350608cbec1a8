"""Opening, saving and closing without losing work."""

import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QApplication

from driftwell.engine.project.project_file import load_project
from driftwell.engine.runtime.task import Task, default_workers
from driftwell.gui.state.preferences import Preferences
from support.studies import simulated, write_study


def test_a_dropped_file_opens(app, tmp_path):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(write_study(simulated(), tmp_path / "dropped.csv")))])
    how = Qt.DropAction.CopyAction, data, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    for event in (QDragEnterEvent, QDropEvent):
        QApplication.sendEvent(app.window, event(QPointF(600, 300), *how))
    app.settle()
    app.finish_import()
    assert app.document.project.name == "dropped"


@pytest.mark.parametrize(
    ("name", "cause"), [("bad.csv", "No peak table"), ("bad.driftwell", "damaged")]
)
def test_a_bad_file_gets_a_notice_and_the_open_study_stays(opened, tmp_path, name, cause):
    (tmp_path / name).write_text("nonsense")
    document = opened.document
    opened.open(tmp_path / name)
    (notice,) = opened.notices()
    assert name in notice
    assert cause in notice
    assert opened.document is document
    opened.press("Correct all")
    assert opened.notices() == []


def test_closing_asks_about_unsaved_work(opened, tmp_path):
    opened.press("Correct all")
    opened.answer("Cancel")
    assert not opened.window.close()
    opened.next_file(tmp_path / "kept.driftwell")
    opened.answer("Save")
    opened.window.close()
    opened.qtbot.waitUntil(lambda: not opened.window.isVisible())
    assert len(load_project(tmp_path / "kept.driftwell", Task()).results) == 1


def test_a_failed_save_keeps_the_window_and_the_work(opened, tmp_path):
    opened.press("Correct all")
    opened.next_file(tmp_path / "gone" / "kept.driftwell")
    opened.answer("Save")
    opened.window.close()
    opened.settle()
    assert opened.window.isVisible()
    assert opened.window.isWindowModified()
    assert "no such folder" in opened.notices()[0]


def test_opening_another_study_asks_first(opened):
    opened.press("Correct all")
    opened.answer("Cancel")
    opened.menu("File", "Open the demo")
    assert opened.document.project.name == "small"
    opened.answer("Don't save")
    opened.menu("File", "Open the demo")
    assert opened.document.project.name == "Simulated plasma"
    opened.menu("File", "Open recent", "small.csv")
    opened.finish_import()
    assert opened.document.project.name == "small"


def test_an_export_never_replaces_the_raw_file(opened, tmp_path):
    raw = (tmp_path / "small.csv").read_bytes()
    opened.press("Correct all")
    opened.export(tmp_path / "small.csv")
    assert "is an input file" in opened.notices()[0]
    assert (tmp_path / "small.csv").read_bytes() == raw


def test_every_disabled_command_says_why(app):
    commands = app.window.commands
    assert "Open a study first" in commands.save.toolTip()
    app.press("Try the demo")
    assert "no result to export" in commands.export.toolTip()
    assert "nothing to undo" in commands.undo.toolTip()


def test_damaged_preferences_read_as_the_defaults(qapp, tmp_path):
    (tmp_path / "p.ini").write_bytes(b"[General]\nworkers=lots\ntheme=7\nrecent=@Rect(1)\n\xff\0")
    preferences = Preferences(tmp_path / "p.ini")
    assert (preferences.workers, preferences.theme) == (default_workers(), "system")
