"""The Samples tab."""

from PySide6.QtWidgets import QWidget

from driftwell.gui.document import Document


class SamplesPane(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
