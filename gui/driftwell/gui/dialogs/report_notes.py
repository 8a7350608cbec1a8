"""The dialog for the user's notes in a report, such as the instrument and the QC material."""

from collections.abc import Mapping

from PySide6.QtWidgets import QDialog, QFormLayout, QPlainTextEdit, QWidget

from driftwell.engine.report.notes import ON_THE_COVER, TOPICS, filled_notes
from driftwell.gui.state.document import Document
from driftwell.gui.widgets.boxes import STRETCH, column, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.labels import label

_PURPOSE = "These go into the report, and are saved with the project. Empty ones are left out."


class NotesDialog(QDialog):
    def __init__(self, notes: Mapping[str, str], parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Report notes")
        form = QFormLayout()
        form.setHorizontalSpacing(12)
        self.fields: dict[str, QPlainTextEdit] = {}
        for topic in {**TOPICS, **notes}:
            self.fields[topic] = field = QPlainTextEdit(notes.get(topic, ""))
            field.setAccessibleName(topic)
            field.setPlaceholderText(TOPICS.get(topic, ""))
            field.setTabChangesFocus(True)
            lines = 2 if topic in ON_THE_COVER else 4
            field.setFixedHeight(lines * self.fontMetrics().lineSpacing() + 16)
            form.addRow(label(topic), field)
        cancel, accept = button("Cancel"), button("OK", "primary")
        cancel.clicked.connect(self.reject)
        accept.clicked.connect(self.accept)
        buttons = row(STRETCH, cancel, accept)
        purpose = label(_PURPOSE, "muted", wrap=True)
        self.setLayout(column(purpose, form, buttons, gap=12, margins=(18, 16, 18, 14)))
        accept.setDefault(True)
        self.setMinimumWidth(600)

    def notes(self) -> dict[str, str]:
        return filled_notes({topic: field.toPlainText() for topic, field in self.fields.items()})


def edit_notes(document: Document, parent: QWidget) -> None:
    """Open the dialog, and store the notes in the project if the user accepts."""
    dialog = NotesDialog(document.project.notes, parent)
    if dialog.exec():
        document.set_notes(dialog.notes())
    dialog.deleteLater()
