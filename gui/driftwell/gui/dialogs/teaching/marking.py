"""The window in which a lecturer marks a folder of hand-ins."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QDialog,
    QPlainTextEdit,
    QPushButton,
    QSplitter,
    QWidget,
)

from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted, listed, natural_key
from driftwell.engine.teaching.assignment import load_assignment
from driftwell.engine.teaching.marking import summaries
from driftwell.engine.teaching.marking.marks import MARKS_ENDING, Mark, files_to_mark, mark_files
from driftwell.engine.writing.single_sheet import SHEET_KINDS, write_sheet
from driftwell.gui.plots.images import new_plot
from driftwell.gui.state.background import BackgroundValue
from driftwell.gui.state.jobs import Job, JobRunner, Lane
from driftwell.gui.state.preferences import Preferences
from driftwell.gui.widgets import prompts
from driftwell.gui.widgets.boxes import STRETCH, column, container, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.labels import ElidedLabel, label, set_available, show_if_any
from driftwell.gui.widgets.tables import Cell, CellModel, Heading, fit_columns, table_view

_HEADINGS = (
    Heading("Student"),
    Heading("Verdict"),
    *(Heading(f.heading.replace(" ", "\n"), f.help, numeric=True) for f in summaries.FIGURES),
    Heading("Answers", "The right choices. Written answers are in the feedback.", numeric=True),
    Heading("Notes and method"),
)


class MarkingWindow(QDialog):
    """The marks of a class as a table and a plot, with the feedback for one student."""

    #: The lecturer wants to look at this hand-in in the main window.
    open_requested = Signal(Path)

    def __init__(self, parent: QWidget, jobs: JobRunner, preferences: Preferences) -> None:
        super().__init__(parent)
        self.setWindowTitle("Mark hand-ins")
        self._jobs, self._preferences = jobs, preferences
        self._assignment: Path | None = None
        self._folder: Path | None = None
        self._marking = BackgroundValue[list[Mark]](jobs, self)
        self._marks: list[Mark] = []

        self._assignment_name, self._folder_name = ElidedLabel("muted"), ElidedLabel("muted")
        self._again = _button("Mark again", self._mark, "link")
        sources = row(
            *(_button("Choose the assignment…", self._choose_assignment), self._assignment_name),
            *(_button("Choose the folder of hand-ins…", self._choose_folder), self._folder_name),
            *(STRETCH, self._again),
        )
        self.sentence, self.problems = label("", "verdict", True), label("", "boxed-warning", True)
        self._model = CellModel(self)
        self.table = table_view(self._model, "Marks")
        self.table.selectionModel().currentRowChanged.connect(self._show_student)
        self.plot, self.feedback = new_plot("The class"), QPlainTextEdit(readOnly=True)
        self.plot.picked.connect(lambda index, _: self.table.selectRow(index))
        self.feedback.setAccessibleName("Feedback")
        self._open = _button("Open this hand-in", self._request_open, "link")
        heading = row(label("FEEDBACK", "section"), STRETCH, self._open)
        right = column(self.plot, heading, self.feedback, gap=4, margins=(10, 0, 0, 0))
        right.setStretchFactor(self.plot, 5)
        right.setStretchFactor(self.feedback, 4)
        self._results = QSplitter(Qt.Orientation.Horizontal, childrenCollapsible=False)
        self._results.addWidget(self.table)
        self._results.addWidget(container(right))
        self._results.setSizes([900, 370])

        self.status = ElidedLabel("muted")
        self._saving = (
            _button("Save feedback…", self._save_feedback),
            _button("Export marks…", self._export, "primary"),
        )
        layout = column(sources, self.sentence, self.problems, margins=(14, 12, 14, 12))
        layout.addWidget(self._results, 1)
        layout.addLayout(row(self.status, STRETCH, *self._saving))
        self.setLayout(layout)
        room = self.screen().availableSize()
        self.resize(min(1300, room.width()), min(720, room.height() - 70))
        self._marking.changed.connect(self._show)
        self._say("")
        self._show()

    def _say(self, problem: str) -> None:
        show_if_any(self.problems, problem)

    def _choose_assignment(self) -> None:
        folder, kinds = self._preferences.folder, prompts.ASSIGNMENT_KINDS
        if path := prompts.choose_file(self, "Choose the assignment", folder, kinds):
            self._assignment, self._preferences.folder = path, path.parent
            self._assignment_name.show_text(path.name, str(path))
            self._mark()

    def _choose_folder(self) -> None:
        if folder := self._ask_folder("Choose the folder of hand-ins"):
            self._folder = folder
            self._folder_name.show_text(folder.name, str(folder))
            self._mark()

    def _ask_folder(self, title: str) -> Path | None:
        return prompts.choose_folder(self, title, self._preferences.folder)

    def _mark(self) -> None:
        """Mark the folder, once both it and the assignment are chosen."""
        assignment, folder = self._assignment, self._folder
        if assignment is None or folder is None:
            return

        def work(task: Task) -> list[Mark]:
            marks = mark_files(files_to_mark([folder]), load_assignment(assignment), task)
            return sorted(marks, key=lambda each: natural_key(each.student))

        self._say("")
        self.status.show_text("")
        self._marking.clear()
        job = Job(
            work, self._name_unmarked, "Marking", self._preferences.workers, refused=self._say
        )
        self._marking.start(job)

    def _name_unmarked(self, marks: list[Mark]) -> None:
        if names := [each.path.name for each in marks if each.problem]:
            self._say(f"Not marked: {listed(names, most=6)}. The table says why.")

    def _show(self) -> None:
        marks = self._marking.value or []
        if marks:
            self.sentence.setText(summaries.class_sentence(marks))
        elif self._marking.is_running:
            self.sentence.setText("Marking…")
        else:
            self.sentence.setText("Choose the assignment that you set, and the folder of hand-ins.")
        self._again.setVisible(bool(self._assignment and self._folder))
        for each in self._saving:
            set_available(each, "" if marks else "Nothing is marked yet.")
        figure = summaries.class_figure(marks)
        self.plot.setVisible(figure is not None)
        if marks is self._marks:
            return
        self._marks = marks
        self._model.show(_HEADINGS, len(marks), lambda line, place: _cells(marks[line])[place])
        fit_columns(self.table, 200)
        if figure:
            self.plot.show_figure(figure)
        self.table.selectRow(0)
        self._show_student()

    def _show_student(self) -> None:
        index = self.table.currentIndex().row()
        is_listed = 0 <= index < len(self._marks)
        self.feedback.setPlainText(summaries.feedback(self._marks[index]) if is_listed else "")
        self.plot.select(index)
        self._open.setVisible(is_listed and self._marks[index].score is not None)

    def _request_open(self) -> None:
        self.open_requested.emit(self._marks[self.table.currentIndex().row()].path)

    def _export(self) -> None:
        assert self._assignment is not None
        sheet = summaries.marks_sheet(self._marks)
        suggestion = self._preferences.suggested_path(self._assignment.stem + MARKS_ENDING, ".csv")
        if path := prompts.choose_target(self, "Export marks", suggestion, SHEET_KINDS):
            self._write(lambda task: write_sheet(sheet, path, task), f"Exported {path}.")

    def _save_feedback(self) -> None:
        marks = self._marks
        if folder := self._ask_folder("Save the feedback in"):
            news = f"Saved {counted(len(marks), 'file')} of feedback in {folder}."
            self._write(lambda task: summaries.write_feedback(marks, folder), news)

    def _write(self, work: Callable[[Task], object], news: str) -> None:
        self.status.show_text("")
        job = Job(work, lambda _: self.status.show_text(news), refused=self._say)
        self._jobs.submit(Lane.WRITE, job)


def _button(text: str, act: Callable[[], None], look: str = "") -> QPushButton:
    made = button(text, look)
    made.setAutoDefault(False)
    made.clicked.connect(act)
    return made


def _cells(mark: Mark) -> list[Cell]:
    """Return one student's row of the table."""
    score, remarks = mark.score, summaries.remarks(mark)
    needs_a_look = score is None or score.has_lost_biology
    return [
        Cell(mark.student, str(mark.path)),
        Cell(mark.verdict, tone="warning" if needs_a_look else "text"),
        *(Cell(each.text(mark)) for each in summaries.FIGURES),
        Cell(summaries.answers_text(mark)),
        Cell(
            " · ".join(filter(None, [*remarks, mark.method])), tone="warning" if remarks else "text"
        ),
    ]
