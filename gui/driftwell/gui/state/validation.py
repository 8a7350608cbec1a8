"""Computing the current result's held-out figures in the background."""

from collections.abc import Callable
from dataclasses import replace

from PySide6.QtCore import QObject

from driftwell.engine.pipeline.correction import ensure_held_out
from driftwell.engine.pipeline.result import Result
from driftwell.engine.runtime.task import Task
from driftwell.gui.state.background import BackgroundValue
from driftwell.gui.state.jobs import Job
from driftwell.gui.state.project_state import ProjectState


class Validation(QObject):
    """Validates each result once it is chosen. `keep` gets its ID and the validated result."""

    def __init__(self, state: ProjectState, keep: Callable[[int, Result], None]) -> None:
        super().__init__(state)
        self._state, self._keep = state, keep
        self.validated = BackgroundValue[Result](state.jobs, self)
        state.results_changed.connect(self.start)
        state.study_changed.connect(self.start)

    @property
    def is_running(self) -> bool:
        return self.validated.is_running

    def start(self) -> None:
        """Validate the current result if it needs that, even if an earlier attempt failed."""
        kept, result = self._state.current, self._state.up_to_date_result
        if kept is None or result is None or result.held_out is not None:
            self.validated.clear()
            return
        job = Job(
            lambda task: ensure_held_out(result, task),
            lambda answer: self._keep(kept.id, answer),
            f"{kept.name} is ready. Validating it on held-out QCs",
            self._state.preferences.workers,
            f"{kept.name} is kept without held-out figures. Correct all works them out.",
        )
        self.validated.request(id(result), job)
        self.validated.retry()

    def completion(self) -> Callable[[Result, Task], Result]:
        """Return a function with which an export waits for the held-out figures and adds them."""
        job = self.validated.pending

        def complete(result: Result, task: Task) -> Result:
            answer = job.wait(task) if job else None
            return replace(result, held_out=answer.held_out) if answer else result

        return complete
