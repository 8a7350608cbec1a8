"""Running engine calls off the GUI thread, and bringing their answers back to it."""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, Generic, TypeVar

from PySide6.QtCore import QObject, Qt, QThreadPool, QTimer, Signal

from driftwell.engine.runtime.errors import Cancelled, DriftwellError
from driftwell.engine.runtime.log import record_exception
from driftwell.engine.runtime.priority import lower_thread
from driftwell.engine.runtime.task import Task, available_cores

_Answer = TypeVar("_Answer")

#: How long a cancelled job may take to end, before it is taken to hang on a lost network drive.
_PATIENCE_MS = 4000


class Lane(Enum):
    """Each lane runs one job at a time, and of those that wait only the newest is kept."""

    OPEN = auto()
    DRAFT = auto()
    WRITE = auto()
    CORRECT = auto()
    VALIDATE = auto()
    COMPARE = auto()
    PREVIEW = auto()
    GALLERY = auto()
    MEASURE = auto()
    SCREEN = auto()
    RUN_CHECK = auto()
    QUALITY = auto()
    STATISTICS = auto()
    LEARN = auto()
    SCORE = auto()
    LESSON = auto()
    PLAN = auto()
    RUN_LIST = auto()
    MANUAL = auto()
    WARM_UP = auto()
    AUTOSAVE = auto()
    RECOVERY = auto()


_FILE_LANES = {Lane.OPEN, Lane.DRAFT, Lane.WRITE}
_WINDOW_LANES = {Lane.PLAN, Lane.RUN_LIST, Lane.MANUAL, Lane.WARM_UP, Lane.AUTOSAVE, Lane.RECOVERY}
#: The lanes that work on the open project, and end with it.
PROJECT_LANES = tuple(set(Lane) - _FILE_LANES - _WINDOW_LANES)


@dataclass(eq=False)
class Job(Generic[_Answer]):
    """Work on frozen inputs. `done` gets the answer on the GUI thread, unless cancelled first.

    A job with a title shows in the status bar, with its progress.
    """

    work: Callable[[Task], _Answer]
    done: Callable[[_Answer], None]
    title: str = ""
    workers: int = 1
    #: What to tell the user who cancels it.
    farewell: str = "Cancelled. Nothing was changed."
    #: Gets the message of a `DriftwellError`, which then has no notice of its own.
    refused: Callable[[str], None] | None = None
    #: Called after any failure.
    failed: Callable[[], None] | None = None
    share_done: float = 0.0
    started: float = 0.0
    cancelled: threading.Event = field(default_factory=threading.Event)
    ended: threading.Event = field(default_factory=threading.Event)
    answers: list[_Answer] = field(default_factory=list)
    _first_report: tuple[float, float] | None = None

    def wait(self, task: Task) -> _Answer | None:
        """From another job: this one's answer, or None if it fails or is cancelled."""
        while not self.ended.wait(0.05) and not self.cancelled.is_set():
            task.report(self.share_done)
        return self.answers[0] if self.answers else None

    def report(self, share: float) -> None:
        self.share_done = share
        if self._first_report is None and share > 0:
            self._first_report = time.monotonic(), share

    def seconds_left(self) -> float | None:
        """From the pace since the first progress, which leaves out one-off costs before it."""
        if self._first_report is None:
            return None
        since, share_then = self._first_report
        elapsed, gained = time.monotonic() - since, self.share_done - share_then
        return elapsed * (1 - self.share_done) / gained if elapsed > 0.2 and gained > 0 else None


