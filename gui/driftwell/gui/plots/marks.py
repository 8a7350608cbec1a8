"""Paint a panel's points, lines and bands straight from its layers.

pyqtgraph's own items for these take several milliseconds to be given new data, which is most of a
frame when the user steps through features.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt.internals import PrimitiveArray
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QBrush, QFont, QPainter, QPainterPath, QPixmap

from driftwell.engine.charts.model import Band, ColourScale, Line, Points
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.gui.plots.colours import brushes, palette_indices
from driftwell.gui.plots.items import PixelOverlay
from driftwell.gui.plots.styles import Appearance, appearance_of, draw_marker, with_scaled_pen

# A saved bitmap has larger layers stamped too, and layers with still more points are drawn smaller.
_MANY_POINTS, _DENSE = 1500, 4000
# A line leaves out up to three points in four where it bends by less than this many pixels.
_STRAIGHT = 0.05


class Marks(PixelOverlay):
    """The overlay that paints points, lines and bands, each on top of those before it."""

    layers: Sequence[Points | Line | Band] = ()
    colours: ColourScale | None = None
    #: Markers shrink in a small panel.
    marker_scale = 1.0
    #: A plot's pens count device pixels, so they widen on a dense screen or image.
    pen_scale = 1.0
    #: Layers with more points than this are stamped from a bitmap, and the rest drawn as shapes.
    most_shapes: float = 0

    def __init__(self, view_box: pg.ViewBox, font: QFont) -> None:
        super().__init__(view_box, font, 0)
        self._stamps: dict[Hashable, QPixmap] = {}
        self._fragments = PrimitiveArray(QPainter.PixmapFragment, 10)

    def draw_shapes(self, is_bitmap: bool) -> None:
        """Draw markers as shapes for a saved image. A bitmap gets its crowds stamped even so."""
        self.most_shapes = _MANY_POINTS if is_bitmap else math.inf

    def paint(self, painter: QPainter, *_: object) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for layer in self.layers:
            look = with_scaled_pen(appearance_of(layer, self.theme), self.pen_scale)
            if isinstance(layer, Points):
                self._paint_points(painter, layer, look)
            elif isinstance(layer, Line):
                path = pg.arrayToQPath(*self._outline(layer.x, layer.y), connect="finite")
                painter.strokePath(path, look.pen)
            else:
                painter.fillPath(self._band_path(layer), look.brush)

    def pixels(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Convert points to pixels, with NaN for those that an axis cannot show."""
        is_off = ((x <= 0) & self.log_x) | ((y <= 0) & self.log_y) | ~np.isfinite(x + y)
        return self.x_to_pixels(x), np.where(is_off, np.nan, self.y_to_pixels(y))

    def _outline(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return a line in pixels. On screen, it leaves out points that make no difference."""
        x, y = self.pixels(x, y)
        if self.most_shapes or len(x) < 3:
            return x, y
        is_needed = np.arange(len(x)) % 4 == 0
        is_needed[1:-1] |= ~(np.abs(np.diff(x, 2)) + np.abs(np.diff(y, 2)) < _STRAIGHT)
        is_needed[-1] = True
        return x[is_needed], y[is_needed]

    def _band_path(self, band: Band) -> QPainterPath:
        """Return the outline of the area between two curves, split wherever either is NaN."""
        # On a log scale, a band that reaches zero runs off the foot of the plot.
        low = np.where(self.log_y & (band.low <= 0), band.high / 1e6, band.low)
        is_known = np.isfinite(self.pixels(band.x, low)[1] + self.pixels(band.x, band.high)[1])
        edges, path = np.flatnonzero(np.diff(is_known, prepend=False, append=False)), QPainterPath()
        for start, stop in zip(edges[::2], edges[1::2], strict=True):
            x, below, above = band.x[start:stop], low[start:stop], band.high[start:stop]
            path.addPath(
                pg.arrayToQPath(*self._outline(np.r_[x, x[::-1]], np.r_[below, above[::-1]]))
            )
        return path

    def _paint_points(self, painter: QPainter, layer: Points, look: Appearance) -> None:
        size = look.size * self.marker_scale * (0.65 if len(layer.x) > _DENSE else 1)
        look, (x, y) = replace(look, size=size), self.pixels(layer.x, layer.y)
        box = self.boundingRect().adjusted(-size, -size, size, size)
        shown = (x > box.left()) & (x < box.right()) & (y > box.top()) & (y < box.bottom())
        fills, steps, scale = [look.brush], np.zeros(len(x), np.int64), None
        if layer.values is not None and (scale := self.colours):
            fills, steps = (
                brushes(scale.diverging, self.theme),
                palette_indices(layer.values, scale),
            )
        x, y, steps = x[shown], y[shown], steps[shown]
        if len(x) <= self.most_shapes:
            for left, top, step in zip(x.tolist(), y.tolist(), steps.tolist(), strict=True):
                draw_marker(painter, QPointF(left, top), replace(look, brush=fills[step]))
            return
        style = layer.style, layer.series, layer.emphasis, scale and scale.diverging
        if (key := (style, self.theme, size, self.pen_scale)) not in self._stamps:
            self._stamps[key] = self._render_stamps(look, fills)
        self._stamp(painter, self._stamps[key], x, y, steps)

    def _render_stamps(self, look: Appearance, fills: Sequence[QBrush]) -> QPixmap:
        """Return a strip of squares, with the marker in each of these colours."""
        side = math.ceil(self.pen_scale * look.size + look.pen.widthF()) + 1
        strip = QPixmap(side * len(fills), side)
        strip.fill(Qt.GlobalColor.transparent)
        with QPainter(strip) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for place, fill in enumerate(fills):
                marker = replace(look, brush=fill, size=self.pen_scale * look.size)
                draw_marker(painter, QPointF((place + 0.5) * side, side / 2), marker)
        return strip

    def _stamp(self, painter: QPainter, strip: QPixmap, x: Floats, y: Floats, steps: Ints) -> None:
        """Copy a square of the strip to each point."""
        side, shrink = strip.height(), 1 / self.pen_scale
        self._fragments.resize(len(x))
        fragments = self._fragments.ndarray()
        # Each row has the centre, the source's rectangle, two scales, a rotation and an opacity.
        fragments[:, :3] = np.column_stack([x, y, side * steps])
        fragments[:, 3:] = 0, side, side, shrink, shrink, 0, 1
        painter.drawPixmapFragments(*self._fragments.drawargs(), strip)  # type: ignore[call-arg]


class Rings(PixelOverlay):
    """The overlay that circles the selected points. Each set has a diameter and a pen's width."""

    sets: Sequence[tuple[Floats, Floats, float, float]] = ()

    def paint(self, painter: QPainter, *_: object) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setBrush(Qt.BrushStyle.NoBrush)
        for x, y, size, width in self.sets:
            painter.setPen(pg.mkPen(self.theme.text, width=width))
            for centre in zip(
                self.x_to_pixels(x).tolist(), self.y_to_pixels(y).tolist(), strict=True
            ):
                painter.drawEllipse(QPointF(*centre), size / 2, size / 2)
