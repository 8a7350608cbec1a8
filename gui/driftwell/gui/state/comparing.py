"""The comparison of methods, as it fills in."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Qt, Signal

from driftwell.engine.analysis.comparison import compare
from driftwell.engine.analysis.ranking import Comparison, Score
from driftwell.engine.figures.comparison import Gallery
from driftwell.engine.pipeline.preview import Preview
from driftwell.engine.pipeline.recipe import Recipe, Step, same_correction, with_correction
from driftwell.engine.pipeline.running import obstacle
from driftwell.engine.steps import NO_CORRECTION
from driftwell.gui.state.jobs import Job, Lane
from driftwell.gui.state.selection import Tab

if TYPE_CHECKING:
    from driftwell.gui.state.document import Document


class Comparing(QObject):
    changed = Signal()
    gallery_ready = Signal()
    _scored = Signal(object, object)

    def __init__(self, document: "Document") -> None:
        super().__init__(document)
        self._document = document
        self._job: Job[Comparison] | None = None
        self._gallery = Gallery()
        self.comparison: Comparison | None = None
        #: The selected feature under each method, once `preview_methods` has been called.
        self.previews: Sequence[tuple[str, Preview]] = ()
        self._scored.connect(self._show, Qt.ConnectionType.QueuedConnection)

    @property
    def is_running(self) -> bool:
        return self._document.jobs.is_busy(Lane.COMPARE)

    @property
    def is_outdated(self) -> bool:
        """Whether the study, or the steps around the correction, have changed since."""
        project, made = self._document.project, self.comparison
        return made is not None and not (
            made.study.fingerprint == project.study.fingerprint
            and same_correction(_surroundings(made.recipe), _surroundings(project.recipe))
        )

    def why_not_start(self) -> str:
        if self.is_running:
            return "A comparison is already running."
        return obstacle(self._document.study, _surroundings(self._document.project.recipe))

    def start(self) -> None:
        document = self._document
        study, recipe = document.study, document.project.recipe
        job: Job[Comparison] = Job(
            lambda task: compare(study, recipe, task, lambda part: self._pass_on(job, part)),
            lambda whole: document.announced.emit(whole.sentence()),
            "Comparing methods",
            document.preferences.workers,
            "The comparison was stopped before every method was scored.",
        )
        self._job, self.comparison, self.previews, self._gallery = job, None, (), Gallery()
        document.jobs.cancel(Lane.GALLERY)
        document.jobs.submit(Lane.COMPARE, job)
        document.selection.tab_wanted.emit(Tab.COMPARE)
        self.changed.emit()

    def use(self, score: Score) -> None:
        """Make a method the recipe's correction, and run it."""
        document = self._document
        recipe = with_correction(document.project.recipe, score.step)
        document.set_recipe(recipe, f"Choose {score.name}")
        document.selection.tab_wanted.emit(Tab.FEATURES)
        if not document.why_not_correct():
            document.correct_all()

    def preview_methods(self) -> None:
        comparison, gallery = self.comparison, self._gallery
        feature = self._document.selection.feature

        def show(previews: Sequence[tuple[str, Preview]]) -> None:
            self.previews = previews
            self.gallery_ready.emit()

        if comparison:
            job = Job(lambda task: gallery.previews(comparison, feature, task), show)
            self._document.jobs.submit(Lane.GALLERY, job)

    def _pass_on(self, job: Job[Comparison], comparison: Comparison) -> None:
        # Closing the project cancels the job, and deletes this object.
        if not job.cancelled.is_set():
            self._scored.emit(job, comparison)

    def _show(self, job: Job[Comparison], comparison: Comparison) -> None:
        if job is self._job:
            self.comparison = comparison
            self.changed.emit()


def _surroundings(recipe: Recipe) -> Recipe:
    return with_correction(recipe, Step(NO_CORRECTION))
