"""The bar that takes the user through the features that need a look."""

from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QWidget

from driftwell.engine.pipeline.recipe import Action
from driftwell.gui.widgets.boxes import row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.labels import ElidedLabel, set_available

#: The key that makes each decision, and what it does.
KEYS = {
    Action.KEEP: ("K", "Keep it in the export, and go to the next."),
    Action.DROP: ("D", "Leave it out of the export, and go to the next."),
}


class ReviewBar(QWidget):
    """Says why the selected feature is doubtful, with a button to keep it and one to drop it."""

    decided = Signal(Action)

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("picked")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self.text = ElidedLabel("strong")
        self.buttons = {}
        for action, (key, _) in KEYS.items():
            self.buttons[action] = widget = button(f"{action.capitalize()} ({key})")
            widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # The arrow keys stay with the table.
            widget.clicked.connect(partial(self._emit, action))
        layout = row(*self.buttons.values(), margins=(14, 3, 8, 3))
        layout.insertWidget(0, self.text, 1)
        self.setLayout(layout)
        self.hide()

    def show_doubts(self, text: str, explanation: str, can_decide: bool) -> None:
        """Show a line of text, with the explanation as its tooltip."""
        self.text.show_text(text, f"{text}\n{explanation}".strip())
        for action, widget in self.buttons.items():
            set_available(widget, "" if can_decide else text, KEYS[action][1])

    def _emit(self, action: Action, *_: bool) -> None:
        self.decided.emit(action)
