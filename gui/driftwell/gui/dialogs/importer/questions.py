"""The questions that the files leave open, each with its ready answers."""

from functools import partial

from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtWidgets import QFrame, QPushButton, QScrollArea, QWidget

from driftwell.engine.reading.mapping import ORDER, Cells, Logged
from driftwell.engine.study.decisions import Decision
from driftwell.gui.dialogs.importer.drafting import Drafting
from driftwell.gui.widgets.boxes import STRETCH, clear, column, container, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.choice import Choice
from driftwell.gui.widgets.labels import ElidedLabel, label, plain_tooltip
from driftwell.gui.widgets.theme import icon

_MOST_HEIGHT, _BUTTON_WIDTH, _MOST_BUTTONS = 230, 290, 3
#: The side panel has a list of its own for each of these, and the file view one for the last.
_SHOWN_ELSEWHERE = ("types", "order", "batches", "time-unit")


def titles_of(decision: Decision) -> dict[str, str]:
    """Return a decision's choices with capital letters, for a button or a list."""
    return {key: title[:1].upper() + title[1:] for key, title in decision.choices.items()}


class Questions(QScrollArea):
    """The open questions, and under them the answers so far, which can still be changed."""

    #: The cells that the question under the pointer, or else the first one, is about.
    pointed = Signal(object)
    files_wanted = Signal()

    def __init__(self, drafting: Drafting) -> None:
        super().__init__()
        self._drafting, self._rows = drafting, column(gap=0)
        #: The row of each open question by its code, and the list of each answered one.
        self.open: dict[str, QWidget] = {}
        self.answered: dict[str, Choice[str]] = {}
        self._cells: dict[QObject, Cells] = {}
        self.setWidget(container(column(self._rows, STRETCH, gap=0), "page"))
        self.setWidgetResizable(True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def refresh(self, width: int) -> None:
        """Show the draft's questions, in as much height as they need at this width."""
        clear(self._rows)
        self.open, self.answered, self._cells = {}, {}, {}
        for each in self._drafting.draft.questions:
            if each.decision.is_open:
                self._rows.addWidget(self._question(each))
            elif each.decision.code not in _SHOWN_ELSEWHERE:
                self._rows.addWidget(self._answer(each.decision))
        for place in range(self._rows.count()):
            # A layout counts a new widget only once that is shown.
            if (item := self._rows.itemAt(place)) and (widget := item.widget()):
                widget.show()
        needed = (
            self._rows.totalHeightForWidth(width) if self.open else self._rows.sizeHint().height()
        )
        self.setFixedHeight(min(max(needed, 0), _MOST_HEIGHT))
        self.setVisible(bool(self.open or self.answered))
        self.pointed.emit(next(iter(self._cells.values()), Cells()))

    def _question(self, logged: Logged) -> QWidget:
        decision, frame, sign = logged.decision, QFrame(), label()
        frame.setObjectName("notice")
        frame.setProperty("look", "warning")
        sign.setPixmap(icon("warning").pixmap(18, 18))
        titles, answer = titles_of(decision), partial(self._drafting.answer, decision)
        are_few = len(titles) <= _MOST_BUTTONS and sum(map(len, titles.values())) < 100
        shown = list(titles)[: _MOST_BUTTONS if are_few else _MOST_BUTTONS - 1]
        answers: list[QWidget] = []
        for key in shown:
            each = self._button(titles[key], is_guess=key == decision.choice)
            each.clicked.connect(partial(answer, key))
            answers.append(each)
        if decision.code == ORDER and len(titles) == 1:
            answers.append(add := self._button("Add a run list…", is_guess=False))
            add.clicked.connect(self.files_wanted)
        if rest := {key: title for key, title in titles.items() if key not in shown}:
            others = Choice[str]("Other answers", answer)
            others.setMinimumContentsLength(10)
            others.setPlaceholderText("Other…")
            others.set_options(rest, "")
            answers.append(others)
        text = column(label(decision.message, wrap=True), row(*answers, STRETCH, gap=6), gap=4)
        layout = row(sign, text, margins=(12, 6, 8, 6))
        layout.setStretch(1, 1)
        frame.setLayout(layout)
        for widget in (frame, *answers):
            widget.installEventFilter(self)
            self._cells[widget] = logged.cells
        self.open[decision.code] = frame
        return frame

    def _button(self, title: str, is_guess: bool) -> QPushButton:
        short = self.fontMetrics().elidedText(title, Qt.TextElideMode.ElideRight, _BUTTON_WIDTH)
        each = button(short.replace("&", "&&") + (" (guess)" if is_guess else ""))
        each.setToolTip(plain_tooltip(title))
        each.setAutoDefault(False)
        return each

    def _answer(self, decision: Decision) -> QWidget:
        message = ElidedLabel("muted")
        message.show_text(decision.message)
        box = Choice[str](decision.message, partial(self._drafting.answer, decision))
        box.set_options(titles_of(decision), decision.choice)
        self.answered[decision.code] = box
        layout = row(message, box, margins=(16, 2, 8, 2))
        layout.setStretch(0, 1)
        return container(layout)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Enter, QEvent.Type.FocusIn) and watched in self._cells:
            self.pointed.emit(self._cells[watched])
        return super().eventFilter(watched, event)
