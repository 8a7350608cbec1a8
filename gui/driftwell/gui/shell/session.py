"""Opening, importing, saving and closing projects."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QWidget

from driftwell.engine.pipeline.recipe import Recipe, recipe_title
from driftwell.engine.pipeline.running import with_frozen_levels
from driftwell.engine.project.drafting import Draft, Plan, draft
from driftwell.engine.project.model import FileVersion, Project
from driftwell.engine.project.opening import open_demo, sorted_files
from driftwell.engine.project.project_file import SUFFIX, load_project, save_project
from driftwell.engine.project.recipe_file import load_recipe, save_recipe
from driftwell.engine.project.recording import with_import
from driftwell.engine.project.source_paths import SourceLocator
from driftwell.engine.runtime.input_guard import forget_inputs
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import listed
from driftwell.gui.shell.preloading import load_panes
from driftwell.gui.state.document import Document
from driftwell.gui.state.jobs import Job, JobRunner, Lane
from driftwell.gui.state.preferences import Preferences
from driftwell.gui.state.selection import Tab
from driftwell.gui.state.undo import Change
from driftwell.gui.widgets import prompts
from driftwell.gui.widgets.banners import Banners, Topic
from driftwell.gui.widgets.boxes import defer_painting
from driftwell.gui.widgets.focus import finish_typing
from driftwell.gui.widgets.prompts import Answer

_OPENABLE = (
    f"Tables and projects ({prompts.TABLES} *{SUFFIX} *.assignment)",
    f"Driftwell projects (*{SUFFIX})",
    "All files (*)",
)


class Session(QObject):
    """Holds the open document, and what the shell's other parts need to work on it.

    `window` serves only as the parent of dialogs.
    """

    document_replaced = Signal()
    announced = Signal(str)
    save_failed = Signal()

    def __init__(
        self, window: QWidget, jobs: JobRunner, preferences: Preferences, banners: Banners
    ) -> None:
        super().__init__(window)
        self.banners = banners
        self.window, self.jobs, self.preferences = window, jobs, preferences
        self.document: Document | None = None
        #: What opens a file that is neither a table nor a project, by the file's ending.
        self.openers: dict[str, Callable[[Path], None]] = {}

    @property
    def source_locator(self) -> SourceLocator:
        """Where to look for the project's source files."""
        path = self.document.path if self.document else None
        return SourceLocator(path.absolute().parent if path else None, self.preferences.shares)

    def why_not_use_files(self) -> str:
        busy = self.jobs.is_busy(Lane.OPEN, Lane.WRITE)
        return "Wait until the file is read or written." if busy else ""

    def browse(self, start: Tab = Tab.RUN_CHECK) -> None:
        if paths := prompts.choose_files(self.window, "Open", self.preferences.folder, _OPENABLE):
            self.open(paths, start)

    def open(self, paths: Sequence[Path], start: Tab = Tab.RUN_CHECK) -> None:
        """Open a saved project at once, or pass tables through the import dialog to a tab."""
        if len(paths) == 1 and (opener := self.openers.get(paths[0].suffix.lower())):
            opener(paths[0])
            return
        habits = self.preferences.habits

        def read(task: Task) -> tuple[Project | Draft, Path | None]:
            saved, tables = sorted_files(paths)
            project = load_project(saved, task.part(0, 0.5 if tables else 1)) if saved else None
            if project and not tables:
                return _fingerprinted(project), saved
            plan = Plan.of(tables, habits, project, task.part(0, 0.1))
            return draft(plan, task.part(0.1, 1)), saved

        def show(opened: tuple[Project | Draft, Path | None]) -> None:
            found, saved = opened
            if isinstance(found, Draft):
                self._review_import(found, partial(self._start, saved, start))
            else:
                self._replace(self._document_of(found, saved), paths)

        def refuse(problem: str) -> None:
            self.banners.post(Topic.ERROR, problem, ("Try again", lambda: self.open(paths, start)))

        title = f"Reading {listed([path.name for path in paths])}"
        self.open_with(Job(read, show, title, refused=refuse))

    def open_demo(self) -> None:
        def show(project: Project) -> None:
            self._replace(self._document_of(project, None), ())

        self.open_with(Job(lambda task: open_demo(), show, "Simulating a study"))

    def open_with(self, job: Job[Any]) -> None:
        """Run a job that opens another project, after asking about unsaved work."""

        def work(task: Task, read: Callable[[Task], object] = job.work) -> object:
            load_panes()
            return read(task)

        def start() -> None:
            if self.document:
                self.document.cancel_corrections()
            job.work, job.workers = work, self.preferences.workers
            self.jobs.submit(Lane.OPEN, job)

        if not self.why_not_use_files():
            self.after_saving(start)

    def _document_of(self, project: Project, path: Path | None) -> Document:
        return Document(project, path, self.jobs, self.preferences)

    def _review_import(self, first: Draft, accepted: Callable[[Project, Plan], None]) -> None:
        """Show a draft in the import dialog, and call `accepted` if the user confirms it."""
        from driftwell.gui.dialogs.importer.dialog import ImportDialog
        from driftwell.gui.dialogs.importer.drafting import Drafting

        drafting = Drafting(first, self.jobs, self.preferences)
        dialog = ImportDialog(drafting, self.window)
        dialog.accepted.connect(drafting.remember)
        dialog.accepted.connect(lambda: self._record(drafting.draft, accepted))
        dialog.finished.connect(dialog.deleteLater)
        self.preferences.folder = first.plan.paths[0].parent
        defer_painting(dialog)
        dialog.open()

    def _record(self, accepted: Draft, then: Callable[[Project, Plan], None]) -> None:
        """Record in the project how its files were read, and pass it to `then`."""
        project, plan = accepted.project, accepted.plan
        assert project is not None
        self.preferences.note_shares(plan.paths)

        def work(task: Task) -> Project:
            recorded = with_import(project, plan.onto, accepted.contents, plan.mapping)
            return _fingerprinted(recorded)

        self.jobs.submit(Lane.OPEN, Job(work, lambda recorded: then(recorded, plan), "Importing"))

    def _start(self, saved: Path | None, tab: Tab, project: Project, plan: Plan) -> None:
        """Open a newly imported project at this tab."""
        document = self._document_of(project, saved)
        if saved or any(plan.edits.values()):
            document.mark_unsaved()
        self._replace(document, [*filter(None, [saved]), *plan.paths])
        document.selection.tab_wanted.emit(tab)

    def add_batch(self) -> None:
        """Ask for more files, and add their injections to the open study."""
        document, habits = self.document, self.preferences.habits
        assert document is not None
        folder, onto = self.preferences.folder, document.project
        paths = prompts.choose_files(self.window, "Add a batch", folder, prompts.TABLE_KINDS)

        def read(task: Task) -> Draft:
            return draft(Plan.of(paths, habits, onto, task.part(0, 0.1)), task.part(0.1, 1))

        def add(grown: Project, plan: Plan) -> None:
            names, now = listed([path.name for path in plan.paths]), document.project
            # A correction may have ended while the dialog was open.
            grown = grown.with_table_fields(results=now.results, current=now.current)
            document.take_data_of(grown, f"Add {names}")
            document.selection.tab_wanted.emit(Tab.RUN_CHECK)
            self.announced.emit(f"Added {names}.")

        def refuse(problem: str) -> None:
            self.banners.post(Topic.ERROR, f"Nothing was added. {problem}")

        if paths:
            title = f"Reading {listed([path.name for path in paths])}"
            job = Job(read, lambda first: self._review_import(first, add), title, refused=refuse)
            self.jobs.submit(Lane.OPEN, job)

    def _show_table(self, place: int) -> None:
        """Switch to another of the project's tables, as an undoable step."""
        old = self.document
        assert old is not None
        if place == old.project.shown_index:
            return
        if self.jobs.is_busy(Lane.CORRECT, Lane.WRITE):
            self.announced.emit("Wait until this table is corrected or written, or cancel that.")
            return
        # A step of the history, so that undo comes back here before it changes this table.
        text = "Switch tables"
        old.undo_stack.push(Change(text, self._put_table, old.project.shown_index, place, text))

    def _put_table(self, place: int) -> None:
        """Replace the document with one for another table, keeping the undo history."""
        old = self.document
        assert old is not None
        project = replace(old.snapshot(), shown_index=place)
        document = Document(project, old.path, self.jobs, self.preferences, old.undo_stack)
        if old.is_modified:
            document.mark_unsaved()
        tab = old.selection.tab
        self._replace(document, ())
        if tab not in (Tab.DETAILS, Tab.MERGES):  # This table's recipe may not have them.
            document.selection.tab_wanted.emit(tab)
        self.announced.emit(f"Showing {document.project.table_name}.")

    def show(self, project: Project) -> None:
        """Open a project that was made here, not read from a file."""
        self.after_saving(lambda: self._replace(self._document_of(project, None), ()))

    def resume(self, project: Project, path: Path | None) -> None:
        """Go on with work that was recovered."""
        document = self._document_of(project, path)
        document.mark_unsaved()
        self._replace(document, [path] if path else ())
        self.announced.emit(f"Recovered {project.name}. It is not saved yet.")

    def close_project(self) -> None:
        self.after_saving(lambda: self._replace(None, ()))

    def _replace(self, document: Document | None, paths: Sequence[Path]) -> None:
        """Close the open document, and put this one in its place."""
        old, self.document = self.document, document
        if not (old and document and old.undo_stack is document.undo_stack):  # Another project.
            imports = document.project.imports if document else ()
            forget_inputs(keep={file.sha256 for each in imports for file in each.files})
        if old:
            old.close()
            old.deleteLater()
        if len(paths) == 1:
            self.preferences.remember(paths[0])
        self.document_replaced.emit()
        if document:
            document.table_wanted.connect(self._show_table, Qt.ConnectionType.QueuedConnection)
            document.live.start()
            document.validation.start()
        self.announced.emit(f"Opened {document.project.name}." if document else "")

    def after_saving(self, proceed: Callable[[], object]) -> None:
        """Offer to save any changes, then call `proceed` unless the user cancels or it fails."""
        finish_typing(self.window)
        if self.document is None or not self.document.is_modified:
            proceed()
            return
        answer = prompts.ask(
            self.window,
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
        """Save the project and call `then`. Ask for a path if it has none, or if `rename`."""
        document = self.document
        if document is None or self.why_not_use_files():
            return
        path = document.path
        if path is None or rename:
            suggestion = path or self.preferences.suggested_path(document.project.name, SUFFIX)
            kinds = {SUFFIX: "Driftwell project"}
            path = prompts.choose_target(self.window, "Save project", suggestion, kinds)
        if path is None:
            return
        snapshot, target = document.snapshot(), path

        def saved(version: FileVersion) -> None:
            if document is self.document:
                document.mark_saved(snapshot, target, version)
            self.preferences.remember(target)
            self.announced.emit(f"Saved {target}.")
            if then:
                then()

        def refuse(problem: str) -> None:
            self.save_failed.emit()
            elsewhere = "Save elsewhere…", lambda: self.save(rename=True)
            text = f"{problem} Your work is still open here."
            self.banners.post(Topic.ERROR, text, elsewhere, look="error")

        job = Job(lambda task: save_project(snapshot, target, task), saved, f"Saving {path.name}")
        job.refused = refuse
        self.jobs.submit(Lane.WRITE, job)

    def load_recipe(self) -> None:
        document, folder = self.document, self.preferences.folder
        assert document is not None
        if path := prompts.choose_file(self.window, "Load recipe", folder, prompts.RECIPE_KINDS):

            def use(recipe: Recipe) -> None:
                # The lab's usual recipe must not wipe out the decisions made on this study.
                decisions = recipe.decisions or document.project.recipe.decisions
                document.set_recipe(replace(recipe, decisions=decisions), f"Load {path.name}")
                self.announced.emit(f"Loaded the recipe {path.name}: {recipe_title(recipe)}.")

            job = Job(lambda task: load_recipe(path), use, f"Reading {path.name}")
            self.jobs.submit(Lane.OPEN, job)

    def save_recipe(self, freeze: bool = False) -> None:
        document = self.document
        assert document is not None
        study, recipe = document.study, document.project.recipe
        suggestion = self.preferences.suggested_path(f"{recipe_title(recipe)} recipe", ".json")
        path = prompts.choose_target(self.window, "Save recipe", suggestion, {".json": "Recipe"})
        if path is None:
            return

        def write(task: Task) -> Recipe:
            saved = with_frozen_levels(study, recipe, task) if freeze else recipe
            save_recipe(saved, path)
            return saved

        def written(saved: Recipe) -> None:
            self.preferences.folder = path.parent
            message = f"Saved the recipe as {path}."
            if freeze and self.document is document:
                frozen = replace(document.project.recipe, levels=saved.levels)
                document.set_recipe(frozen, "Freeze the levels")
                message += " Its levels are frozen, there and in this project."
            self.announced.emit(message)

        job = Job(write, written, f"Saving {path.name}", self.preferences.workers)
        self.jobs.submit(Lane.WRITE, job)


def _fingerprinted(project: Project) -> Project:
    """Compute and cache the studies' fingerprints, which is too slow for the GUI thread."""
    for study in (project.raw, project.study, *(kept.result.study for kept in project.results)):
        _ = study.fingerprint
    return project
