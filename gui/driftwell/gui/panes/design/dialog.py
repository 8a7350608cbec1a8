"""The questions about the study's design, beside a table of its groups by batch."""

from msgspec.structs import replace
from PySide6.QtWidgets import QButtonGroup, QCheckBox, QDialog, QRadioButton, QWidget

from driftwell.engine.study.design import Design
from driftwell.engine.study.design_questions import (
    BATCHES_QUESTION,
    BIOLOGY_QUESTION,
    ORDER_QUESTION,
    GroupsByBatch,
    descriptive_columns,
    evidence_against_chance,
)
from driftwell.engine.study.model import Study
from driftwell.gui.state.document import Document
from driftwell.gui.widgets.boxes import STRETCH, column, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.choice import Choice
from driftwell.gui.widgets.labels import label, menu_text, show_if_any
from driftwell.gui.widgets.scroller import Scroller
from driftwell.gui.widgets.tables import Cell, CellModel, Heading, fit_columns, table_view

#: The view option which records that the user has seen the questions, or put them aside.
ASKED = "design.asked"
_ANSWERS = {"Yes": True, "No": False, "I do not know": None}
_BATCHES_HELP = (
    "If so, the batches hold the same kind of samples, and a difference between them can be "
    "removed. Say No if batches follow the site, the date of collection or the group."
)
_ORDER_HELP = "If so, a trend in the samples along the run is drift, and can be removed."
_BIOLOGY_HELP = "The adaptive method protects the differences between these groups."
_NO_COLUMNS = "The samples have no groups yet. You can add them in the Samples tab."


class _Question(QWidget):
    """A question that can be answered with yes or no, or left open."""

    def __init__(self, question: str, consequence: str, answer: bool | None) -> None:
        super().__init__()
        self.buttons = {text: QRadioButton(text) for text in _ANSWERS}
        group = QButtonGroup(self)
        for text, each in self.buttons.items():
            group.addButton(each)
            each.setAccessibleDescription(question)
            each.setChecked(_ANSWERS[text] is answer)
        texts = label(question, "strong", True), label(consequence, "muted", True)
        self.setLayout(column(*texts, row(*self.buttons.values(), STRETCH, gap=16), gap=4))

    @property
    def answer(self) -> bool | None:
        return next(_ANSWERS[text] for text, each in self.buttons.items() if each.isChecked())


class DesignDialog(QDialog):
    def __init__(self, study: Study, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Study design")
        self._study, design, headings = study, study.design, descriptive_columns(study)
        self.batches = _Question(BATCHES_QUESTION, _BATCHES_HELP, design.random_batches)
        self.order = _Question(ORDER_QUESTION, _ORDER_HELP, design.random_order)
        self.biology = {heading: QCheckBox(menu_text(heading)) for heading in headings}
        for heading, box in self.biology.items():
            box.setChecked(heading in (("group",) if design.biology is None else design.biology))
        biology = column(
            label(BIOLOGY_QUESTION, "strong"),
            label(_BIOLOGY_HELP if headings else _NO_COLUMNS, "muted", True),
            Scroller(*self.biology.values()),
            gap=4,
        )
        questions = column(self.batches, self.order, biology, gap=18)
        questions.setStretchFactor(biology, 1)

        self.model = CellModel(self)
        self.table = table_view(self.model, "Samples by batch")
        self.table.horizontalHeader().setStretchLastSection(False)
        self.counted = Choice[str]("Column to count", self._count)
        self.counted.setMinimumContentsLength(12)
        self.warning = label("", "boxed-warning", True)
        title = row(label("Samples in each batch", "strong"), STRETCH, self.counted)
        sides = row(questions, column(title, self.table, self.warning), gap=28)
        sides.setStretch(0, 1)
        sides.setStretch(1, 1)

        cancel, accept = button("Cancel"), button("OK", "primary")
        cancel.clicked.connect(self.reject)
        accept.clicked.connect(self.accept)
        later = label("You can change these answers later, in the Samples tab.", "muted")
        buttons = row(later, STRETCH, cancel, accept)
        self.setLayout(column(sides, buttons, gap=14, margins=(18, 16, 18, 14)))
        accept.setDefault(True)
        self.batches.setVisible(len(study.run.batches) > 1)
        self.counted.setVisible(len(headings) > 1)
        first = next(iter(headings), "group")
        self.counted.set_options({heading: heading for heading in headings}, first)
        self._count(first)
        self.resize(880, 440)

    def _count(self, heading: str) -> None:
        """Fill the table with the counts of one sample column."""
        counts = GroupsByBatch.of(self._study, heading)

        def cell(place: int, index: int) -> Cell:
            text = counts.rows[place][index]
            return Cell(text, tone="faint" if text == "0" else "text")

        headings = [Heading(text, text, n > 0) for n, text in enumerate(counts.headings)]
        self.model.show(headings, len(counts.rows), cell)
        fit_columns(self.table, 140)
        self.table.resizeColumnToContents(len(headings) - 1)
        show_if_any(self.warning, evidence_against_chance(self._study, heading))

    def design(self) -> Design:
        """Return the answers. Without any sample column, the last question stays as it was."""
        design = Design(self.batches.answer, self.order.answer, self._study.design.biology)
        ticked = tuple(heading for heading, box in self.biology.items() if box.isChecked())
        # The tick that the dialog began with is no answer, and must not outdate a result.
        untouched = ("group",) if "group" in self.biology else ()
        if design == Design() and ticked == untouched:
            return design
        return replace(design, biology=ticked) if self.biology else design


def edit_design(document: Document, parent: QWidget) -> None:
    """Open the dialog, and store the answers in the project if the user accepts."""
    dialog = DesignDialog(document.study, parent)
    if dialog.exec():
        document.set_design(dialog.design())
        document.selection.set_options({ASKED: True})
    dialog.deleteLater()
