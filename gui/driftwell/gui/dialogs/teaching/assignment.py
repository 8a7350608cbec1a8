"""The dialog in which a lecturer turns the sandbox's run into an assignment."""

from pathlib import Path

from PySide6.QtCore import QSignalBlocker, QTimer, Signal
from PySide6.QtWidgets import QComboBox, QDialog, QFrame, QLineEdit, QPlainTextEdit, QWidget

from driftwell.engine.teaching.assignment import (
    SUFFIX,
    Assignment,
    Question,
    load_assignment,
    save_assignment,
)
from driftwell.engine.teaching.sliders import Sliders
from driftwell.gui.state.jobs import Job, JobRunner, Lane
from driftwell.gui.state.preferences import Preferences
from driftwell.gui.widgets import prompts
from driftwell.gui.widgets.boxes import STRETCH, column, row
from driftwell.gui.widgets.buttons import button, icon_button
from driftwell.gui.widgets.labels import label, show_if_any
from driftwell.gui.widgets.scroller import Scroller

_INSTRUCTIONS = (
    "Correct this run as well as you can, without losing its biology.\n\n"
    "1. Look at the **Run check**, and deal with what it finds.\n"
    "2. Choose a method, and press **Correct all**.\n"
    "3. Answer the questions, and save your hand-in."
)
_OWN_RUNS = (
    "Each student's name gives other samples and features with the same drift, so do not ask "
    "about a feature by its name."
)
_NO_SECURITY = (
    "The student's window hides the truth and the sliders. That deters a student, but is no "
    "security: anyone with this file can mark their own work, or load it here and see the answers."
)


def _text_box(name: str, hint: str, lines: int) -> QPlainTextEdit:
    box = QPlainTextEdit()
    box.setAccessibleName(name)
    box.setPlaceholderText(hint)
    box.setTabChangesFocus(True)
    box.setFixedHeight(lines * box.fontMetrics().lineSpacing() + 16)
    return box


class QuestionEditor(QFrame):
    """A question's text, its choices, and which of them is right."""

    def __init__(self, question: Question) -> None:
        super().__init__()
        self.setObjectName("card")
        self.number, self.remove = label(look="strong"), icon_button("close", "Remove the question")
        self.text = _text_box("Question", "The question", 3)
        self.choices = _text_box(
            "Choices", "Choices, one on each line.\nNone for a written answer.", 3
        )
        self.right = QComboBox()
        self.right.setAccessibleName("Right answer")
        self.right.setFixedWidth(250)
        self.choices.textChanged.connect(self._list_choices)
        self.text.setPlainText(question.text)
        self.choices.setPlainText("\n".join(question.choices))
        self._list_choices()
        self.right.setCurrentIndex(0 if question.answer is None else question.answer + 1)
        head = row(self.number, STRETCH, label("Right answer", "muted"), self.right, self.remove)
        self.setLayout(column(head, row(self.text, self.choices), gap=5, margins=(9, 6, 6, 9)))
        self.setTabOrder(self.text, self.choices)
        self.setTabOrder(self.choices, self.right)

    def question(self) -> Question:
        answer = self.right.currentIndex() - 1
        return Question(
            self.text.toPlainText().strip(), self._lines(), None if answer < 0 else answer
        )

    def _lines(self) -> tuple[str, ...]:
        return tuple(filter(None, map(str.strip, self.choices.toPlainText().splitlines())))

    def _list_choices(self) -> None:
        """Offer the choices. The right one stays so when it is moved, or its words are edited."""
        lines, right = self._lines(), self.right
        text, index, count = right.currentText(), right.currentIndex(), right.count()
        with QSignalBlocker(right):
            right.clear()
            right.addItems(["None: I will read the answers", *lines])
            found = right.findText(text)
            right.setCurrentIndex(found if found >= 0 else index if count == right.count() else 0)


