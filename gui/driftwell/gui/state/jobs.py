"""Running engine calls off the GUI thread, and bringing their answers back to it."""

import threading
import time
from collections import deque
from collections.abc import Callable, Hashable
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
    """The lanes that several parts of the window share. A `BackgroundValue` has one of its own.

    Each lane runs one job at a time, and keeps only the newest of the jobs that wait.
    """

    OPEN = auto()
    DRAFT = auto()
    WRITE = auto()
    CORRECT = auto()
    MANUAL = auto()
    WARM_UP = auto()
    AUTOSAVE = auto()
    RECOVERY = auto()


_FILE_LANES = {Lane.OPEN, Lane.DRAFT, Lane.WRITE}
#: Threads start only when needed. There is room for one a lane, so that no lane waits for another.
_MOST_LANES = 64
#: macOS gives a thread only 512 kB by default, which numba's compiler and LAPACK can overflow.
STACK_BYTES = 16 * 2**20


@dataclass(eq=False)
class Job(Generic[_Answer]):
    """Work on immutable inputs. Unless it is cancelled, `done` gets the answer on the GUI thread.

    A job with a title shows in the status bar, with its progress.
    """

    work: Callable[[Task], _Answer]
    done: Callable[[_Answer], None] = lambda answer: None
    title: str = ""
    workers: int = 1
    #: What to tell the user who cancels it.
    cancel_message: str = "Cancelled. Nothing was changed."
    #: Gets the message of a `DriftwellError`, which then has no notice of its own.
    refused: Callable[[str], None] | None = None
    #: Called after any failure.
    failed: Callable[[], None] | None = None
    #: Called last, whether the job answered, failed or was cancelled while it ran.
    finished: Callable[[], None] | None = None
    share_done: float = field(init=False, default=0.0)
    started: float = field(init=False, default=0.0)
    cancelled: threading.Event = field(init=False, default_factory=threading.Event)
    ended: threading.Event = field(init=False, default_factory=threading.Event)
    answers: list[_Answer] = field(init=False, default_factory=list)
    _first_report: tuple[float, float] | None = field(init=False, default=None)

    def wait(self, task: Task) -> _Answer | None:
        """Block another job until this one ends. Return None if it fails or is cancelled."""
        while not self.ended.wait(0.05) and not self.cancelled.is_set():
            task.report(self.share_done)
        return self.answers[0] if self.answers else None

    def report(self, share: float) -> None:
        """Record the share of the work that is done, from 0 to 1."""
        self.share_done = share
        if self._first_report is None and share > 0:
            self._first_report = time.monotonic(), share

    def seconds_left(self) -> float | None:
        """Estimate the time left from the pace since the first progress, to leave out set-up."""
        if self._first_report is None:
            return None
        since, share_then = self._first_report
        elapsed, gained = time.monotonic() - since, self.share_done - share_then
        return elapsed * (1 - self.share_done) / gained if elapsed > 0.2 and gained > 0 else None


class JobRunner(QObject):
    """Runs jobs on a thread pool, one at a time in each lane."""

    changed = Signal()
    #: Carries the message, and whether the error was unexpected.
    failed = Signal(str, bool)
    _ended = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._pool = QThreadPool(self)
        self._pool.setStackSize(STACK_BYTES)
        self._pool.setMaxThreadCount(available_cores() + _MOST_LANES)
        self._running: dict[Hashable, Job[Any]] = {}
        self._waiting: dict[Hashable, Job[Any]] = {}
        self._closed = False
        # One answer is delivered in each turn of the event loop, so that the window never stalls.
        self._answered: deque[tuple[Hashable, Job[Any], str, bool]] = deque()
        self._turn = QTimer(self, singleShot=True, interval=0)
        self._turn.timeout.connect(self._deliver_next)
        self._ended.connect(self._turn.start, Qt.ConnectionType.QueuedConnection)

    def submit(self, lane: Hashable, job: Job[Any]) -> None:
        """Start a job or, if its lane is busy, queue it in place of any job that waits there."""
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

    def cancel(self, lane: Hashable) -> None:
        """Drop the lane's waiting job, and ask its running job to stop."""
        for job in (self._waiting.pop(lane, None), self._running.get(lane)):
            if job:
                job.cancelled.set()
        if lane in _FILE_LANES and (stuck := self._running.get(lane)):
            QTimer.singleShot(_PATIENCE_MS, self, lambda: self._give_up(lane, stuck))

    def seconds_running(self, lane: Hashable) -> float:
        job = self._running.get(lane)
        return time.monotonic() - job.started if job else 0.0

    @property
    def busy_lanes(self) -> set[Hashable]:
        return set(self._running)

    def is_busy(self, *lanes: Lane) -> bool:
        """Whether any of these lanes has a job; or any lane at all, if none is named."""
        return any(lane in self._running for lane in lanes) if lanes else bool(self._running)

    def newest_titled_job(self) -> tuple[Hashable, Job[Any]] | None:
        """Return the newest job with a title, which the status bar shows, and its lane."""
        return next((item for item in reversed(self._running.items()) if item[1].title), None)

    def close(self, patient: bool = True) -> bool:
        """Cancel everything, wait for the threads, and return whether they have all ended."""
        self._closed = True
        for lane in self._running:
            self.cancel(lane)
        return self._pool.waitForDone(-1 if patient else _PATIENCE_MS)

    def _run(self, lane: Hashable, job: Job[Any]) -> None:
        """Do a job's work on a pool thread, and queue the outcome for the GUI thread."""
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

    def _free(self, lane: Hashable, job: Job[Any]) -> None:
        """Release a job's lane, and start the job that waits for it."""
        if self._running.get(lane) is job:
            del self._running[lane]
            if lane in self._waiting:
                self.submit(lane, self._waiting.pop(lane))

    def _give_up(self, lane: Hashable, job: Job[Any]) -> None:
        """Release the lane of a job that hangs, so that the user can save somewhere else."""
        if self._running.get(lane) is job:
            self._free(lane, job)
            self.changed.emit()

    def _deliver_next(self) -> None:
        if self._answered:
            self._turn.start()  # This comes first, as an answer may open a dialog and wait in it.
            self._deliver(*self._answered.popleft())

    def _deliver(self, lane: Hashable, job: Job[Any], problem: str, unexpected: bool) -> None:
        """Call a finished job's callbacks."""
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
            if job.finished and not self._closed:
                job.finished()
            if job.title:
                self.changed.emit()

    def _fail(self, job: Job[Any], problem: str, unexpected: bool) -> None:
        if job.refused and not unexpected:
            job.refused(problem)
        else:
            self.failed.emit(problem, unexpected)
        if job.failed:
            job.failed()
