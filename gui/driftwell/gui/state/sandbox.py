"""The sandbox: a simulated run that is made and corrected again whenever a slider moves."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from PySide6.QtCore import QObject, QTimer, Signal

from driftwell.engine.charts.model import Figure
from driftwell.engine.figures.quality.colouring import BATCH, COLUMN, ORDER, TYPE
from driftwell.engine.pipeline.preview import Preview
from driftwell.engine.pipeline.recipe import UNCORRECTED, Recipe
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.simulation import Simulation, simulate
from driftwell.engine.teaching.lesson import Scene, View
from driftwell.engine.teaching.overlay import raw_only, with_groups, with_truth
from driftwell.engine.teaching.scores import LIVE, ScoreRequest, ScoreResult, Scores
from driftwell.engine.teaching.sliders import Sliders
from driftwell.gui.state.background import BackgroundValue
from driftwell.gui.state.document import Document
from driftwell.gui.state.jobs import Job
from driftwell.gui.state.selection import Tab

# Correcting everything waits for a slider to rest, so that it does not slow the plot.
_REST_MILLISECONDS = 150
_MOST_RUNS_BEHIND = 16


def _pca(colour: str) -> tuple[Tab, dict[str, str]]:
    return Tab.QUALITY, {"quality.view": "pca", "quality.colour": colour}


_VIEWS: dict[View, tuple[Tab, dict[str, str]]] = {
    View.FEATURES: (Tab.FEATURES, {}),
    View.RUN_CHECK: (Tab.RUN_CHECK, {}),
    View.PCA: _pca(TYPE),
    View.PCA_BY_ORDER: _pca(ORDER),
    View.PCA_BY_BATCH: _pca(BATCH),
    View.PCA_BY_GROUP: _pca(f"{COLUMN}group"),
    View.COMPARE: (Tab.COMPARE, {}),
    View.VOLCANO: (Tab.STATISTICS, {"statistics.view": "volcano"}),
    View.OPLS_DA: (Tab.STATISTICS, {"statistics.view": "opls"}),
}


class Sandbox(QObject):
    """Keeps the document's study in step with the sliders, and scores it against the truth."""

    sliders_changed = Signal()
    #: The truth or the groups have been switched on or off.
    overlay_changed = Signal()
    scores_changed = Signal()

    def __init__(
        self,
        document: Document,
        sliders: Sliders,
        simulation: Simulation,
        shows_drift: Callable[[], bool],
    ) -> None:
        super().__init__(document)
        self.document, self.sliders = document, sliders
        self._shows_drift = shows_drift
        self.shows_truth = self.shows_groups = False
        #: While `is_stale`, these are an earlier run's. They are NaN if the recipe cannot run.
        self.scores: Scores = {}
        self.is_stale = True
        # The newest run is last. A preview that is being fitted may still be of an earlier one.
        self._runs = deque([simulation], maxlen=_MOST_RUNS_BEHIND)
        self._wanted_feature = ""
        self._wanted_scores = tuple(LIVE)
        self._simulation = BackgroundValue[tuple[Simulation, ScoreResult | None]](
            document.jobs, self
        )
        self._scored = BackgroundValue[ScoreResult](document.jobs, self)
        self._rest = QTimer(self, singleShot=True, interval=_REST_MILLISECONDS)
        self._rest.timeout.connect(self._score)
        document.study_changed.connect(self._mark_stale)
        document.recipe_changed.connect(self._mark_stale)
        document.live.preview_ready.connect(self._forget_old_runs)
        self._score()

    @property
    def is_uncorrected(self) -> bool:
        return _does_nothing(self.document.project.recipe)

    def move(self, changes: Mapping[str, object]) -> None:
        """Set some of the sliders, and simulate the run again if any has changed."""
        if (sliders := self.sliders.with_values(changes)) != self.sliders:
            self._simulate(sliders)

    def show_truth(self, on: bool) -> None:
        self.shows_truth = on
        self.overlay_changed.emit()

    def show_groups(self, on: bool) -> None:
        self.shows_groups = on
        self.overlay_changed.emit()

    def set_scene(self, scene: Scene, extra_scores: Sequence[str]) -> None:
        """Set the sliders, recipe and view as a lesson describes, over the student's changes."""
        document, (tab, options) = self.document, _VIEWS[scene.view]
        self.shows_truth, self.shows_groups = scene.truth, scene.groups
        self._wanted_feature, self._wanted_scores = scene.feature, (*LIVE, *extra_scores)
        if any(name not in self.scores for name in extra_scores):
            self._mark_stale()
        document.selection.pick_batch(None)
        document.selection.set_log_scale(scene.log_scale)
        document.selection.set_options(options)
        document.selection.tab_wanted.emit(tab)
        document.set_recipe(scene.recipe, "Set up the lesson")
        if scene.sliders != self.sliders or document.project.edits:
            self._simulate(scene.sliders)
        elif not self._simulation.is_running:
            self._pick_wanted_feature()
        self.overlay_changed.emit()

    def overlay(self, figure: Figure, preview: Preview) -> Figure:
        """Add the groups and the true drift to a drift figure, if they are switched on."""
        if _does_nothing(preview.recipe):
            figure = raw_only(figure)
        if self.shows_groups:
            figure = with_groups(figure, preview.study)
        if self.shows_truth and (simulation := self._run_of(preview)):
            figure = with_truth(figure, preview, simulation)
        return figure

    def _run_of(self, preview: Preview) -> Simulation | None:
        """Find the simulation that a preview was made from."""
        table = preview.study.intensities
        return next((run for run in self._runs if run.study.intensities is table), None)

    def _forget_old_runs(self) -> None:
        preview = self.document.live.preview
        if shown := preview and self._run_of(preview):
            while self._runs[0] is not shown:
                self._runs.popleft()

    def _simulate(self, sliders: Sliders) -> None:
        """Simulate a run. Unless the drift plots are showing, correct it before it is shown.

        The other views would jump about if they got a run without its result.
        """
        self.sliders = sliders
        scoring, at_once = self._scoring, self._shows_drift()

        def work(task: Task) -> tuple[Simulation, ScoreResult | None]:
            run = simulate(sliders.scenario)
            return run, None if at_once else scoring.run(run, run.study, task)

        job = Job(
            work,
            lambda made: self._use_simulation(*made),
            workers=self.document.preferences.workers,
        )
        self._simulation.start(job, spare_seconds=math.inf)
        self.sliders_changed.emit()
        self._mark_stale()

    def _use_simulation(self, simulation: Simulation, scored: ScoreResult | None) -> None:
        """Put a finished simulation into the document."""
        document = self.document
        # A slider may change nothing, and previews then stay with the table that they know.
        if simulation.study.fingerprint != self._runs[-1].study.fingerprint:
            while document.live.fit.is_slow and len(self._runs) > 1:
                self._runs.pop()  # Runs that are too large to keep up with must not pile up.
            self._runs.append(simulation)
        document.replace_study(self._runs[-1].study)
        self._mark_stale()
        if scored and scored.scoring == self._scoring:
            self._keep(scored)
        if not self._simulation.is_running:
            self._pick_wanted_feature()

    def _pick_wanted_feature(self) -> None:
        features, name = self.document.study.features, self._wanted_feature
        self._wanted_feature = ""
        if name in features.by_name:
            self.document.selection.pick_feature(int(features.ids[features.by_name[name]]))

    def _mark_stale(self) -> None:
        """Mark the scores as stale, and score again once the sliders rest."""
        self._scored.clear()
        self._rest.start()
        self.is_stale = True
        self.scores_changed.emit()

    @property
    def _scoring(self) -> ScoreRequest:
        return ScoreRequest(self.document.project.recipe, self._wanted_scores)

    def _score(self) -> None:
        document = self.document
        if not self._simulation.is_running:
            work = partial(self._scoring.run, self._runs[-1], document.study)
            job = Job(work, self._keep, workers=document.preferences.workers)
            self._scored.start(job)

    def _keep(self, scored: ScoreResult) -> None:
        """Put the corrected result into the document, and publish its scores."""
        document = self.document
        if self.is_uncorrected and not document.project.edits:
            if document.project.results or document.is_modified:
                document.replace_study(document.study)  # This drops the result, a copy of the raw.
        elif scored.result:
            document.keep_only(scored.result)
        self._rest.stop()
        self.scores, self.is_stale = scored.scores, self._simulation.is_running
        self.scores_changed.emit()


def _does_nothing(recipe: Recipe) -> bool:
    return recipe.steps == UNCORRECTED.steps
