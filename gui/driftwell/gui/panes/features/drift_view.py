"""The selected feature before and after correction, with its figures and statuses."""

import math

from PySide6.QtCore import QEvent, QObject, QPoint, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QCheckBox, QToolButton, QWidget

from driftwell.engine.figures.drift import drift_figure
from driftwell.engine.preview import Preview
from driftwell.engine.quality.feature_table import explain_batches
from driftwell.engine.text import percent
from driftwell.gui.document import Document
from driftwell.gui.injection_menu import injection_menu
from driftwell.gui.plots.images import add_plot_menu
from driftwell.gui.plots.view import FigureView
from driftwell.gui.theme import icon
from driftwell.gui.widgets.boxes import STRETCH, column, row
from driftwell.gui.widgets.labels import ElidedLabel

_RSD_HELP = (
    "Fitted: measured on the QCs that the curve was fitted to, so it flatters the method.\n"
    "Reference: measured on reference injections, which no curve has seen."
)
_STEPS: dict[int, int] = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1}


class DriftView(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document, self._selection = document, document.selection
        self.name, self.place = ElidedLabel("heading"), ElidedLabel("muted")
        self.figures, self.statuses = ElidedLabel(), ElidedLabel("muted")
        self.statuses.show_text("Preparing the first fit…")

        self.plot = FigureView(2, "Drift plots")
        self.plot.setMinimumHeight(220)
        self.plot.picked.connect(self._pick)
        self.plot.missed.connect(lambda: self._selection.pick_injection(None))
        self.plot.installEventFilter(self)
        add_plot_menu(self.plot)

        self.log_scale = QCheckBox("Log scale")
        self.log_scale.setChecked(self._selection.log_scale)
        self.log_scale.toggled.connect(self._selection.set_log_scale)
        self.reset = _tool("reset", "Show the whole run")
        self.reset.clicked.connect(self.show_whole_run)
        image = _tool("image", "Copy or save the plots")
        image.setMenu(self.plot.menu)
        image.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)

        tools = row(self.reset, image, gap=0)
        title = row(self.name, self.place, STRETCH, self.log_scale, tools, gap=12)
        heading = column(title, self.figures, gap=0, margins=(14, 6, 8, 0))
        layout = column(heading, self.plot, row(self.statuses, margins=(14, 0, 14, 6)), gap=0)
        layout.setStretchFactor(self.plot, 1)
        self.setLayout(layout)

        document.live.preview_ready.connect(self._draw)
        self._selection.framing_changed.connect(self._draw)
        self._selection.injection_changed.connect(self._ring_injection)

    def show_whole_run(self) -> None:
        self._selection.pick_batch(None)
        self.plot.reset_zoom()

    def _draw(self) -> None:
        preview, selection = self._document.live.preview, self._selection
        self.log_scale.setChecked(selection.log_scale)
        if preview is None:
            return
        figure = drift_figure(preview, selection.log_scale, selection.batch)
        self.plot.show_figure(figure)
        self.name.show_text(figure.title)
        self.place.show_text(_place(preview))
        self.figures.show_text(_figures(preview), _RSD_HELP)
        notes = explain_batches(preview.study, preview.corrected.statuses[0], plain_too=False)
        self.statuses.show_text(
            "\n".join(notes) or "Click an injection to exclude it, change its type or split there."
        )

    def _ring_injection(self) -> None:
        self.plot.select(self._selection.injection)

    def _pick(self, injection_id: int, position: QPoint) -> None:
        self._selection.pick_injection(injection_id)
        injection_menu(self._document, [injection_id], self).popup(position + QPoint(8, 8))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """On the plot, left and right walk along the run, and Enter opens the injection's menu."""
        if not isinstance(event, QKeyEvent) or event.type() != QEvent.Type.KeyPress:
            return False
        ids, picked = self._document.study.run.ids.tolist(), self._selection.injection
        if event.key() in _STEPS:
            place = 0 if picked is None else ids.index(picked) + _STEPS[event.key()]
            self._selection.pick_injection(ids[place % len(ids)])
            return True
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and picked is not None:
            position = self.plot.point_position(picked) or QPoint()
            self._pick(picked, self.plot.viewport().mapToGlobal(position))
            return True
        return False


def _tool(picture: str, purpose: str) -> QToolButton:
    button = QToolButton()
    button.setIcon(icon(picture))
    button.setToolTip(purpose)
    button.setAccessibleName(purpose)
    return button


def _place(preview: Preview) -> str:
    features = preview.study.features
    at = features.column(preview.feature_id)
    parts = []
    if math.isfinite(features.mz[at]):
        parts.append(f"m/z {features.mz[at]:.4f}")
    if math.isfinite(features.rt[at]):
        parts.append(f"RT {features.rt[at]:.1f} {features.rt_unit}".strip())
    return " · ".join(parts)


def _figures(preview: Preview) -> str:
    raw, after = preview.raw_metrics, preview.metrics
    text = f"QC RSD {percent(raw.qc_rsd[0])} raw → {percent(after.qc_rsd[0])} fitted"
    text += f" (n = {raw.qc_count[0]:.0f})"
    if math.isfinite(raw.reference_rsd[0]):
        text += f"  ·  Reference RSD {percent(raw.reference_rsd[0])}"
        text += f" → {percent(after.reference_rsd[0])}"
    return text
