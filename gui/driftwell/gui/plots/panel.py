"""One panel of a figure: its axes, its caption and the overlays that paint its layers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF
from PySide6.QtGui import QFont

from driftwell.engine.charts.model import (
    Bars,
    Boxes,
    FeatureSet,
    Figure,
    IdKind,
    Panel,
    Points,
)
from driftwell.engine.runtime.arrays import Floats
from driftwell.gui.plots.axis import Axis
from driftwell.gui.plots.items import Guides, PointLabels, Sections, axis_positions
from driftwell.gui.plots.legend import Caption
from driftwell.gui.plots.marks import Marks, Rings
from driftwell.gui.plots.shapes import HeatMapItem, Hit, Shapes, hit_on
from driftwell.gui.widgets.theme import Theme

_PICK_PIXELS = 8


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
        self._marks, self._rings = Marks(box, font), Rings(box, font, 1000)
        self._points: list[Points] = []
        self._log_x = self._log_y = False
        self.picks = IdKind.OTHER
        #: The ranges along x and y that show everything, as positions.
        self.full_ranges: list[list[float]] = [[0, 1], [0, 1]]
        #: Markers shrink in a small panel.
        self.marker_scale = 1.0
        #: A plot's pens count device pixels, so they widen on a dense screen or image.
        self.pen_scale = 1.0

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
        behind = self._cells, self._shapes, self._sections
        for part in (*behind, self._marks, self._guides, self._names, self._rings):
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
        marks = self._marks
        marks.layers = [layer for layer in panel.layers if not isinstance(layer, Bars | Boxes)]
        marks.colours = figure.colours
        marks.marker_scale, marks.pen_scale = self.marker_scale, self.pen_scale
        self.box.update()

    def _positions(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return axis_positions(x, self._log_x), axis_positions(y, self._log_y)

    def mark(self, picked: Mapping[IdKind, int | None], group: FeatureSet | None) -> None:
        """Circle or outline whatever is selected."""
        one = picked.get(self.picks)
        group = group if self.picks is IdKind.FEATURES else None
        self._shapes.picked, self._shapes.picked_group = one, group
        self._cells.feature = picked.get(IdKind.FEATURES)
        self._cells.injection = picked.get(IdKind.INJECTIONS)
        rings = [(*self._points_with(group.ids), 8, 0.7 * self.pen_scale)] if group else []
        if one is not None:
            rings.append((*self._points_with([one]), 18, 1.6 * self.pen_scale))
        self._rings.sets = rings
        self.box.update()

    def _points_with(self, ids: Any) -> tuple[Floats, Floats]:
        """Return the x and y values of the points that have these IDs and can be drawn."""
        places = [np.empty((2, 0))]
        for layer in self._points:
            if layer.ids is not None:
                found = np.isin(layer.ids, ids)
                places.append(np.array([layer.x[found], layer.y[found]]))
        x, y = np.concatenate(places, axis=1)
        drawn = np.isfinite(self._positions(x, y)).all(axis=0)
        return x[drawn], y[drawn]

    def position_of(self, picked: int | FeatureSet) -> QPointF | None:
        """Return where a point, or else a bar or box, lies in the plot's coordinates."""
        x, y = self._positions(
            *self._points_with([] if isinstance(picked, FeatureSet) else [picked])
        )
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
        """Paint markers as shapes for a saved image, rather than stamp them from a bitmap."""
        self._marks.draw_shapes(is_bitmap)
        for axis in (self.x_axis, self.y_axis):
            axis.picture = None
