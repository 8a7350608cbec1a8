"""An inline warning or error, with its remedy."""

from collections.abc import Callable

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QFrame, QPushButton

from driftwell.gui.widgets.boxes import row
from driftwell.gui.widgets.buttons import icon_button
from driftwell.gui.widgets.labels import label
from driftwell.gui.widgets.theme import icon

Remedy = tuple[str, Callable[[], None]]


class Notice(QFrame):
    """A bar with an icon and a message, and optionally a remedy and a close button."""

    dismissed = Signal()

    def __init__(
        self, text: str, look: str = "warning", remedy: Remedy | None = None, closable: bool = True
    ) -> None:
        super().__init__()
        self.setObjectName("notice")
        self.setProperty("look", look)
        sign = label()
        sign.setPixmap(icon(look).pixmap(18, 18))
        self.message = label(text, wrap=True)
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        layout = row(sign, margins=(12, 5, 8, 5))
        layout.addWidget(self.message, 1)
        if remedy:
            button = QPushButton(remedy[0])
            button.clicked.connect(remedy[1])
            layout.addWidget(button)
        if closable:
            close = icon_button("close", "Dismiss")
            close.clicked.connect(self.hide)
            close.clicked.connect(self.dismissed)
            layout.addWidget(close)
        self.setLayout(layout)
