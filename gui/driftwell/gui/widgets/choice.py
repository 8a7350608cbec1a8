"""Drop-down lists: one of values, and headings for any."""

from collections.abc import Callable, Mapping
from typing import Generic, TypeVar

from PySide6.QtCore import Qt
from PySide6.QtGui import QPaintEvent, QStandardItem, QStandardItemModel
from PySide6.QtWidgets import (
    QComboBox,
    QListView,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionComboBox,
    QStylePainter,
)

from driftwell.gui.widgets.labels import plain_tooltip

_Value = TypeVar("_Value")
_ARROW_AND_PADDING = 44


def add_heading(box: QComboBox, text: str) -> None:
    """Add an entry that names the entries below it, and cannot be chosen."""
    heading, font, model = QStandardItem(text), box.font(), box.model()
    font.setPointSizeF(8)
    font.setBold(True)
    heading.setFont(font)
    heading.setFlags(Qt.ItemFlag.NoItemFlags)
    assert isinstance(model, QStandardItemModel)
    model.appendRow(heading)
    box.setItemDelegate(QStyledItemDelegate(box))  # The box's own ignores the style sheet.


class Choice(QComboBox, Generic[_Value]):
    """A combo box that calls `chosen` only for the user's own picks, and elides long titles."""

    def __init__(self, name: str, chosen: Callable[[_Value], object]) -> None:
        super().__init__()
        self._options: dict[_Value, str] = {}
        self.setAccessibleName(name)
        self.setView(QListView())
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(24)
        self.activated.connect(lambda index: chosen(list(self._options)[index]))

    def paintEvent(self, event: QPaintEvent) -> None:
        option = QStyleOptionComboBox()
        self.initStyleOption(option)
        if self.currentIndex() < 0:
            super().paintEvent(event)
            return
        room = self.width() - _ARROW_AND_PADDING
        option.currentText = self.fontMetrics().elidedText(
            self.currentText(), Qt.TextElideMode.ElideRight, room
        )
        painter = QStylePainter(self)
        with painter:
            painter.drawComplexControl(QStyle.ComplexControl.CC_ComboBox, option)
            painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)

    def set_options(self, options: Mapping[_Value, str], current: _Value) -> None:
        """Show these titles by value, and select the current one."""
        if list(options.items()) != list(self._options.items()):
            self._options = dict(options)
            self.clear()
            for index, title in enumerate(options.values()):
                self.addItem(title)
                self.setItemData(index, plain_tooltip(title), Qt.ItemDataRole.ToolTipRole)
            self.view().setMinimumWidth(min(self.view().sizeHintForColumn(0) + 30, 640))
        self.setCurrentIndex(list(options).index(current) if current in options else -1)
        self.setToolTip(plain_tooltip(self.currentText()))
