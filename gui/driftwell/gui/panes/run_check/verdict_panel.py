"""The verdict on a watched run, large enough to be read across the room."""

from PySide6.QtWidgets import QFrame

from driftwell.engine.analysis.run_check.verdict import Urgency, Verdict
from driftwell.gui.widgets.boxes import STRETCH, column, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.labels import ElidedLabel, label

# The same in both themes: the background, the text, and a sign that does not rest on colour.
_LOOKS = {
    Urgency.TOO_EARLY: ("#5b6776", "#ffffff", "…"),
    Urgency.CARRY_ON: ("#17703c", "#ffffff", "✓"),
    Urgency.REINJECT: ("#f5b83d", "#1d2630", "↻"),
    Urgency.STOP: ("#b3261e", "#ffffff", "■"),
}
_STYLE = """
#live {{ background: {0}; }}
#live QLabel {{ color: {1}; font-size: 11pt; }}
#live QLabel[look="across-the-room"] {{ font-size: 44pt; font-weight: 700; }}
"""


class VerdictPanel(QFrame):
    """A coloured band with the headline, its reason, and when the table last grew."""

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("live")
        self._sign, self.headline = label("", "across-the-room"), ElidedLabel("across-the-room")
        self.detail, self.progress = label(wrap=True), label(wrap=True)
        self.details, self.stop = button("Show the run check"), button("Stop watching")
        layout = row(self._sign, self.headline, gap=20, margins=(20, 8, 14, 8))
        layout.addLayout(column(STRETCH, self.detail, self.progress, STRETCH, gap=2), 1)
        layout.addLayout(column(STRETCH, self.details, self.stop, STRETCH, gap=4))
        self.setLayout(layout)
        self.hide()

    def show_verdict(self, verdict: Verdict, progress: str) -> None:
        *colours, sign = _LOOKS[verdict.urgency]
        if (style := _STYLE.format(*colours)) != self.styleSheet():
            self.setStyleSheet(style)
        self._sign.setText(sign)
        self.headline.show_text(verdict.headline)
        self.detail.setText(verdict.detail)
        self.progress.setText(progress)
        self.show()
