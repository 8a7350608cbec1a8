"""The import being looked over: the only thing that the dialog's parts talk to."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from driftwell.engine.project.drafting import Draft, Plan, draft
from driftwell.engine.project.model import Table
from driftwell.engine.reading.layout import Layout, Shape
from driftwell.engine.reading.source_tables import SourceTable
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.decisions import Decision
from driftwell.engine.study.edits import Edit
from driftwell.gui.state.background import BackgroundValue
from driftwell.gui.state.jobs import Job, JobRunner, Lane
from driftwell.gui.state.preferences import Preferences


class Drafting(QObject):
    """Holds the `plan`, which runs ahead of the `draft` while `work` finds out what it gives."""

    #: There is a new draft.
    changed = Signal()

    def __init__(self, first: Draft, jobs: JobRunner, preferences: Preferences) -> None:
        super().__init__()
        self.draft, self.plan, self.preferences = first, first.plan, preferences
        self.work = BackgroundValue[Draft](jobs, self, slow_ms=150, lane=Lane.DRAFT)

    def answer(self, decision: Decision, choice: str) -> None:
        """Settle a question, or overrule what the files state."""
        self._follow(self.plan.with_answer(decision.code, choice, decision.about))

    def choose(self, **fields: Any) -> None:
        """Change these fields of the mapping."""
        plan = replace(self.plan, mapping=replace(self.plan.mapping, **fields))
        self._follow(replace(plan, edits={}) if "combination" in fields else plan)

    def set_layout(self, table: SourceTable, layout: Layout | None) -> None:
        """Read a table under this layout, or not at all."""
        self._follow(self.plan.with_layout(table, layout))

    def set_shape(self, table: SourceTable, shape: Shape, header_row: int | None) -> None:
        """Read a table under the best layout of this shape."""
        plan = self.plan
        self._start(lambda task: plan.with_layout(table, table.shaped(shape, header_row).layout))

    def add_files(self, paths: Sequence[Path]) -> None:
        """Import these files too."""
        plan, habits = self.plan, self.preferences.habits
        self._start(lambda task: plan.with_files(paths, habits, task))

    def edit(self, table: Table, edit: Edit) -> None:
        """Edit a table's injections. Raise at once if the edit cannot be made."""
        edit.apply(table.study)
        edits = (*self.plan.edits.get(table.name, ()), edit)
        self._follow(replace(self.plan, edits={**self.plan.edits, table.name: edits}))

    def undo_edit(self, table: str) -> None:
        """Take back the last edit of a table's injections."""
        edits = self.plan.edits.get(table, ())[:-1]
        self._follow(replace(self.plan, edits={**self.plan.edits, table: edits}))

    def remember(self) -> None:
        """Keep the layouts and answers for the lab's next import."""
        plan, log = self.draft.plan, self.draft.review.decisions.log
        self.preferences.habits = self.preferences.habits.learning(plan.mapping, plan.tables, log)

    def _follow(self, plan: Plan) -> None:
        self.plan = plan
        self._start(lambda task: plan)

    def _start(self, planned: Callable[[Task], Plan]) -> None:
        last = self.draft

        def work(task: Task) -> Draft:
            try:
                return draft(planned(task.part(0, 0)), task)
            except DriftwellError as error:
                # A file that cannot even be looked at is not taken in.
                return replace(last, refusal=str(error))

        self.work.start(
            Job(work, self._show, workers=self.preferences.workers, failed=self._give_up)
        )

    def _give_up(self) -> None:
        refusal = "That change met an unexpected error, and was not made. The log has the details."
        self._show(replace(self.draft, refusal=refusal))

    def _show(self, made: Draft) -> None:
        self.draft, self.plan = made, made.plan
        self.changed.emit()
