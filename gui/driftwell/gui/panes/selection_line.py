"""The line under a figure that names what is selected, with a link to the Features tab."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from driftwell.engine.charts.features import feature_title
from driftwell.engine.charts.model import Bars, Boxes, Figure, IdKind, Points
from driftwell.engine.charts.run_axis import describe_injection
from driftwell.engine.runtime.text import batch_title
from driftwell.gui.panes.feature_menu import decide_button
from driftwell.gui.state.document import Document
from driftwell.gui.state.selection import Tab
from driftwell.gui.widgets.boxes import STRETCH, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.labels import ElidedLabel, restyle

_GROUP_HINTS: dict[type, str] = {
    Bars: "Click a bar to select its features.",
    Points: "Click a point to select the features under that limit.",
    Boxes: "Click a box to select the features in it.",
}


class SelectionLine(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document, selection = document, document.selection
        self._figure: Figure | None = None
        self.text, self.lead = ElidedLabel(), button("Show in Features", "link")
        self.lead.clicked.connect(lambda: selection.tab_wanted.emit(Tab.FEATURES))
        self.decide = decide_button("Decide…", document, lambda: selection.features, "link")
        self.setObjectName("footer")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self.setLayout(row(self.text, STRETCH, self.decide, self.lead, margins=(14, 2, 8, 1)))
        # The plot must not move under the mouse when the button appears.
        self.text.setMinimumHeight(self.lead.sizeHint().height())
        selection.feature_changed.connect(self._refresh)
        selection.injection_changed.connect(self._refresh)
        selection.group_changed.connect(self._refresh)
        selection.framing_changed.connect(self._refresh)

    def follow(self, figure: Figure | None) -> None:
        """Describe the selection within this figure from now on."""
        self._figure = figure
        self._refresh()

    def _refresh(self) -> None:
        figure = self._figure
        picked, hint = self._picked(figure) if figure else ("", "")
        self.text.show_text(f"Selected: {picked}" if picked else hint)
        restyle(self.text, "look", "" if picked else "muted")
        self.lead.setVisible(bool(picked))
        has_features = figure is not None and figure.id_kind is IdKind.FEATURES
        self.decide.setVisible(bool(picked) and has_features)
        self.setVisible(bool(picked or hint))

    def _picked(self, figure: Figure) -> tuple[str, str]:
        """Return a description of what is selected in the figure, and a hint if nothing is."""
        study, selection = self._document.study, self._document.selection
        feature = feature_title(study.features, study.features.column(selection.feature))
        if figure.id_kind is IdKind.OTHER:
            return "", ""
        if figure.id_kind is IdKind.FEATURES:
            layers = (layer for panel in figure.panels for layer in panel.layers)
            if selection.group:
                return selection.group.description, ""
            if any(isinstance(each, Points | Bars) and each.ids is not None for each in layers):
                has_batches = any(panel.id_kind is IdKind.BATCHES for panel in figure.panels)
                batch = selection.batch if has_batches else None
                return feature if batch is None else f"{feature} in {batch_title(batch)}", ""
            return "", _GROUP_HINTS.get(type(figure.panels[0].layers[-1]), "")
        has_cells = figure.panels[0].heat_map is not None
        if selection.injection is None:
            if has_cells:
                return "", "Click a cell to select its feature and its injection."
            if all(isinstance(layer, Bars) for layer in figure.panels[0].layers):
                return "", "Click a bar to select the injection that lies furthest from its kind."
            return "", "Click an injection to select it in every view, or to exclude it."
        injection = describe_injection(study.injection(selection.injection)).replace("\n", " · ")
        return f"{feature} in {injection}" if has_cells else injection, ""
