"""The Assay tab, which appears for a targeted study or when it is asked for."""

from functools import lru_cache

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QTabWidget, QWidget

from driftwell.engine.analysis.assay.recipes import is_assay, looks_targeted
from driftwell.engine.study.injection import InjectionType
from driftwell.gui.panes.assay.curves import CurvesView
from driftwell.gui.panes.assay.dilutions import DilutionsView
from driftwell.gui.panes.assay.standards import StandardsView
from driftwell.gui.state.document import Document
from driftwell.gui.state.selection import Tab
from driftwell.gui.widgets.boxes import column

#: The view option that records that the user has asked for the tab.
_ASKED_FOR = "assay.asked-for"


def show_assay(document: Document) -> None:
    """Go to the tab, and keep it for this table from now on."""
    document.selection.set_options({_ASKED_FOR: True})
    document.selection.tab_wanted.emit(Tab.ASSAY)


class AssayPane(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._looks_targeted = lru_cache(1)(looks_targeted)  # It is asked at every preview.

    def is_offered(self) -> bool:
        """Return whether the study or its recipe is an assay's, or the user asked for the tab."""
        document = self._document
        return (
            bool(document.selection.options.get(_ASKED_FOR))
            or is_assay(document.project.recipe)
            or self._looks_targeted(document.study)
        )

    def showEvent(self, event: QShowEvent) -> None:
        if self.layout() is not None:
            return
        document, self.views = self._document, QTabWidget()
        self.views.tabBar().setAccessibleName("Assay views")
        self.standards, self.curves = StandardsView(document), CurvesView(document)
        self.dilutions = DilutionsView(document)
        self.views.addTab(self.standards, "Internal standards")
        self.views.addTab(self.curves, "Calibration curves")
        self.views.addTab(self.dilutions, "Dilution series")
        if document.study.run.of_type(InjectionType.CALIBRATOR).any():
            self.views.setCurrentWidget(self.curves)
        layout = column(self.views, gap=0)
        self.setLayout(layout)
        layout.activate()  # Qt does not, for a layout that is set while the pane is being shown.
