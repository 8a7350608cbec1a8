"""The key figures of a result in a row, above the step that the user should take next."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QSizePolicy, QWidget

from driftwell.engine.analysis.quality.samples import KeyFigure
from driftwell.engine.analysis.quality.verdict import NextStep, Verdict
from driftwell.gui.panes.commands import PaneCommands
from driftwell.gui.panes.design.dialog import edit_design
from driftwell.gui.state.document import Document
from driftwell.gui.widgets.boxes import clear, column, container, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.labels import ElidedLabel, label, plain_tooltip, set_available


class Tile(QFrame):
    """One key figure. It is amber only if it needs action."""

    def __init__(self, figure: KeyFigure) -> None:
        super().__init__()
        self.figure = figure
        self.setObjectName("card")
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        title = ElidedLabel("warning" if figure.needs_action else "muted")
        value = ElidedLabel("verdict")
        title.show_text(figure.title, figure.meaning)
        value.show_text(figure.text, figure.meaning)
        caption = label(figure.caption, "small", wrap=True)
        caption.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.setToolTip(plain_tooltip(figure.meaning))
        self.setProperty("look", "warning" if figure.needs_action else "")
        self.setLayout(column(title, value, caption, gap=1, margins=(9, 6, 4, 6)))


class Dashboard(QWidget):
    def __init__(self, document: Document, commands: PaneCommands) -> None:
        super().__init__()
        self._document = document
        self._verdict: Verdict | None = None
        self._commands = {
            NextStep.CORRECT: commands.correct_all,
            NextStep.WAIT: commands.correct_all,
            NextStep.COMPARE: commands.compare,
            NextStep.LOOK: commands.review,
            NextStep.EXPORT: commands.export,
        }
        self.advice, self.next_step = label("", wrap=True), button("", "primary")
        self.suspects = button("", "link")
        self._tiles = row(gap=6)
        advice = row(self.advice, self.suspects, self.next_step)
        advice.setStretchFactor(self.advice, 1)
        self.setLayout(column(advice, container(self._tiles), gap=6))
        self.next_step.clicked.connect(self._take_step)
        self.suspects.clicked.connect(commands.review.trigger)
        for command in self._commands.values():
            command.changed.connect(self._offer_step)

    def show_verdict(self, verdict: Verdict) -> None:
        if verdict is not self._verdict:
            self._verdict = verdict
            clear(self._tiles)
            for figure in verdict.figures:
                self._tiles.addWidget(Tile(figure), 1)
            self.advice.setText(verdict.advice)
            count = 0 if verdict.next_step is NextStep.LOOK else verdict.doubtful
            self.suspects.setText(f"{count:,} {'needs' if count == 1 else 'need'} a look")
            self.suspects.setVisible(count > 0)
        self._offer_step()

    def _offer_step(self) -> None:
        """Name the next step on its button, which is disabled while its command is."""
        if self._verdict is None:
            return
        step = self._verdict.next_step
        command, text = self._commands.get(step), step.value
        why_not = "" if command is None or command.isEnabled() else "Wait for the work under way."
        if step is NextStep.WAIT and self._document.validation.is_running:
            why_not = "The result is being tested."
        elif step is NextStep.WAIT:
            text = "Test it"
        elif step is NextStep.CORRECT:
            why_not = self._document.why_not_correct()
        self.next_step.setText(text)
        set_available(self.next_step, why_not)

    def _take_step(self) -> None:
        assert self._verdict is not None
        if command := self._commands.get(self._verdict.next_step):
            command.trigger()
        else:
            edit_design(self._document, self)
