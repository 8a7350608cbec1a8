"""The line that invites the user, once, to describe the study's design."""

from PySide6.QtWidgets import QWidget

from driftwell.engine.study.design_questions import is_unanswered
from driftwell.gui.panes.design.dialog import ASKED, edit_design
from driftwell.gui.state.document import Document
from driftwell.gui.widgets.boxes import STRETCH, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.labels import ElidedLabel

_INVITATION = "Were the samples randomised? Your answer can make the correction better."


class DesignPrompt(QWidget):
    """Shows until the user answers or puts it aside. It is no warning, so it is not amber."""

    def __init__(self, document: Document, parent: QWidget) -> None:
        super().__init__(parent)
        self._document = document
        text, answer, later = ElidedLabel(), button("Answer…", "link"), button("Not now", "link")
        text.show_text(_INVITATION)
        answer.clicked.connect(lambda: edit_design(document, self.window()))
        later.clicked.connect(lambda: document.selection.set_options({ASKED: True}))
        self.setLayout(row(text, answer, STRETCH, later, margins=(14, 2, 8, 0)))
        document.study_changed.connect(self._refresh)
        document.selection.options_changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        was_asked = self._document.selection.options.get(ASKED)
        self.setVisible(not was_asked and is_unanswered(self._document.study))
