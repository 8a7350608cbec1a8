"""A value that is computed in the background, and that knows when it is stale or has failed."""

from dataclasses import replace
from typing import Generic, TypeVar

from PySide6.QtCore import QObject, QTimer, Signal

from driftwell.gui.state.jobs import Job, JobRunner

_Value = TypeVar("_Value")


class BackgroundValue(QObject, Generic[_Value]):
    """Runs one job at a time, and keeps the last answer as `value`.

    A pane calls `request` whenever its inputs may have changed, and redraws on `changed`::

        self.pca = BackgroundValue[Pca](document.jobs, document)
        self.pca.changed.connect(self._draw)
        self.pca.request(study.fingerprint, Job(lambda task: pca(study, task)))

    Make the document its parent, so that closing the document stops the work.
    """

    #: The value, or one of the flags that describe it, has changed.
    changed = Signal()

    def __init__(
        self, jobs: JobRunner, parent: QObject, slow_ms: int = 400, lane: object = None
    ) -> None:
        super().__init__(parent)
        self._jobs, self._lane = jobs, lane or object()
        self._key: object = None
        self._requested: Job[_Value] | None = None
        #: The newest job, until it has answered.
        self.pending: Job[_Value] | None = None
        #: The last answer, which may be stale. It is None at first.
        self.value: _Value | None = None
        #: Whether the next answer has been awaited for longer than `slow_ms`.
        self.is_slow = False
        #: Whether the newest job ended in an error.
        self.has_failed = False
        self._timer = QTimer(self, singleShot=True, interval=slow_ms)
        self._timer.timeout.connect(self._mark_slow)

    @property
    def is_stale(self) -> bool:
        """Whether the newest request is still unanswered."""
        return self.pending is not None

    @property
    def is_stopped(self) -> bool:
        """Whether the newest job failed or was cancelled, so that no answer is coming."""
        return self.pending is not None and (self.has_failed or self.pending.cancelled.is_set())

    @property
    def is_running(self) -> bool:
        return self.is_stale and not self.is_stopped

    @property
    def value_to_show(self) -> _Value | None:
        """The value to draw, or None. A stale one stays for a moment, so that nothing flickers."""
        return None if self.is_slow or self.is_stopped else self.value

    def request(self, key: object, job: Job[_Value]) -> None:
        """Start the job, unless `key`, which stands for its inputs, equals the last request's."""
        if self._requested is None or key != self._key:
            self._key = key
            self.start(job)

    def start(self, job: Job[_Value], spare_seconds: float = 0) -> None:
        """Start the job in place of any earlier one.

        An earlier job that has run for less than `spare_seconds` may finish and deliver its
        answer first, so that a plot keeps moving while a slider does.
        """

        def done(value: _Value) -> None:
            self.value, self.is_slow = value, False
            if attempt is self.pending:
                self.pending = None
            else:
                self._timer.start()
            job.done(value)

        def failed() -> None:
            self.has_failed = attempt is self.pending
            if job.failed:
                job.failed()

        if self._jobs.seconds_running(self._lane) >= spare_seconds:
            self.cancel()
        attempt: Job[_Value] = replace(job, done=done, failed=failed, finished=self._report_end)
        self._requested, self.pending, self.has_failed = job, attempt, False
        if not self._timer.isActive():
            self._timer.start()
        self._jobs.submit(self._lane, attempt)
        self.changed.emit()

    def take(self, value: _Value) -> None:
        """Stop any work, and take a value that is known already."""
        self.close()
        self.value, self.is_slow, self.has_failed = value, False, False
        self.changed.emit()

    def retry(self) -> None:
        """Run the newest job again, if it failed or was cancelled."""
        if self._requested and self.is_stopped:
            self.start(self._requested)
            self._mark_slow()  # The value from before it stopped must not reappear.

    def cancel(self) -> None:
        """Stop the work. The value stays stale until `retry` or a new request."""
        self._jobs.cancel(self._lane)

    def close(self) -> None:
        """Stop the work and forget the request, without a signal."""
        self.cancel()
        self._timer.stop()
        self._requested = self.pending = None

    def clear(self) -> None:
        """Stop the work, and forget both the request and the value."""
        self.close()
        self.value, self.is_slow, self.has_failed = None, False, False
        self.changed.emit()

    def _mark_slow(self) -> None:
        self.is_slow = self.is_running
        self.changed.emit()

    def _report_end(self) -> None:
        if self._requested is None:  # After `close`, Qt may have deleted this object.
            return
        if not self.is_running:
            self._timer.stop()
            self.is_slow = False
        self.changed.emit()
