"""Where the keyboard and the wheel go."""

from collections.abc import Iterator
from itertools import pairwise

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtWidgets import (
    QAbstractScrollArea,
    QLayout,
    QScrollArea,
    QSplitter,
    QTabWidget,
    QWidget,
)


class _WheelGuard(QObject):
    def __init__(self, control: QWidget) -> None:
        super().__init__(control)
        self._control = control

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Wheel and not self._control.hasFocus():
            event.ignore()
            return True
        return False


def wheel_only_with_focus(control: QWidget) -> None:
    """Or scrolling the panel would change whatever passes under the mouse."""
    control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    target = control.viewport() if isinstance(control, QAbstractScrollArea) else control
    target.installEventFilter(_WheelGuard(control))


def tab_in_layout_order(panel: QWidget) -> None:
    """Qt puts a control that is made later last, wherever it stands.

    Panes are built when they are first shown, so this is for the moment that Tab is pressed.
    """
    for earlier, later in pairwise(_controls(panel)):
        QWidget.setTabOrder(earlier, later)


def _controls(part: QWidget | QLayout | None) -> Iterator[QWidget]:
    if isinstance(part, QLayout):
        for item in filter(None, map(part.itemAt, range(part.count()))):
            yield from _controls(item.widget() or item.layout())
    elif part is None or not part.isVisible():
        return
    elif isinstance(part, QScrollArea):
        if part.focusPolicy() & Qt.FocusPolicy.TabFocus:
            yield part
        yield from _controls(part.widget())
    elif isinstance(part, QSplitter):
        for index in range(part.count()):
            yield from _controls(part.widget(index))
    elif isinstance(part, QTabWidget):
        yield part.tabBar()
        yield from _controls(part.currentWidget())
    elif part.focusPolicy() & Qt.FocusPolicy.TabFocus:
        yield part
    else:
        yield from _controls(part.layout())
