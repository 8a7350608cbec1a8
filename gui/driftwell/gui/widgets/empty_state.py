"""The placeholder that a tab shows while it is empty."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel, QWidget

from driftwell.gui.widgets.boxes import STRETCH, column, container, row
from driftwell.gui.widgets.labels import label


def empty_state(question: str, explanation: str | QLabel, start: QWidget) -> QWidget:
    """Return a centred heading and explanation, above the button that starts the work."""
    heading = label(question, "heading")
    text = label(explanation, "muted", wrap=True) if isinstance(explanation, str) else explanation
    for each in (heading, text):
        each.setAlignment(Qt.AlignmentFlag.AlignCenter)
    content = container(column(heading, text, row(STRETCH, start, STRETCH), gap=14))
    content.setFixedWidth(440)
    return container(column(STRETCH, row(STRETCH, content, STRETCH), STRETCH))