class AssignmentDialog(QDialog):
    """It keeps what was typed when it is closed, so the lecturer can go back to the sliders."""

    #: An earlier assignment was loaded. Carries its sliders' values.
    run_loaded = Signal(object)
    saved = Signal(Path)

    def __init__(self, parent: QWidget, jobs: JobRunner, preferences: Preferences) -> None:
        super().__init__(parent)
        self.setWindowTitle("Set an assignment")
        self._jobs, self._preferences, self._sliders = jobs, preferences, Sliders()
        self.title, self.run = QLineEdit(), label(wrap=True)
        self.title.setAccessibleName("Title")
        self.title.setPlaceholderText("For example: Practical 3")
        self.instructions = _text_box("Instructions", "What the student is to do, in Markdown", 6)
        self.instructions.setPlainText(_INSTRUCTIONS)
        self.editors: list[QuestionEditor] = []
        self._questions, add = column(), button("Add a question", "link")
        add.clicked.connect(self._add_blank)
        self._scroller = Scroller(
            *(label("TITLE", "section"), self.title),
            *(label("RUN", "section"), self.run, label(_OWN_RUNS, "muted", True)),
            *(label("INSTRUCTIONS", "section"), self.instructions),
            *(label("QUESTIONS", "section"), self._questions, row(add, STRETCH)),
        )
        self.problem = label("", "boxed-warning", True)
        self.problem.hide()
        load, close = button("Start from an earlier assignment…", "link"), button("Close")
        save = button("Save assignment…", "primary")
        for each, act in ((load, self._load), (close, self.reject), (save, self._save)):
            each.clicked.connect(act)
        for each in (add, load, close, save):
            each.setAutoDefault(False)
        buttons = row(load, STRETCH, close, save)
        foot = column(
            self.problem, label(_NO_SECURITY, "muted", True), buttons, margins=(14, 0, 14, 0)
        )
        self.setLayout(column(self._scroller, foot, margins=(4, 14, 4, 14)))
        self.resize(760, min(640, self.screen().availableSize().height() - 80))

    def set_run(self, sliders: Sliders) -> None:
        self._sliders = sliders
        self.run.setText(sliders.summary())

    def _add_blank(self) -> None:
        editor = self._add(Question(""))
        editor.text.setFocus()
        bar = self._scroller.verticalScrollBar()
        QTimer.singleShot(40, self, lambda: bar.setValue(bar.maximum()))

    def _add(self, question: Question) -> QuestionEditor:
        editor = QuestionEditor(question)
        editor.remove.clicked.connect(lambda: self._remove(editor))
        self.editors.append(editor)
        self._questions.addWidget(editor)
        self._renumber()
        return editor

    def _remove(self, editor: QuestionEditor) -> None:
        self.editors.remove(editor)
        editor.hide()
        editor.deleteLater()
        self._renumber()

    def _renumber(self) -> None:
        for number, editor in enumerate(self.editors, 1):
            editor.number.setText(f"Question {number}")

    def _say(self, problem: str) -> None:
        show_if_any(self.problem, problem)

    def _load(self) -> None:
        folder = self._preferences.folder
        if path := prompts.choose_file(self, "Open assignment", folder, prompts.ASSIGNMENT_KINDS):
            job = Job(lambda task: load_assignment(path), self._show, refused=self._say)
            self._jobs.submit(Lane.OPEN, job)

    def _show(self, assignment: Assignment) -> None:
        self._say("")
        self.title.setText(assignment.title)
        self.instructions.setPlainText(assignment.instructions)
        for editor in self.editors[:]:
            self._remove(editor)
        for question in assignment.questions:
            self._add(question)
        self.set_run(Sliders(assignment.run))
        self.run_loaded.emit(assignment.run)

    def _save(self) -> None:
        title, questions = self.title.text().strip(), tuple(e.question() for e in self.editors)
        assignment = Assignment.of(title, self.instructions.toPlainText(), self._sliders, questions)
        self._say(problem := assignment.why_incomplete())
        if problem:
            return
        suggestion = self._preferences.suggested_path(title, SUFFIX)
        if path := prompts.choose_target(
            self, "Save assignment", suggestion, {SUFFIX: "Assignment"}
        ):

            def written(_: None) -> None:
                self.accept()
                self.saved.emit(path)

            job = Job(lambda task: save_assignment(assignment, path), written, refused=self._say)
            self._jobs.submit(Lane.WRITE, job)
