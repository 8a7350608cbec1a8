"""Which project is open, and its way to and from the disk."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from driftwell.engine.io.export import export_paths, write_result
from driftwell.engine.io.files import refuse_overwriting
from driftwell.engine.pipeline import with_frozen_levels
from driftwell.engine.project.model import Project
from driftwell.engine.project.opening import open_demo, open_files
from driftwell.engine.project.project_file import SUFFIX, is_project, save_project
from driftwell.engine.project.recipe_file import load_recipe, save_recipe
from driftwell.engine.recipe import Recipe, recipe_title
from driftwell.engine.task import Task
from driftwell.engine.text import listed
from driftwell.gui import dialogs
from driftwell.gui.dialogs import Answer
from driftwell.gui.document import Document
from driftwell.gui.jobs import Job, JobRunner, Lane
from driftwell.gui.preferences import Preferences

_TABLES = "*.csv *.tsv *.txt *.xlsx *.xls"
_OPENABLE = (
    f"Peak tables and projects ({_TABLES} *{SUFFIX})",
    f"Driftwell projects (*{SUFFIX})",
    "All files (*)",
)
_EXPORTS = {".xlsx": "Excel workbook", ".csv": "CSV table", ".tsv": "Tab-separated table"}


class Session(QObject):
    document_replaced = Signal()
    announced = Signal(str)

    def __init__(self, window: QWidget, jobs: JobRunner, preferences: Preferences) -> None:
        super().__init__(window)
        self._window, self._jobs, self._preferences = window, jobs, preferences
        self.opened_from: Sequence[Path] = ()
        self.document: Document | None = None

    def why_not_use_files(self) -> str:
        busy = self._jobs.is_busy(Lane.OPEN, Lane.WRITE)
        return "Wait until the file is read or written." if busy else ""

    def browse(self) -> None:
        if paths := dialogs.choose_files(self._window, "Open", self._preferences.folder, _OPENABLE):
            self.open(paths)

    def open(self, paths: Sequence[Path]) -> None:
        def read(task: Task) -> tuple[Project, Path | None]:
            return open_files(paths, task), paths[0] if is_project(paths[0]) else None

        self._open(read, f"Reading {listed([path.name for path in paths])}", paths)

    def open_demo(self) -> None:
        self._open(lambda task: (open_demo(), None), "Simulating a study", ())

    def _open(
        self, read: Callable[[Task], tuple[Project, Path | None]], title: str, paths: Sequence[Path]
    ) -> None:
        def show(opened: tuple[Project, Path | None]) -> None:
            self._replace(Document(*opened, self._jobs, self._preferences), paths)

        def start() -> None:
            if self.document:
                self._jobs.cancel(Lane.CORRECT)
                self._jobs.cancel(Lane.COMPARE)
            self._jobs.submit(Lane.OPEN, Job(read, show, title, self._preferences.workers))

        if not self.why_not_use_files():
            self.after_saving(start)

    def show(self, project: Project) -> None:
        """Open a project that was made here, not read from a file."""
        self.after_saving(
            lambda: self._replace(Document(project, None, self._jobs, self._preferences), ())
        )

    def close_project(self) -> None:
        self.after_saving(lambda: self._replace(None, ()))

    def _replace(self, document: Document | None, paths: Sequence[Path]) -> None:
        old, self.document, self.opened_from = self.document, document, paths
        if old:
            old.close()
            old.deleteLater()
        if len(paths) == 1:
            self._preferences.remember(paths[0])
        self.document_replaced.emit()
        if document:
            document.live.start()
            document.validation.start()
        self.announced.emit(f"Opened {document.project.name}." if document else "")

    def after_saving(self, proceed: Callable[[], object]) -> None:
        """Go on once no unsaved work is at stake, unless the user cancels or the save fails."""
        if self.document is None or not self.document.is_modified:
            proceed()
            return
        answer = dialogs.ask(
            self._window,
            "Unsaved work",
            f"Save the changes to {self.document.project.name}?",
            Answer.Save | Answer.Discard | Answer.Cancel,
            Answer.Save,
        )
        if answer == Answer.Save:
            self.save(then=lambda: self.after_saving(proceed))
        elif answer == Answer.Discard:
            proceed()

    def save(self, then: Callable[[], None] | None = None, rename: bool = False) -> None:
        document = self.document
        assert document is not None
        path = document.path
        if path is None or rename:
            suggestion = path or self.suggestion(document.project.name, SUFFIX)
            kinds = {SUFFIX: "Driftwell project"}
            path = dialogs.choose_target(self._window, "Save project", suggestion, kinds)
        if path is None:
            return
        snapshot, target = document.snapshot(), path

        def saved(_: None) -> None:
            document.mark_saved(snapshot, target)
            self._preferences.remember(target)
            self.announced.emit(f"Saved {target}.")
            if then:
                then()

        job = Job(lambda task: save_project(snapshot, target, task), saved, f"Saving {path.name}")
        self._jobs.submit(Lane.WRITE, job)

    def export(self) -> None:
        assert self.document is not None
        project, inputs = self.document.project, self.opened_from
        kept = project.exportable()
        suggestion = self.suggestion(f"{project.name} {kept.name}", ".xlsx")
        path = dialogs.choose_target(self._window, f"Export {kept.name}", suggestion, _EXPORTS)
        if path is None:
            return

        # Validation may have ended while the dialog was open.
        kept, with_held_out = (
            self.document.project.exportable(),
            self.document.validation.completion(),
        )
        waiting = 0.7 if self._jobs.is_busy(Lane.VALIDATE) else 0.0

        def write(task: Task) -> list[Path]:
            refuse_overwriting(export_paths(path), inputs)
            result = with_held_out(kept.result, task.part(0, waiting))
            return write_result(result, path, task.part(waiting, 1))

        def written(paths: list[Path]) -> None:
            self._preferences.folder = path.parent
            names = listed([each.name for each in paths])
            self.announced.emit(f"Exported {kept.name} as {names}, in {path.parent}.")

        title = f"Exporting {path.name}" + (", once it is validated" if waiting else "")
        self._jobs.submit(Lane.WRITE, Job(write, written, title))

    def load_recipe(self) -> None:
        document, folder = self.document, self._preferences.folder
        assert document is not None
        kinds = ["Recipes (*.json)", "All files (*)"]
        if path := dialogs.choose_file(self._window, "Load recipe", folder, kinds):

            def use(recipe: Recipe) -> None:
                document.set_recipe(recipe, f"Load {path.name}")
                self.announced.emit(f"Loaded the recipe {path.name}: {recipe_title(recipe)}.")

            job = Job(lambda task: load_recipe(path), use, f"Reading {path.name}")
            self._jobs.submit(Lane.OPEN, job)

    def save_recipe(self, freeze: bool = False) -> None:
        assert self.document is not None
        study, recipe = self.document.study, self.document.project.recipe
        suggestion = self.suggestion(f"{recipe_title(recipe)} recipe", ".json")
        path = dialogs.choose_target(self._window, "Save recipe", suggestion, {".json": "Recipe"})
        if path is None:
            return

        def write(task: Task) -> None:
            save_recipe(with_frozen_levels(study, recipe, task) if freeze else recipe, path)

        def written(_: None) -> None:
            self._preferences.folder = path.parent
            self.announced.emit(f"Saved the recipe{' and its levels' * freeze} as {path}.")

        job = Job(write, written, f"Saving {path.name}", self._preferences.workers)
        self._jobs.submit(Lane.WRITE, job)

    def suggestion(self, name: str, suffix: str) -> Path:
        return self._preferences.folder / (dialogs.file_stem(name) + suffix)
