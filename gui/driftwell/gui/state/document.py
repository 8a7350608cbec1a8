"""The open project and the undoable ways to change it. Panes talk only to this."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from PySide6.QtCore import QTimer, Signal

from driftwell.engine.analysis.method_comparison.ranking import Comparison
from driftwell.engine.analysis.quality.summary import held_out_sentence
from driftwell.engine.analysis.run_check.findings import Remedy
from driftwell.engine.pipeline.correction import run_recipe
from driftwell.engine.pipeline.decisions import with_present_decisions
from driftwell.engine.pipeline.delivery import Delivery
from driftwell.engine.pipeline.recipe import Recipe, recipe_title
from driftwell.engine.pipeline.result import Result
from driftwell.engine.pipeline.revisions import revision_notices
from driftwell.engine.pipeline.running import recipe_warnings, why_not_runnable
from driftwell.engine.project.deliveries import delivery_warnings
from driftwell.engine.project.model import FileVersion, NamedResult, Project, Table
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import counted, listed, unused_name
from driftwell.engine.study.design import Design
from driftwell.engine.study.edits import Edit, SetDesign
from driftwell.engine.study.model import Study
from driftwell.gui.state.background import BackgroundValue
from driftwell.gui.state.jobs import Job, JobRunner, Lane
from driftwell.gui.state.live import LiveViews
from driftwell.gui.state.live_run_check import LiveRunCheck
from driftwell.gui.state.method_comparison import MethodComparison
from driftwell.gui.state.preferences import Preferences
from driftwell.gui.state.project_state import ProjectState
from driftwell.gui.state.selection import Tab
from driftwell.gui.state.undo import Change, History
from driftwell.gui.state.validation import Validation

_DATA = ("raw", "study", "edits", "results", "current", "deliveries")
#: The memory that earlier tables may take up for undo. The last is kept whatever its size.
_MOST_UNDO_BYTES = 2**28
_State = TypeVar("_State")


class Document(ProjectState):
    """The table being shown. Another table or project gets a new document and new panes."""

    #: Like `announced`, but for a command that worked, so it also clears earlier errors.
    succeeded = Signal(str)
    #: The user asks for another of the project's tables, by its place.
    table_wanted = Signal(int)

    def __init__(
        self,
        project: Project,
        path: Path | None,
        jobs: JobRunner,
        preferences: Preferences,
        history: "History[Document] | None" = None,
    ) -> None:
        super().__init__(project, jobs, preferences)
        self.path = path
        self.undo_stack: History[Document] = History(project) if history is None else history
        self.undo_stack.setParent(self)
        self.undo_stack.document = self
        self.live = LiveViews(self)
        self.validation = Validation(self, self.keep_validated)
        self.run_check = LiveRunCheck(self)
        self.method_comparison = MethodComparison(self, self.keep_comparison)
        self._saved: object = _content(project)
        self._result_ids = self.undo_stack.result_ids

    @property
    def is_modified(self) -> bool:
        return _content(self.project) != self._saved

    def snapshot(self) -> Project:
        """Return the project with the current view, ready to be saved."""
        return self.project.with_table_fields(view=self.selection.state())

    def mark_saved(self, snapshot: Project, path: Path, version: FileVersion) -> None:
        self.project = replace(self.project, file_version=version)
        self._saved, self.path = _content(snapshot), path
        self.changed.emit()

    def mark_unsaved(self) -> None:
        self._saved = None

    def close(self) -> None:
        """Stop this document's timers and jobs, and let go of the undo history."""
        for timer in self.findChildren(QTimer):  # A timer might otherwise start another job.
            timer.stop()
        for value in self.findChildren(BackgroundValue):
            value.close()
        self.jobs.cancel(Lane.CORRECT)
        if self.undo_stack.document is self:
            # It signals once more as it is destroyed, when nothing may ask it anything.
            self.undo_stack.blockSignals(True)
            self.undo_stack.clear()
        else:
            self.undo_stack.indexChanged.disconnect()  # The next document's followers connect anew.

    def cancel_corrections(self) -> None:
        """Cancel Correct all and the comparison of methods, if they are running."""
        self.jobs.cancel(Lane.CORRECT)
        self.method_comparison.cancel()

    def _change(
        self,
        text: str,
        put: Callable[[Project, _State], Project],
        before: _State,
        after: _State,
        merge_key: str = "",
    ) -> None:
        """Push an undoable change. `put` returns a project with the given state in it."""
        history = self.undo_stack  # By the time of an undo, it may have another document.

        def apply(state: _State) -> None:
            history.document._set_project(put(history.document.project, state))

        history.push(Change(text, apply, before, after, merge_key))

    def edit(self, edit: Edit) -> None:
        """Apply an undoable edit to the study, unless it changes nothing."""
        before, after = self.project, self.project.edited(edit)

        def put(project: Project, state: tuple[Study, tuple[Edit, ...]]) -> Project:
            return project.with_table_fields(study=state[0], edits=state[1])

        if after.study.fingerprint != before.study.fingerprint:
            states = (before.study, before.edits), (after.study, after.edits)
            self._change(edit.describe(before.study), put, *states)

    def apply_remedy(self, remedy: Remedy) -> None:
        """Make the edits that the run check suggests, as one step of the undo history."""
        if not self.run_check.is_current:  # A double click must not apply a remedy twice.
            return
        if several := len(remedy.edits) > 1:
            self.undo_stack.beginMacro(remedy.label)
        for edit in remedy.edits:
            self.edit(edit)
        if several:
            self.undo_stack.endMacro()

    def edit_others(self, edits: Mapping[int, Edit], text: str) -> None:
        """Edit several of the project's tables, given by their indices, as one undo step."""
        before = {n: self.project.tables[n] for n in edits}
        after = {n: table.edited(edits[n]) for n, table in before.items()}
        states = [{n: (t.study, t.edits) for n, t in side.items()} for side in (before, after)]

        def put(project: Project, state: dict[int, tuple[Study, tuple[Edit, ...]]]) -> Project:
            tables = list(project.tables)
            for n, (study, own) in state.items():
                tables[n] = replace(tables[n], study=study, edits=own)
            return project.with_tables(tables)

        self._change(text, put, states[0], states[1])

    def set_design(self, design: Design) -> None:
        """State the study's design for all of the project's tables, as one undo step."""
        edit, tables = SetDesign(design), enumerate(self.project.tables)
        if edits := {place: edit for place, table in tables if table.study.design != design}:
            self.edit_others(edits, edit.describe(self.study))

    def take_data_of(self, other: Project, text: str) -> None:
        """Take over another project's data, after a batch was added or the files were reloaded.

        A result can be saved only with the data that it came from, so undo and redo swap both.
        """
        sides, history = {False: self.project, True: other}, self.undo_stack
        is_first = True

        def put(side: bool) -> None:
            nonlocal is_first
            now = history.document
            if not is_first:
                now.jobs.cancel(Lane.CORRECT)
            is_first, sides[not side] = False, now.project
            data = sides[side]
            shown = replace(now.project.shown, **{n: getattr(data.shown, n) for n in _DATA})
            now._set_project(
                replace(now.project, tables=data.tables, imports=data.imports).with_shown(shown)
            )
            tables = zip(sides[not side].tables, now.project.tables, strict=True)
            if gone := [
                k.name for was, t in tables for k in was.results if not t.result_by_id(k.id)
            ]:
                back = "Undo" if side else "Redo"
                now.announced.emit(f"{listed(gone)} went with the data. {back} brings both back.")

        size = self.project.raw.intensities.nbytes
        if history.bytes_held and history.bytes_held + size > _MOST_UNDO_BYTES:
            history.clear()
            history.bytes_held = 0
        history.bytes_held += size
        history.push(Change(text, put, False, True))

    def take_deliveries_of(self, table: Table, text: str) -> None:
        """Take over a table's deliveries, with its current result, which holds their numbers."""
        kept, shown = table.result_by_id(table.current), self.project.shown
        assert kept is not None

        def put(
            project: Project, state: tuple[tuple[Delivery, ...], NamedResult | None]
        ) -> Project:
            project = project.with_table_fields(deliveries=state[0])
            return project.with_result_replaced(kept.id, state[1])

        before = shown.deliveries, shown.result_by_id(kept.id)
        self._change(text, put, before, (table.deliveries, kept))

    def tick_off(self, keys: set[tuple[str, float]], done: bool) -> None:
        """Mark failed injections, given by their names and run order, as dealt with or not."""
        before = self.project.shown.ticked_off
        after = before | keys if done else before - keys
        which = min(keys)[0] if len(keys) == 1 else f"{len(keys):,} injections"
        text = f"{'Tick off' if done else 'Untick'} {which}"
        self._change(text, lambda p, state: p.with_table_fields(ticked_off=state), before, after)

    def replace_study(self, study: Study) -> None:
        """Start afresh on other raw data, keeping the recipe. There is no undoing this."""
        self.cancel_corrections()
        self.undo_stack.clear()
        project = self.project.with_table_fields(
            raw=study, study=study, edits=(), results=(), current=None
        )
        self._saved = _content(project)
        self.selection.pick_injection(None)
        self._set_project(project)

    def keep_only(self, result: Result) -> None:
        """Make this the one result, as the sandbox does. Nothing then counts as unsaved."""
        project = self.project.with_table_fields(results=()).with_result(
            result, next(self._result_ids)
        )
        self._saved = _content(project)
        self._set_project(project)

    def set_recipe(self, recipe: Recipe, text: str, merge_key: str = "") -> None:
        """Change the recipe. `text` names the change in the Undo command."""
        if _differ(recipe, before := self.project.recipe):
            self._change(
                text, lambda p, state: p.with_table_fields(recipe=state), before, recipe, merge_key
            )

    def set_every_recipe(self, recipes: Sequence[Recipe], text: str) -> None:
        """Change the recipe of each of the project's tables, as one undo step."""

        def put(project: Project, state: Sequence[Recipe]) -> Project:
            pairs = zip(project.tables, state, strict=True)
            return project.with_tables(
                t if t.recipe == r else replace(t, recipe=r) for t, r in pairs
            )

        before: Sequence[Recipe] = [table.recipe for table in self.project.tables]
        if list(recipes) != before:
            self._change(text, put, before, recipes)

    def set_notes(self, notes: Mapping[str, str]) -> None:
        if notes != (before := self.project.notes):
            self._change("Edit the notes", lambda p, state: replace(p, notes=state), before, notes)

    def set_coursework(self, text: str, needs_saving: bool = True) -> None:
        """Keep a student's answers. They have their own editors, so Undo leaves them alone."""
        was_saved = not self.is_modified
        self.project = replace(self.project, coursework=text)
        if needs_saving:
            self.changed.emit()
        elif was_saved:
            self._saved = _content(self.project)

    def show_result(self, result_id: int) -> None:
        """Make a result current, and bring its settings back so that the plots show it too."""

        def put(project: Project, state: tuple[int | None, Recipe]) -> Project:
            return project.with_table_fields(current=state[0], recipe=state[1])

        if kept := self.project.result_by_id(result_id):
            before = self.project.current, self.project.recipe
            now = self.project.recipe
            recipe = replace(kept.result.recipe, filters=now.filters, finishing=now.finishing)
            after = result_id, with_present_decisions(recipe, now)
            if after != before:
                self._change(f"Show {kept.name}", put, before, after)

    def keep_validated(self, result_id: int, result: Result) -> None:
        """Replace a result by its validated copy, and announce its figures."""
        if kept := self.project.result_by_id(result_id):
            self._set_project(
                self.project.with_result_replaced(result_id, replace(kept, result=result))
            )
            self.announced.emit(f"{kept.name} finished. {held_out_sentence(result)}")

    def keep_comparison(self, comparison: Comparison) -> None:
        self._set_project(self.project.with_table_fields(comparison=comparison))

    def rename_result(self, kept: NamedResult, name: str) -> None:
        others = {other.name for other in self.project.results if other.id != kept.id}
        renamed = replace(kept, name=unused_name(name, others))
        self._change_result(f"Rename {kept.name}", kept, renamed)

    def delete_result(self, kept: NamedResult) -> None:
        self._change_result(f"Delete {kept.name}", kept, None)

    def _change_result(self, text: str, before: NamedResult, after: NamedResult | None) -> None:
        self._change(text, lambda p, state: p.with_result_replaced(before.id, state), before, after)

    def why_not_correct(self) -> str:
        if self.jobs.is_busy(Lane.CORRECT):
            return "A correction is already running."
        return why_not_runnable(self.study, self.project.recipe)

    def warnings(self) -> list[str]:
        recipe = self.project.recipe
        locked = delivery_warnings(self.study, recipe, self.project.shown.deliveries)
        return [*revision_notices(recipe), *recipe_warnings(self.study, recipe), *locked]

    def why_raw_only(self) -> str:
        """Explain why a view shows raw figures only."""
        reason = "The result is outdated, so these" if self.current else "These"
        return f"{reason} are raw figures only. Click Correct all to add the corrected ones."

    def why_not_export(self) -> str:
        try:
            self.project.exportable_result()
        except DriftwellError as error:
            return str(error)
        return ""

    def use_recipe(self, recipe: Recipe, name: str) -> None:
        """Take over a recipe's steps and run them. The filters, finishing and decisions stay."""
        chosen = replace(self.project.recipe, steps=recipe.steps, levels=recipe.levels)
        self.set_recipe(chosen, f"Choose {name}")
        self.selection.tab_wanted.emit(Tab.FEATURES)
        if not self.why_not_correct():
            self.correct_all()

    def correct_all(self) -> None:
        """Run the recipe on every feature, or show the result that already has these settings."""
        study, recipe = self.study, self.project.recipe
        if existing := self.project.shown.result_of(recipe):
            self.show_result(existing.id)
            self.validation.start()
            self.announced.emit(f"{existing.name} already has these settings, and is up to date.")
            return

        def keep(result: Result) -> None:
            self._set_project(self.project.with_result(result, next(self._result_ids)))
            finished = f"{recipe_title(recipe)} finished."
            self.announced.emit(" ".join([finished, *revision_notices(recipe)]))

        locked = self.project.shown.deliveries
        title = f"Correcting {counted(len(study.features), 'feature')}"
        job = Job(
            lambda task: run_recipe(study, recipe, task, locked),
            keep,
            title,
            self.preferences.workers,
        )
        self.jobs.submit(Lane.CORRECT, job)

    def _set_project(self, project: Project) -> None:
        """Replace the project, and emit a signal for each part that differs."""
        before, self.project = self.project, project
        if project.study is not before.study:
            self.selection.drop_missing(project.study)
            self.study_changed.emit()
        if _differ(project.recipe, before.recipe):
            self.recipe_changed.emit()
        if any(
            getattr(project, n) != getattr(before, n)
            for n in ("results", "current", "other_tables")
        ):
            if project.current != before.current:  # It was picked by another result's figures.
                self.selection.pick_group(None)
            self.results_changed.emit()
        self.changed.emit()


def _differ(first: Recipe, second: Recipe) -> bool:
    """Return whether two recipes differ, if only in the revisions that they record."""
    return first != second or revision_notices(first) != revision_notices(second)


def _content(project: Project) -> object:
    """Return the parts of a project whose change counts as unsaved work."""
    results = [(kept.id, kept.name) for kept in project.results]
    data = [
        (each.raw.fingerprint, each.edits, each.deliveries, each.ticked_off, each.comparison)
        for each in project.tables
    ]
    return (
        data,
        project.recipe,
        results,
        project.current,
        project.notes,
        project.imports,
        project.coursework,
    )
