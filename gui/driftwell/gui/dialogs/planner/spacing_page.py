"""The planner's first page, which advises how often to inject a QC."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QComboBox, QToolButton, QWidget

from driftwell.engine.analysis.run_check.reinjection import EXCLUSION
from driftwell.engine.pipeline.recipe import RecipeParts
from driftwell.engine.planning.figures import spacing_figure
from driftwell.engine.planning.spacing import DEFAULT_LIMIT, ENOUGH, PLANNED, Advice, Curve, advise
from driftwell.engine.planning.trials import Instrument, why_not_thin
from driftwell.engine.steps import DEFAULT_METHOD, find_method
from driftwell.engine.study.edits import Exclude
from driftwell.gui.dialogs.planner.form import MARGINS, SIDE_WIDTH, field, whole_number
from driftwell.gui.dialogs.planner.spacing_trials import SpacingTrials
from driftwell.gui.plots.images import new_plot
from driftwell.gui.state.document import Document
from driftwell.gui.widgets.boxes import STRETCH, column, container, row
from driftwell.gui.widgets.buttons import button, icon_button
from driftwell.gui.widgets.labels import label, set_available, show_if_any

_SIMULATION, _OWN = "A simulated run", "The open study's QCs"
_RULE = (
    f"The advice is the widest spacing that keeps {ENOUGH:.0%} of the features that the best "
    "spacing keeps. On your own QCs it stays one step short of that. Methods run with their "
    "defaults."
)


class SpacingPage(QWidget):
    chosen = Signal(int)

    def __init__(self, document: Document | None, studying: SpacingTrials) -> None:
        super().__init__()
        self.document, self._studying = document, studying
        self.advice: Advice | None = None
        self.source, self.method = QComboBox(), QComboBox()
        self.source.setAccessibleName("Evidence")
        self.source.addItems([_SIMULATION, _OWN])
        self.method.setAccessibleName("Method")
        for method in PLANNED:
            self.method.addItem(find_method(method).name, method)
        self.limit = whole_number(DEFAULT_LIMIT, 1, 100, "%")
        self.drift = whole_number(Instrument.drift, 0, 500, "%")
        self.noise = whole_number(Instrument.noise, 1, 50, "%")
        self.length = whole_number(Instrument.injections, 20, 1000)
        self._why_not, self.progress = label("", "muted", True), label("", "muted")
        self.use = button("Use this spacing", "primary")
        self.exclude = button("Exclude the failed QCs")
        self.exclude.hide()
        self.again = button("Go on", "link")
        self.headline, self.reason = label("", "verdict"), label("", "", True)
        self.reason.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.basis = label("", "muted", True)
        self.plot = new_plot("Features kept against QC spacing")
        self._simulation = container(
            column(
                field("Drift", self.drift, "How far a typical feature moves within a batch."),
                field("Noise", self.noise, "The RSD of a typical feature without any drift."),
                field("Injections in a batch", self.length, "Samples and QCs together."),
            )
        )
        self._lay_out()
        self._suggest()

        for box in (self.source, self.method):
            box.currentIndexChanged.connect(self.start)
        for number in (self.drift, self.noise, self.length):
            number.valueChanged.connect(self.start)
        self.again.clicked.connect(self.start)
        self.limit.valueChanged.connect(self._refresh)
        self.exclude.clicked.connect(self._exclude_failed_qcs)
        self.use.clicked.connect(self._use)
        studying.changed.connect(self._refresh)

    def _lay_out(self) -> None:
        settings = column(
            label("EVIDENCE", "section"),
            self.source,
            self._why_not,
            self._simulation,
            column(label("ADVISE FOR", "section"), margins=(0, 12, 0, 0)),
            self.method,
            field("RSD limit", self.limit, "A feature counts if its RSD stays under this."),
            label(_RULE, "muted", True),
            STRETCH,
            self.use,
            margins=MARGINS,
        )
        side = container(settings, "side")
        side.setFixedWidth(SIDE_WIDTH)
        image = icon_button("image", "Copy or save the plot")
        image.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        image.setMenu(self.plot.menu)
        head = row(self.headline, self.exclude, STRETCH, self.progress, self.again, image)
        findings = column(head, self.reason, gap=4, margins=MARGINS)
        findings.addWidget(self.plot, 1)
        findings.addWidget(self.basis)
        self.setLayout(row(side, container(findings, "page"), gap=0))

    def _suggest(self) -> None:
        """Preselect the open study and its method, where they can be used."""
        method = DEFAULT_METHOD
        if document := self.document:
            method = RecipeParts.of(document.project.recipe).correction.method
            self.source.setCurrentText(_SIMULATION if why_not_thin(document.study) else _OWN)
        self.method.setCurrentIndex(max(self.method.findData(method), 0))

    def start(self) -> None:
        """Start the trials for the chosen evidence and method."""
        document, is_own = self.document, self.source.currentText() == _OWN
        problem = why_not_thin(document.study) if document else "No study is open."
        show_if_any(
            self._why_not, f"{problem} A simulated run is shown." if is_own and problem else ""
        )
        study = document.study if document and is_own and not problem else None
        self._simulation.setVisible(study is None)
        instrument = Instrument(self.drift.value(), self.noise.value(), self.length.value())
        self._studying.start(study or instrument, self.method.currentData())

    def _refresh(self) -> None:
        studying, method, limit = self._studying, self.method.currentData(), self.limit.value()
        trials, outcome, missing = studying.trials, studying.outcomes.get(method), studying.missing
        if missing:
            trying = f"Trying {find_method(missing[0]).name}…"
            self.progress.setText(trying if studying.is_running else "Stopped.")
        self.progress.setVisible(bool(missing))
        self.again.setVisible(bool(missing) and not studying.is_running)
        self.advice = None
        if trials and isinstance(outcome, Curve):
            self.advice = advise(outcome, limit, trials)
        elif isinstance(outcome, str):
            self.advice = Advice(None, "This method cannot run here.", outcome)
        self.exclude.setVisible(bool(trials and trials.failed_qcs))
        spacing = self.advice.spacing if self.advice else None
        self.headline.setText(self.advice.headline if self.advice else "No advice yet.")
        self.reason.setText(self.advice.reason if self.advice else "")
        set_available(
            self.use, "" if spacing else "No spacing is advised.", "Go on to the run list."
        )
        if trials and studying.curves:
            self.basis.setText(trials.description())
            figure = spacing_figure(studying.curves, method, limit, spacing, trials.present)
            self.plot.show_figure(figure)

    def _exclude_failed_qcs(self) -> None:
        if self.document and (trials := self._studying.trials):
            self.document.edit(Exclude(tuple(each.id for each in trials.failed_qcs), EXCLUSION))

    def _use(self) -> None:
        if self.advice and self.advice.spacing:
            self.chosen.emit(self.advice.spacing)
