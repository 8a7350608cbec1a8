"""The application's start: the window, error reporting and garbage collection."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QObject, QTimer
from PySide6.QtWidgets import QApplication

from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.log import record_exception
from driftwell.engine.runtime.priority import lower_process
from driftwell.gui.shell.housekeeping import Housekeeping
from driftwell.gui.shell.window import MainWindow
from driftwell.gui.state.preferences import Preferences
from driftwell.gui.widgets.theme import apply_theme

_DISPLAY_VARIABLES = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")


def open_window(paths: Sequence[Path]) -> int:
    """Run the application with these files open, and return its exit status."""
    if sys.platform == "linux" and not any(os.environ.get(name) for name in _DISPLAY_VARIABLES):
        raise DriftwellError("There is no display to open the window on. See 'driftwell --help'.")
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    lower_process(spare_this_thread=True)
    application = QApplication(sys.argv[:1])
    application.setApplicationName("Driftwell")
    window = start(paths)
    status = application.exec()
    if window.has_stuck_job or not window.jobs.close(patient=False):
        os._exit(status)  # An ordinary exit would wait for the stuck thread.
    return status


def start(paths: Sequence[Path]) -> MainWindow:
    """Show the window, then do everything slow behind it."""
    preferences = Preferences()
    window = MainWindow(preferences)
    report_errors_in(window)
    collect_garbage_on_this_thread(window)
    gc.freeze()  # These objects live for good, and scanning them would stall the window.
    QApplication.styleHints().colorSchemeChanged.connect(lambda: apply_theme(preferences.theme))
    window.show()
    Housekeeping(window.session)
    if paths:
        window.open(paths)
    return window


def report_errors_in(window: MainWindow) -> None:
    """Turn an exception in any slot or thread into a notice, and log its traceback."""

    def report(error: BaseException | None) -> None:
        # A signal takes the message to the GUI thread from any other.
        if isinstance(error, DriftwellError):
            window.jobs.failed.emit(str(error), False)
        elif error is not None:
            window.jobs.failed.emit(record_exception(error), True)

    sys.excepthook = lambda kind, error, trace: report(error)
    threading.excepthook = lambda failure: report(failure.exc_value)


def collect_garbage_on_this_thread(owner: QObject) -> None:
    """Collect garbage from a timer, since freeing a widget on another thread crashes Qt."""

    def collect() -> None:
        for generation in (2, 1, 0):
            if gc.get_count()[generation] > gc.get_threshold()[generation]:
                gc.collect(generation)
                return

    gc.disable()
    timer = QTimer(owner, interval=1000)
    timer.timeout.connect(collect)
    timer.start()
