"""Keeping the chosen view in step with the document."""

from PySide6.QtCore import QObject, QTimer, Signal

from driftwell.engine.analysis.batch_gaps import Widened, widened_gaps
from driftwell.engine.analysis.evidence import Evidence
from driftwell.engine.analysis.headline import verdict
from driftwell.engine.analysis.precision import Basis
from driftwell.engine.figures.quality.request import Shown
from driftwell.engine.figures.quality.views import VIEWS, quality_view
from driftwell.engine.runtime.task import Task
from driftwell.gui.state.document import Document
from driftwell.gui.state.jobs import Job, Lane

# A view that is replaced within this time stays on screen, so that nothing flickers.
_PATIENCE_MS = 400


class Evaluating(QObject):
    """`shown` is None at first, while a slow view is under way, and after that was cancelled."""

    changed = Signal()

    def __init__(self, document: Document, parent: QObject) -> None:
        super().__init__(parent)
        self._document = document
        self._evidence, self._study = Evidence.of(document.study), document.study
        self._asked: tuple[Evidence, Basis | None, str, str] | None = None
        self._judged: tuple[Evidence, Basis | None] | None = None
        self.shown: Shown | None = None
        self.verdict = ""
        self.widened: Widened | None = None
        self._patience = QTimer(self, singleShot=True, interval=_PATIENCE_MS)
        self._patience.timeout.connect(self._lose_patience)

    @property
    def evidence(self) -> Evidence:
        """An outdated result is no evidence: it may not have the same injections."""
        study, kept = self._document.study, self._document.current
        result = kept.result if kept and kept.result.is_current(study) else None
        if study is not self._study or result is not self._evidence.result:
            self._evidence, self._study = Evidence.of(study, result, self._evidence), study
        return self._evidence

    @property
    def is_running(self) -> bool:
        return self._document.jobs.is_busy(Lane.QUALITY)

    def forget_failure(self) -> None:
        """Let the next request through, although it was cancelled or failed before."""
        if self.shown is None and not self.is_running:
            self._asked = None

    def request(self, key: str, basis: Basis | None, colour: str) -> None:
        evidence, jobs = self.evidence, self._document.jobs
        if (evidence, basis, key, colour) == self._asked:
            return
        self._asked = evidence, basis, key, colour

        def work(task: Task) -> tuple[str, Widened, Shown]:
            summary = verdict(evidence, basis, task.part(0, 0.05))
            widened = widened_gaps(evidence, task.part(0.05, 0.1))
            return summary, widened, quality_view(evidence, key, task.part(0.1, 1), basis, colour)

        def keep(answer: tuple[str, Widened, Shown]) -> None:
            self._patience.stop()
            self._judged, (self.verdict, self.widened, self.shown) = (evidence, basis), answer
            self.changed.emit()

        jobs.cancel(Lane.QUALITY)
        self._patience.start()
        workers = self._document.preferences.workers
        jobs.submit(Lane.QUALITY, Job(work, keep, VIEWS[key].title, workers, "Cancelled."))

    def _lose_patience(self) -> None:
        self.shown = None
        if self._asked and self._judged != self._asked[:2]:
            self.verdict, self.widened = "", None
        self.changed.emit()
