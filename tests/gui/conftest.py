import gc

import pytest
from PySide6.QtCore import QEvent
from PySide6.QtWidgets import QApplication

from driftwell.gui.shell.window import MainWindow
from driftwell.gui.state.preferences import Preferences
from support.disks import Disk
from support.driver import Driver
from support.studies import simulated, write_study


@pytest.fixture
def settings_file(tmp_path):
    """Autosaves go beside it."""
    return tmp_path / "settings" / "preferences.ini"


@pytest.fixture
def app(qtbot, settings_file, monkeypatch, log_file):
    """The window on its welcome page. Afterwards no job may be left, and nothing logged."""
    gc.disable()  # As in the application: no widget may be collected on a worker's thread.
    window = MainWindow(Preferences(settings_file))
    window.resize(1366, 730)
    window.show()
    window.activateWindow()
    QApplication.processEvents()
    driver = Driver(window, qtbot, monkeypatch)
    yield driver
    if popup := QApplication.activePopupWidget():
        popup.close()
    driver.settle()
    window.jobs.close()
    window.autosaving.close()
    window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect()
    gc.enable()
    assert not log_file.exists(), log_file.read_text()


@pytest.fixture
def disk(app, monkeypatch):
    made = Disk(monkeypatch)
    yield made
    made.mend()


@pytest.fixture
def opened(app, tmp_path):
    """The window with a small simulated study."""
    app.open(write_study(simulated(features=30), tmp_path / "small.csv"))
    return app
