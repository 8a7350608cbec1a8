"""The panel in which a student reads an assignment, answers it and saves the hand-in."""

from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QButtonGroup, QPlainTextEdit, QWidget

from driftwell.engine.pipeline.recipe import same_correction
from driftwell.engine.runtime.text import listed
from driftwell.engine.teaching.coursework import Answer, Coursework, HandIn
from driftwell.gui.panes.learn.cards import ChoiceCard
from driftwell.gui.panes.learn.markdown_text import MarkdownText
from driftwell.gui.state.document import Document
from driftwell.gui.widgets import prompts
from driftwell.gui.widgets.boxes import column, container
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.labels import label
from driftwell.gui.widgets.scroller import Scroller


class AssignmentPanel(QWidget):
    save_requested = Signal()

    def __init__(self, document: Document, hand_in: HandIn) -> None:
        super().__init__()
        self._document, self._hand_in = document, hand_in
        #: Each question's choices or its box for a written answer, by the question's index.
        self.choices: dict[int, list[ChoiceCard]] = {}
        self.boxes: dict[int, QPlainTextEdit] = {}
        instructions = MarkdownText()
        instructions.show_markdown(hand_in.instructions)
        heading = label(hand_in.student, "small", True), label(hand_in.title, "heading", True)
        questions = map(self._question, range(len(hand_in.questions)))
        self.scroller = Scroller(*heading, instructions, *questions)
        self.state, self.save = label(look="muted", wrap=True), button("Save hand-in…", "primary")
        self.save.setMinimumHeight(34)
        self.save.clicked.connect(self._save)
        self.setLayout(
            column(self.scroller, column(self.state, self.save, margins=(14, 0, 14, 12)))
        )
        document.changed.connect(self._show_state)
        self._show_state()

    def _question(self, index: int) -> QWidget:
        """Create a question's text with its choices or its box."""
        question, given = self._hand_in.questions[index], self._hand_in.answers[index]
        layout = column(label(f"{index + 1}. {question.text}", "strong", True), gap=5)
        layout.setContentsMargins(0, 0, 0, 6)
        if question.choices:
            self.choices[index], radios = (
                list(map(ChoiceCard, question.choices)),
                QButtonGroup(self),
            )
            for number, card in enumerate(self.choices[index]):
                radios.addButton(card.radio, number)
                card.radio.setChecked(given == number)
                layout.addWidget(card)
            radios.idToggled.connect(lambda *_: self._answer(index, radios.checkedId()))
        else:
            box = self.boxes[index] = QPlainTextEdit()
            box.setPlainText(str(given or ""))
            box.setAccessibleName(question.text)
            box.setPlaceholderText("Your answer")
            box.setTabChangesFocus(True)
            box.setFixedHeight(5 * self.fontMetrics().lineSpacing() + 16)
            box.textChanged.connect(partial(self._write, index))
            layout.addWidget(box)
        return container(layout)

    def _write(self, index: int) -> None:
        self._answer(index, self.boxes[index].toPlainText())

    def _answer(self, index: int, answer: Answer) -> None:
        self._hand_in = self._hand_in.with_answer(index, answer)
        self._document.set_coursework(Coursework(hand_in=self._hand_in).text())

    def _what_is_left(self) -> list[str]:
        """Return a sentence for each thing that the student has not finished."""
        document, left = self._document, []
        result = document.up_to_date_result
        if document.current is None:
            left.append("Nothing is corrected yet: press Correct all.")
        elif result is None or not same_correction(result.recipe, document.project.recipe):
            left.append("Your last changes are not in the table yet: press Correct all.")
        if numbers := [str(number) for number in self._hand_in.unanswered]:
            subject = "Question {} has" if len(numbers) == 1 else "Questions {} have"
            left.append(f"{subject.format(listed(numbers))} no answer.")
        return left

    def _show_state(self) -> None:
        document = self._document
        if left := self._what_is_left():
            text = " ".join(left)
        elif document.path and not document.is_modified:
            text = f"Saved. Give the file {document.path.name} to your lecturer."
        else:
            text = (
                f"Ready to hand in, with the result {document.current and document.current.name}."
            )
        self.state.setText(text)

    def _save(self) -> None:
        """Save the hand-in, after a warning if it is not finished."""
        if left := self._what_is_left():
            text = "\n".join([*left, "", "Save it as it is? You can open it later and go on."])
            save, cancel = prompts.Answer.Save, prompts.Answer.Cancel
            if prompts.ask(self, "Not finished", text, save | cancel, cancel) != save:
                return
        self.save_requested.emit()
