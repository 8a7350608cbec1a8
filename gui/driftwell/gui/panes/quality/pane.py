"""The Quality tab: whether the correction worked."""

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from driftwell.engine.analysis.evidence import Evidence
from driftwell.engine.analysis.precision import Basis, bases, basis_title
from driftwell.engine.figures.quality.colouring import colourings
from driftwell.engine.figures.quality.request import Shown
from driftwell.engine.figures.quality.views import VIEWS
from driftwell.engine.pipeline.held_out import why_not_held_out
from driftwell.gui.panes.picked import PickedLine
from driftwell.gui.panes.plot_deck import ViewDeck
from driftwell.gui.panes.quality.chooser import OptionChooser
from driftwell.gui.panes.quality.evaluating import Evaluating
from driftwell.gui.panes.quality.headlines import HeadlineTable
from driftwell.gui.state.document import Document
from driftwell.gui.state.jobs import Lane
from driftwell.gui.state.selection import Tab
from driftwell.gui.widgets.boxes import column, holder, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.labels import label, show_if_any

_BASIS_HELP = "The injections over which each feature's RSD is taken, both raw and corrected."
_COLOUR_HELP = "Type, batch, run order or any column of the sample sheet."


class QualityPane(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._drawn: Shown | None = None

    def showEvent(self, event: QShowEvent) -> None:
        if self.layout() is None:
            self._build()
        self._start_again()

    def _build(self) -> None:
        document, selection = self._document, self._document.selection
        self.evaluating = Evaluating(document, self)
        self.verdict, self.warnings = label("", "verdict", True), label("", "warning", True)
        self.basis = OptionChooser(selection, "quality.basis", "Measured on", _BASIS_HELP)
        self.colour = OptionChooser(selection, "quality.colour", "Colour by", _COLOUR_HELP)
        self.headlines, self.picked = HeadlineTable(selection), PickedLine(document)
        titles = {key: view.title for key, view in VIEWS.items()}
        self.deck = ViewDeck(document, "quality.view", titles, self.basis, self.colour)
        self.deck.put_above_the_view(self.headlines)
        self.harm, self.harmed = label("", "warning", True), button("Show these features", "link")
        harm = row(self.harm, self.harmed)
        harm.setStretchFactor(self.harm, 1)
        head = holder(column(self.verdict, self.warnings, harm, gap=4, margins=(14, 10, 8, 0)))
        layout = column(head, self.deck, self.picked, gap=0)
        layout.setStretchFactor(self.deck, 1)
        self.setLayout(layout)

        self.harmed.clicked.connect(self._show_harmed)
        self.deck.changed.connect(self._start_again)
        self.evaluating.changed.connect(self._show)
        document.jobs.changed.connect(self._show)
        selection.options_changed.connect(self._start_again)
        document.changed.connect(self._refresh)

    def _start_again(self) -> None:
        self.evaluating.forget_failure()
        self._refresh()

    def _refresh(self) -> None:
        if not self.isVisible():
            return
        evidence, view = self.evaluating.evidence, VIEWS[self.deck.key]
        basis = self.basis.offer({b.value: basis_title(evidence, b) for b in bases(evidence)})
        colour = self.colour.offer(colourings(evidence.study), view.colour) if view.colour else ""
        self.basis.setVisible(view.has_basis and bool(basis))
        self.colour.setVisible(bool(colour))
        self.evaluating.request(self.deck.key, Basis(basis) if basis else None, colour)
        self._show()

    def _show(self) -> None:
        if not self.isVisible():
            return
        evaluating, deck = self.evaluating, self.deck
        shown, drawn, self._drawn = evaluating.shown, self._drawn, evaluating.shown
        self.verdict.setText(evaluating.verdict)
        show_if_any(self.warnings, self._warning(evaluating.evidence))
        show_if_any(self.harm, evaluating.widened.caution if evaluating.widened else "")
        self.harmed.setVisible(bool(self.harm.text()))
        if shown and shown is drawn:
            return
        self.headlines.show_rows(shown.headlines if shown else (), self.basis.box.currentData())
        self.picked.follow(shown.figure if shown else None)
        if shown is None:
            busy = evaluating.is_running
            deck.show_message("Working it out…" if busy else "This was stopped.", again=not busy)
        elif shown.figure is None:
            deck.show_message(shown.needs)
        else:
            deck.show_figure(shown.figure, shown.reading)

    def _show_harmed(self) -> None:
        if widened := self.evaluating.widened:
            self._document.selection.pick_group(widened.group)
            self._document.selection.tab_wanted.emit(Tab.FEATURES)

    def _warning(self, evidence: Evidence) -> str:
        document, run = self._document, evidence.study.run
        if evidence.result is None:
            return document.why_raw_only()
        if evidence.result.held_out or why_not_held_out(run):
            return why_not_held_out(run)
        if document.jobs.is_busy(Lane.VALIDATE):
            return "The held-out figures are on their way."
        return "This result has no held-out figures. Correct all works them out."
