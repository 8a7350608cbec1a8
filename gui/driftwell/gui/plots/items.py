"""Plot items that pyqtgraph lacks. Their text is painted, so it is never read as HTML."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QPainter, QPen
from PySide6.QtWidgets import QGraphicsItem

from driftwell.engine.charts.model import Guide, Section
from driftwell.engine.runtime.arrays import Floats
from driftwell.gui.widgets.theme import LIGHT

# A name shortened to this many characters or fewer is not worth showing.
_SHORTEST_CUT = 6


def axis_positions(values: Floats, logarithmic: bool) -> Floats:
    """Convert values to positions on an axis, which are exponents if it is logarithmic."""
    return np.log10(np.where(values > 0, values, np.nan)) if logarithmic else values


class PixelOverlay(QGraphicsItem):
    """An item that covers a plot and paints in pixels, whatever the zoom."""

    theme = LIGHT
    log_x = log_y = False

    def __init__(self, view_box: pg.ViewBox, font: QFont, depth: int = -500) -> None:
        super().__init__(view_box)
        self._view_box, self._font = view_box, font
        self.setZValue(depth)
        self.setAcceptedMouseButtons(Qt.MouseButton.NoButton)

    def boundingRect(self) -> QRectF:
        return QRectF(self._view_box.rect())

    def x_to_pixels(self, x: Floats) -> Floats:
        """Convert x values to pixels from the left."""
        return self._fractions(x, 0, self.log_x) * self.boundingRect().width()

    def y_to_pixels(self, y: Floats) -> Floats:
        """Convert y values to pixels from the top."""
        return (1 - self._fractions(y, 1, self.log_y)) * self.boundingRect().height()

    def _fractions(self, values: Floats, axis: int, logarithmic: bool) -> Floats:
        """Convert values to fractions of an axis's visible range."""
        low, high = self._view_box.viewRange()[axis]
        # On a log scale, zero lies far off the plot.
        places = np.log10(np.maximum(values, 1e-300)) if logarithmic else values
        shares: Floats = np.clip((places - low) / (high - low), -1e4, 1e4)
        return shares


class PointLabels(PixelOverlay):
    """Labels beside points, moved to avoid overlap. The first get the best positions."""

    named: Sequence[tuple[str, QPointF, bool]] = ()

    def paint(self, painter: QPainter, *_: object) -> None:
        theme, box, metrics = self.theme, self.boundingRect(), QFontMetricsF(self._font)
        places = [(name, self._view_box.mapFromView(at), low) for name, at, low in self.named]
        places = [place for place in places if box.contains(place[1])]
        box.setTop(box.top() + metrics.height())  # The sections' names stand there.
        taken = [QRectF(at.x() - 5, at.y() - 5, 10, 10) for _, at, _ in places]
        width, height = metrics.horizontalAdvance, metrics.height() - 1
        backing = QColor(theme.surface)  # Keeps a name legible in a crowd.
        backing.setAlphaF(0.7)
        painter.setFont(self._font)
        for name, at, below in places:
            for spot in _label_positions(at, width(name), height, below):
                if box.contains(spot) and not any(map(spot.intersects, taken)):
                    taken.append(spot)
                    if abs(spot.center().y() - at.y()) > height / 2 + 3:
                        edge = spot.left() - 2 if spot.left() > at.x() else spot.right() + 2
                        painter.setPen(QPen(QColor(theme.faint), 0.7))
                        painter.drawLine(at, QPointF(edge, spot.center().y()))
                    painter.fillRect(spot.adjusted(-1, 1, 1, 0), backing)
                    painter.setPen(QColor(theme.muted))
                    painter.drawText(QPointF(spot.left(), spot.top() + metrics.ascent()), name)
                    break


def _label_positions(at: QPointF, width: float, height: float, below: bool) -> Iterator[QRectF]:
    """Yield the rectangles in which a point's label could go, the best first."""
    if below:
        yield QRectF(at.x() + 6, at.y() + 2, width, height)
        yield QRectF(at.x() - 6 - width, at.y() - 2 - height, width, height)
    for shift in sorted(range(-16, 17), key=abs):
        for to_the_right in (True, False):
            gap, top = 9 if abs(shift) < 2 else 18, at.y() + (shift - 1) * height / 2
            yield QRectF(at.x() + (gap if to_the_right else -gap - width), top, width, height)


