"""Rows and columns of widgets, with the theme's spacing."""

from typing import TypeVar

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QBoxLayout, QHBoxLayout, QLayout, QToolButton, QVBoxLayout, QWidget

from driftwell.gui.widgets.theme import icon

GAP = 8
#: In a row or column, this part takes up the spare room.
STRETCH = None

Part = QWidget | QLayout | None
Margins = tuple[int, int, int, int]
_Box = TypeVar("_Box", bound=QBoxLayout)


def row(*parts: Part, gap: int = GAP, margins: Margins = (0, 0, 0, 0)) -> QHBoxLayout:
    """Return a horizontal layout of the parts."""
    return _populate(QHBoxLayout(), parts, gap, margins)


def column(*parts: Part, gap: int = GAP, margins: Margins = (0, 0, 0, 0)) -> QVBoxLayout:
    """Return a vertical layout of the parts."""
    return _populate(QVBoxLayout(), parts, gap, margins)


def _populate(box: _Box, parts: tuple[Part, ...], gap: int, margins: Margins) -> _Box:
    """Add the parts to a layout, and set its spacing and margins."""
    box.setSpacing(gap)
    box.setContentsMargins(*margins)
    for part in parts:
        if part is None:
            box.addStretch(1)
        elif isinstance(part, QLayout):
            box.addLayout(part)
        else:
            box.addWidget(part)
    return box


def container(layout: QLayout, name: str = "") -> QWidget:
    """Wrap a layout in a widget. `name` selects its background in the style sheet."""
    widget = QWidget()
    widget.setObjectName(name)
    widget.setLayout(layout)
    return widget


def clear(layout: QLayout) -> None:
    """Empty a layout, and delete its widgets."""
    while item := layout.takeAt(0):
        if widget := item.widget():
            widget.hide()
            widget.deleteLater()


class Collapsible(QWidget):
    """A heading that expands or collapses the content under it."""

    opened = Signal()

    def __init__(self, title: str, content: QWidget) -> None:
        super().__init__()
        self.button = QToolButton()
        self.button.setText(title)
        self.button.setCheckable(True)
        self.button.setProperty("look", "fold")
        self.button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.button.toggled.connect(self._show)
        self._title, self._content = title, content
        self.setLayout(column(self.button, content, gap=4))
        self._show(False)

    def show_count(self, count: int) -> None:
        """Show a count after the title, unless it is zero."""
        self.button.setText(f"{self._title} ({count})" if count else self._title)

    def _show(self, unfolded: bool) -> None:
        self.button.setIcon(icon("down" if unfolded else "right"))
        self._content.setVisible(unfolded)
        if unfolded:
            self.opened.emit()


def defer_painting(widget: QWidget) -> None:
    """Delay a widget's painting briefly, so that building and painting it do not stall together."""
    widget.setUpdatesEnabled(False)
    QTimer.singleShot(1, widget, lambda: widget.setUpdatesEnabled(True))
