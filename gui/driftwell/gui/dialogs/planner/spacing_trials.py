"""Trying QC spacings in the background, one method after another."""

from PySide6.QtCore import QObject, Signal

from driftwell.engine.planning.spacing import ALWAYS_SHOWN, Curve, spacing_curve
from driftwell.engine.planning.trials import Instrument, SimulatedTrials, ThinnedTrials, Trials
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps import find_method
from driftwell.engine.study.model import Study
from driftwell.gui.state.background import BackgroundValue
from driftwell.gui.state.jobs import Job, JobRunner


class SpacingTrials(QObject):
    """Collects in `outcomes` each method's curve, or the reason that it has none.

    The outcomes are kept until the source of the trials changes.
    """

    changed = Signal()

    def __init__(self, jobs: JobRunner, workers: int, parent: QObject) -> None:
        super().__init__(parent)
        self._next, self._workers = BackgroundValue[tuple[Trials, Curve | str]](jobs, self), workers
        self._source: Instrument | Study = Instrument()
        self._wanted: list[str] = []
        self.trials: Trials | None = None
        self.outcomes: dict[str, Curve | str] = {}
        self._next.changed.connect(self.changed)

    @property
    def curves(self) -> list[Curve]:
        outcomes = (self.outcomes.get(method) for method in self._wanted)
        return [each for each in outcomes if isinstance(each, Curve)]

    @property
    def missing(self) -> list[str]:
        """The methods that have no outcome yet."""
        return [method for method in self._wanted if method not in self.outcomes]

    @property
    def is_running(self) -> bool:
        return self._next.is_running

    def start(self, source: Instrument | Study, first: str) -> None:
        """Try the method `first` and then the standard ones, skipping those already tried."""
        self.stop()
        if source != self._source:
            self._source, self.trials, self.outcomes = source, None, {}
        self._wanted = list(dict.fromkeys([first, *ALWAYS_SHOWN]))
        self._try_next_method()

    def stop(self) -> None:
        self._next.cancel()

    def _try_next_method(self) -> None:
        """Try the next method that has no outcome."""
        if self.missing:
            self._submit(self.missing[0])
        self.changed.emit()

    def _submit(self, method: str) -> None:
        source, known = self._source, self.trials

        def work(task: Task) -> tuple[Trials, Curve | str]:
            trials = known or (
                ThinnedTrials.of(source)
                if isinstance(source, Study)
                else SimulatedTrials.of(source)
            )
            try:
                return trials, spacing_curve(trials, method, task)
            except DriftwellError as error:
                return trials, str(error)

        def keep(answer: tuple[Trials, Curve | str]) -> None:
            self.trials, self.outcomes[method] = answer
            self._try_next_method()

        title = f"Trying QC spacings with {find_method(method).name}"
        self._next.start(Job(work, keep, title, self._workers))
