"""How soon the window appears, and how soon it answers a key."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PySide6.QtCore import QEvent, QEventLoop, QObject, Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from benchmarks.timing import Figure
from driftwell.engine import Recipe, Step
from driftwell.engine.project.model import Project
from driftwell.engine.study.simulation import Scenario, simulate
from driftwell.gui.app import collect_garbage_on_this_thread
from driftwell.gui.shell.window import MainWindow
from driftwell.gui.state.preferences import Preferences

_MS_BETWEEN_KEYS = 100
# The real program, which leaves as soon as its welcome page is painted.
FIRST_PAINT = """
import os
from driftwell.__main__ import main
from driftwell.gui.panes.welcome.page import WelcomePage
WelcomePage.paintEvent = lambda *_: os._exit(0)
main()
"""


def run():
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    launches = []
    for _ in range(7):
        started = time.perf_counter()
        subprocess.run([sys.executable, "-c", FIRST_PAINT], check=True, capture_output=True)
        launches.append(time.perf_counter() - started)
    platform = (QApplication.instance() or QApplication([])).platformName()
    detail = f"slowest of 7: {max(launches):.2f} s; {platform}"
    yield Figure("Process start to window", np.median(launches), 1.5, "s", detail)
    with tempfile.TemporaryDirectory() as folder:
        for batches, samples in ((4, 221), (1, 888)):
            scenario = Scenario(
                features=200, batches=batches, samples=samples, qc_spacing=8, noise=0.1
            )
            yield from _responses(simulate(scenario).study, Path(folder))


class _Stopwatch(QObject):
    """Times a key press until the plot has been painted with the preview that it caused."""

    def __init__(self, window):
        super().__init__()
        self._loop, self._fitted = QEventLoop(), False
        window.session.document.live.preview_ready.connect(self._note_fit)
        window.workspace.features.drift.plot.viewport().installEventFilter(self)

    def _note_fit(self):
        self._fitted = True

    def eventFilter(self, watched, event):
        if self._fitted and event.type() == QEvent.Type.Paint:
            QTimer.singleShot(0, self._loop.quit)
        return False

    def milliseconds(self, widget, key):
        # QTest.qWait would hold Python's lock, and keep all background work from running.
        QTimer.singleShot(_MS_BETWEEN_KEYS, (pause := QEventLoop()).quit)
        pause.exec()
        self._fitted, started = False, time.perf_counter()
        QTest.keyClick(widget, key)
        self._loop.exec()
        return 1e3 * (time.perf_counter() - started)


def _settle(window):
    loop = QEventLoop()
    while True:
        QTimer.singleShot(200, loop.quit)
        loop.exec()
        if not window.jobs.is_busy():
            return


def _responses(study, folder):
    window = MainWindow(Preferences(folder / "preferences.ini"))
    collect_garbage_on_this_thread(window)
    window.resize(1366, 730)
    window.show()
    window.session.show(Project.start("Study", study))
    _settle(window)
    window.commands.correct_all.trigger()
    _settle(window)
    stopwatch, panes = _Stopwatch(window), window.workspace
    for name, method, keys in (
        ("Next feature drawn, adaptive", "adaptive", [Qt.Key.Key_Down] * 80),
        ("Next feature drawn, QC-SVRC", "qc-svrc", [Qt.Key.Key_Down] * 80),
        (
            "Slider's refit drawn, QC-SVRC",
            "qc-svrc",
            [Qt.Key.Key_Left] * 25 + [Qt.Key.Key_Right] * 50,
        ),
    ):
        window.session.document.set_recipe(Recipe([Step(method)]), "")
        _settle(window)
        widget = panes.features.browser.table
        if Qt.Key.Key_Left in keys:
            widget = panes.method.forms[method].editors["precision"].slider
        times = [stopwatch.milliseconds(widget, key) for key in keys]
        detail = f"95th percentile {np.percentile(times, 95):.0f} ms"
        layout = ", ".join(study.summary().split(", ")[:3])
        yield Figure(f"{name}: {layout}", np.median(times), 20, "ms", detail)
    window.session.document.close()
    window.jobs.close()
    window.hide()
