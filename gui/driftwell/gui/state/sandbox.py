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
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.finishing import IMPUTE
from driftwell.engine.study.model import Study
from driftwell.engine.teaching.lesson import Data, Part, Scene, View
from driftwell.engine.teaching.overlay import raw_only, with_fillings, with_groups, with_truth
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
    """Keeps the document's study in step with the sliders, and scores it against the truth.

    A lesson may put the lecturer's `own_study`, which has no truth, in the place of the run.
    """

    sliders_changed = Signal()
    #: The truth, the groups or the window's parts have been switched on or off.
    overlay_changed = Signal()
    scores_changed = Signal()

    def __init__(
        self,
        document: Document,
        scene: Scene,
        data: Data,
        shows_drift: Callable[[], bool],
    ) -> None:
        super().__init__(document)
        self.document, self.sliders, self.own_study = document, scene.sliders, scene.study
        self.parts: frozenset[Part] | None = scene.parts
        self._shows_drift = shows_drift
        self.shows_truth = self.shows_groups = False
        #: While `is_stale`, these are an earlier run's. They are NaN if the recipe cannot run.
        self.scores: Scores = {}
        self.is_stale = True
        # The newest run is last. A preview that is being fitted may still be of an earlier one.
        self._runs = deque([data], maxlen=_MOST_RUNS_BEHIND)
        # The values that fill the gaps, after the study and the steps that they belong to.
        self._fillings: tuple[object, Floats] | None = None
        self._wanted_feature = ""
        self._wanted_scores = tuple(LIVE)
        self._simulation = BackgroundValue[tuple[Data, ScoreResult | None]](document.jobs, self)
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

    @property
    def fills_gaps(self) -> bool:
        return IMPUTE.name in self.document.project.recipe.finishing

    def move(self, changes: Mapping[str, object]) -> None:
        """Set some of the sliders, and simulate the run again if any has changed."""
        if (sliders := self.sliders.with_values(changes)) != self.sliders:
            self._simulate(sliders, self.own_study)

    def show_truth(self, on: bool) -> None:
        self.shows_truth = on
        self.overlay_changed.emit()

    def show_groups(self, on: bool) -> None:
        self.shows_groups = on
        self.overlay_changed.emit()

    def set_scene(self, scene: Scene, extra_scores: Sequence[str]) -> None:
        """Set the run, recipe and view as a lesson describes, over the student's changes."""
        document = self.document
        self.set_view(scene, extra_scores)
        document.selection.pick_batch(None)
        document.selection.set_log_scale(scene.log_scale)
        document.set_recipe(scene.recipe, "Set up the lesson")
        self._wanted_feature = scene.feature
        is_same_run = (scene.sliders, scene.study) == (self.sliders, self.own_study)
        if document.project.edits or not is_same_run:
            self._simulate(scene.sliders, scene.study)
        elif not self._simulation.is_running:
            self._pick_wanted_feature()
        self.overlay_changed.emit()

    def set_view(self, scene: Scene, extra_scores: Sequence[str]) -> None:
        """Show what a lesson describes, but leave the run, the recipe and the edits as they are."""
        selection, (tab, options) = self.document.selection, _VIEWS[scene.view]
        self.shows_truth, self.shows_groups, self.parts = scene.truth, scene.groups, scene.parts
        self._wanted_scores = (*LIVE, *extra_scores)
        if any(name not in self.scores for name in extra_scores):
            self._mark_stale()
        selection.set_options(options)
        selection.tab_wanted.emit(tab)

    def overlay(self, figure: Figure, preview: Preview) -> Figure:
        """Add the groups and the true drift to a drift figure, if they are switched on."""
        if _does_nothing(preview.recipe):
            figure = raw_only(figure)
        if self._fillings and self._fillings[0] == (
            preview.study.fingerprint,
            preview.recipe.steps,
        ):
            figure = with_fillings(figure, preview, self._fillings[1])
        if self.shows_groups:
            figure = with_groups(figure, preview.study)
        if self.shows_truth and (run := self._run_of(preview)) and run.simulation:
            figure = with_truth(figure, preview, run.simulation)
        return figure

    def _run_of(self, preview: Preview) -> Data | None:
        """Find the run that a preview was made from."""
        table = preview.study.intensities
        return next((run for run in self._runs if run.study.intensities is table), None)

    def _forget_old_runs(self) -> None:
        preview = self.document.live.preview
        if shown := preview and self._run_of(preview):
            while self._runs[0] is not shown:
                self._runs.popleft()

    def _simulate(self, sliders: Sliders, own_study: Study | None) -> None:
        """Simulate a run. Unless the drift plots are showing, correct it before it is shown.

        The other views would jump about if they got a run without its result.
        """
        self.sliders, self.own_study = sliders, own_study
        scoring, at_once = self._scoring, self._shows_drift()

        def work(task: Task) -> tuple[Data, ScoreResult | None]:
            run = Data(own_study) if own_study else Data.simulated(sliders)
            return run, None if at_once else scoring.run(run.simulation, run.study, task)

        job = Job(
            work,
            lambda made: self._use_simulation(*made),
            workers=self.document.preferences.workers,
        )
        self._simulation.start(job, spare_seconds=math.inf)
        self.sliders_changed.emit()
        self._mark_stale()

    def _use_simulation(self, run: Data, scored: ScoreResult | None) -> None:
        """Put a finished simulation into the document."""
        document = self.document
        # A slider may change nothing, and previews then stay with the table that they know.
        last = self._runs[-1]
        is_same = run.study.fingerprint == last.study.fingerprint
        if not is_same or bool(run.simulation) != bool(last.simulation):
            while document.live.fit.is_slow and len(self._runs) > 1:
                self._runs.pop()  # Runs that are too large to keep up with must not pile up.
            self._runs.append(run)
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
            work = partial(self._scoring.run, self._runs[-1].simulation, document.study)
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
        if self._fillings or scored.fillings is not None:
            self._fillings = None
            if scored.result and scored.fillings is not None:
                owner = scored.result.aligned.fingerprint, scored.result.recipe.steps
                self._fillings = owner, scored.fillings
            self.overlay_changed.emit()
        self._rest.stop()
        self.scores, self.is_stale = scored.scores, self._simulation.is_running
        self.scores_changed.emit()


def _does_nothing(recipe: Recipe) -> bool:
    return recipe.steps == UNCORRECTED.steps
