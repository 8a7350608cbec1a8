"""The real application, in a process that a test kills. Run as `doomed.py PROJECT MOMENT`.

It excludes one injection and autosaves, then excludes another and goes on to the given moment.
There it prints "ready" and stands still.
"""

import sys
import time
from pathlib import Path

from PySide6.QtCore import QTimer

from driftwell.engine.project import project_file
from driftwell.engine.study.edits import Exclude
from driftwell.gui import app
from driftwell.gui.state.jobs import Lane

PROJECT, MOMENT = Path(sys.argv[1]), sys.argv[2]


def stand_still():
    print("ready", flush=True)
    time.sleep(300)


def stop_halfway():
    write_table = project_file.write_table

    def write_and_stop(folder, *rest):
        write_table(folder, *rest)
        folder.archive.fp.flush()
        stand_still()

    project_file.write_table = write_and_stop


def script(window):
    def is_autosaved():
        return not (window.autosaving.timer.isActive() or window.jobs.is_busy(Lane.AUTOSAVE))

    window.autosaving.timer.setInterval(10)
    yield lambda: window.session.document
    window.session.document.edit(Exclude((1,)))
    yield is_autosaved
    if MOMENT == "autosave":
        stop_halfway()
    window.session.document.edit(Exclude((2,)))
    yield is_autosaved
    stop_halfway()
    window.commands.save.trigger()
    yield lambda: False


def start(paths, start=app.start):
    window = start(paths)
    steps = script(window)
    waiting = [next(steps)]
    timer = QTimer(window, interval=10)
    timer.timeout.connect(lambda: waiting[-1]() and waiting.append(next(steps)))
    timer.start()
    return window


app.start = start
app.open_window([PROJECT])
