"""What is worked out in the background whenever the document changes."""

from dataclasses import replace
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QTimer, Signal

from driftwell.engine.analysis.feature_table import FeatureTable
from driftwell.engine.analysis.screening import Screening, assess
from driftwell.engine.pipeline.metrics import Metrics, measure
from driftwell.engine.pipeline.preview import Preview, Previewer
from driftwell.engine.pipeline.recipe import Recipe, same_correction
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.filters import FILTERS
from driftwell.engine.steps.filters.figures import Assessment
from driftwell.engine.study.model import Study
from driftwell.gui.state.jobs import Job, Lane

if TYPE_CHECKING:
    from driftwell.gui.state.document import Document

_SLOW_SECONDS = 0.25


class LiveViews(QObject):
    """The selected feature's preview and the browser's table. Both are None at first."""

    preview_ready = Signal()
    #: The preview on screen is stale, and the next is taking a while.
    preview_delayed = Signal()
    table_ready = Signal()

    def __init__(self, document: "Document") -> None:
        super().__init__(document)
        self._document = document
        self._previewer = Previewer()
        self._previewed: Recipe | None = None
        self._measured: tuple[Study, Metrics] | None = None
        self._figures: dict[str, Assessment] = {}
        self._limits, self._every_filter = document.project.recipe.filters, False
        self.preview: Preview | None = None
        self.table: FeatureTable | None = None
        #: From `preview_delayed` until the next preview.
        self.is_delayed = False
        #: Whether the last attempt at a preview ended in an error.
        self.has_failed = False
        self._delay = QTimer(self, singleShot=True, interval=round(1000 * _SLOW_SECONDS))
        self._delay.timeout.connect(self._note_delay)
        document.study_changed.connect(self.start)
        document.recipe_changed.connect(self._follow_recipe)
        document.selection.feature_changed.connect(self._refit)
        document.results_changed.connect(self._make_table)

    def start(self) -> None:
        self._measure()
        self._refit_afresh()

    def assess_every_filter(self) -> None:
        """From now on also those not in use, so that each can show what it would remove."""
        self._every_filter = True
        self._screen()

    def _follow_recipe(self) -> None:
        recipe = self._document.project.recipe
        if self._previewed is None or not same_correction(self._previewed, recipe):
            self._refit_afresh()
        if recipe.filters != self._limits:
            self._screen()

    def _refit_afresh(self) -> None:
        # A quick fit in flight is still shown, so that the plot keeps moving while a slider does.
        if self._document.jobs.seconds_running(Lane.PREVIEW) > _SLOW_SECONDS:
            self._document.jobs.cancel(Lane.PREVIEW)
        self._refit()

    def _refit(self) -> None:
        document, previewer = self._document, self._previewer
        self._previewed = document.project.recipe
        request = document.study, self._previewed, document.selection.feature
        job = Job(
            lambda task: previewer.preview(*request, task),
            self._show_preview,
            workers=document.preferences.workers,
            failed=lambda: self._show_preview(None),
        )
        document.jobs.submit(Lane.PREVIEW, job)
        if not self._delay.isActive():
            self._delay.start()

    def _note_delay(self) -> None:
        self.is_delayed = True
        self.preview_delayed.emit()

    def _show_preview(self, preview: Preview | None) -> None:
        self.preview, self.is_delayed = preview or self.preview, False
        self.has_failed = preview is None
        self._delay.stop()
        if self._document.jobs.is_busy(Lane.PREVIEW):
            self._delay.start()
        self.preview_ready.emit()

    def _measure(self) -> None:
        study, jobs = self._document.study, self._document.jobs

        def keep(raw: Metrics) -> None:
            self._measured = study, raw
            self._make_table()

        jobs.cancel(Lane.MEASURE)
        jobs.submit(
            Lane.MEASURE, Job(lambda task: measure(study.intensities, study.run, task), keep)
        )

    def _make_table(self) -> None:
        if self._measured:
            current = self._document.current
            self.table = FeatureTable.of(*self._measured, current.result if current else None)
            self._figures = {}
            self._screen()

    def _screen(self) -> None:
        """Show the table under the filters whose figures are known, and work out the others."""
        if (table := self.table) is None:
            return
        document, figures = self._document, self._figures
        limits = self._limits = document.project.recipe.filters
        known = {name: limit for name, limit in limits.items() if name in figures}
        screening = Screening(len(table.study.features), dict(figures), known, table.result)
        self.table = replace(table, screening=screening)
        self.table_ready.emit()
        missing = [n for n in (FILTERS if self._every_filter else limits) if n not in figures]

        def work(task: Task) -> dict[str, Assessment]:
            return {n: assess(n, table.study, table.raw, table.result, task) for n in missing}

        def keep(found: dict[str, Assessment]) -> None:
            figures.update(found)
            self._screen()

        document.jobs.cancel(Lane.SCREEN)
        if missing:
            document.jobs.submit(Lane.SCREEN, Job(work, keep))
