"""Labels and tooltips that show text literally. By default Qt renders what looks like HTML."""

import html
import re

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction, QPainter, QPaintEvent
from PySide6.QtWidgets import QLabel, QSizePolicy, QWidget


def label(text: str = "", look: str = "", wrap: bool = False) -> QLabel:
    """Return a plain-text label. `look` selects its style in the style sheet."""
    result = QLabel()
    result.setTextFormat(Qt.TextFormat.PlainText)
    result.setText(text)
    result.setProperty("look", look)
    result.setWordWrap(wrap)
    return result


def show_if_any(target: QLabel, text: str) -> None:
    """Set a label's text, and hide the label if the text is empty."""
    target.setText(text)
    target.setVisible(bool(text))


def breakable(text: str) -> str:
    """Let a label wrap inside very long names, which would otherwise make it wider."""
    return re.sub(r"\S{24}(?=\S{4})", "\\g<0>\u200b", text)


def plain_tooltip(text: str) -> str:
    """Escape plain text for a tooltip, letting it wrap if its lines are long."""
    if not text:
        return ""
    short = max(map(len, text.splitlines())) < 70
    return f"<p style='white-space:{'pre' if short else 'pre-wrap'}'>{html.escape(text)}</p>"


def menu_text(text: str) -> str:
    """Put text on one line, and escape the ampersands that a menu would take for shortcuts."""
    return " ".join(text.split()).replace("&", "&&")


def set_available(control: QAction | QWidget, why_not: str, otherwise: str = "") -> None:
    """Enable a control, or disable it with the reason as its tooltip."""
    control.setEnabled(not why_not)
    control.setToolTip(plain_tooltip(why_not or otherwise))


def restyle(widget: QWidget, name: str, value: object) -> None:
    """Set a property that the style sheet selects on."""
    if widget.property(name) != value:
        widget.setProperty(name, value)
        widget.style().unpolish(widget)
        widget.style().polish(widget)


class ElidedLabel(QLabel):
    """A one-line label that shortens its text to fit, and has the full text as its tooltip."""

    def __init__(self, look: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("look", look)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)

    def show_text(self, text: str, tooltip: str = "") -> None:
        self.setText(" ".join(text.splitlines()))
        self.setToolTip(plain_tooltip(tooltip or text))

    def minimumSizeHint(self) -> QSize:
        return QSize(0, super().minimumSizeHint().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        box = self.contentsRect()
        text = self.fontMetrics().elidedText(
            self.text(), Qt.TextElideMode.ElideRight, box.width() + 1
        )
        with QPainter(self) as painter:
            painter.drawText(box, self.alignment(), text)
