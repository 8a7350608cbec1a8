"""One panel of a figure. Its plot items are reused from one figure to the next."""

from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF
from PySide6.QtGui import QFont
from PySide6.QtWidgets import QGraphicsPathItem

from driftwell.engine.arrays import Floats
from driftwell.engine.figures.model import Band, Layer, Line, Panel, Points
from driftwell.gui.plots.axis import Axis
from driftwell.gui.plots.inks import widened
from driftwell.gui.plots.items import Caption, Markers, Names, Sections, band_path, look_of
from driftwell.gui.theme import Theme

_PICK_PIXELS = 8


class Hit(NamedTuple):
    layer: Points
    point: int


class PanelView:
    def __init__(self, font: QFont) -> None:
        self.caption = Caption(font)
        self.x_axis, self.y_axis = Axis("bottom", font), Axis("left", font)
        self.box = pg.ViewBox(enableMenu=False, defaultPadding=0)
        self.box.disableAutoRange()
        self.x_axis.linkToView(self.box)
        self.y_axis.linkToView(self.box)
        self._sections, self._names = Sections(self.box, font), Names(self.box, font)
        self.parts = self.caption, self.y_axis, self.box, self.x_axis
        self._items: dict[object, Any] = {}
        self._points: list[Points] = []
        self._log_y = False
        #: Markers shrink in a small panel.
        self.marker_scale = 1.0
        #: A plot's pens count device pixels, so they widen on a dense screen or image.
        self.pen_scale = 1.0
        self._ring = pg.ScatterPlotItem(size=18, brush=None)
        self._ring.setZValue(1000)
        self.box.addItem(self._ring, ignoreBounds=True)

    def show(self, panel: Panel, x_label: str, log_y: bool, theme: Theme) -> None:
        self._log_y = log_y
        self.caption.show_content(panel.title, panel.layers)
        self.x_axis.describe(x_label, False, theme, self.pen_scale)
        self.y_axis.describe(panel.y_label, log_y, theme, self.pen_scale)
        self._sections.sections = panel.sections
        self._points = [layer for layer in panel.layers if isinstance(layer, Points)]
        self._names.named = [
            (name, QPointF(x, y))
            for layer in reversed(self._points)
            if layer.names
            for name, x, y in zip(layer.names, layer.x, self.position(layer.y), strict=True)
        ]
        shown: set[object] = set()
        for depth, layer in enumerate(panel.layers):
            key: object = (type(layer), layer.ink, layer.series)
            if key not in self._items:
                self._items[key] = _new_item(layer)
                self.box.addItem(self._items[key], ignoreBounds=True)
            self._fill(self._items[key], layer, theme)
            self._items[key].setZValue(depth)
            shown.add(key)
        for key, item in self._items.items():
            item.setVisible(key in shown)
        self.box.update()

    def _fill(self, item: Any, layer: Layer, theme: Theme) -> None:
        look = widened(look_of(layer, theme), self.pen_scale)
        if isinstance(layer, Band):
            high = self.position(layer.high)
            # On a log scale, a band that reaches zero runs off the foot of the plot.
            low = self.position(np.where(layer.low <= 0, layer.high / 1e6, layer.low))
            item.setPath(band_path(layer.x, low if self._log_y else layer.low, high))
            item.setPen(look.pen)
            item.setBrush(look.brush)
        elif isinstance(layer, Line):
            item.setData(layer.x, self.position(layer.y), pen=look.pen, connect="finite")
        else:
            size = look.size * self.marker_scale
            style = {"pen": look.pen, "brush": look.brush, "symbol": look.symbol, "size": size}
            item.opts.update(style)  # As defaults, which is far quicker than a style per point.
            item.setData(x=layer.x, y=self.position(layer.y))

    def position(self, y: Floats) -> Floats:
        """Values as positions along the y axis."""
        return np.log10(np.where(y > 0, y, np.nan)) if self._log_y else y

    def ring(self, picked: int | None, theme: Theme) -> None:
        """Circle the point with this ID."""
        place = self.place_of(picked)
        x, y = ([place.x()], [place.y()]) if place is not None else ([], [])
        self._ring.setData(x=x, y=y, pen=pg.mkPen(theme.text, width=1.6 * self.pen_scale))

    def place_of(self, picked: int | None) -> QPointF | None:
        for layer in self._points:
            if layer.ids is not None and len(found := np.flatnonzero(layer.ids == picked)):
                return QPointF(layer.x[found[0]], self.position(layer.y[found])[0])
        return None

    def point_at(self, scene_position: QPointF) -> Hit | None:
        """The nearest point within reach. An upper layer wins unless another is clearly nearer."""
        if not self.box.sceneBoundingRect().contains(scene_position):
            return None
        at, (width, height) = self.box.mapSceneToView(scene_position), self.box.viewPixelSize()
        hit, reach = None, float(_PICK_PIXELS)
        for layer in reversed(self._points):
            if layer.hover is not None:
                away = np.hypot(
                    (layer.x - at.x()) / width, (self.position(layer.y) - at.y()) / height
                )
                nearest = int(np.nan_to_num(away, nan=np.inf).argmin())
                if away[nearest] < reach:
                    hit, reach = Hit(layer, nearest), away[nearest] - 2
        return hit

    def set_vector_mode(self, on: bool) -> None:
        """Paint markers as shapes for a saved image, rather than stamp them from a bitmap."""
        for item in (*self._items.values(), self._ring):
            if isinstance(item, pg.GraphicsItem):
                item.setExportMode(on, {"antialias": True})
        for axis in (self.x_axis, self.y_axis):
            axis.picture = None


def _new_item(layer: Layer) -> Any:
    if isinstance(layer, Band):
        return QGraphicsPathItem()
    return pg.PlotCurveItem(antialias=True) if isinstance(layer, Line) else Markers()
