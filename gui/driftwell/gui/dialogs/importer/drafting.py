"""The import being looked over: the only thing that the dialog's parts talk to."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from driftwell.engine.project.drafting import Draft, Plan, draft
from driftwell.engine.project.model import Table
from driftwell.engine.reading.assembly.parts import Part
from driftwell.engine.reading.layout import Layout, Shape
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.edits import Edit
from driftwell.gui.state.jobs import Job, JobRunner, Lane
from driftwell.gui.state.preferences import Preferences


class Drafting(QObject):
    """`plan` runs ahead of `draft` while a `job` works out what it gives."""

    changed = Signal()
    started = Signal()

    def __init__(self, first: Draft, jobs: JobRunner, preferences: Preferences) -> None:
        super().__init__()
        self.draft, self.plan, self.preferences, self._jobs = first, first.plan, preferences, jobs
        self.job: Job[Draft] | None = None

    def choose(self, **choices: Any) -> None:
        plan = replace(self.plan, choices=replace(self.plan.choices, **choices))
        if "order_from" in choices:
            plan = replace(plan, order_confirmed=False)
        if "combination" in choices:
            plan = replace(plan, edits={})
        self._follow(plan)

    def confirm_order(self, confirmed: bool) -> None:
        self._follow(replace(self.plan, order_confirmed=confirmed))

    def set_layout(self, part: Part, layout: Layout | None) -> None:
        self._follow(self.plan.with_layout(part, layout))

    def set_shape(self, part: Part, shape: Shape, header_row: int | None) -> None:
        plan = self.plan
        self._work_out(lambda task: plan.with_layout(part, part.shaped(shape, header_row).layout))

    def add_files(self, paths: Sequence[Path]) -> None:
        plan, habits = self.plan, self.preferences.habits
        self._work_out(lambda task: plan.with_files(paths, habits, task))

    def edit(self, table: Table, edit: Edit) -> None:
        """Raises at once if the edit cannot be made."""
        edit.apply(table.study)
        edits = (*self.plan.edits.get(table.name, ()), edit)
        self._follow(replace(self.plan, edits={**self.plan.edits, table.name: edits}))

    def undo_edit(self, table: str) -> None:
        edits = self.plan.edits.get(table, ())[:-1]
        self._follow(replace(self.plan, edits={**self.plan.edits, table: edits}))

    def remember(self) -> None:
        habits = self.preferences.habits
        self.preferences.habits = habits.learning(self.plan.choices, self.draft.layouts)

    def stop(self) -> None:
        self._jobs.cancel(Lane.DRAFT)

    def _follow(self, plan: Plan) -> None:
        self.plan = plan
        self._work_out(lambda task: plan)

    def _work_out(self, planned: Callable[[Task], Plan]) -> None:
        last = self.draft

        def work(task: Task) -> Draft:
            try:
                return draft(planned(task.part(0, 0)), last.contents, task)
            except DriftwellError as error:
                # A file that cannot even be looked at is not taken in.
                return replace(last, refusal=str(error))

        self.stop()
        self.job = Job(work, self._show, workers=self.preferences.workers, failed=self._give_up)
        self._jobs.submit(Lane.DRAFT, self.job)
        self.started.emit()

    def _give_up(self) -> None:
        refusal = "That change met an unexpected error, and was not made. The log has the details."
        self._show(replace(self.draft, refusal=refusal))

    def _show(self, made: Draft) -> None:
        self.draft, self.plan, self.job = made, made.plan, None
        self.changed.emit()
