"""The comparison of methods, whose scores arrive one at a time."""

import math
from collections.abc import Callable

from PySide6.QtCore import QObject, Qt, Signal

from driftwell.engine.analysis.method_comparison.ranking import Comparison
from driftwell.engine.analysis.method_comparison.scoring import OWN_SUFFIX, compare
from driftwell.engine.figures.comparison import MethodPreviews
from driftwell.engine.pipeline.preview import Preview
from driftwell.engine.pipeline.recipe import Recipe, Step, same_correction, with_correction
from driftwell.engine.pipeline.revisions import revision_notices
from driftwell.engine.pipeline.running import why_not_runnable
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps import NO_CORRECTION
from driftwell.gui.state.background import BackgroundValue
from driftwell.gui.state.jobs import Job
from driftwell.gui.state.project_state import ProjectState
from driftwell.gui.state.selection import Tab


class MethodComparison(QObject):
    """Runs the comparison, and holds the scores that have arrived so far."""

    changed = Signal()
    gallery_ready = Signal()
    _scored = Signal(object, object)

    def __init__(self, state: ProjectState, keep: Callable[[Comparison], None]) -> None:
        """`keep` is given each complete comparison, to be saved with the project."""
        super().__init__(state)
        self._state, self._keep = state, keep
        self._gallery = MethodPreviews()
        self._scoring = BackgroundValue[Comparison](state.jobs, self)
        self.comparison: Comparison | None = state.project.shown.comparison
        #: The recipes that the user has added to the comparison, by name.
        self._added = {
            score.name.removesuffix(OWN_SUFFIX): score.recipe
            for score in (self.comparison.scores if self.comparison else ())
            if score.is_own and score.recipe not in state.project.shown.result_recipes.values()
        }
        #: The selected feature under each method, once `preview_methods` has been called.
        self.previews = BackgroundValue[list[tuple[str, Preview]]](state.jobs, self)
        self._scored.connect(self._keep_scores, Qt.ConnectionType.QueuedConnection)

    @property
    def is_running(self) -> bool:
        return self._scoring.is_running

    @property
    def is_outdated(self) -> bool:
        """Whether the study, the steps around the correction or a method have changed since."""
        project, made = self._state.project, self.comparison
        return made is not None and not (
            made.fingerprint == project.study.fingerprint
            and not any(revision_notices(score.recipe) for score in made.scores)
            and same_correction(
                _without_correction(made.recipe), _without_correction(project.recipe)
            )
        )

    def why_not_start(self) -> str:
        if self.is_running:
            return "A comparison is already running."
        return why_not_runnable(self._state.study, _without_correction(self._state.project.recipe))

    def add_recipe(self, name: str, recipe: Recipe) -> None:
        """Compare again, with one more recipe of the user's."""
        self._added[name] = recipe
        self.start()

    def start(self) -> None:
        state, gallery = self._state, MethodPreviews()
        study, recipe = state.study, state.project.recipe
        own = state.project.shown.result_recipes | self._added

        def work(task: Task) -> Comparison:
            def report(so_far: Comparison) -> None:
                task.check()  # Closing the project cancels the job, and deletes this object.
                self._scored.emit(gallery, so_far)

            return compare(study, recipe, task, report, own)

        job = Job(
            work,
            lambda whole: state.announced.emit(whole.recommendation()),
            "Comparing methods",
            state.preferences.workers,
            "The comparison was stopped before every method was scored.",
        )
        self.comparison, self._gallery = None, gallery
        self.previews.clear()
        self._scoring.start(job)
        state.selection.tab_wanted.emit(Tab.COMPARE)
        self.changed.emit()

    def cancel(self) -> None:
        self._scoring.cancel()

    def preview_methods(self) -> None:
        """Fit the selected feature with every method that has been scored."""
        comparison, gallery, feature = self.comparison, self._gallery, self._state.selection.feature
        study = self._state.study
        if comparison:
            job = Job(
                lambda task: gallery.previews(comparison, study, feature, task),
                lambda _: self.gallery_ready.emit(),
            )
            self.previews.start(job, spare_seconds=math.inf)

    def _keep_scores(self, gallery: MethodPreviews, comparison: Comparison) -> None:
        if gallery is self._gallery:  # Each comparison has its own, so this is the newest.
            self.comparison = comparison
            if comparison.is_complete:
                self._keep(comparison)
            self.changed.emit()


def _without_correction(recipe: Recipe) -> Recipe:
    return with_correction(recipe, Step(NO_CORRECTION))
