"""The open project with its selection and undo stack: the only thing that panes talk to."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QUndoStack

from driftwell.engine.correction import run_recipe
from driftwell.engine.edits import Edit
from driftwell.engine.errors import DriftwellError
from driftwell.engine.pipeline import obstacle, recipe_warnings
from driftwell.engine.project.model import KeptResult, Project
from driftwell.engine.quality.held_out import held_out_caveat
from driftwell.engine.quality.summary import rsd_sentence
from driftwell.engine.recipe import Recipe, recipe_title
from driftwell.engine.result import Result
from driftwell.engine.study import Study
from driftwell.engine.text import counted, listed, unused_name
from driftwell.gui.comparing import Comparing
from driftwell.gui.jobs import PROJECT_LANES, Job, JobRunner, Lane
from driftwell.gui.live import LiveViews
from driftwell.gui.preferences import Preferences
from driftwell.gui.selection import Selection
from driftwell.gui.undo import Change
from driftwell.gui.validation import Validation

_DATA = ("raw", "study", "edits", "others", "imports", "results", "current")
#: Of earlier tables, kept for undo. The last one is kept whatever its size.
_MOST_UNDO_BYTES = 2**28


class Document(QObject):
    """One per project. Opening another project makes a new document, and new panes for it."""

    study_changed = Signal()
    recipe_changed = Signal()
    results_changed = Signal()
    #: After any of the above, and after a save.
    changed = Signal()
    announced = Signal(str)
    #: The user asks for another of the project's tables, by its place.
    table_wanted = Signal(int)

    def __init__(
        self, project: Project, path: Path | None, jobs: JobRunner, preferences: Preferences
    ) -> None:
        super().__init__()
        self.project, self.path, self.jobs, self.preferences = project, path, jobs, preferences
        self.undo_stack = QUndoStack(self)
        self.selection = Selection(project.study, project.view, self)
        self.live = LiveViews(self)
        self.validation = Validation(self)
        self.comparing = Comparing(self)
        self._saved: object = _content(project)
        self._undo_bytes = 0
        # An ID is never used twice, since undo can bring a deleted result back.
        self._result_ids = count(max((kept.id for kept in project.results), default=0) + 1)

    @property
    def study(self) -> Study:
        return self.project.study

    @property
    def current(self) -> KeptResult | None:
        return self.project.kept(self.project.current)

    @property
    def is_modified(self) -> bool:
        return _content(self.project) != self._saved

    def snapshot(self) -> Project:
        return replace(self.project, view=self.selection.state())

    def mark_saved(self, snapshot: Project, path: Path) -> None:
        self._saved, self.path = _content(snapshot), path
        self.changed.emit()

    def mark_unsaved(self) -> None:
        self._saved = None

    def close(self) -> None:
        for lane in PROJECT_LANES:
            self.jobs.cancel(lane)
        # It signals once more as it is destroyed, when nothing may ask it anything.
        self.undo_stack.blockSignals(True)
        self.undo_stack.clear()

    def edit(self, edit: Edit) -> None:
        before, after = self.project, self.project.edited(edit)

        def put(state: tuple[Study, tuple[Edit, ...]]) -> None:
            self._become(replace(self.project, study=state[0], edits=state[1]))

        if after.study.fingerprint != before.study.fingerprint:
            states = (before.study, before.edits), (after.study, after.edits)
            self.undo_stack.push(Change(edit.describe(before.study), put, *states))

    def take_data_of(self, other: Project, text: str) -> None:
        """After a batch was added, or the files were read again.

        A result can be saved only with the data that it is of, so undo and redo take it along.
        """
        sides = {False: self.project, True: other}
        is_first = True

        def put(side: bool) -> None:
            nonlocal is_first
            if not is_first:
                self.jobs.cancel(Lane.CORRECT)
            is_first, sides[not side] = False, self.project
            self._become(replace(self.project, **{n: getattr(sides[side], n) for n in _DATA}))
            if gone := [k.name for k in sides[not side].results if not self.project.kept(k.id)]:
                back = "Undo" if side else "Redo"
                self.announced.emit(f"{listed(gone)} went with the data. {back} brings both back.")

        size = self.project.raw.intensities.nbytes
        if self._undo_bytes and self._undo_bytes + size > _MOST_UNDO_BYTES:
            self.undo_stack.clear()
            self._undo_bytes = 0
        self._undo_bytes += size
        self.undo_stack.push(Change(text, put, False, True))

    def replace_study(self, study: Study) -> None:
        """Start afresh on other raw data, keeping the recipe. There is no undoing this."""
        for lane in (Lane.CORRECT, Lane.COMPARE):
            self.jobs.cancel(lane)
        self.undo_stack.clear()
        project = replace(self.project, raw=study, study=study, edits=(), results=(), current=None)
        self._saved = _content(project)
        self.selection.pick_injection(None)
        self._become(project)

    def keep_only(self, result: Result) -> None:
        """Make this the one result, as the sandbox does. Nothing then counts as unsaved."""
        project = replace(self.project, results=()).with_result(result, next(self._result_ids))
        self._saved = _content(project)
        self._become(project)

    def set_recipe(self, recipe: Recipe, text: str, merge_key: str = "") -> None:
        def put(state: Recipe) -> None:
            self._become(replace(self.project, recipe=state))

        if recipe != self.project.recipe:
            self.undo_stack.push(Change(text, put, self.project.recipe, recipe, merge_key))

    def set_notes(self, notes: Mapping[str, str]) -> None:
        def put(state: Mapping[str, str]) -> None:
            self._become(replace(self.project, notes=state))

        if notes != self.project.notes:
            self.undo_stack.push(Change("Edit the notes", put, self.project.notes, notes))

    def show_result(self, result_id: int) -> None:
        """Make a result current, and bring its settings back so that the plots show it too."""

        def put(state: tuple[int | None, Recipe]) -> None:
            self._become(replace(self.project, current=state[0], recipe=state[1]))

        if kept := self.project.kept(result_id):
            before = self.project.current, self.project.recipe
            after = result_id, replace(kept.result.recipe, filters=self.project.recipe.filters)
            if after != before:
                self.undo_stack.push(Change(f"Show {kept.name}", put, before, after))

    def keep_validated(self, result_id: int, result: Result) -> None:
        if kept := self.project.kept(result_id):
            self._become(self.project.with_kept(result_id, replace(kept, result=result)))
            caveat = held_out_caveat(result.study.run)
            self.announced.emit(f"{kept.name} finished. {rsd_sentence(result)} {caveat}".strip())

    def rename_result(self, kept: KeptResult, name: str) -> None:
        others = {other.name for other in self.project.results if other.id != kept.id}
        renamed = replace(kept, name=unused_name(name, others))
        self._change_result(f"Rename {kept.name}", kept, renamed)

    def delete_result(self, kept: KeptResult) -> None:
        self._change_result(f"Delete {kept.name}", kept, None)

    def _change_result(self, text: str, before: KeptResult, after: KeptResult | None) -> None:
        def put(state: KeptResult | None) -> None:
            self._become(self.project.with_kept(before.id, state))

        self.undo_stack.push(Change(text, put, before, after))

    def why_not_correct(self) -> str:
        if self.jobs.is_busy(Lane.CORRECT):
            return "A correction is already running."
        return obstacle(self.study, self.project.recipe)

    def warnings(self) -> list[str]:
        return recipe_warnings(self.study, self.project.recipe)

    def why_raw_only(self) -> str:
        """For a view that has no corrected table to show."""
        reason = "The result is outdated, so these" if self.current else "These"
        return f"{reason} are raw figures only. Click Correct all to add the corrected ones."

    def why_not_export(self) -> str:
        try:
            self.project.exportable()
        except DriftwellError as error:
            return str(error)
        return ""

    def correct_all(self) -> None:
        study, recipe = self.study, self.project.recipe
        if twin := self.project.result_of(recipe):
            self.show_result(twin.id)
            self.validation.start()
            self.announced.emit(f"{twin.name} already has these settings, and is up to date.")
            return

        def keep(result: Result) -> None:
            self._become(self.project.with_result(result, next(self._result_ids)))
            self.announced.emit(f"{recipe_title(recipe)} finished. {rsd_sentence(result)}")

        title = f"Correcting {counted(len(study.features), 'feature')}"
        job = Job(
            lambda task: run_recipe(study, recipe, task), keep, title, self.preferences.workers
        )
        self.jobs.submit(Lane.CORRECT, job)

    def _become(self, project: Project) -> None:
        before, self.project = self.project, project
        if project.study is not before.study:
            self.selection.fit_to(project.study)
            self.study_changed.emit()
        if project.recipe != before.recipe:
            self.recipe_changed.emit()
        if (project.results, project.current) != (before.results, before.current):
            self.results_changed.emit()
        self.changed.emit()


def _content(project: Project) -> object:
    """What would be lost without saving."""
    results = [(kept.id, kept.name) for kept in project.results]
    data = project.raw.fingerprint, project.edits, [each.raw.fingerprint for each in project.others]
    return data, project.recipe, results, project.current, project.notes, project.imports
