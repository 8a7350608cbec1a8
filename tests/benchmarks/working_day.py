"""python -m benchmarks.working_day TABLE FOLDER: one study's way through the window.

It prints a line of JSON for each stage. Memory is measured on Linux only.
"""

import json
import os
import re
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from PySide6.QtCore import QEventLoop, QPoint, Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from driftwell.engine.runtime.memory import trim_heap
from driftwell.engine.steps import METHODS
from driftwell.gui import app
from driftwell.gui.state.jobs import Lane
from driftwell.gui.state.preferences import Preferences
from support.driver import Driver

_STATUS = Path("/proc/self/status")


class PatientDriver(Driver):
    """Waits inside the event loop, as the application does, and for as long as it takes."""

    def settle(self, *lanes):
        loop, timer, quiet = QEventLoop(), QTimer(interval=10), []

        def look():
            quiet.append(not self.window.jobs.is_busy(*lanes))
            if quiet[-2:] == [True, True]:
                loop.quit()

        timer.timeout.connect(look)
        timer.start()
        loop.exec()
        timer.stop()

    def sort_by(self, table, column):
        header = table.horizontalHeader()
        middle = header.sectionViewportPosition(column) + header.sectionSize(column) // 2
        self.click(header.viewport(), QPoint(middle, header.height() // 2))


class Pulse:
    """The longest gap between the ticks of a timer, for whatever reason.

    On a busy machine, `own` is the most that the GUI thread itself has worked in one gap.
    """

    def __init__(self):
        self._timer = QTimer(interval=5, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self.tick)
        self._timer.start()
        self.last, self.longest = time.perf_counter(), 0.0
        self._worked, self.own = time.thread_time(), 0.0

    def tick(self):
        before, self.last = self.last, time.perf_counter()
        self.longest = max(self.longest, self.last - before)
        before, self._worked = self._worked, time.thread_time()
        self.own = max(self.own, self._worked - before)


def _memory(kind):
    if not _STATUS.exists():
        return None
    return 1024 * int(re.search(rf"{kind}:\s*(\d+)", _STATUS.read_text())[1])


@contextmanager
def stage(name):
    if _STATUS.exists():
        _STATUS.with_name("clear_refs").write_text("5")  # Starts the peak afresh.
    clock, processor, pulse = time.perf_counter(), time.process_time(), Pulse()
    yield
    pulse.tick()
    measured = {
        "name": name,
        "clock": time.perf_counter() - clock,
        "processor": time.process_time() - processor,
        "stall": pulse.longest,
        "own stall": pulse.own,
        "peak": _memory("VmHWM"),
    }
    trim_heap()  # As the window does, once it has been idle for a moment.
    measured["private"] = _memory("RssAnon")
    print(json.dumps(measured), flush=True)


def work_through(user, table, folder):
    project, export = folder / "study.driftwell", folder / "corrected.csv"
    with stage("read"):
        user.start_import(table)
    with stage("import and run check"):
        user.finish_import()
    with stage("correct and validate"):
        user.click_tab("Features")
        user.press("Correct all")
    assert user.document.current.result.held_out
    with stage("browse"):
        browse(user)
    with stage("samples"):
        edit_samples(user)
    with stage("PCA"):
        user.click_tab("Quality")
        user.choose(user.window.workspace.quality.deck.choice, "PCA")
    assert user.window.workspace.quality.evaluation.value_to_show.shown.figure
    with stage("three more results"):
        user.click_tab("Features")
        for method in ("batch-ratio", "linear", "qc-rsc"):
            user.document.validation.validated.cancel()  # To save time, only the last is.
            user.choose(user.method.methods, METHODS[method].name)
            user.press("Correct all", wait=False)
            user.settle(Lane.CORRECT)
        user.settle()
    with stage("save"):
        user.next_file(project)
        user.press("Save")
    with stage("reopen"):
        user.start_import(project)
    assert len(user.document.project.results) == 4
    with stage("export"):
        user.export(export)
    assert export.exists()


def browse(user):
    browser = user.browser
    for key in [Qt.Key.Key_Down] * 10 + [Qt.Key.Key_PageDown, Qt.Key.Key_End]:
        user.key(browser.table, key)
    user.choose(browser.order, "Worst first")
    for column in range(4):
        user.sort_by(browser.table, column)
    for key in (Qt.Key.Key_M, Qt.Key.Key_5, Qt.Key.Key_Backspace, Qt.Key.Key_Backspace):
        user.key(browser.search, key)
    for text in ("Batch 2", "Batch 3"):
        user.click_in_tree(text)
    user.click(user.drift.reset)


def edit_samples(user):
    user.click_tab("Samples")
    view = user.window.workspace.samples.view
    for column in (0, 3):
        user.sort_by(view, column)
    user.click_cell(view, 1, 4)
    user.key(view, Qt.Key.Key_Delete)
    assert user.document.project.edits
    user.press("Undo")
    user.key(view, Qt.Key.Key_A, Qt.KeyboardModifier.ControlModifier)
    user.key(view, Qt.Key.Key_C, Qt.KeyboardModifier.ControlModifier)


def main(table, folder):
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    _application, patch = QApplication([]), pytest.MonkeyPatch()
    patch.setattr(app, "Preferences", lambda: Preferences(folder / "preferences.ini"))
    window = app.start([])
    sys.excepthook = _fail
    window.jobs.failed.connect(lambda problem, *_: _fail(None, RuntimeError(problem), None))
    window.resize(1366, 730)
    window.activateWindow()
    user = PatientDriver(window, QTest, patch)
    with stage("start"):
        for _ in range(20):  # The kernels start to load a moment after the window shows.
            user.settle()
    work_through(user, table, folder)
    window.session.document.close()
    window.jobs.close()


def _fail(*exception):
    sys.__excepthook__(*exception)
    os._exit(1)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
