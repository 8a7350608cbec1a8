"""The parts of a plot that pyqtgraph lacks. Their text is painted, so it is never read as HTML."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QPainter, QPainterPath, QPen
from PySide6.QtWidgets import QGraphicsItem

from driftwell.engine.arrays import Floats
from driftwell.engine.figures.model import Band, Ink, Layer, Line, Section
from driftwell.gui.plots.inks import Look, band_look, draw_marker, line_look, marker_look, widened
from driftwell.gui.theme import Theme, current_theme

_MIDDLE_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
_KEY_WIDTH, _KEY_GAP = 20, 12


def look_of(layer: Layer, theme: Theme) -> Look:
    if isinstance(layer, Band):
        return band_look(theme)
    return (line_look if isinstance(layer, Line) else marker_look)(layer.ink, layer.series, theme)


def band_path(x: Floats, low: Floats, high: Floats) -> QPainterPath:
    path = QPainterPath()
    edges = np.flatnonzero(np.diff(np.isfinite(low + high), prepend=False, append=False))
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        part = slice(start, stop)
        outline = np.r_[x[part], x[part][::-1]], np.r_[low[part], high[part][::-1]]
        path.addPath(pg.arrayToQPath(*outline))
    return path


class Markers(pg.ScatterPlotItem):
    """Points that all look alike, so that one look-up of their picture serves them all."""

    def updateSpots(self, dataSet: Any = None) -> None:
        spots = self.data if dataSet is None else dataSet
        super().updateSpots(spots[:1])
        if len(spots) and self.opts["useCache"]:
            spots["sourceRect"] = spots["sourceRect"][0]


class Caption(pg.GraphicsWidget):
    """A panel's title on the left, and as much of its legend as fits on the right."""

    def __init__(self, font: QFont) -> None:
        super().__init__()
        self._font, self._bold = font, QFont(font)
        self._bold.setWeight(QFont.Weight.DemiBold)
        self._bold.setPointSizeF(font.pointSizeF() + 1)
        self._title = ""
        self._entries: Sequence[Layer] = ()
        self.setFixedHeight(QFontMetricsF(self._bold).height() + 6)

    def show_content(self, title: str, layers: Sequence[Layer]) -> None:
        named = [layer for layer in layers if layer.label]
        self._title, self._entries = title, sorted(named, key=lambda e: list(Ink).index(e.ink))
        self.update()

    def paint(self, painter: QPainter, *_: object) -> None:
        theme, box = current_theme(), self.rect().adjusted(8, 0, 0, 0)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setFont(self._bold)
        painter.setPen(QColor(theme.text))
        metrics = QFontMetricsF(self._bold)
        share = 0.5 if self._entries else 1
        title = metrics.elidedText(self._title, Qt.TextElideMode.ElideMiddle, box.width() * share)
        painter.drawText(box, _MIDDLE_LEFT, title)
        room = box.width() - metrics.horizontalAdvance(title)

        painter.setFont(self._font)
        advance = QFontMetricsF(self._font).horizontalAdvance
        widths = [_KEY_WIDTH + advance(entry.label) + _KEY_GAP for entry in self._entries]
        fitting = int(np.searchsorted(np.cumsum(widths), room + _KEY_GAP * (not title), "right"))
        if fitting < len(widths) and self._entries[0].ink is Ink.SERIES:
            return  # Part of a list of batches would mislead. Hovering names them.
        left = box.right() - sum(widths[:fitting]) + _KEY_GAP
        for entry, width in zip(self._entries[:fitting], widths, strict=False):
            self._paint_key(painter, entry, QPointF(left + 8, box.center().y()), theme)
            painter.setPen(QColor(theme.muted))
            text_box = QRectF(left + _KEY_WIDTH, box.top(), width, box.height())
            painter.drawText(text_box, _MIDDLE_LEFT, entry.label)
            left += width

    @staticmethod
    def _paint_key(painter: QPainter, layer: Layer, centre: QPointF, theme: Theme) -> None:
        look = widened(look_of(layer, theme), painter.device().devicePixelRatioF())
        reach = QPointF(7, 0)
        if isinstance(layer, Band):
            painter.fillRect(QRectF(centre.x() - 7, centre.y() - 5, 14, 10), look.brush)
        elif isinstance(layer, Line):
            painter.setPen(look.pen)
            painter.drawLine(centre - reach, centre + reach)
        else:
            draw_marker(painter, centre, look)


