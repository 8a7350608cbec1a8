"""A plot that follows the document's selection, and changes it."""

import numpy as np
from PySide6.QtCore import QEvent, QObject, QPoint, Qt
from PySide6.QtGui import QKeyEvent

from driftwell.engine.charts.model import Band, FeatureSet, IdKind, Line
from driftwell.gui.panes.injection_menu import pick_injection
from driftwell.gui.plots.images import new_plot
from driftwell.gui.plots.shapes import Hit
from driftwell.gui.plots.view import FigureView
from driftwell.gui.state.document import Document

_STEPS: dict[int, int] = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1}


def linked_plot(document: Document, name: str) -> FigureView:
    """Create a plot that marks the document's selection, and changes it when clicked.

    Each figure says with `picks` whether its IDs are features or injections.
    """
    plot = new_plot(name)
    _Link(document, plot)
    return plot


class _Link(QObject):
    """Keeps a plot and the selection in step, in both directions."""

    def __init__(self, document: Document, plot: FigureView) -> None:
        super().__init__(plot)
        self._document, self._selection, self._plot = document, document.selection, plot
        plot.hit.connect(self._pick)
        plot.missed.connect(self._clear_selection)
        plot.installEventFilter(self)
        self._selection.feature_changed.connect(self._mark)
        self._selection.injection_changed.connect(self._mark)
        self._selection.group_changed.connect(self._mark)
        self._selection.framing_changed.connect(self._mark)

    def _mark(self) -> None:
        """Highlight the selection in the plot."""
        if self._plot.isVisible():
            self._plot.mark(self._picked(), self._selection.group)

    def _picked(self) -> dict[IdKind, int | None]:
        """Return the selected feature, injection and batch."""
        selection, batches = self._selection, enumerate(self._document.study.run.batches)
        return {
            IdKind.FEATURES: selection.feature,
            IdKind.INJECTIONS: selection.injection,
            IdKind.BATCHES: next((n for n, b in batches if b.label == selection.batch), None),
        }

    def _pick(self, hit: Hit, position: QPoint | None = None) -> None:
        """Select what was clicked. With a position, a lone injection also gets its menu."""
        study = self._document.study
        injection, feature = hit.ids.get(IdKind.INJECTIONS), hit.ids.get(IdKind.FEATURES)
        # For a moment, a figure can outlive the study that the sandbox has replaced.
        injection = injection if injection in study.run.ids else None
        if (batch := hit.ids.get(IdKind.BATCHES)) is not None and batch < len(study.run.batches):
            self._selection.pick_batch(None if batch < 0 else study.run.batches[batch].label)
        if hit.group:
            self._selection.pick_group(hit.group)
        if feature is not None and feature in study.features:
            self._selection.pick_feature(feature)
        if injection is not None and position is not None and len(hit.ids) == 1:
            pick_injection(self._document, injection, position, self._plot)
        elif injection is not None:
            self._selection.pick_injection(injection)

    def _clear_selection(self) -> None:
        """Clear the selection after a click on the plot's background."""
        kinds = {view.picks for view in self._plot.panels}
        if IdKind.INJECTIONS in kinds:
            self._selection.pick_injection(None)
        if IdKind.FEATURES in kinds:
            self._selection.pick_group(None)

    def _select_neighbour(self, step: int) -> None:
        """Select the next or previous item along the x axis, one panel after another."""
        figure, selection = self._plot.figure, self._selection
        if figure is None:
            return
        picks, stops = figure.id_kind, dict[int | FeatureSet, tuple[int, float]]()
        for index, (view, panel) in enumerate(zip(self._plot.panels, figure.panels, strict=True)):
            for layer in panel.layers:
                if view.picks is picks and not isinstance(layer, Line | Band):
                    members = layer.groups if layer.ids is None else layer.ids.tolist()
                    for member, x in zip(members, np.nan_to_num(layer.x), strict=False):
                        if not isinstance(member, FeatureSet) or len(member.ids):
                            stops.setdefault(member, (index, x))
        if route := sorted(stops, key=stops.__getitem__):
            here = selection.group if selection.group in stops else self._picked().get(picks)
            there = route[(route.index(here) + step) % len(route) if here in route else 0]
            self._pick(
                Hit("", group=there) if isinstance(there, FeatureSet) else Hit("", {picks: there})
            )

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Step through the plot with Left and Right, and open the injection's menu with Enter."""
        if event.type() == QEvent.Type.Show:
            self._mark()
        if not isinstance(event, QKeyEvent) or event.type() != QEvent.Type.KeyPress:
            return False
        plot, injection = self._plot, self._selection.injection
        if event.key() in _STEPS:
            self._select_neighbour(_STEPS[event.key()])
            return True
        enter = event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter)
        if (
            enter
            and injection is not None
            and plot.panels
            and plot.panels[0].picks is IdKind.INJECTIONS
        ):
            position = plot.viewport().mapToGlobal(plot.point_position(injection) or QPoint())
            pick_injection(self._document, injection, position, plot)
            return True
        return False
