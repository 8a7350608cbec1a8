"""The card that invites the user, once, to describe the study's design."""

from PySide6.QtWidgets import QFrame, QWidget

from driftwell.engine.study.design_questions import is_unanswered
from driftwell.gui.panes.design.dialog import ASKED, edit_design
from driftwell.gui.state.document import Document
from driftwell.gui.widgets.boxes import STRETCH, column, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.labels import label


class DesignPrompt(QFrame):
    """Shows until the user answers or puts it aside. It is no warning, so it is not amber."""

    def __init__(self, document: Document, parent: QWidget) -> None:
        super().__init__(parent)
        self.setObjectName("card")
        self._document = document
        question = label("Were the samples randomised?", "strong", True)
        reason = label("Your answer can make the correction better.", "muted", True)
        answer, later = button("Answer…"), button("Not now", "link")
        answer.clicked.connect(lambda: edit_design(document, self.window()))
        later.clicked.connect(lambda: document.selection.set_options({ASKED: True}))
        buttons = row(answer, later, STRETCH, margins=(0, 4, 0, 0))
        self.setLayout(column(question, reason, buttons, gap=2, margins=(10, 8, 8, 8)))
        document.study_changed.connect(self._refresh)
        document.selection.options_changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        was_asked = self._document.selection.options.get(ASKED)
        self.setVisible(not was_asked and is_unanswered(self._document.study))
