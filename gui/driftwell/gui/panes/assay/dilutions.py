"""The view of each feature's response to a dilution series."""

from driftwell.engine.analysis.assay.dilutions import Responses
from driftwell.engine.charts.model import Figure
from driftwell.engine.figures.assay import response_figure
from driftwell.gui.panes.assay.view import AssayView
from driftwell.gui.panes.linked_plot import linked_plot
from driftwell.gui.state.document import Document
from driftwell.gui.state.jobs import Job
from driftwell.gui.widgets.labels import show_if_any

_HEADINGS = {"Feature": None, "Pearson r": "Of the raw intensity against the concentration."}


class DilutionsView(AssayView[Responses]):
    def __init__(self, document: Document) -> None:
        super().__init__(document, linked_plot(document, "Response curve"), "Response curves")
        self.hint.setText(
            "The least linear come first. The filter Dilution linearity removes them."
        )
        self.lay_out([], self.table.view)

    def request(self) -> str:
        study = self.document.study
        if problem := Responses.why_unavailable(study):
            return problem
        job = Job(lambda task: Responses.of(study, task), title="Fitting the response curves")
        self.work.request((study.fingerprint, study.meta_columns), job)
        return ""

    def fill(self, value: Responses) -> None:
        show_if_any(self.verdict, value.sentence())
        self.table.show(value.study.features, value.worst_first, _HEADINGS, value.row)

    def figure(self, value: Responses, analyte: int) -> Figure:
        return response_figure(value.study, analyte, value.places, value.levels)
