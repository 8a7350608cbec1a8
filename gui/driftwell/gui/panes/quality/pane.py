"""The Quality tab: whether the correction worked."""

from typing import NamedTuple

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from driftwell.engine.analysis.multivariate.pca import PcaChoice
from driftwell.engine.analysis.quality.before_after import BeforeAfter
from driftwell.engine.analysis.quality.headline import headline_sentence
from driftwell.engine.analysis.quality.precision import RsdBasis, basis_title, selectable_bases
from driftwell.engine.analysis.quality.verdict import Verdict, judge
from driftwell.engine.figures.quality.colouring import colouring_choices
from driftwell.engine.figures.quality.request import ViewContent
from driftwell.engine.figures.quality.views import DASHBOARD, SECTIONS, VIEWS, quality_view
from driftwell.engine.pipeline.held_out import why_not_held_out
from driftwell.engine.pipeline.revisions import revision_notices
from driftwell.engine.runtime.task import Task
from driftwell.gui.panes.commands import PaneCommands
from driftwell.gui.panes.quality.chooser import OptionChooser
from driftwell.gui.panes.quality.dashboard import Dashboard
from driftwell.gui.panes.quality.headlines import HeadlineTable
from driftwell.gui.panes.selection_line import SelectionLine
from driftwell.gui.panes.view_deck import ViewDeck
from driftwell.gui.state.background import BackgroundValue
from driftwell.gui.state.document import Document
from driftwell.gui.state.jobs import Job
from driftwell.gui.widgets.boxes import column
from driftwell.gui.widgets.labels import label, show_if_any

_BASIS_HELP = "The injections over which each feature's RSD is taken, both raw and corrected."
_COLOUR_HELP = "Type, batch, run order or any column of the sample sheet."
_AXES = {f"PC{x + 1} and {y + 1}": (x, y) for x, y in ((0, 1), (0, 2), (1, 2), (2, 3), (3, 4))}
_SCALES = {"linear": "Linear", "log": "Log"}
_SCALE_HELP = "Logarithms keep a few high values from shaping the PCA. Both are then auto-scaled."


class Evaluation(NamedTuple):
    """The verdict and the chosen view, with the evidence and basis that they were computed from."""

    inputs: tuple[BeforeAfter, RsdBasis | None]
    verdict: Verdict
    summary: str
    shown: ViewContent


