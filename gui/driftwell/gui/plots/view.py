"""A figure on screen, with hover, picking and zoom."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPoint, Qt, Signal
from PySide6.QtGui import QContextMenuEvent, QFont, QFontMetrics, QMouseEvent, QPainter
from PySide6.QtWidgets import QApplication, QGraphicsView, QMenu, QToolTip

from driftwell.engine.figures.model import Figure
from driftwell.gui.plots.panel import Hit, PanelView
from driftwell.gui.theme import current_theme
from driftwell.gui.widgets.labels import tip


class FigureView(pg.GraphicsLayoutWidget):
    """The wheel zooms, dragging pans, and a double click resets."""

    #: The ID of a clicked point, and where on the screen it was clicked.
    picked = Signal(int, QPoint)
    missed = Signal()

    # pyqtgraph's constructor already causes events.
    figure: Figure | None = None

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setRenderHint(QPainter.RenderHint.Antialiasing)
        self.setViewportUpdateMode(QGraphicsView.ViewportUpdateMode.FullViewportUpdate)
        self.setBackground(current_theme().surface)
        self.menu = QMenu(self)
        self._selected: int | None = None
        self._pressed_at = QPoint()
        self._zoomed = False
        self._image_scale = 0.0
        self._font = QFont(self.font())
        self._font.setPointSizeF(max(self._font.pointSizeF() - 1, 8))
        self.panels: list[PanelView] = []
        self._spare: list[PanelView] = []
        self._columns = 1

    def _lay_out(self, count: int, columns: int) -> None:
        """Only the panels along the left and the foot number their axes."""
        for panel in self.panels:
            for part in panel.parts:
                self.ci.removeItem(part)
        views = [*self.panels, *self._spare]
        while len(views) < count:
            views.append(panel := PanelView(self._font))
            panel.box.sigRangeChangedManually.connect(lambda _, moved=panel: self._follow(moved))
        self.panels, self._spare, self._columns = views[:count], views[count:], columns
        metrics = QFontMetrics(self._font)
        self.ci.setContentsMargins(6, 2, 14, 4)
        self.ci.setSpacing(0)
        for index, panel in enumerate(self.panels):
            top, left = 3 * (index // columns), 2 * (index % columns)
            self.ci.addItem(panel.caption, top, left, colspan=2)
            self.ci.addItem(panel.y_axis, top + 1, left)
            self.ci.addItem(panel.box, top + 1, left + 1)
            self.ci.addItem(panel.x_axis, top + 2, left + 1)
            panel.marker_scale = 1.0 if count <= 2 else 0.65
            at_foot = self._is_at_foot(index)
            y_width = metrics.height() + metrics.horizontalAdvance("0.25M") + 12
            panel.y_axis.setStyle(showValues=not left)
            panel.y_axis.setWidth(10 if left else y_width)
            panel.x_axis.setStyle(showValues=at_foot)
            panel.x_axis.setHeight(2 * metrics.height() + 10 if at_foot else 6)
        self.ci.layout.activate()
        self.resizeEvent(None)  # An empty layout has shrunk to nothing.

    def _is_at_foot(self, index: int) -> bool:
        return index // self._columns == (len(self.panels) - 1) // self._columns

    def show_figure(self, figure: Figure) -> None:
        before, self.figure = self.figure, figure
        if (len(figure.panels), figure.columns) != (len(self.panels), self._columns):
            self._lay_out(len(figure.panels), figure.columns)
            before = None
        theme, pen_scale = current_theme(), self._image_scale or self.devicePixelRatioF()
        for index, (view, panel) in enumerate(zip(self.panels, figure.panels, strict=True)):
            labelled = replace(panel, y_label="") if index % figure.columns else panel
            view.pen_scale = pen_scale
            view.show(labelled, figure.x_label * self._is_at_foot(index), figure.log_y, theme)
            view.ring(self._selected, theme)
        if not self._zoomed or before is None or before.x_range != figure.x_range:
            self.reset_zoom()
        elif before.subject != figure.subject:
            # The stretch of the run stays, to compare it from feature to feature.
            self._frame(self.panels[0].box.viewRange()[0], self._whole_height(figure))
        # Left until the paint, the new scales would ask for a second one.
        self.scene().prepareForPaint()

    def select(self, picked: int | None) -> None:
        self._selected = picked
        for view in self.panels:
            view.ring(picked, current_theme())

    def reset_zoom(self) -> None:
        self._zoomed = False
        if self.figure:
            self._frame(list(self.figure.x_range), self._whole_height(self.figure))

    def point_position(self, picked: int, panel: int = 0) -> QPoint | None:
        """Where in the viewport a point is drawn."""
        view = self.panels[panel]
        place = view.place_of(picked)
        return None if place is None else self.mapFromScene(view.box.mapViewToScene(place))

    @contextmanager
    def presentable(self, scale: float) -> Iterator[None]:
        """For a saved image: shapes as vectors, no selection, and the figure's title."""
        figure, selected = self.figure, self._selected
        assert figure is not None
        first, *rest = figure.panels
        titled = replace(first, title=" · ".join(filter(None, [figure.title, first.title])))
        self._selected, self._image_scale = None, scale
        self.show_figure(replace(figure, panels=(titled, *rest)) if rest else figure)
        for view in self.panels:
            view.set_vector_mode(True)
        try:
            yield
        finally:
            for view in self.panels:
                view.set_vector_mode(False)
            self._selected, self._image_scale = selected, 0.0
            self.show_figure(figure)

    def _whole_height(self, figure: Figure) -> list[float]:
        heights: list[float] = self.panels[0].position(np.array(figure.y_range)).tolist()
        return heights

    def _frame(self, x_range: list[float], y_range: list[float]) -> None:
        for view in self.panels:
            view.box.setRange(xRange=x_range, yRange=y_range, padding=0)

    def _follow(self, moved: PanelView) -> None:
        self._zoomed = True
        self._frame(*moved.box.viewRange())

    def _hit(self, position: QPoint) -> Hit | None:
        at = self.mapToScene(position)
        return next((hit for view in self.panels if (hit := view.point_at(at))), None)

    def _pick(self, position: QPoint) -> bool:
        hit = self._hit(position)
        if hit is None or hit.layer.ids is None:
            return False
        QToolTip.hideText()
        self.picked.emit(int(hit.layer.ids[hit.point]), self.viewport().mapToGlobal(position))
        return True

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        super().mouseMoveEvent(event)
        hit = None if event.buttons() else self._hit(event.position().toPoint())
        text = hit.layer.hover(hit.point) if hit and hit.layer.hover else ""
        QToolTip.showText(event.globalPosition().toPoint(), tip(text), self)
        if hit and hit.layer.ids is not None:
            self.viewport().setCursor(Qt.CursorShape.PointingHandCursor)
        else:
            self.viewport().unsetCursor()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed_at = event.position().toPoint()
        if event.button() != Qt.MouseButton.RightButton:
            super().mousePressEvent(event)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if event.button() != Qt.MouseButton.RightButton:
            super().mouseReleaseEvent(event)
        position = event.position().toPoint()
        still = (position - self._pressed_at).manhattanLength() < QApplication.startDragDistance()
        if event.button() == Qt.MouseButton.LeftButton and still and not self._pick(position):
            self.missed.emit()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.reset_zoom()

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        self.menu.popup(event.globalPos())

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.StyleChange and hasattr(self, "panels"):
            self.setBackground(current_theme().surface)
            if self.figure:
                self.show_figure(self.figure)
