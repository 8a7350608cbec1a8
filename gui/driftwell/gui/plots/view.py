"""A figure on screen, with tooltips, selection and zoom."""

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPoint, Qt, Signal
from PySide6.QtGui import QContextMenuEvent, QFont, QMouseEvent, QPainter, QResizeEvent
from PySide6.QtWidgets import QApplication, QGraphicsView, QMenu, QToolTip

from driftwell.engine.charts.model import FeatureSet, Figure, IdKind, Range
from driftwell.gui.plots.grid import Grid
from driftwell.gui.plots.panel import PanelView
from driftwell.gui.plots.shapes import Hit
from driftwell.gui.widgets.labels import plain_tooltip
from driftwell.gui.widgets.theme import Theme, current_theme

_RESTYLING = (QEvent.Type.StyleChange, QEvent.Type.FontChange)


class FigureView(pg.GraphicsLayoutWidget):
    """A widget that shows a figure. The wheel zooms, dragging pans, and a double click resets."""

    #: The ID of a clicked point, and where on the screen it was clicked.
    picked = Signal(int, QPoint)
    #: The same click as a `Hit`, which can also hold a group of features, or a cell's two IDs.
    hit = Signal(Hit, QPoint)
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
        self._selected: dict[IdKind, int | None] = {}
        self._group: FeatureSet | None = None
        self._pressed_at = QPoint()
        self._zoomed = False
        self._build_grid()

    def _build_grid(self) -> None:
        """Start an empty grid, whose text is a little smaller than the widget's."""
        self._points = self.font().pointSizeF()
        font = QFont(self.font())
        font.setPointSizeF(self.text_points)
        self.ci.clear()
        self._grid = Grid(self.ci, font, self._sync_zoom)

    @property
    def text_points(self) -> float:
        """The font size of the axes and legends."""
        return float(max(self._points - 1, 8))

    @property
    def zoom(self) -> list[tuple[Range, Range]]:
        """The x and y range that each panel now shows."""
        return [tuple(view.box.viewRange()) for view in self.panels]

    @property
    def panels(self) -> list[PanelView]:
        return self._grid.panels

    def show_figure(self, figure: Figure) -> None:
        """Show a figure, keeping the user's zoom if its x ranges are unchanged."""
        before, spans = self.figure, [view.full_ranges[0] for view in self.panels]
        self.figure = figure
        self._draw(figure, "", current_theme(), self.devicePixelRatioF())
        if (
            not self._zoomed
            or before is None
            or spans != [view.full_ranges[0] for view in self.panels]
        ):
            self.reset_zoom()
        elif before.subject != figure.subject:
            # Keep the x zoom, so that one part of the run can be compared between features.
            for view in self.panels:
                view.box.setRange(yRange=view.full_ranges[1], padding=0)
        # Apply the new scales now, or they would cause a second paint.
        self.scene().prepareForPaint()

    def _draw(self, figure: Figure, title: str, theme: Theme, pen_scale: float) -> None:
        if self._grid.show(figure, title, theme, pen_scale):
            self.resizeEvent(None)  # An empty layout has shrunk to nothing.
            self.ci.layout.activate()
        for view in self.panels:
            view.mark(self._selected, self._group)

    def select(self, picked: int | None) -> None:
        """Highlight this ID, whatever kind of thing it refers to."""
        self.mark(dict.fromkeys(IdKind, picked), None)

    def mark(self, picked: dict[IdKind, int | None], group: FeatureSet | None) -> None:
        """Highlight the selected ID of each kind, and the selected set of features."""
        self._selected, self._group = picked, group
        for view in self.panels:
            view.mark(picked, group)

    def reset_zoom(self) -> None:
        self._zoomed = False
        for view in self.panels:
            view.box.setRange(xRange=view.full_ranges[0], yRange=view.full_ranges[1], padding=0)

    def point_position(self, picked: int | FeatureSet, panel: int = 0) -> QPoint | None:
        """Return where in the viewport a point, bar or box is drawn."""
        view = self.panels[panel]
        place = view.position_of(picked)
        return None if place is None else self.mapFromScene(view.box.mapViewToScene(place))

    def draw_for_image(self, scale: float, title: str, theme: Theme, is_bitmap: bool) -> None:
        """Redraw an off-screen plot with a title, and in shapes that stay sharp at any scale."""
        assert self.figure is not None
        self._draw(self.figure, title, theme, scale)
        for view in self.panels:
            view.set_vector_mode(is_bitmap)

    def _sync_zoom(self, moved: PanelView) -> None:
        """Copy a panel's zoom to the panels that share its ranges."""
        self._zoomed = True
        x_range, y_range = moved.box.viewRange()
        for view in self.panels:
            if view.full_ranges[0] == moved.full_ranges[0]:
                view.box.setRange(xRange=x_range, padding=0)
            if view.full_ranges[1] == moved.full_ranges[1]:
                view.box.setRange(yRange=y_range, padding=0)

    def _hit(self, position: QPoint) -> Hit | None:
        at = self.mapToScene(position)
        return next((hit for view in self.panels if (hit := view.hit(at))), None)

    def _pick(self, position: QPoint) -> bool:
        """Emit the signals for a click, and return whether it hit something selectable."""
        hit, on_screen = self._hit(position), self.viewport().mapToGlobal(position)
        if hit is None or not hit.is_pickable:
            return False
        QToolTip.hideText()
        self.hit.emit(hit, on_screen)
        if len(hit.ids) == 1:
            self.picked.emit(*hit.ids.values(), on_screen)
        return True

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        if self.figure:
            self._grid.fit(self.figure, self.width(), self.height())
        super().resizeEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        super().mouseMoveEvent(event)
        hit = None if event.buttons() else self._hit(event.position().toPoint())
        QToolTip.showText(
            event.globalPosition().toPoint(), plain_tooltip(hit.text if hit else ""), self
        )
        if hit and hit.is_pickable:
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
        if event.type() in _RESTYLING and hasattr(self, "_grid"):
            if self.font().pointSizeF() != self._points:
                self._build_grid()
            self.setBackground(current_theme().surface)
            if self.figure:
                self.show_figure(self.figure)
