"""A labelled drop-down list whose choice the project remembers."""

from collections.abc import Mapping

from PySide6.QtWidgets import QComboBox, QWidget

from driftwell.gui.state.selection import Selection
from driftwell.gui.widgets.boxes import row
from driftwell.gui.widgets.labels import label, plain_tooltip


class OptionChooser(QWidget):
    """Sets one of the selection's options. A choice is remembered while it is not offered."""

    def __init__(self, selection: Selection, option: str, name: str, purpose: str) -> None:
        super().__init__()
        self._selection, self._option = selection, option
        self._choices: list[tuple[str, str]] = []
        self.box = box = QComboBox()
        box.setAccessibleName(name)
        box.setToolTip(plain_tooltip(purpose))
        box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        box.setMinimumWidth(60)
        box.setMaximumWidth(180)
        box.activated.connect(lambda: selection.set_options({option: box.currentData()}))
        self.setLayout(row(label(name), box, gap=6, margins=(6, 0, 0, 0)))

    def offer(self, choices: Mapping[str, str], default: str = "") -> str:
        """List the choices, and return the one in force: the user's, the default or the first."""
        box = self.box
        if list(choices.items()) != self._choices:
            self._choices = list(choices.items())
            box.clear()
            for key, text in self._choices:
                box.addItem(text, key)
        wanted = str(self._selection.options.get(self._option)), default, *choices
        chosen = next((key for key in wanted if key in choices), "")
        box.setCurrentIndex(box.findData(chosen))
        return chosen
