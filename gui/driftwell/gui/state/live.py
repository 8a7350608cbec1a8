"""The selected feature's preview and the browser's table, which follow every change."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from PySide6.QtCore import QObject, Signal

from driftwell.engine.analysis.quality.feature_table import FeatureTable
from driftwell.engine.analysis.screening import Screening, compute_filter_figure, verdicts_of
from driftwell.engine.pipeline.delivery import Delivery
from driftwell.engine.pipeline.metrics import Metrics, compute_metrics
from driftwell.engine.pipeline.preview import Preview, Previewer, with_deliveries
from driftwell.engine.pipeline.recipe import Recipe, same_correction
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.filters import FILTERS
from driftwell.engine.steps.filters.figures import Assessment
from driftwell.engine.study.model import Study
from driftwell.gui.state.background import BackgroundValue
from driftwell.gui.state.jobs import Job
from driftwell.gui.state.project_state import ProjectState

_SLOW_SECONDS = 0.25


class _Request(NamedTuple):
    """All that a preview depends on."""

    study: Study
    recipe: Recipe
    feature_id: int
    deliveries: tuple[Delivery, ...]


class LiveViews(QObject):
    """Keeps `preview` and `table` up to date in the background. Both are None at first."""

    preview_ready = Signal()
    table_ready = Signal()

    def __init__(self, state: ProjectState) -> None:
        super().__init__(state)
        self._state = state
        self._previewer, self._previewer_lock = Previewer(), threading.Lock()
        self._ahead = BackgroundValue[Preview](state.jobs, self)
        self._ahead_request: _Request | None = None
        self._previewed: Recipe | None = None
        self._deliveries = state.project.shown.deliveries
        self._figures: dict[str, Assessment] = {}
        self._screened, self._every_filter = state.project.recipe, False
        self.table: FeatureTable | None = None
        self.fit = BackgroundValue[Preview](state.jobs, self, round(1000 * _SLOW_SECONDS))
        self._raw_metrics = BackgroundValue[tuple[Study, Metrics]](state.jobs, self)
        self._assessments = BackgroundValue[dict[str, Assessment]](state.jobs, self)
        state.study_changed.connect(self.start)
        state.recipe_changed.connect(self._follow_recipe)
        state.selection.feature_changed.connect(self._refit)
        state.results_changed.connect(self._make_table)
        state.results_changed.connect(self._follow_deliveries)

    @property
    def preview(self) -> Preview | None:
        return self.fit.value

    def start(self) -> None:
        self._measure()
        self._refit(_SLOW_SECONDS)

    def assess_every_filter(self) -> None:
        """Also assess the unused filters from now on, so each can show what it would remove."""
        self._every_filter = True
        self._screen()

    def _follow_recipe(self) -> None:
        recipe = self._state.project.recipe
        if self._previewed is None or not same_correction(self._previewed, recipe):
            self._refit(_SLOW_SECONDS)
        if (recipe.filters, recipe.decisions) != (self._screened.filters, self._screened.decisions):
            self._screen()

    def _follow_deliveries(self) -> None:
        if self._state.project.shown.deliveries != self._deliveries:
            self._refit()

    def _refit(self, spare_seconds: float = math.inf) -> None:
        """Preview the selected feature. A fit younger than `spare_seconds` is still shown."""
        request = self._request_for(self._state.selection.feature)
        self._previewed, self._deliveries = request.recipe, request.deliveries
        if self._ahead.value and not self._ahead.is_stale and request == self._ahead_request:
            self.fit.take(self._ahead.value)
            self.preview_ready.emit()
            return
        self._ahead.cancel()
        self.fit.start(self._job(request, lambda _: self.preview_ready.emit()), spare_seconds)

    def prepare_for(self, feature_id: int) -> None:
        """Preview a feature ahead of time, since the user is likely to go to it next."""
        if not self.fit.is_stale:
            self._ahead_request = self._request_for(feature_id)
            self._ahead.start(self._job(self._ahead_request, lambda _: None))

    def _request_for(self, feature_id: int) -> _Request:
        table = self._state.project.shown
        return _Request(table.study, table.recipe, feature_id, table.deliveries)

    def _job(self, request: _Request, done: Callable[[Preview], None]) -> Job[Preview]:
        previewer, lock = self._previewer, self._previewer_lock

        def work(task: Task) -> Preview:
            with lock:
                preview = previewer.preview(request.study, request.recipe, request.feature_id, task)
            return with_deliveries(preview, request.deliveries)

        return Job(work, done, workers=self._state.preferences.workers)

    def _measure(self) -> None:
        """Compute the raw table's metrics."""
        study = self._state.study
        job = Job(
            lambda task: (study, compute_metrics(study.intensities, study.run, task)),
            lambda _: self._make_table(),
        )
        self._raw_metrics.start(job)

    def _make_table(self) -> None:
        if measured := self._raw_metrics.value:
            current = self._state.current
            self.table = FeatureTable.of(*measured, current.result if current else None)
            self._figures = {}
            self._screen()

    def _screen(self) -> None:
        """Apply the filters whose figures are known to the table, and compute the missing ones."""
        if (table := self.table) is None:
            return
        state, figures = self._state, self._figures
        recipe = self._screened = state.project.recipe
        limits, features = recipe.filters, table.study.features
        known = {name: limit for name, limit in limits.items() if name in figures}
        screening = Screening(
            len(features), dict(figures), known, table.result, verdicts_of(recipe, features)
        )
        self.table = replace(table, screening=screening, recipe=recipe)
        self.table_ready.emit()
        missing = [n for n in (FILTERS if self._every_filter else limits) if n not in figures]

        def work(task: Task) -> dict[str, Assessment]:
            return {
                n: compute_filter_figure(n, table.study, table.raw, table.result, task)
                for n in missing
            }

        def keep(found: dict[str, Assessment]) -> None:
            figures.update(found)
            self._screen()

        if missing:
            self._assessments.start(Job(work, keep))
        else:
            self._assessments.clear()
