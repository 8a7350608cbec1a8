"""Keeping an analysis in step with the document."""

from PySide6.QtCore import QObject, QTimer, Signal

from driftwell.engine.analysis.statistics.analysis import Analysis, analyse
from driftwell.engine.analysis.statistics.design import Contrast
from driftwell.engine.pipeline.result import Result
from driftwell.engine.runtime.arrays import Mask
from driftwell.gui.state.document import Document
from driftwell.gui.state.jobs import Job, Lane

# An analysis that is replaced within this time stays on screen, so that nothing flickers.
_PATIENCE_MS = 400


class Analysing(QObject):
    """`analysis` is None at first, and while a slow one is under way."""

    changed = Signal()

    def __init__(self, document: Document, parent: QObject) -> None:
        super().__init__(parent)
        self._document = document
        self._asked: object = None
        # Held, so that its `id` in `_asked` cannot pass to another table.
        self._result: Result | None = None
        self.analysis: Analysis | None = None
        self._patience = QTimer(self, singleShot=True, interval=_PATIENCE_MS)
        self._patience.timeout.connect(lambda: self._show(None))

    @property
    def is_running(self) -> bool:
        return self._document.jobs.is_busy(Lane.STATISTICS)

    @property
    def is_stale(self) -> bool:
        return self._patience.isActive()

    def forget_failure(self) -> None:
        """Let the next request through, although it was cancelled or failed before."""
        if self.analysis is None and not self.is_running:
            self._asked = None

    def request(self, contrast: Contrast | None) -> None:
        document, kept = self._document, self._document.current
        study = document.study
        result = kept.result if kept and kept.result.is_current(study) else None
        passing = self._passing(result)
        asked = (
            (study.fingerprint, study.meta_columns, contrast),
            result and id(result.intensities),
            None if passing is None else passing.tobytes(),
        )
        if asked == self._asked:
            return
        self._asked, self._result = asked, result
        document.jobs.cancel(Lane.STATISTICS)
        if contrast is None:
            self._show(None)
            return
        self._patience.start()
        job = Job(
            lambda task: analyse(study, result, contrast, task, passing),
            self._show,
            "Comparing the groups",
        )
        document.jobs.submit(Lane.STATISTICS, job)

    def _passing(self, result: Result | None) -> Mask | None:
        """The features that an export would keep, if the filters remove any."""
        table = self._document.live.table
        if table is None or table.screening is None or table.result is not result:
            return None
        if result is None and table.study is not self._document.study:
            return None
        return ~table.screening.removed if table.screening.removed.any() else None

    def _show(self, analysis: Analysis | None) -> None:
        self._patience.stop()
        self.analysis = analysis
        self.changed.emit()
