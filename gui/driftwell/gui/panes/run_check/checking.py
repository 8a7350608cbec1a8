"""Keeping the run check up to date in the background, for the tab and for the notices."""

from PySide6.QtCore import QObject, QTimer, Signal

from driftwell.engine.analysis.run_check import RunCheck
from driftwell.engine.analysis.run_check.concerns import Remedy
from driftwell.engine.analysis.run_check.signals import Signals
from driftwell.engine.pipeline.running import standards_of
from driftwell.engine.runtime.task import Task
from driftwell.gui.state.document import Document
from driftwell.gui.state.jobs import Job, Lane


class Checking(QObject):
    """`check` and `signals` are None at first, and may lag behind an edit for a moment."""

    changed = Signal()

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self._document = document
        self._standards: list[int] = []
        self.check: RunCheck | None = None
        self.signals: Signals | None = None
        #: Whether the tab is showing. Only then is the whole table added up for its plots.
        self.is_watched = False
        # After the window has drawn what changed, and once however many things did.
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self._start)
        document.study_changed.connect(self._soon.start)
        document.recipe_changed.connect(self._follow_recipe)
        self._soon.start()

    @classmethod
    def of(cls, document: Document) -> "Checking":
        return document.findChild(cls) or cls(document)

    @property
    def is_current(self) -> bool:
        return self.check is not None and self.check.study is self._document.study

    def watch(self, watched: bool) -> None:
        self.is_watched = watched
        if watched and not (self.is_current and self.signals):
            self._soon.start()
        self.changed.emit()

    def apply(self, remedy: Remedy) -> None:
        # A double click must not apply a remedy twice.
        if not self.is_current:
            return
        stack, several = self._document.undo_stack, len(remedy.edits) > 1
        if several:
            stack.beginMacro(remedy.label)
        for edit in remedy.edits:
            self._document.edit(edit)
        if several:
            stack.endMacro()

    def _follow_recipe(self) -> None:
        if standards_of(self._document.study, self._document.project.recipe) != self._standards:
            self._soon.start()

    def _start(self) -> None:
        study, recipe = self._document.study, self._document.project.recipe
        self._standards, watched = standards_of(study, recipe), self.is_watched
        known = self.signals if self.signals and self.signals.table is study.intensities else None

        def work(task: Task) -> tuple[RunCheck, Signals | None]:
            check = RunCheck.of(study, recipe, task)
            return check, known or (Signals.of(study, task) if watched else None)

        self._document.jobs.submit(Lane.RUN_CHECK, Job(work, self._keep))

    def _keep(self, answer: tuple[RunCheck, Signals | None]) -> None:
        self.check, self.signals = answer
        self.changed.emit()
