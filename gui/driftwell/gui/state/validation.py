"""Working out the current result's held-out figures in the background."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject

from driftwell.engine.pipeline.correction import validated
from driftwell.engine.pipeline.result import Result
from driftwell.engine.runtime.task import Task
from driftwell.gui.state.jobs import Job, Lane

if TYPE_CHECKING:
    from driftwell.gui.state.document import Document


class Validation(QObject):
    def __init__(self, document: "Document") -> None:
        super().__init__(document)
        self._document = document
        self._running: tuple[Result, Job[Result]] | None = None
        document.results_changed.connect(self.start)
        document.study_changed.connect(self.start)

    def start(self) -> None:
        """Validate the current result if it needs that, and stop validating any other."""
        document, kept = self._document, self._document.current
        if kept and self._job_for(kept.result) and kept.result.is_current(document.study):
            return
        document.jobs.cancel(Lane.VALIDATE)
        self._running = None
        if kept and kept.result.held_out is None and kept.result.is_current(document.study):
            job = Job(
                lambda task: validated(kept.result, task),
                lambda result: document.keep_validated(kept.id, result),
                f"{kept.name} is ready. Validating it on held-out QCs",
                document.preferences.workers,
                f"{kept.name} is kept without held-out figures. Correct all works them out.",
            )
            self._running = kept.result, job
            document.jobs.submit(Lane.VALIDATE, job)

    def completion(self) -> Callable[[Result, Task], Result]:
        """For an export's thread: adds the figures that are under way now, once they are there."""
        kept = self._document.current
        job = self._job_for(kept.result) if kept else None

        def complete(result: Result, task: Task) -> Result:
            answer = job.wait(task) if job else None
            return replace(result, held_out=answer.held_out) if answer else result

        return complete

    def _job_for(self, result: Result) -> Job[Result] | None:
        if self._running and self._running[0] is result:
            job = self._running[1]
            return None if job.cancelled.is_set() else job
        return None
