"""Disks that fail, damaged settings, closing during a job, and errors that nobody expected."""

import random
import sys
import threading

import pytest
from PySide6.QtWidgets import QPushButton

from driftwell.engine.pipeline.preview import Previewer
from driftwell.engine.project.project_file import load_project
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.edits import Exclude
from driftwell.gui.app import report_errors_in
from driftwell.gui.shell import session
from driftwell.gui.state import document, jobs
from driftwell.gui.state.jobs import Job, Lane
from support.disks import FULL, LOST, READ_ONLY


@pytest.fixture
def path(opened, tmp_path):
    """A project's file, with one edit more in the window."""
    (tmp_path / "drive").mkdir()
    opened.next_file(tmp_path / "drive" / "p.driftwell")
    opened.press("Save")
    opened.document.edit(Exclude((1,)))
    return tmp_path / "drive" / "p.driftwell"


def has_the_edit(path):
    return load_project(path, Task()).edits == (Exclude((1,)),)


def wait_until(app, condition):
    app.qtbot.waitUntil(lambda: bool(condition()), timeout=60_000)


def test_a_save_that_fails_harms_nothing_and_can_go_elsewhere(opened, path, disk, tmp_path):
    before = path.read_bytes()
    for fault, words in ((FULL, "disk is full"), (READ_ONLY, "read-only"), (LOST, "network drive")):
        disk.fail(path.parent, fault)
        opened.answer("Save")
        assert not opened.window.close()
        opened.settle()
        (notice,) = opened.notices()
        assert words in notice
        assert opened.window.isVisible()
    opened.next_file(tmp_path / "q.driftwell")
    opened.press("Save elsewhere…")
    disk.mend()
    assert (list(path.parent.iterdir()), path.read_bytes()) == ([path], before)
    assert has_the_edit(tmp_path / "q.driftwell")


def test_a_save_that_hangs_can_be_given_up(opened, path, disk, tmp_path, monkeypatch):
    monkeypatch.setattr(jobs, "_PATIENCE_MS", 50)
    disk.hang(path.parent)
    opened.press("Save", wait=False)
    opened.press("Cancel")
    opened.next_file(tmp_path / "q.driftwell")
    opened.menu("File", "Save as…")
    assert has_the_edit(tmp_path / "q.driftwell")
    assert opened.window.close()
    assert opened.window.has_stuck_job
    disk.mend()
    opened.window.jobs.close()
    assert not has_the_edit(path)


def test_an_autosave_that_fails_says_so_once_and_spares_the_last(opened, path, disk, settings_file):
    root = settings_file.parent / "recovery"
    opened.window.autosaving.timer.start(10)
    wait_until(opened, lambda: list(root.glob("*/autosave.zip")))
    opened.settle()
    (state,) = root.glob("*/autosave.zip")
    before = state.read_bytes()
    disk.fail(root, FULL)
    opened.document.edit(Exclude((2,)))
    wait_until(opened, opened.notices)
    assert opened.notices()[0].endswith("the disk is full.")
    assert state.read_bytes() == before
    disk.mend()
    opened.document.edit(Exclude((3,)))
    wait_until(opened, lambda: not opened.notices())
    opened.press("Save")
    assert not state.exists()


def test_closing_during_a_save_waits_for_it(opened, path, monkeypatch):
    go_on, save = threading.Event(), session.save_project
    monkeypatch.setattr(session, "save_project", lambda *given: go_on.wait(60) and save(*given))
    opened.press("Save", wait=False)
    assert not opened.window.close()
    go_on.set()
    wait_until(opened, lambda: not opened.window.isVisible())
    assert has_the_edit(path)


def test_closing_during_a_correction_saves_and_stops_it(opened, path, monkeypatch, settings_file):
    def endless(study, recipe, task, deliveries):
        while not threading.Event().wait(0.01):
            task.check()

    monkeypatch.setattr(document, "run_recipe", endless)
    opened.press("Correct all", wait=False)
    opened.answer("Save")
    opened.window.close()
    wait_until(opened, lambda: not opened.window.isVisible())
    assert has_the_edit(path)
    assert not opened.window.has_stuck_job
    assert list(settings_file.parent.glob("recovery/*")) == []


class Panic(BaseException):
    pass


def fail(*_):
    raise Panic("the secret cause")


@pytest.mark.qt_no_exception_capture
@pytest.mark.parametrize("where", ["worker", "answer", "slot"])
def test_an_unexpected_error_is_logged_and_offers_to_save(
    opened, path, log_file, monkeypatch, where
):
    for module in (sys, threading):
        monkeypatch.setattr(module, "excepthook", module.excepthook)
    report_errors_in(opened.window)
    if where == "slot":
        monkeypatch.setattr(opened.document, "correct_all", fail)
        opened.press("Correct all")
        opened.press("Correct all")
    else:
        job = Job(fail if where == "worker" else lambda task: 1, fail, "Reading")
        opened.window.jobs.submit(Lane.OPEN, job)
        opened.settle()
    (notice,) = opened.notices()
    assert str(log_file) in notice
    assert "the secret cause" not in notice
    assert "the secret cause" in log_file.read_text()
    log_file.unlink()
    assert opened.window.workspace.isEnabled()
    (save,) = [b for b in opened.window.banners.findChildren(QPushButton) if b.isVisible()]
    opened.click(save)
    assert has_the_edit(path)


def test_a_failed_preview_says_so_even_if_the_log_cannot_be_written(opened, log_file, monkeypatch):
    log_file.parent.write_text("A file in the place of the folder.")
    with monkeypatch.context() as broken:
        broken.setattr(Previewer, "preview", fail)
        opened.browser.step(1)
        opened.settle()
    opened.qtbot.wait(400)
    assert opened.drift.figures.text().startswith("The preview failed")
    assert "could not be written" in opened.notices()[0]
    opened.browser.step(1)
    opened.settle()
    assert opened.drift.figures.text().startswith("QC RSD")


@pytest.mark.parametrize(
    "damage",
    [random.Random(0).randbytes(3000), b"recent=a\\0b\nimport={\nworkers=" + b"9" * 5000, None],
)
def test_damaged_or_unwritable_settings_do_not_stop_the_work(
    request, settings_file, tmp_path, damage
):
    if damage is None:
        settings_file.parent.write_text("A file in the place of the folder.")
    else:
        settings_file.parent.mkdir()
        settings_file.write_bytes(damage)
    path, app = request.getfixturevalue("path"), request.getfixturevalue("app")
    app.press("Save")
    assert has_the_edit(path)
    assert app.window.preferences.recent[0] == path
    assert app.window.close()
    if damage:
        assert str(path) in settings_file.read_text(errors="replace").replace("\\\\", "\\")
