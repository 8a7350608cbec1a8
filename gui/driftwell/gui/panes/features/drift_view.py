"""The selected feature before and after correction, with its figures and statuses."""

import math
from collections.abc import Callable

from PySide6.QtCore import QEvent, QObject, QPoint, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QCheckBox, QToolButton, QWidget

from driftwell.engine.analysis.quality.feature_table import (
    FITTED_HELP,
    HELD_OUT_HELP,
)
from driftwell.engine.analysis.quality.status_text import explain_batches
from driftwell.engine.charts.features import feature_title
from driftwell.engine.charts.model import Figure
from driftwell.engine.figures.drift import drift_figure
from driftwell.engine.pipeline.decisions import IGNORED_QC_NOTE, ignored_qc_values
from driftwell.engine.pipeline.preview import Preview
from driftwell.engine.pipeline.recipe import recipe_title
from driftwell.engine.runtime.text import percent
from driftwell.gui.panes.feature_menu import add_qc_value_command, decide_button
from driftwell.gui.panes.injection_menu import injection_menu
from driftwell.gui.plots.images import new_plot
from driftwell.gui.state.document import Document
from driftwell.gui.widgets.boxes import STRETCH, column, container, row
from driftwell.gui.widgets.buttons import icon_button
from driftwell.gui.widgets.labels import ElidedLabel, restyle

_RSD_HELP = (
    f"{HELD_OUT_HELP} Correct all works it out.\n{FITTED_HELP}\n"
    "Reference: measured on reference injections, which no curve has seen."
)
_STEPS: dict[int, int] = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1}


