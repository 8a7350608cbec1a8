"""The status bar: the last thing that happened, or a job's progress with its time left."""

import math

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QProgressBar, QStatusBar

from driftwell.gui.state.jobs import JobRunner
from driftwell.gui.widgets.boxes import STRETCH, container, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.labels import ElidedLabel, label


class StatusBar(QStatusBar):
    def __init__(self, jobs: JobRunner) -> None:
        super().__init__()
        self._jobs, self._last_message = jobs, ""
        self.message, self.time_left = ElidedLabel("muted"), label(look="muted")
        self.study_summary = label(look="muted")
        self.bar = QProgressBar()
        self.bar.setRange(0, 1000)
        self.bar.setTextVisible(False)
        self.bar.setFixedWidth(200)
        self.time_left.setMinimumWidth(70)
        self.cancel_button = button("Cancel", "link")
        self.cancel_button.clicked.connect(self.cancel)
        self._progress = container(row(self.bar, self.time_left, self.cancel_button, gap=10))
        parts = self.message, self._progress, STRETCH, self.study_summary
        self.addPermanentWidget(container(row(*parts, gap=12, margins=(12, 0, 12, 0))), 1)
        self.setSizeGripEnabled(False)
        self.setFixedHeight(self.fontMetrics().height() + 16)

        # Progress is polled, so that workers never flood the event loop with it.
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self._refresh)
        jobs.changed.connect(self._refresh)
        self._refresh()

    def announce(self, text: str) -> None:
        self._last_message = text
        self._refresh()

    def why_not_cancel(self) -> str:
        return "" if self._jobs.newest_titled_job() else "Nothing is running."

    def cancel(self) -> None:
        """Cancel the job whose progress is showing."""
        if showing := self._jobs.newest_titled_job():
            self._jobs.cancel(showing[0])
            self.announce(showing[1].cancel_message)

    def _refresh(self) -> None:
        showing = self._jobs.newest_titled_job()
        self._progress.setVisible(showing is not None)
        if showing is None:
            self._timer.stop()
            self.message.show_text(self._last_message)
            return
        job = showing[1]
        self._timer.start()
        self.message.show_text("Cancelling…" if job.cancelled.is_set() else job.title)
        self.bar.setValue(round(1000 * job.share_done))
        self.time_left.setText(_time_left(job.seconds_left()))


def _time_left(seconds: float | None) -> str:
    if seconds is None:
        return ""
    return f"{math.ceil(seconds)} s left" if seconds < 90 else f"{round(seconds / 60)} min left"