class QualityPane(QWidget):
    def __init__(self, document: Document, commands: PaneCommands) -> None:
        super().__init__()
        self._document, self._commands = document, commands
        self._drawn: ViewContent | None = None
        #: The text above the plots, which a lesson may hide.
        self.summary = QWidget(self)

    def showEvent(self, event: QShowEvent) -> None:
        if self.layout() is None:
            self._build()
        self._refresh_and_retry()

    def _build(self) -> None:
        document, selection = self._document, self._document.selection
        self.evaluation = BackgroundValue[Evaluation](document.jobs, document)
        self.before_after, self._study = BeforeAfter.of(document.study), document.study
        self._inputs: tuple[BeforeAfter, RsdBasis | None] | None = None
        self.verdict, self.warnings = label("", "verdict", True), label("", "warning", True)
        self.basis = OptionChooser(selection, "quality.basis", "Measured on", _BASIS_HELP)
        self.colour = OptionChooser(selection, "quality.colour", "Colour by", _COLOUR_HELP)
        self.axes = OptionChooser(selection, "quality.axes", "Axes", "The components to plot.")
        self.scale = OptionChooser(selection, "quality.scale", "Scale", _SCALE_HELP)
        self.headlines, self.picked = HeadlineTable(selection), SelectionLine(document)
        titles = {key: view.title for key, view in VIEWS.items()}
        choosers = self.basis, self.colour, self.axes, self.scale
        self.deck = ViewDeck(document, "quality.view", titles, *choosers, sections=SECTIONS)
        self.deck.put_above_the_view(self.headlines)
        self.dashboard = Dashboard(document, self._commands)
        lines = self.verdict, self.warnings, self.dashboard
        self.summary.setLayout(column(*lines, gap=4, margins=(14, 10, 12, 0)))
        layout = column(self.summary, self.deck, self.picked, gap=0)
        layout.setStretchFactor(self.deck, 1)
        self.setLayout(layout)

        self.deck.changed.connect(self._refresh_and_retry)
        self.evaluation.changed.connect(self._show)
        document.jobs.changed.connect(self._show)
        selection.options_changed.connect(self._refresh_and_retry)
        document.changed.connect(self._refresh)
        document.live.table_ready.connect(self._refresh)

    def _refresh_and_retry(self) -> None:
        """Refresh the view, and retry it if it failed or was cancelled."""
        self._refresh()
        self.evaluation.retry()

    def _refresh(self) -> None:
        """Offer the choices that suit the study and its result, and request the chosen view."""
        if not self.isVisible():
            return
        study, result = self._document.study, self._document.up_to_date_result
        if study is not self._study or result is not self.before_after.result:
            self.before_after, self._study = BeforeAfter.of(study, result, self.before_after), study
        before_after, view = self.before_after, VIEWS[self.deck.key]
        basis = self.basis.offer(
            {b.value: basis_title(before_after, b) for b in selectable_bases(before_after)}
        )
        colour = (
            self.colour.offer(colouring_choices(before_after.study), view.colour)
            if view.colour
            else ""
        )
        self.basis.setVisible(view.has_basis and bool(basis))
        self.colour.setVisible(bool(colour))
        axes = _AXES[self.axes.offer({title: title for title in _AXES})]
        pca = PcaChoice(axes, self.scale.offer(_SCALES) == "log")
        for chooser in (self.axes, self.scale):
            chooser.setVisible(view.has_axes)
        chosen = RsdBasis(basis) if basis and self.deck.key != DASHBOARD else None
        self._request(self.deck.key, chosen, colour, pca)
        self._show()

    def _request(self, key: str, basis: RsdBasis | None, colour: str, pca: PcaChoice) -> None:
        """Compute the verdict and a view in the background, unless that is already done."""
        before_after, workers = self.before_after, self._document.preferences.workers
        inputs = self._inputs = before_after, basis
        table = self._document.live.table
        doubtful = int(table.doubts.is_open.sum()) if table and table.doubts else 0

        def work(task: Task) -> Evaluation:
            summary = headline_sentence(before_after, basis, task.part(0, 0.05))
            verdict = judge(before_after, doubtful, task.part(0.05, 0.1))
            shown = quality_view(before_after, key, task.part(0.1, 1), basis, colour, pca)
            return Evaluation(inputs, verdict, summary, shown)

        job = Job(work, title=VIEWS[key].title, workers=workers, cancel_message="Cancelled.")
        self.evaluation.request((inputs, key, colour, pca, doubtful), job)

    def _show(self) -> None:
        """Draw the evaluation, or say that it is under way or has stopped."""
        if not self.isVisible():
            return
        last, latest, deck = self.evaluation.value, self.evaluation.value_to_show, self.deck
        shown = latest.shown if latest else None
        drawn, self._drawn = self._drawn, shown
        # The verdict stays while another view of the same evidence is being computed.
        judged = last if last and last.inputs == self._inputs else latest
        self._show_verdict(judged)
        if shown and shown is drawn:
            return
        self.headlines.show_rows(shown.headlines if shown else (), self.basis.box.currentData())
        self.picked.follow(shown.figure if shown else None)
        if shown is None:
            busy = self.evaluation.is_running
            deck.show_message("Working it out…" if busy else "This was stopped.", again=not busy)
        elif shown.figure is None:
            deck.show_message(shown.why_unavailable)
        else:
            deck.show_figure(shown.figure, shown.caption)

    def _show_verdict(self, judged: Evaluation | None) -> None:
        """Head the dashboard with the verdict, and any other view with its main figures."""
        is_dashboard, result = self.deck.key == DASHBOARD, self.before_after.result
        warning = self._warning(self.before_after)
        if is_dashboard and (result or not self._document.current):
            warning = " ".join(revision_notices(result.recipe)) if result else ""
        show_if_any(self.warnings, warning)
        self.dashboard.setVisible(is_dashboard and judged is not None)
        if judged:
            self.dashboard.show_verdict(judged.verdict)
            self.verdict.setText(judged.verdict.sentence if is_dashboard else judged.summary)
        else:
            self.verdict.clear()

    def _warning(self, before_after: BeforeAfter) -> str:
        """Say why corrected or held-out figures are missing, if they are."""
        document, run = self._document, before_after.study.run
        if before_after.result is None:
            return document.why_raw_only()
        if before_after.result.held_out or why_not_held_out(run):
            return why_not_held_out(run)
        if document.validation.is_running:
            return "The held-out figures are on their way."
        return "This result has no held-out figures. Correct all works them out."