class DriftView(QWidget):
    def __init__(self, document: Document, review: QWidget) -> None:
        super().__init__()
        self._document, self._selection = document, document.selection
        self._overlay: Callable[[Figure, Preview], Figure] = lambda figure, preview: figure
        self.name, self.place = ElidedLabel("heading"), ElidedLabel("muted")
        self.figures, self.statuses = ElidedLabel(), ElidedLabel("muted")

        self.plot = new_plot("Drift plots")
        self.plot.setMinimumHeight(220)
        self.plot.picked.connect(self._pick)
        self.plot.missed.connect(lambda: self._selection.pick_injection(None))
        self.plot.installEventFilter(self)

        self.log_scale = QCheckBox("Log scale")
        self.log_scale.setChecked(self._selection.log_scale)
        self.log_scale.toggled.connect(self._selection.set_log_scale)
        self.reset = icon_button("reset", "Show the whole run")
        self.reset.clicked.connect(self.show_whole_run)
        image = icon_button("image", "Copy or save the plots")
        image.setMenu(self.plot.menu)
        image.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)

        tools = row(self.reset, image, gap=0)
        self.decide = decide_button("Decide…", document, lambda: self._selection.features, "link")
        self.deciding = container(row(self.decide, review, gap=4))
        title = row(self.name, self.place, STRETCH, self.deciding, self.log_scale, tools, gap=12)
        heading = column(title, self.figures, gap=0, margins=(14, 6, 8, 0))
        layout = column(heading, self.plot, row(self.statuses, margins=(14, 0, 14, 6)), gap=0)
        layout.setStretchFactor(self.plot, 1)
        self.setLayout(layout)

        document.live.preview_ready.connect(self._draw)
        document.live.fit.changed.connect(self._show_figures)
        document.live.table_ready.connect(self._show_figures)
        self._selection.framing_changed.connect(self._draw)
        self._selection.injection_changed.connect(self._mark_injection)

    def overlay_with(self, overlay: Callable[[Figure, Preview], Figure]) -> None:
        """Set a function through which the sandbox adds the true drift to each figure."""
        self._overlay = overlay
        self._draw()

    def show_whole_run(self) -> None:
        self._selection.pick_batch(None)
        self.plot.reset_zoom()

    def _draw(self) -> None:
        preview, selection = self._document.live.preview, self._selection
        self.log_scale.setChecked(selection.log_scale)
        if preview is None:
            self._show_figures()
            return
        figure = self._overlay(drift_figure(preview, selection.log_scale, selection.batch), preview)
        self.plot.show_figure(figure)
        features = preview.study.features
        self.name.show_text(feature_title(features, features.column(preview.feature_id)))
        self.place.show_text(_mz_and_rt(preview))
        self._show_figures()

    def _show_notes(self, preview: Preview) -> None:
        """Say under the plots what is wrong with the feature, and what was done in each batch."""
        features, table = preview.study.features, self._document.live.table
        concerns = table.concerns(preview.feature_id, preview.recipe) if table else []
        notes = explain_batches(preview.study, preview.corrected.statuses[0], plain_too=False)
        ignored = {column for column, _ in ignored_qc_values(preview.recipe, preview.study)}
        if features.column(preview.feature_id) in ignored:
            notes.insert(0, IGNORED_QC_NOTE)
        # There is room for the findings. Their remedies, and all other notes, are in the tooltip.
        shown = [each.partition(". ")[0] + "." for each in concerns] or notes[:1]
        hint = "Click an injection to exclude it, change its type or split there."
        self.statuses.show_text(" ".join(shown) or hint, "\n".join([*concerns, *notes]))

    def _show_figures(self) -> None:
        """Show the feature's RSDs, or say that the preview is late or has failed."""
        preview, table = self._document.live.preview, self._document.live.table
        if self._document.live.fit.is_slow:
            self._show_delay()
        elif self._document.live.fit.has_failed:
            self.figures.show_text("The preview failed, so the plots are not up to date.")
            restyle(self.figures, "look", "warning")
        elif preview:
            held_out = table.held_out(preview.feature_id, preview.recipe) if table else None
            self.figures.show_text(_rsd_summary(preview, held_out), _RSD_HELP)
            restyle(self.figures, "look", "")
            self._show_notes(preview)

    def _show_delay(self) -> None:
        title = recipe_title(self._document.project.recipe)
        stale = " The plots are not up to date yet." if self._document.live.preview else ""
        self.figures.show_text(f"Preparing {title}…{stale}")
        restyle(self.figures, "look", "warning")

    def _mark_injection(self) -> None:
        self.plot.select(self._selection.injection)

    def _pick(self, injection_id: int, position: QPoint) -> None:
        self._selection.pick_injection(injection_id)
        menu = injection_menu(self._document, [injection_id], self)
        add_qc_value_command(menu, self._document, injection_id)
        menu.popup(position + QPoint(8, 8))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Step along the run with Left and Right, and open the injection's menu with Enter."""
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


def _mz_and_rt(preview: Preview) -> str:
    """Describe the feature's m/z and retention time."""
    features = preview.study.features
    at = features.column(preview.feature_id)
    parts = []
    if math.isfinite(features.mz[at]):
        parts.append(f"m/z {features.mz[at]:.4f}")
    if math.isfinite(features.rt[at]):
        parts.append(f"RT {features.rt[at]:.1f} {features.rt_unit}".strip())
    return " · ".join(parts)


def _rsd_summary(preview: Preview, held_out: tuple[float, float] | None) -> str:
    """Describe the feature's RSDs before and after correction."""
    raw, after = preview.raw_metrics, preview.metrics
    text = f"QC RSD {percent(raw.qc_rsd[0])} raw → {percent(after.qc_rsd[0])} fitted"
    text += f" (n = {raw.qc_count[0]:.0f})"
    if held_out and math.isfinite(held_out[0]):
        text += f"  ·  Held-out {percent(raw.interior_rsd[0])} → {percent(held_out[0])}"
        text += f" (n = {held_out[1]:.0f})"
    if math.isfinite(raw.reference_rsd[0]):
        text += f"  ·  Reference {percent(raw.reference_rsd[0])}"
        text += f" → {percent(after.reference_rsd[0])}"
    return text
