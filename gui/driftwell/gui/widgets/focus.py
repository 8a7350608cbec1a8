"""Control where keyboard focus and mouse-wheel events go."""

from collections.abc import Iterator

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtWidgets import (
    QAbstractItemDelegate,
    QAbstractItemView,
    QAbstractScrollArea,
    QAbstractSpinBox,
    QScrollArea,
    QWidget,
)


class _WheelGuard(QObject):
    """An event filter that ignores the wheel unless its control has the focus."""

    def __init__(self, control: QWidget) -> None:
        super().__init__(control)
        self._control = control

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Wheel and not self._control.hasFocus():
            event.ignore()
            return True
        return False


def wheel_only_with_focus(control: QWidget) -> None:
    """Make a control ignore the wheel unless focused, so that scrolling cannot change it."""
    control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    target = control.viewport() if isinstance(control, QAbstractScrollArea) else control
    target.installEventFilter(_WheelGuard(control))


def finish_typing(window: QWidget) -> None:
    """Commit what is being typed in a spin box or table cell.

    A shortcut or a tool button leaves the focus there, and the editor would wait for Enter.
    """
    focus = window.focusWidget()
    if isinstance(focus, QAbstractSpinBox):
        focus.interpretText()
    elif focus and (viewport := focus.parentWidget()):
        view = viewport.parentWidget()
        if isinstance(view, QAbstractItemView) and view.indexWidget(view.currentIndex()) is focus:
            view.commitData(focus)
            view.closeEditor(focus, QAbstractItemDelegate.EndEditHint.NoHint)


def step_focus(window: QWidget, forward: bool) -> bool:
    """Move the focus to the next or previous control. Return False if none has the focus.

    Qt goes by the order in which they were made, and panes are made when they are first shown.
    """
    controls, focus = list(_controls(window)), window.focusWidget()
    # The last is the innermost: a list that scrolls comes before the buttons in it.
    here = max((n for n, c in enumerate(controls) if focus and c.isAncestorOf(focus)), default=None)
    if here is None:
        return False
    reason = Qt.FocusReason.TabFocusReason if forward else Qt.FocusReason.BacktabFocusReason
    controls[(here + (1 if forward else -1)) % len(controls)].setFocus(reason)
    return True


def _controls(part: QWidget) -> Iterator[QWidget]:
    """Yield the controls that take tab focus, in reading order."""
    for child in _in_reading_order(part):
        takes_focus = child.focusPolicy() & Qt.FocusPolicy.TabFocus and not child.focusProxy()
        if takes_focus:
            yield child
        if not takes_focus or isinstance(child, QScrollArea):
            yield from _controls(child)


def _in_reading_order(part: QWidget) -> list[QWidget]:
    """Sort visible, enabled children by position, line by line.

    The layout is not used, since PySide can crash on the items of one that has changed.
    """
    children = part.findChildren(QWidget, options=Qt.FindChildOption.FindDirectChildrenOnly)
    shown = [each for each in children if each.isVisible() and each.isEnabled()]
    lines: list[list[QWidget]] = []
    for child in sorted((each for each in shown if not each.isWindow()), key=QWidget.y):
        if not lines or child.y() >= min(each.geometry().bottom() for each in lines[-1]):
            lines.append([])
        lines[-1].append(child)
    return [child for line in lines for child in sorted(line, key=QWidget.x)]
