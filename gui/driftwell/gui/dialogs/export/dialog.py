"""The export dialog, which previews the table as the user chooses what goes into it."""

import math
from dataclasses import replace
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QBoxLayout, QDialog, QWidget

from driftwell.engine.analysis.screening import needs_held_out
from driftwell.engine.project.export_choices import (
    DETECTION_FILTER,
    ExportChoices,
    repeats_question,
)
from driftwell.engine.project.table_agreement import export_warnings
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import listed
from driftwell.engine.steps.finishing import AVERAGE, REPEATS
from driftwell.engine.writing.export import filter_results
from driftwell.engine.writing.export_plan import plan_export
from driftwell.engine.writing.export_preview import ExportPreview, preview_export
from driftwell.gui.dialogs.export.form import ExportForm
from driftwell.gui.state.background import BackgroundValue
from driftwell.gui.state.document import Document
from driftwell.gui.state.jobs import Job
from driftwell.gui.widgets.boxes import STRETCH, clear, column, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.labels import label, set_available, show_if_any
from driftwell.gui.widgets.notice import Notice, Remedy
from driftwell.gui.widgets.tables import Cell, CellModel, Heading, fit_columns, table_view

_SAVED = "Injections, features and finishing are saved in the recipe, and stated in the report."
_FILLED = "Filled values are in blue. No quality figure uses them."


class ExportDialog(QDialog):
    """It changes nothing itself. `confirmed` says that the user wants to export `choices`."""

    confirmed = Signal()

    def __init__(self, document: Document, choices: ExportChoices, parent: QWidget) -> None:
        super().__init__(parent)
        self._document, self.choices, self._refusal = document, choices, ""
        self.setWindowTitle(f"Export {document.project.exportable_result().name}")
        self.form = ExportForm(document.project, self._choose)
        self.form.setFixedWidth(27 * self.fontMetrics().height())
        self.summary, self.done_to_it = (
            label("", "verdict", wrap=True),
            label("", "muted", wrap=True),
        )
        self._model = CellModel(self)
        self.table = table_view(self._model, "The start of the exported table")
        self._notices = column(gap=4)
        cancel, self.confirm = button("Cancel"), button("Export…", "primary")
        cancel.clicked.connect(self.reject)
        self.confirm.clicked.connect(self.confirmed)
        preview = column(self.summary, self._notices, self.table, self.done_to_it)
        preview.setStretchFactor(self.table, 1)
        body = row(column(self.form, STRETCH), preview, gap=20)
        body.setStretchFactor(preview, 1)
        foot = row(label(_SAVED, "muted"), STRETCH, cancel, self.confirm)
        self.setLayout(column(body, foot, gap=12, margins=(18, 16, 18, 14)))
        self.confirm.setDefault(True)
        self.resize(1180, 620)
        self.preview = BackgroundValue[ExportPreview](document.jobs, self)
        self.preview.changed.connect(self._show_preview)
        self.finished.connect(self.preview.close)
        self._choose(choices)

    def _choose(self, choices: ExportChoices) -> None:
        """Show these choices, and work out their preview."""
        document, project = self._document, self._document.project
        self.choices, self._refusal = choices, ""
        self.form.show_choices(choices)
        if choices.lacks_repeats_column(project.study):
            choices = choices.with_finishing({AVERAGE.name: False})
        with_held_out = document.validation.completion()

        def work(task: Task) -> ExportPreview:
            results, shown = choices.results(project), project.table_name
            if needs_held_out(project.recipe.filters):
                results[shown] = with_held_out(results[shown], task)
            filtered = filter_results(results, task)
            plan = plan_export(filtered, choices.layout, choices.batches, choices.polarity)
            preview = preview_export(plan, task)
            joining = export_warnings(project) if choices.together else []
            return replace(preview, warnings=[*preview.warnings, *joining])

        self.preview.start(Job(work, refused=self._refuse))

    def _refuse(self, reason: str) -> None:
        self._refusal = reason
        self._show_preview()

    def _show_preview(self) -> None:
        preview = self.preview.value_to_show
        waiting = "Working out the table…" if self.preview.is_running else "There is no table."
        self.summary.setText(preview.summary if preview else waiting)
        has_filled = preview and any(filled for cells in preview.rows for _, filled in cells)
        done = [*preview.done, _FILLED if has_filled else ""] if preview else []
        show_if_any(self.done_to_it, "\n".join(done).strip())
        self._show_table(preview)
        self._show_notices(preview)
        is_open = self.choices.lacks_repeats_column(self._document.study)
        why_not = "First say which samples are repeats." if is_open else self._refusal
        set_available(self.confirm, why_not, "Choose the file's name and type.")

    def _show_table(self, preview: ExportPreview | None) -> None:
        rows = preview.rows if preview else []

        def cell(line: int, place: int) -> Cell:
            value, is_filled = rows[line][place] if place < len(rows[line]) else ("", False)
            if not isinstance(value, str):
                value = f"{value:.7g}" if math.isfinite(value) else ""
            return Cell(value, "Filled in", "accent", bold=True) if is_filled else Cell(value)

        headings = [
            Heading(text, numeric=any(n < len(r) and not isinstance(r[n][0], str) for r in rows))
            for n, text in enumerate(preview.headings if preview else ())
        ]
        self._model.show(headings, len(rows), cell)
        fit_columns(self.table, 150)

    def _show_notices(self, preview: ExportPreview | None) -> None:
        """Show why there is no table, the open question, and the warnings with their remedies."""
        clear(self._notices)
        choices, project = self.choices, self._document.project
        if self._refusal:
            self._notify(self._refusal, look="error")
        if waiting := project.uncorrected_table_names():
            self._notify(
                f"Only {project.table_name} is exported. To export the tables as one, first "
                f"correct {listed(waiting)}: select it in the project tree and click Correct all."
            )
        if choices.lacks_repeats_column(project.study):
            likely, question = repeats_question(project.study)
            yes = choices.with_finishing({REPEATS.name: likely})
            no = choices.with_finishing({AVERAGE.name: False})
            answers: list[Remedy] = (
                [("Yes, average them", lambda: self._choose(yes))] if likely else []
            )
            self._notify(question, *answers, ("Do not average", lambda: self._choose(no)))
        can_filter = not (
            choices.adds_detection_filter or DETECTION_FILTER.name in project.recipe.filters
        )
        for warning in preview.warnings if preview else ():
            remedies: list[Remedy] = []
            if preview and warning == preview.filling_warning and can_filter:
                filtered = replace(choices, adds_detection_filter=True)
                remedies.append(("Add that filter", partial(self._choose, filtered)))
            self._notify(warning, *remedies)

    def _notify(self, text: str, *remedies: Remedy, look: str = "warning") -> None:
        notice = Notice(text, look, closable=False)
        line = notice.layout()
        assert isinstance(line, QBoxLayout)
        for name, act in remedies:
            answer = button(name)
            answer.setAutoDefault(False)
            answer.clicked.connect(lambda *_, act=act: act())
            line.addWidget(answer)
        self._notices.addWidget(notice)
