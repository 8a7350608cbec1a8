"""The longest that the Features and Quality tabs keep the event loop waiting, on a large study."""

import os
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from benchmarks.timing import Figure
from driftwell.engine import Recipe, Step, correct
from driftwell.engine.analysis.quality.feature_table import NAME, STATUS, WORST
from driftwell.engine.charts.model import FeatureSet
from driftwell.engine.figures.quality.views import VIEWS
from driftwell.engine.project.model import Project
from driftwell.engine.project.project_file import save_project
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.simulation import Scenario, simulate
from driftwell.gui.app import collect_garbage_on_this_thread
from driftwell.gui.shell.window import MainWindow
from driftwell.gui.state.preferences import Preferences
from driftwell.gui.state.selection import Tab

LARGE = Scenario(features=10_000, batches=5, samples=176, qc_spacing=8, missing=0.02)
# By this clock a stall includes waiting for a worker to let go of the interpreter.
CLOCK = time.perf_counter


def run(scenario=LARGE):
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    _application = QApplication.instance() or QApplication([])
    with tempfile.TemporaryDirectory() as folder:
        window = MainWindow(Preferences(Path(folder, "preferences.ini")))
        collect_garbage_on_this_thread(window)
        window.resize(1366, 730)
        window.show()
        window.session.open([_corrected(scenario, Path(folder, "large.driftwell"))])
        _watch(window, lambda: None)
        for name, act in _actions(window):
            stall, total = _watch(window, act)
            yield Figure(f"Longest stall: {name}", 1e3 * stall, 200, "ms", f"done in {total:.1f} s")
        window.session.document.close()
        window.jobs.close()
        window.hide()


def _corrected(scenario, path):
    study, recipe = simulate(scenario).study, Recipe([Step("linear")])
    project = Project.start("Large", study).with_table_fields(recipe=recipe)
    save_project(project.with_result(correct(study, recipe, validate=True)), path, Task())
    return path


def _actions(window):
    document, browser = window.session.document, window.workspace.features.browser
    selection = document.selection
    half = FeatureSet(document.study.features.ids[::2], "of every two")
    yield "next feature", lambda: QTest.keyClick(browser.table, Qt.Key.Key_Down)
    yield "search", lambda: browser.search.setText("m5")
    yield "clear the search", browser.search.clear
    for key in (NAME, STATUS, WORST):
        yield f"sort by {key}", lambda key=key: selection.sort_by(key)
    strict = replace(document.project.recipe, filters={"qc-rsd": 6})
    yield "set a filter", lambda: document.set_recipe(strict, "")
    yield "search the statuses", lambda: browser.search.setText("filtered")
    yield "show all", browser.search.clear
    yield "open Quality", lambda: selection.tab_wanted.emit(Tab.QUALITY)
    for key, view in list(VIEWS.items())[1:]:
        yield view.title, lambda key=key: selection.set_options({"quality.view": key})
        if key == "map":
            yield "select half of the features", lambda: selection.pick_group(half)
            yield "select all again", lambda: selection.pick_group(None)
        if key == "pca":
            yield "PCA by run order", lambda: selection.set_options({"quality.colour": "order"})


def _watch(window, act):
    """The longest gap between ticks of a timer, and the time until nothing is left to do."""
    loop, timer, ticks, idle = QEventLoop(), QTimer(interval=5), [CLOCK()], []

    def tick():
        ticks.append(CLOCK())
        idle[:] = [] if window.jobs.is_busy() else [*idle, time.perf_counter()]
        if len(idle) > 10:
            loop.quit()

    timer.timeout.connect(tick)
    timer.start()
    started = time.perf_counter()
    act()
    loop.exec()
    timer.stop()
    return max(map(float.__sub__, ticks[1:], ticks)), idle[2] - started
