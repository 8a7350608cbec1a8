"""Progress reports, cancellation and multithreading for long computations."""

import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from driftwell.engine.runtime.errors import Cancelled

# A chunk takes long enough to hide its overhead, but lets cancelling feel immediate.
_CHUNK_SECONDS = 0.1
# Less work than this is mostly small NumPy calls, which threads slow down by trading the GIL.
_WORTH_SHARING_SECONDS = 0.05
# With this few items per worker, each may be slow, so all threads start without a trial chunk.
_FEW_ITEMS = 16


def available_cores() -> int:
    """Count the cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def default_workers() -> int:
    """Use every core, but leave one for the instrument if there are more than two."""
    cores = available_cores()
    return cores - 1 if cores > 2 else cores


def _start_thread(work: Callable[[], None]) -> None:
    threading.Thread(target=work, name="driftwell-worker").start()


@dataclass(frozen=True)
class Task:
    """The callbacks and thread count that a caller gives to a long computation.

    Attributes
    ----------
    progress
        Called with the share done, 0 to 1, from any worker's thread.
    start_worker
        Runs a function on another thread. The window passes its own thread pool.
    """

    progress: Callable[[float], None] = field(default=lambda share: None)
    cancelled: Callable[[], bool] = field(default=lambda: False)
    workers: int = 1
    start_worker: Callable[[Callable[[], None]], None] = field(default=_start_thread)

    def check(self) -> None:
        """Raise `Cancelled` if the caller has asked to stop."""
        if self.cancelled():
            raise Cancelled

    def report(self, share: float) -> None:
        """Report the fraction done, after checking for cancellation."""
        self.check()
        self.progress(share)

    def part(self, start: float, stop: float) -> "Task":
        """Make a subtask whose progress runs from `start` to `stop` of this task's."""
        return replace(self, progress=lambda share: self.progress(start + share * (stop - start)))

    def parts(self, count: int) -> list["Task"]:
        """Split the progress into `count` equal subtasks."""
        return [self.part(index / count, (index + 1) / count) for index in range(count)]

    def in_chunks(self, count: int, work: Callable[[slice], None], largest: int) -> None:
        """Call `work` on slices that cover `range(count)`, on up to `workers` threads."""
        chunks = _Chunks(self, count, work, max(largest, 1))
        try:
            if count <= _FEW_ITEMS * self.workers:
                chunks.start_others()
            # This thread works too, so a busy pool can slow the task but never stall it.
            chunks.work_through()
        finally:
            chunks.finish()


class _Chunks:
    """A scheduler that gives slices to workers, sizing each by the time of the last."""

    def __init__(self, task: Task, count: int, work: Callable[[slice], None], largest: int) -> None:
        self._task, self._count, self._work, self._largest = task, count, work, largest
        self._state = threading.Condition()
        self._next = self._done = self._busy = 0
        self._error: BaseException | None = None
        self._alone = True

    def start_others(self) -> None:
        """Start the other worker threads."""
        self._alone = False
        for _ in range(min(self._task.workers, self._count) - 1):
            self._task.start_worker(self.work_through)

    def work_through(self) -> None:
        """Process chunks on this thread until none is left or one has failed."""
        size, overhead, spent = 1, 0.0, 0.0
        while chunk := self._take(size):
            started = time.perf_counter()
            try:
                self._task.check()
                self._work(chunk)
                with self._state:
                    self._done += chunk.stop - chunk.start
                    self._task.progress(self._done / self._count)
            except BaseException as error:
                self._error = self._error or error
            finally:
                with self._state:
                    self._busy -= 1
                    self._state.notify_all()
            seconds, items = max(time.perf_counter() - started, 1e-6), chunk.stop - chunk.start
            if self._alone and not self._error:
                # The first chunk is one item, and mostly the overhead that every chunk has.
                overhead = overhead or min(seconds, _CHUNK_SECONDS / 4)
                left = (seconds - overhead) / items * (self._count - chunk.stop)
                spent += seconds
                if spent + left > _WORTH_SHARING_SECONDS:
                    self.start_others()
            size = max(1, min(int(_CHUNK_SECONDS * items / seconds), 8 * size, self._largest))

    def _take(self, size: int) -> slice | None:
        """Reserve the next slice of at most `size` items, or return None if there is none."""
        with self._state:
            left = self._count - self._next
            if left == 0 or self._error:
                return None
            # Each worker takes a fair share, so that they finish together. The share has a lower
            # limit, because very small chunks cost more in overhead than they save.
            workers = 1 if self._alone else self._task.workers
            least = min(size, self._count // workers) // 4
            size = min(size, left, max(-(-left // workers), least))
            self._next += size
            self._busy += 1
            return slice(self._next - size, self._next)

    def finish(self) -> None:
        """Wait for the running chunks, then raise the first error if there was one."""
        with self._state:
            self._next = self._count
            self._state.wait_for(lambda: self._busy == 0)
        if self._error:
            try:
                raise self._error
            finally:
                self._error = None  # Break the reference cycle, which holds large arrays.
