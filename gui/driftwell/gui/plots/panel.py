"""One panel of a figure. Its plot items are reused from one figure to the next."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF
from PySide6.QtGui import QFont
from PySide6.QtWidgets import QGraphicsPathItem

from driftwell.engine.charts.model import (
    Band,
    Bars,
    Boxes,
    FeatureSet,
    Figure,
    IdKind,
    Line,
    Panel,
    Points,
)
from driftwell.engine.runtime.arrays import Floats
from driftwell.gui.plots.axis import Axis
from driftwell.gui.plots.colours import brushes, palette_indices
from driftwell.gui.plots.items import (
    ColouredMarkers,
    Guides,
    Markers,
    PointLabels,
    Sections,
    axis_positions,
    band_path,
)
from driftwell.gui.plots.legend import Caption
from driftwell.gui.plots.shapes import HeatMapItem, Hit, Shapes, hit_on
from driftwell.gui.plots.styles import appearance_of, with_scaled_pen
from driftwell.gui.widgets.theme import Theme

_PICK_PIXELS = 8
# Layers with more points are stamped into a bitmap, and drawn smaller.
_MANY_POINTS, _DENSE = 1500, 4000


class PanelView:
    """The axes, caption and plot items that draw one panel."""

    def __init__(self, font: QFont) -> None:
        self.caption = Caption(font)
        self.x_axis, self.y_axis = Axis("bottom", font), Axis("left", font)
        self.box = box = pg.ViewBox(enableMenu=False, defaultPadding=0)
        box.disableAutoRange()
        self.x_axis.linkToView(box)
        self.y_axis.linkToView(box)
        self._cells, self._shapes = HeatMapItem(box, font, -700), Shapes(box, font, -400)
        self._sections, self._names = Sections(box, font), PointLabels(box, font, 400)
        self._guides = Guides(box, font, 300)
        self.parts = self.caption, self.y_axis, box, self.x_axis
        self._items: dict[object, Any] = {}
        self._points: list[Points] = []
        self._log_x = self._log_y = False
        self.picks = IdKind.OTHER
        #: The ranges along x and y that show everything, as positions.
        self.full_ranges: list[list[float]] = [[0, 1], [0, 1]]
        #: Markers shrink in a small panel.
        self.marker_scale = 1.0
        #: A plot's pens count device pixels, so they widen on a dense screen or image.
        self.pen_scale = 1.0
        self._ring, self._group_rings = Markers(size=18, brush=None), Markers(size=8, brush=None)
        for rings in (self._group_rings, self._ring):
            rings.setZValue(1000)
            box.addItem(rings, ignoreBounds=True)

    def show(self, panel: Panel, figure: Figure, labels: tuple[str, str], theme: Theme) -> None:
        """Draw a panel, with these labels on its x and y axes."""
        self._log_x, self._log_y = (
            figure.log_x,
            figure.log_y if panel.log_y is None else panel.log_y,
        )
        self.picks = panel.id_kind or figure.id_kind
        ranges = np.array([panel.x_range or figure.x_range, panel.y_range or figure.y_range])
        self.full_ranges = [each.tolist() for each in self._positions(*ranges)]
        self.caption.show_content(panel.title, () if figure.shared_legend else panel.layers, theme)
        self.x_axis.configure(labels[0], self._log_x, theme, self.pen_scale)
        self.y_axis.configure(labels[1], self._log_y, theme, self.pen_scale)
        self.x_axis.set_tick_labels(panel.x_ticks)
        self.y_axis.set_tick_labels(panel.y_ticks)
        for part in (self._cells, self._shapes, self._sections, self._names, self._guides):
            part.theme, part.log_x, part.log_y = theme, self._log_x, self._log_y
        self._cells.show_map(panel.heat_map, figure.colours)
        self._sections.sections, self._guides.guides = panel.sections, panel.guides
        self._shapes.layers = [layer for layer in panel.layers if isinstance(layer, Bars | Boxes)]
        self._points = [layer for layer in panel.layers if isinstance(layer, Points)]
        self._names.named = [
            (name, QPointF(x, y), layer.below)
            for layer in reversed(self._points)
            if layer.names
            for name, x, y in zip(layer.names, *self._positions(layer.x, layer.y), strict=True)
            if name
        ]
        self._show_items(panel, figure, theme)
        self.box.update()

    def _show_items(self, panel: Panel, figure: Figure, theme: Theme) -> None:
        """Draw the points, lines and bands, reusing items and hiding those left over."""
        used: Counter[type] = Counter()
        shown: set[object] = set()
        for depth, layer in enumerate(panel.layers):
            if isinstance(layer, Bars | Boxes):
                continue
            kind = _item_class(layer)
            key, used[kind] = (kind, used[kind]), used[kind] + 1
            if key not in self._items:
                self._items[key] = kind(antialias=True) if isinstance(layer, Line) else kind()
                self.box.addItem(self._items[key], ignoreBounds=True)
            self._update_item(self._items[key], layer, figure, theme)
            self._items[key].setZValue(depth)
            shown.add(key)
        for known, item in self._items.items():
            item.setVisible(known in shown)

    def _update_item(
        self, item: Any, layer: Points | Line | Band, figure: Figure, theme: Theme
    ) -> None:
        """Give a plot item a layer's data and appearance."""
        look = with_scaled_pen(appearance_of(layer, theme), self.pen_scale)
        if isinstance(layer, Band):
            # On a log scale, a band that reaches zero runs off the foot of the plot.
            low = np.where(self._log_y & (layer.low <= 0), layer.high / 1e6, layer.low)
            item.setPath(
                band_path(*self._positions(layer.x, low), axis_positions(layer.high, self._log_y))
            )
            item.setPen(look.pen)
            item.setBrush(look.brush)
        elif isinstance(layer, Line):
            item.setData(*self._positions(layer.x, layer.y), pen=look.pen, connect="finite")
        else:
            size = look.size * self.marker_scale * (0.65 if len(layer.x) > _DENSE else 1)
            style = {"pen": look.pen, "brush": look.brush, "symbol": look.symbol, "size": size}
            item.opts.update(style)  # As defaults, which is far quicker than a style per point.
            x, y = self._positions(layer.x, layer.y)
            drawn = np.isfinite(x) & np.isfinite(y)
            if layer.values is not None:
                assert figure.colours is not None
                steps = palette_indices(layer.values[drawn], figure.colours)
                item.show_points(
                    x[drawn], y[drawn], brushes(figure.colours.diverging, theme), steps
                )
            else:
                item.setData(x=x[drawn], y=y[drawn])

    def _positions(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return axis_positions(x, self._log_x), axis_positions(y, self._log_y)

    def mark(
        self, picked: Mapping[IdKind, int | None], group: FeatureSet | None, theme: Theme
    ) -> None:
        """Circle or outline whatever is selected."""
        one = picked.get(self.picks)
        group = group if self.picks is IdKind.FEATURES else None
        self._shapes.picked, self._shapes.picked_group = one, group
        self._cells.feature = picked.get(IdKind.FEATURES)
        self._cells.injection = picked.get(IdKind.INJECTIONS)
        for rings, ids, width in (
            (self._ring, [] if one is None else [one], 1.6),
            (self._group_rings, group.ids if group else [], 0.7),
        ):
            if len(ids) or len(rings.data):
                x, y = self._point_positions(ids)
                rings.opts["pen"] = pg.mkPen(theme.text, width=width * self.pen_scale)
                rings.setData(x=x, y=y)
        self.box.update()

    def _point_positions(self, ids: Any) -> tuple[Floats, Floats]:
        """Return the axis positions of the points with these IDs."""
        places = [np.empty((2, 0))]
        for layer in self._points:
            if layer.ids is not None:
                found = np.isin(layer.ids, ids)
                places.append(np.array([layer.x[found], layer.y[found]]))
        x, y = self._positions(*np.concatenate(places, axis=1))
        drawn = np.isfinite(x) & np.isfinite(y)
        return x[drawn], y[drawn]

    def position_of(self, picked: int | FeatureSet) -> QPointF | None:
        """Return where a point, or else a bar or box, lies in the plot's coordinates."""
        x, y = self._point_positions([] if isinstance(picked, FeatureSet) else [picked])
        if len(x):
            return QPointF(x[0], y[0])
        centre = self._shapes.centre_of(picked)
        return None if centre is None else self.box.mapToView(centre)

    def hit(self, scene_position: QPointF) -> Hit | None:
        """Return the point, bar, box or cell at a position in the scene, if there is one."""
        if not self.box.sceneBoundingRect().contains(scene_position):
            return None
        at = self.box.mapFromScene(scene_position)
        return self._point_at(at) or self._shapes.hit(at, self.picks) or self._cells.hit(at)

    def _point_at(self, pixel: QPointF) -> Hit | None:
        """Return the nearest point in reach.

        An upper layer wins unless another is clearly nearer.
        """
        at, (width, height) = self.box.mapToView(pixel), self.box.viewPixelSize()
        hit, reach = None, float(_PICK_PIXELS)
        for layer in reversed(self._points):
            if layer.hover is not None and len(layer.x):
                x, y = self._positions(layer.x, layer.y)
                distances = np.hypot((x - at.x()) / width, (y - at.y()) / height)
                nearest = int(np.nan_to_num(distances, nan=np.inf).argmin())
                if distances[nearest] < reach:
                    hit, reach = hit_on(layer, nearest, self.picks), distances[nearest] - 2
        return hit

    def set_vector_mode(self, is_bitmap: bool) -> None:
        """Paint markers as shapes for a saved image, rather than stamp them from a bitmap.

        That takes seconds for a crowd, which a bitmap gets stamped at its own resolution.
        """
        for item in self._items.values():
            if is_bitmap and isinstance(item, pg.ScatterPlotItem) and len(item.data) > _MANY_POINTS:
                item.fragmentAtlas.setDevicePixelRatio(self.pen_scale)
                item.fragmentAtlas.clear()
                item.data["sourceRect"] = 0
                item.updateSpots()
            elif isinstance(item, pg.GraphicsItem):
                item.setExportMode(True, {"antialias": True})
        for axis in (self.x_axis, self.y_axis):
            axis.picture = None


def _item_class(layer: Points | Line | Band) -> Any:
    """Return the class of plot item that draws a layer."""
    if isinstance(layer, Points):
        return Markers if layer.values is None else ColouredMarkers
    return pg.PlotCurveItem if isinstance(layer, Line) else QGraphicsPathItem
