"""What is worked out in the background whenever the document changes."""

from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal

from driftwell.engine.preview import Preview, Previewer
from driftwell.engine.quality.feature_table import FeatureTable
from driftwell.engine.quality.metrics import Metrics, measure
from driftwell.engine.study import Study
from driftwell.gui.jobs import Job, Lane

if TYPE_CHECKING:
    from driftwell.gui.document import Document


class LiveViews(QObject):
    """The selected feature's preview and the browser's table. Both are None at first."""

    preview_ready = Signal()
    table_ready = Signal()

    def __init__(self, document: "Document") -> None:
        super().__init__(document)
        self._document = document
        self._previewer = Previewer()
        self.preview: Preview | None = None
        self.table: FeatureTable | None = None
        document.study_changed.connect(self._measure)
        document.study_changed.connect(self._refit)
        document.recipe_changed.connect(self._refit)
        document.selection.feature_changed.connect(self._refit)
        document.results_changed.connect(self._show_current_result)

    def start(self) -> None:
        self._measure()
        self._refit()

    def _refit(self) -> None:
        document, previewer = self._document, self._previewer
        request = document.study, document.project.recipe, document.selection.feature
        # The one in flight is still shown, so the plot keeps moving while a slider does.
        job = Job(lambda task: previewer.preview(*request, task), self._show_preview)
        document.jobs.submit(Lane.PREVIEW, job)

    def _show_preview(self, preview: Preview) -> None:
        self.preview = preview
        self.preview_ready.emit()

    def _measure(self) -> None:
        study, jobs = self._document.study, self._document.jobs
        jobs.cancel(Lane.MEASURE)
        job = Job(
            lambda task: measure(study.intensities, study.run, task),
            lambda raw: self._show_table(study, raw),
        )
        jobs.submit(Lane.MEASURE, job)

    def _show_current_result(self) -> None:
        if self.table:
            self._show_table(self.table.study, self.table.raw)

    def _show_table(self, study: Study, raw: Metrics) -> None:
        current = self._document.current
        self.table = FeatureTable(study, raw, current.result if current else None)
        self.table_ready.emit()
