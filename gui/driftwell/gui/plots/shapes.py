"""Paint bars, box plots and heat maps, and find which part lies under the mouse."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetricsF, QImage, QPainter, QPen

from driftwell.engine.charts.model import (
    Bars,
    Boxes,
    ColourScale,
    FeatureSet,
    HeatMap,
    IdKind,
    Points,
)
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.gui.plots.colours import palette, palette_indices
from driftwell.gui.plots.items import PixelOverlay
from driftwell.gui.plots.styles import appearance_of

#: The mouse still hits a thin bar from this many pixels away.
_SLACK = 3


@dataclass(frozen=True)
class Hit:
    """What lies under the mouse: its description, and what a click on it picks."""

    text: str
    ids: dict[IdKind, int] = field(default_factory=dict)
    group: FeatureSet | None = None

    @property
    def is_pickable(self) -> bool:
        return bool(self.ids or self.group)


def hit_on(layer: Points | Bars | Boxes, index: int, picks: IdKind) -> Hit:
    """Return the hit for one element of a layer."""
    ids = {} if layer.ids is None else {picks: int(layer.ids[index])}
    group = groups[index] if (groups := layer.groups) and len(groups[index].ids) else None
    return Hit(layer.hover(index) if layer.hover else "", ids, group)


def _same(group: FeatureSet, other: FeatureSet | None) -> bool:
    """Return whether two sets of features have the same title and members."""
    return other is not None and group.title == other.title and np.array_equal(group.ids, other.ids)


class Shapes(PixelOverlay):
    """The overlay that paints a panel's bars and boxes."""

    layers: Sequence[Bars | Boxes] = ()
    picked: int | None = None
    picked_group: FeatureSet | None = None

    def _edges(self, layer: Bars | Boxes) -> Floats:
        """Return the left, top, right and bottom of each shape, in pixels."""
        sides = np.array([layer.x - layer.width / 2, layer.x + layer.width / 2])
        if isinstance(layer, Boxes):
            ends = layer.y[:, [0, 4]].T
        else:
            ends = np.array(np.broadcast_arrays(layer.base, layer.y), np.float64)
            if layer.horizontal:
                sides, ends = ends, sides
        x, y = np.sort(self.x_to_pixels(sides), axis=0), np.sort(self.y_to_pixels(ends), axis=0)
        return np.array([x[0], y[0], x[1], y[1]]).T

    def _rectangles(self, layer: Bars | Boxes) -> dict[int, QRectF]:
        """Return the rectangle of each shape that can be drawn, by its index."""
        edges = self._edges(layer)
        drawn = np.flatnonzero(np.isfinite(edges).all(axis=1)).tolist()
        return {n: QRectF(QPointF(*edges[n, :2]), QPointF(*edges[n, 2:])) for n in drawn}

    def paint(self, painter: QPainter, *_: object) -> None:
        painter.setFont(self._font)
        outlined = []
        for layer in self.layers:
            rectangles = self._rectangles(layer)
            if isinstance(layer, Bars):
                self._paint_bars(painter, layer, rectangles)
            else:
                self._paint_boxes(painter, layer, rectangles)
            outlined += [rectangles[n] for n in self._selected_indices(layer) if n in rectangles]
        painter.setPen(QPen(QColor(self.theme.text), 1.6))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        for rectangle in outlined:
            painter.drawRect(rectangle.adjusted(-1, -1, 1, 1))

    def _selected_indices(self, layer: Bars | Boxes) -> list[int]:
        """Return the indices of a layer's selected shapes."""
        if layer.ids is not None:
            return list(np.flatnonzero(layer.ids == self.picked).tolist())
        return [
            index for index, group in enumerate(layer.groups) if _same(group, self.picked_group)
        ]

    def _paint_bars(self, painter: QPainter, bars: Bars, rectangles: dict[int, QRectF]) -> None:
        brush, metrics = appearance_of(bars, self.theme).brush, QFontMetricsF(self._font)
        painter.setPen(QColor(self.theme.muted))
        for index, box in rectangles.items():
            painter.fillRect(box, brush)
            if name := bars.names[index] if bars.names else "":
                width, height = metrics.horizontalAdvance(name), metrics.capHeight()
                if bars.horizontal and height < box.height() + 2:
                    painter.drawText(QPointF(box.right() + 5, box.center().y() + height / 2), name)
                elif not bars.horizontal and width < box.width() + 4:
                    painter.drawText(QPointF(box.center().x() - width / 2, box.top() - 4), name)

    def _paint_boxes(self, painter: QPainter, boxes: Boxes, rectangles: dict[int, QRectF]) -> None:
        colour, levels = appearance_of(boxes, self.theme).pen.color(), self.y_to_pixels(boxes.y)
        pale = QColor(colour)
        pale.setAlphaF(0.55)
        for index, box in rectangles.items():
            low, first, median, third, high = levels[index].tolist()
            middle, width = box.center().x(), max(box.width(), 1)
            painter.setPen(QPen(pale, min(width / 2, 1)))
            painter.drawLine(QLineF(middle, low, middle, first))
            painter.drawLine(QLineF(middle, third, middle, high))
            painter.fillRect(QRectF(middle - width / 2, third, width, first - third), pale)
            painter.fillRect(
                QRectF(middle - width / 2, median - 1, width, 2), QColor(self.theme.text)
            )

    def hit(self, at: QPointF, picks: IdKind) -> Hit | None:
        """Return the bar or box at this pixel, if there is one."""
        found, reach = None, float(_SLACK)
        for layer in self.layers:
            if layer.hover is None or not len(layer.x):
                continue
            edges, point = self._edges(layer), np.array([at.x(), at.y()])
            distances = np.maximum(edges[:, :2] - point, point - edges[:, 2:]).max(axis=1)
            index = int(np.nan_to_num(distances, nan=np.inf).argmin())
            if distances[index] < reach:
                found, reach = hit_on(layer, index, picks), distances[index]
        return found

    def centre_of(self, picked: int | FeatureSet) -> QPointF | None:
        """Return the centre, in pixels, of the shape with this ID or set of features."""
        for layer in self.layers:
            members = layer.groups if layer.ids is None else layer.ids.tolist()
            if picked in members:
                return self._rectangles(layer)[list(members).index(picked)].center()
        return None


