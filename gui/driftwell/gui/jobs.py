"""Running engine calls off the GUI thread, and bringing their answers back to it."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, Generic, TypeVar

from PySide6.QtCore import QObject, Qt, QThreadPool, Signal

from driftwell.engine.errors import Cancelled, DriftwellError
from driftwell.engine.log import record_exception
from driftwell.engine.task import Task, available_cores

_Answer = TypeVar("_Answer")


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
    MANUAL = auto()
    WARM_UP = auto()


#: The lanes that work on the open project, and end with it.
PROJECT_LANES = tuple(
    set(Lane) - {Lane.OPEN, Lane.DRAFT, Lane.WRITE, Lane.PLAN, Lane.MANUAL, Lane.WARM_UP}
)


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
    failed = Signal(str)
    _ended = Signal(object, object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._pool = QThreadPool(self)
        # A thread for every lane beside the workers, so that no preview queues behind them.
        self._pool.setMaxThreadCount(available_cores() + len(Lane))
        self._running: dict[Lane, Job[Any]] = {}
        self._waiting: dict[Lane, Job[Any]] = {}
        self._closed = False
        self._ended.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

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

    def seconds_running(self, lane: Lane) -> float:
        job = self._running.get(lane)
        return time.monotonic() - job.started if job else 0.0

    def is_busy(self, *lanes: Lane) -> bool:
        """Whether any of these lanes has a job; or any lane at all, if none is named."""
        return any(lane in self._running for lane in lanes or Lane)

    def showing(self) -> tuple[Lane, Job[Any]] | None:
        """The newest job with a title."""
        return next((item for item in reversed(self._running.items()) if item[1].title), None)

    def close(self) -> None:
        """Cancel everything, and wait for the threads."""
        self._closed = True
        for lane in Lane:
            self.cancel(lane)
        self._pool.waitForDone()

    def _run(self, lane: Lane, job: Job[Any]) -> None:
        task = Task(job.report, job.cancelled.is_set, job.workers, self._pool.start)
        problem = None
        try:
            job.answers.append(job.work(task))
        except Cancelled:
            pass
        except DriftwellError as error:
            problem = str(error)
        except Exception as error:
            problem = record_exception(error)
        job.ended.set()
        self._ended.emit(lane, problem)

    def _deliver(self, lane: Lane, problem: str | None) -> None:
        job = self._running.pop(lane)
        if lane in self._waiting:
            self.submit(lane, self._waiting.pop(lane))
        # A file that was written stays written, so that answer counts even after a late cancel.
        wanted = not self._closed and (lane is Lane.WRITE or not job.cancelled.is_set())
        if wanted and problem:
            self.failed.emit(problem)
        elif wanted and job.answers:
            job.done(job.answers[0])
        if job.title:
            self.changed.emit()