class _InPixels(QGraphicsItem):
    """Covers a plot, and paints in pixels whatever the zoom."""

    def __init__(self, view_box: pg.ViewBox, font: QFont) -> None:
        super().__init__(view_box)
        self._view_box, self._font = view_box, font
        self.setZValue(-500)
        self.setAcceptedMouseButtons(Qt.MouseButton.NoButton)

    def boundingRect(self) -> QRectF:
        return QRectF(self._view_box.rect())


class Names(_InPixels):
    """Names beside points, moved aside where they would overlap. The first get the best places."""

    named: Sequence[tuple[str, QPointF]] = ()

    def paint(self, painter: QPainter, *_: object) -> None:
        theme, box, metrics = current_theme(), self.boundingRect(), QFontMetricsF(self._font)
        places = [(name, self._view_box.mapFromView(at)) for name, at in self.named]
        places = [(name, at) for name, at in places if box.contains(at)]
        box.setTop(box.top() + metrics.height())  # The sections' names stand there.
        taken = [QRectF(at.x() - 5, at.y() - 5, 10, 10) for _, at in places]
        width, height = metrics.horizontalAdvance, metrics.height() - 1
        painter.setFont(self._font)
        for name, at in places:
            for spot in _spots(at, width(name), height):
                if box.contains(spot) and not any(map(spot.intersects, taken)):
                    taken.append(spot)
                    if abs(spot.center().y() - at.y()) > height / 2:
                        edge = spot.left() - 2 if spot.left() > at.x() else spot.right() + 2
                        painter.setPen(QPen(QColor(theme.faint), 0.7))
                        painter.drawLine(at, QPointF(edge, spot.center().y()))
                    painter.setPen(QColor(theme.muted))
                    painter.drawText(QPointF(spot.left(), spot.top() + metrics.ascent()), name)
                    break


def _spots(at: QPointF, width: float, height: float) -> Iterator[QRectF]:
    for shift in sorted(range(-16, 17), key=abs):
        for to_the_right in (True, False):
            gap, top = 9 if abs(shift) < 2 else 18, at.y() + (shift - 1) * height / 2
            yield QRectF(at.x() + (gap if to_the_right else -gap - width), top, width, height)


class Sections(_InPixels):
    """Boundaries and names of stretches of the x axis."""

    sections: Sequence[Section] = ()

    def paint(self, painter: QPainter, *_: object) -> None:
        theme, box = current_theme(), self.boundingRect()
        low, high = self._view_box.viewRange()[0]
        scale = box.width() / (high - low)
        painter.setFont(self._font)
        for index, section in enumerate(self.sections):
            left, right = ((edge - low) * scale for edge in (section.start, section.stop))
            if index and 0 < left < box.right():
                painter.setPen(QPen(QColor(theme.faint), 1, Qt.PenStyle.DotLine))
                painter.drawLine(QLineF(round(left), box.top(), round(left), box.bottom()))
            self._paint_name(painter, section, max(left, 0) + 5, min(right, box.right()), theme)

    def _paint_name(
        self, painter: QPainter, section: Section, left: float, right: float, theme: Theme
    ) -> None:
        metrics = QFontMetricsF(self._font)
        short = section.label.removeprefix("Batch ")
        wordings = [f"{name} · {section.note}" for name in (section.label, short) if section.note]
        for text in (*wordings, section.label, short):
            if metrics.horizontalAdvance(text) < right - left:
                painter.setPen(QColor(theme.warning if section.note else theme.muted))
                painter.drawText(QPointF(left, metrics.ascent() + 1), text)
                return
