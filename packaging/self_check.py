"""The half of the smoke check that runs inside the program: it visits every part of the window.

The libraries behind most views load only on demand, so starting the program proves little.
"""

import importlib
import json
import pkgutil
import time
import traceback
from collections.abc import Iterator, Sequence
from pathlib import Path

from PySide6.QtCore import QEventLoop, QTimer
from PySide6.QtWidgets import QApplication, QWidget

from driftwell import engine, gui
from driftwell.engine.runtime.log import log_path
from driftwell.engine.teaching.lesson_file import included_lessons
from driftwell.gui import app
from driftwell.gui.shell.window import MainWindow
from driftwell.gui.state.jobs import Lane


def arrange(folder: Path) -> None:
    """Make the program tour its window, save `window.json` and screenshots, and quit."""
    start = app.start

    def start_and_check(paths: Sequence[Path]) -> MainWindow:
        window = start(paths)
        QTimer.singleShot(0, lambda: _check(window, folder, with_tour=bool(paths)))
        return window

    app.start = start_and_check


def _check(window: MainWindow, folder: Path, with_tour: bool) -> None:
    """Tour the window, record what it showed and any error, and quit."""
    window.repaint()
    seen: dict[str, str] = {}
    record = {"shown_at": time.time(), "platform": QApplication.platformName(), "seen": seen}
    try:
        for name, widget, text in _tour(window) if with_tour else ():
            widget.grab().save(str(folder / f"{name}.png"))
            seen[name] = text
        if log_path().exists():
            record["error"] = log_path().read_text(encoding="utf-8")
    except Exception:
        record["error"] = traceback.format_exc()
    (folder / "window.json").write_text(json.dumps(record, indent=1))
    if window.session.document:
        window.session.document.close()
    QApplication.exit()


def _wait_until_idle(window: MainWindow) -> None:
    """Run the event loop until the background jobs have finished."""
    loop = QEventLoop()
    while True:
        QTimer.singleShot(200, loop.quit)
        loop.exec()
        if window.jobs.busy_lanes <= {Lane.WARM_UP}:
            return


def _tour(window: MainWindow) -> Iterator[tuple[str, QWidget, str]]:
    """Visit each view, and yield its name, its window, and text that every build must match."""
    from driftwell.gui.dialogs.manual.viewer import ManualViewer

    _wait_until_idle(window)
    workspace = window.workspace
    assert workspace, "The project did not open."
    for index in filter(workspace.tabs.isTabVisible, range(workspace.tabs.count())):
        workspace.tabs.setCurrentIndex(index)
        _wait_until_idle(window)
        yield workspace.tab.name.lower(), window, window.status.study_summary.text()

    quality, statistics = workspace.quality, workspace.statistics
    for pane in (quality, statistics):
        workspace.tabs.setCurrentWidget(pane)
        for index in range(pane.deck.choice.count()):
            if pane.deck.choice.itemData(index) is None:  # It is a heading.
                continue
            pane.deck.choice.setCurrentIndex(index)
            _wait_until_idle(window)
            if pane is quality:
                evaluation = quality.evaluation.value_to_show
                assert evaluation, f"The view {pane.deck.key} failed."
                text = evaluation.shown.why_unavailable or evaluation.shown.caption
            else:
                assert statistics.analysis.value_to_show, "The statistics failed."
                text = statistics.verdict.text()
            yield f"{workspace.tab.name.lower()}-{pane.deck.key}", window, text

    window.commands.manual.trigger()
    _wait_until_idle(window)
    viewer = window.findChild(ManualViewer)
    assert viewer, "The manual did not open."
    yield "manual", viewer, viewer.reader.toPlainText()[:200]
    viewer.close()

    window.open([included_lessons()[0].path])
    _wait_until_idle(window)
    assert window.learning.side, "The lesson did not open."
    yield "lesson", window, ", ".join(lesson.title for lesson in included_lessons())
    _import_everything()


def _import_everything() -> None:
    for package in (engine, gui):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            importlib.import_module(module.name)
