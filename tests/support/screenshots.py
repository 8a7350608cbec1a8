"""Takes the manual's pictures, of a simulated study: `python -m support.screenshots` in tests/."""

import gc
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import pytest
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from driftwell.engine.study.simulation import DEMO, simulate
from driftwell.gui.panes.learn.scoreboard import Scoreboard
from driftwell.gui.shell.window import MainWindow
from driftwell.gui.state.preferences import Preferences
from support.driver import Driver
from support.files import write
from support.studies import rows_of, with_values

DOCS = Path(__file__).resolve().parents[2] / "docs"


class Hands:
    """What the driver needs of pytest-qt."""

    keyClick, keyClicks = QTest.keyClick, QTest.keyClicks

    def mouseClick(self, widget, button, **where):
        QTest.mouseClick(widget, button, **where)

    def waitUntil(self, condition, timeout=5000):
        while not condition():
            QApplication.processEvents()
            time.sleep(0.01)


def exported(folder):
    """The demo with one failed injection, as MZmine's export and a sample sheet."""
    study = simulate(replace(DEMO, references=0)).study
    failed = rows_of(study, "sample", "2")[30]
    study = with_values(study, failed, 0.1 * study.intensities[failed])
    features, injections = study.features, study.injections
    columns = study.intensities.T.round().tolist()
    headings = [f"{each.name}.mzML Peak area" for each in injections]
    rows = (
        [name, f"{mz:.4f}", f"{rt / 60:.2f}", *("" if v != v else int(v) for v in values)]
        for name, mz, rt, values in zip(
            features.names, features.mz, features.rt_seconds, columns, strict=True
        )
    )
    sheet = ([i.name, i.type, i.batch, int(i.order), i.group] for i in injections)
    return (
        write(folder / "plasma.csv", ["row ID", "row m/z", "row retention time", *headings], *rows),
        write(folder / "samples.csv", ["File name", "Type", "Batch", "Run order", "Group"], *sheet),
    )


def main(folder):
    gc.disable()
    preferences = Preferences(folder / "preferences.ini")
    preferences.theme = "light"
    window = MainWindow(preferences)
    window.resize(1366, 730)
    window.show()
    app = Driver(window, Hands(), pytest.MonkeyPatch())

    def picture(name, widget=window):
        app.settle()
        QTest.qWait(500)
        widget.grab().save(str(DOCS / f"{name}.png"))

    picture("import", app.start_import(*exported(folder)))
    app.finish_import()
    picture("run-check")
    app.press("Exclude it")
    app.press("Correct all")
    app.click_tab("Features")
    app.click_cell(app.browser.table, 2)
    picture("demo")
    app.click_tab("Quality")
    picture("quality")
    app.menu("Correct", "Compare methods")
    picture("compare")
    app.answer("Don't save")
    window.commands.sandbox.trigger()
    app.settle()
    app.tick(window.findChild(Scoreboard).reveal)
    app.click_cell(app.browser.table, 1)
    picture("sandbox")
    window.jobs.close()


if __name__ == "__main__":
    application = QApplication([])
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        main(Path(scratch))