class HeatMapItem(PixelOverlay):
    """A heat map, with the selected feature's row and injection's column outlined."""

    heat_map: HeatMap | None = None
    feature: int | None = None
    injection: int | None = None
    _image = QImage()

    def show_map(self, heat_map: HeatMap | None, scale: ColourScale | None) -> None:
        self.heat_map = heat_map
        if heat_map and scale:
            steps = palette_indices(heat_map.values[::-1], scale)
            pixels = np.ascontiguousarray(palette(scale.diverging, self.theme)[steps])
            rows, columns = pixels.shape
            self._image = QImage(pixels.data, columns, rows, QImage.Format.Format_RGB32).copy()

    def _box(self, columns: tuple[int, int], rows: tuple[int, int]) -> QRectF:
        """Return the rectangle, in pixels, of a range of columns and rows."""
        x, y = self.x_to_pixels(np.array(columns) - 0.5), self.y_to_pixels(np.array(rows) - 0.5)
        return QRectF(QPointF(x[0], y[1]), QPointF(x[1], y[0]))

    def paint(self, painter: QPainter, *_: object) -> None:
        if self.heat_map is None:
            return
        rows, columns = self.heat_map.values.shape
        whole = self._box((0, columns), (0, rows))
        # Cells smaller than a pixel are blended, or some would not show at all.
        crowded = whole.width() < columns or whole.height() < rows
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, crowded)
        painter.drawImage(whole, self._image)
        painter.setPen(QPen(QColor(self.theme.text), 0.8))
        for row in _indices_of(self.heat_map.feature_ids, self.feature):
            painter.drawRect(self._box((0, columns), (row, row + 1)).adjusted(-2, -1, 2, 1))
        for column in _indices_of(self.heat_map.injection_ids, self.injection):
            painter.drawRect(self._box((column, column + 1), (0, rows)).adjusted(-1, -2, 1, 2))

    def hit(self, at: QPointF) -> Hit | None:
        """Return the cell at this pixel, if there is one."""
        cells, place = self.heat_map, self._view_box.mapToView(at)
        row, column = round(place.y()), round(place.x())
        if cells is None or cells.hover is None:
            return None
        if not (0 <= row < cells.values.shape[0] and 0 <= column < cells.values.shape[1]):
            return None
        ids = {}
        if cells.feature_ids is not None:
            ids[IdKind.FEATURES] = int(cells.feature_ids[row])
        if cells.injection_ids is not None:
            ids[IdKind.INJECTIONS] = int(cells.injection_ids[column])
        return Hit(cells.hover(row, column), ids)


def _indices_of(ids: Ints | None, picked: int | None) -> list[int]:
    """Return the indices at which `ids` holds the selected ID."""
    return [] if ids is None else list(np.flatnonzero(ids == picked).tolist())
