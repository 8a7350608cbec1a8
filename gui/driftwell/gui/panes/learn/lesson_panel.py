"""The panel that shows the current page of a lesson."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QButtonGroup, QWidget

from driftwell.gui.panes.learn.cards import ChoiceCard, FeedbackCard
from driftwell.gui.panes.learn.controls import Controls
from driftwell.gui.panes.learn.markdown_text import MarkdownText
from driftwell.gui.state.lesson_player import LessonPlayer
from driftwell.gui.widgets.boxes import STRETCH, clear, column, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.labels import label, set_available, show_if_any
from driftwell.gui.widgets.scroller import Scroller


class LessonPanel(QWidget):
    #: Emitted with the next lesson's file, or with None to stay in the sandbox.
    finished = Signal(object)

    def __init__(self, player: LessonPlayer) -> None:
        super().__init__()
        self._player = player
        self.title, self.verdict, self.goal = (
            label(look="heading", wrap=True),
            FeedbackCard(),
            FeedbackCard(),
        )
        self.text, self.ending = MarkdownText(player.lesson.pictures), FeedbackCard()
        self.complaints = label("", "boxed-warning", wrap=True)
        self.choices: list[ChoiceCard] = []
        self.controls: Controls | None = None
        self._radios, self._changing = QButtonGroup(self), column(gap=5)
        self._radios.idToggled.connect(self._predict)
        parts = self.title, self.verdict, self.text, self.complaints, self._changing, self.goal
        self.again = button("Start again", "link")
        self.again.clicked.connect(player.start_again)
        top = row(self.again)
        top.insertWidget(0, label(player.lesson.title, "small", wrap=True), 1)
        self.scroller = Scroller(top, *parts, self.ending)

        self.back, self.forward = button("Back"), button("", "primary")
        self.back.clicked.connect(lambda: player.turn_to(player.page - 1))
        self.forward.clicked.connect(self._next_page)
        self.forward.setMinimumWidth(112)
        self._place = label(look="muted")
        foot = row(self.back, STRETCH, self._place, STRETCH, self.forward, margins=(14, 0, 14, 12))
        self.setLayout(column(self.scroller, foot))
        player.turned.connect(self._show_page)
        player.text_changed.connect(self._show_text)
        player.sandbox.scores_changed.connect(self._show_goal)

    def _show_page(self) -> None:
        player, step = self._player, self._player.step
        self.title.setText(step.title)
        self._place.setText(f"{player.index + 1} of {len(player.lesson.steps)}")
        self.again.setVisible(player.page > 0)
        self._show_verdict()
        self._show_ending()
        for radio in self._radios.buttons():
            self._radios.removeButton(radio)
        clear(self._changing)
        self.choices = [] if player.is_explaining else list(map(ChoiceCard, step.choices))
        for number, card in enumerate(self.choices):
            self._radios.addButton(card.radio, number)
            card.radio.setChecked(player.predictions.get(player.index) == number)
            self._changing.addWidget(card)
        # The controls would give the answer away, so they are hidden until it is predicted.
        names = () if self.choices else step.controls
        self.controls = Controls(player.sandbox, names, player.scene.method.method)
        self._changing.addWidget(self.controls)
        self._show_text()
        self._show_goal()
        self._offer_buttons()
        self.scroller.verticalScrollBar().setValue(0)
        self.setFocusProxy(self.choices[0].radio if self.choices else self.forward)
        self.setFocus()

    def _show_verdict(self) -> None:
        """Say whether the student's prediction was right."""
        player, step = self._player, self._player.step
        if not player.is_explaining or step.answer is None:
            self.verdict.hide()
            return
        right = player.predictions.get(player.index) == step.answer
        heading = "You were right." if right else "Not quite. The answer is:"
        self.verdict.say(heading, step.choices[step.answer], right)

    def _show_ending(self) -> None:
        """On the last page, say how the predictions went and which lesson comes next."""
        player, (right, asked) = self._player, self._player.tally
        if not player.is_at_end:
            self.ending.hide()
            return
        lines = [f"You predicted {right} of {asked} rightly."] if asked else []
        if player.lesson.following:
            lines.append(f"Next: {player.lesson.following_title}")
        self.ending.say("You have finished this lesson.", "\n".join(lines), True)

    def _show_text(self) -> None:
        self.text.show_markdown(self._player.text)
        show_if_any(self.complaints, "\n".join(self._player.complaints))

    def _show_goal(self) -> None:
        player, reached = self._player, self._player.has_reached_goal
        if player.goal is None:
            self.goal.hide()
            return
        heading = "You have reached the goal." if reached else "Not there yet."
        heading = "Working…" if player.sandbox.is_stale else heading
        self.goal.say(heading, player.goal.describe_scores(player.sandbox.scores), reached)

    def _predict(self, choice: int, is_chosen: bool) -> None:
        """Record the answer that the student chose."""
        if is_chosen:
            self._player.predict(choice)
            self._offer_buttons()

    def _offer_buttons(self) -> None:
        """Label and enable the Back and forward buttons for this page."""
        player = self._player
        if player.is_at_end:
            text = "Next lesson" if player.lesson.following else "Finish"
        else:
            text = "Next" if player.is_explaining else "Find out" if self.choices else "Explain"
        self.forward.setText(text)
        undecided = bool(self.choices) and player.index not in player.predictions
        set_available(self.forward, "Make a prediction first." if undecided else "")
        set_available(self.back, "This is the first page." if player.page == 0 else "")

    def _next_page(self) -> None:
        """Turn to the next page, or finish the lesson."""
        if self._player.is_at_end:
            self.finished.emit(self._player.lesson.following)
        else:
            self._player.turn_to(self._player.page + 1)
