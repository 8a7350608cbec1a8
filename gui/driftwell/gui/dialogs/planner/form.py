"""The planner's labelled fields."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHBoxLayout, QSpinBox, QWidget

from driftwell.gui.widgets.boxes import STRETCH, row
from driftwell.gui.widgets.focus import wheel_only_with_focus
from driftwell.gui.widgets.labels import label, plain_tooltip

SIDE_WIDTH = 300
MARGINS = 14, 12, 14, 12


def whole_number(value: float, least: int, most: int, unit: str = "") -> QSpinBox:
    """Create a spin box for an integer between `least` and `most`."""
    box = QSpinBox()
    box.setButtonSymbols(QSpinBox.ButtonSymbols.NoButtons)
    box.setAlignment(Qt.AlignmentFlag.AlignRight)
    box.setRange(least, most)
    box.setValue(round(value))
    box.setSuffix(f" {unit}".rstrip())
    box.setKeyboardTracking(False)
    box.setFixedWidth(74)
    wheel_only_with_focus(box)
    return box


def field(name: str, editor: QWidget, explanation: str) -> QHBoxLayout:
    """Lay out an editor beside its label, with the explanation as the tooltip of both."""
    title = label(name)
    editor.setAccessibleName(name)
    for part in (title, editor):
        part.setToolTip(plain_tooltip(explanation))
    return row(title, STRETCH, editor)