class Sections(PixelOverlay):
    """Boundaries and names of stretches of the x axis."""

    sections: Sequence[Section] = ()

    def paint(self, painter: QPainter, *_: object) -> None:
        theme, box = self.theme, self.boundingRect()
        low, high = self._view_box.viewRange()[0]
        scale = box.width() / (high - low)
        painter.setFont(self._font)
        metrics = QFontMetricsF(self._font)
        # One form for all, or a row of names would mix "Batch 12" with "13".
        is_tight = any(
            metrics.horizontalAdvance(each.label) + 12 > (each.stop - each.start) * scale
            for each in self.sections[:-1]
        )
        for index, section in enumerate(self.sections):
            left, right = ((edge - low) * scale for edge in (section.start, section.stop))
            if index and 0 < left < box.right():
                painter.setPen(QPen(QColor(theme.faint), 1, Qt.PenStyle.DotLine))
                painter.drawLine(QLineF(round(left), box.top(), round(left), box.bottom()))
            named = replace(section, label=section.label.removeprefix("Batch " if is_tight else ""))
            self._paint_name(painter, named, max(left, 0) + 5, min(right, box.right()))

    def _paint_name(self, painter: QPainter, section: Section, left: float, right: float) -> None:
        """Paint the longest form of a section's label that fits."""
        theme, metrics = self.theme, QFontMetricsF(self._font)
        short = section.label.removeprefix("Batch ")
        wordings = [f"{name} · {section.note}" for name in (section.label, short) if section.note]
        cut = metrics.elidedText(short, Qt.TextElideMode.ElideMiddle, right - left - 4)
        for text in (*wordings, section.label, short, *([cut] if len(cut) > _SHORTEST_CUT else [])):
            if metrics.horizontalAdvance(text) < right - left:
                painter.setPen(QColor(theme.warning if section.note else theme.muted))
                painter.drawText(QPointF(left, metrics.ascent() + 1), text)
                return


class Guides(PixelOverlay):
    """Labelled reference lines and limits."""

    guides: Sequence[Guide] = ()

    def paint(self, painter: QPainter, *_: object) -> None:
        box, metrics = self.boundingRect(), QFontMetricsF(self._font)
        painter.setFont(self._font)
        for guide in self.guides:
            line, width = self._line(guide, box), metrics.horizontalAdvance(guide.label)
            colour = QColor(self.theme.warning if guide.is_limit else self.theme.muted)
            painter.setPen(QPen(colour, 0.9, Qt.PenStyle.DashLine))
            painter.drawLine(line)
            end = line.p2()
            if guide.x is not None:
                fits = end.x() + width + 4 < box.right()
                at = QPointF(end.x() + (4 if fits else -4 - width), metrics.ascent() + 1)
            elif guide.y is not None:
                fits = end.y() > metrics.height()
                at = QPointF(end.x() - width - 3, end.y() + (-4 if fits else metrics.ascent() + 2))
            else:
                at = line.pointAt(0.04) + QPointF(6, metrics.ascent())
            if box.adjusted(-1, -1, 1, 1).contains(end):
                painter.drawText(at, guide.label)

    def _line(self, guide: Guide, box: QRectF) -> QLineF:
        """Return a guide's line in pixels."""
        if guide.x is not None:
            x = float(self.x_to_pixels(np.array(guide.x)))
            return QLineF(x, box.bottom(), x, box.top())
        if guide.y is not None:
            y = float(self.y_to_pixels(np.array(guide.y)))
            return QLineF(box.left(), y, box.right(), y)
        shown = [
            10 ** np.clip(limits, -300, 300) if logarithmic else limits
            for limits, logarithmic in zip(
                self._view_box.viewRange(), (self.log_x, self.log_y), strict=True
            )
        ]
        ends = np.array([max(low for low, _ in shown), min(high for _, high in shown)])
        x_ends, y_ends = self.x_to_pixels(ends), self.y_to_pixels(ends)
        return QLineF(x_ends[0], y_ends[0], x_ends[1], y_ends[1])
