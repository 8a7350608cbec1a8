"""The cards of a question: its choices, and what the student is told about them."""

from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QFrame, QRadioButton

from driftwell.gui.widgets.boxes import column, row
from driftwell.gui.widgets.labels import label
from driftwell.gui.widgets.theme import icon

# The style's own circle cannot be seen in the dark theme.
_RADIO = """
QRadioButton { outline: none; }
QRadioButton::indicator { width: 14px; height: 14px; border-radius: 8px; }
QRadioButton::indicator:unchecked { border: 1px solid palette(placeholder-text); }
QRadioButton::indicator:checked { width: 6px; height: 6px; border: 5px solid palette(link); }
QRadioButton::indicator:unchecked:focus { border-color: palette(link); }
"""


class ChoiceCard(QFrame):
    """A radio button whose text wraps."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.setObjectName("card")
        self.radio = QRadioButton()
        self.radio.setStyleSheet(_RADIO)
        self.radio.setAccessibleName(text)
        layout = row(self.radio, gap=7, margins=(9, 7, 8, 7))
        layout.addWidget(label(text, wrap=True), 1)
        self.setLayout(layout)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.radio.click()


class FeedbackCard(QFrame):
    """A card that tells the student whether a prediction was right or a goal is reached."""

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("card")
        self.heading, self.detail = label("", "strong", True), label(wrap=True)
        self._tick = label()
        self._tick.setPixmap(icon("current").pixmap(16, 16))
        top = row(self._tick, gap=5)
        top.addWidget(self.heading, 1)
        self.setLayout(column(top, self.detail, gap=2, margins=(9, 7, 8, 7)))

    def say(self, heading: str, detail: str, is_good: bool) -> None:
        self.heading.setText(heading)
        self.detail.setText(detail)
        self._tick.setVisible(is_good)
        self.show()