class JobRunner(QObject):
    changed = Signal()
    #: The message, and whether the error was unexpected.
    failed = Signal(str, bool)
    _ended = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._pool = QThreadPool(self)
        # A thread for every lane beside the workers, so that no preview queues behind them.
        self._pool.setMaxThreadCount(available_cores() + len(Lane))
        self._running: dict[Lane, Job[Any]] = {}
        self._waiting: dict[Lane, Job[Any]] = {}
        self._closed = False
        # One answer in each turn of the event loop, so that several never add up to a stall.
        self._answered: deque[tuple[Lane, Job[Any], str, bool]] = deque()
        self._turn = QTimer(self, singleShot=True, interval=0)
        self._turn.timeout.connect(self._deliver_next)
        self._ended.connect(self._turn.start, Qt.ConnectionType.QueuedConnection)

    def submit(self, lane: Lane, job: Job[Any]) -> None:
        if self._closed:
            return
        if lane in self._running:
            self._waiting[lane] = job
            return
        self._running[lane] = job
        job.started = time.monotonic()
        self._pool.start(lambda: self._run(lane, job))
        if job.title:
            self.changed.emit()

    def cancel(self, lane: Lane) -> None:
        for job in (self._waiting.pop(lane, None), self._running.get(lane)):
            if job:
                job.cancelled.set()
        if lane in _FILE_LANES and (stuck := self._running.get(lane)):
            QTimer.singleShot(_PATIENCE_MS, self, lambda: self._give_up(lane, stuck))

    def seconds_running(self, lane: Lane) -> float:
        job = self._running.get(lane)
        return time.monotonic() - job.started if job else 0.0

    def is_busy(self, *lanes: Lane) -> bool:
        """Whether any of these lanes has a job; or any lane at all, if none is named."""
        return any(lane in self._running for lane in lanes or Lane)

    def showing(self) -> tuple[Lane, Job[Any]] | None:
        """The newest job with a title."""
        return next((item for item in reversed(self._running.items()) if item[1].title), None)

    def close(self, patient: bool = True) -> bool:
        """Cancel everything, and wait for the threads. Gives whether they have all ended."""
        self._closed = True
        for lane in Lane:
            self.cancel(lane)
        return self._pool.waitForDone(-1 if patient else _PATIENCE_MS)

    def _run(self, lane: Lane, job: Job[Any]) -> None:
        lower_thread()
        task = Task(job.report, job.cancelled.is_set, job.workers, self._pool.start)
        problem, unexpected = "", False
        try:
            job.answers.append(job.work(task))
        except Cancelled:
            pass
        except DriftwellError as error:
            problem = str(error)
        except BaseException as error:  # A panic in a Rust library is no `Exception`.
            problem, unexpected = record_exception(error), True
        job.ended.set()
        self._answered.append((lane, job, problem, unexpected))
        self._ended.emit()

    def _free(self, lane: Lane, job: Job[Any]) -> None:
        if self._running.get(lane) is job:
            del self._running[lane]
            if lane in self._waiting:
                self.submit(lane, self._waiting.pop(lane))

    def _give_up(self, lane: Lane, job: Job[Any]) -> None:
        """Its thread cannot be stopped, but the user can now save somewhere else."""
        if self._running.get(lane) is job:
            self._free(lane, job)
            self.changed.emit()

    def _deliver_next(self) -> None:
        if self._answered:
            self._turn.start()  # First, as an answer may open a dialog and wait in it.
            self._deliver(*self._answered.popleft())

    def _deliver(self, lane: Lane, job: Job[Any], problem: str, unexpected: bool) -> None:
        # A file that was written stays written, so that answer counts even after a late cancel.
        counts = lane is Lane.WRITE and bool(job.answers or self._running.get(lane) is job)
        wanted = not self._closed and (counts or not job.cancelled.is_set())
        self._free(lane, job)
        try:
            if wanted and problem:
                self._fail(job, problem, unexpected)
            elif wanted and job.answers:
                job.done(job.answers[0])
        finally:
            if job.title:
                self.changed.emit()

    def _fail(self, job: Job[Any], problem: str, unexpected: bool) -> None:
        if job.refused and not unexpected:
            job.refused(problem)
        else:
            self.failed.emit(problem, unexpected)
        if job.failed:
            job.failed()
