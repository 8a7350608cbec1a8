"""The Run check tab."""

from PySide6.QtWidgets import QWidget

from driftwell.gui.document import Document


class RunCheckPane(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
