"""Titles and legends. Their text is painted, so it is never read as HTML."""

from collections.abc import Iterable, Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QPainter

from driftwell.engine.charts.model import Layer, Line, Points, Style
from driftwell.gui.plots.styles import appearance_of, draw_marker, with_scaled_pen
from driftwell.gui.widgets.theme import LIGHT, Theme

_MIDDLE_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
_KEY_WIDTH, _KEY_GAP, _ABOVE = 20, 12, 6
_MOST_LINES, _WIDEST_LABEL = 3, 260


class _LegendBase(pg.GraphicsWidget):
    """The base of widgets that paint legend entries, each a symbol and a label."""

    def __init__(self, font: QFont) -> None:
        super().__init__()
        self._font, self._metrics = font, QFontMetricsF(font)
        self._entries: Sequence[Layer] = ()
        self._theme = LIGHT

    def _set_entries(self, layers: Iterable[Layer], theme: Theme) -> None:
        """Keep one entry per label, in the order of the styles."""
        named = {layer.label: layer for layer in layers if layer.label}
        self._entries = sorted(named.values(), key=lambda entry: list(Style).index(entry.style))
        self._theme = theme
        self.update()

    def _text(self, entry: Layer) -> str:
        return self._metrics.elidedText(entry.label, Qt.TextElideMode.ElideMiddle, _WIDEST_LABEL)

    def _width(self, entry: Layer) -> float:
        return _KEY_WIDTH + self._metrics.horizontalAdvance(self._text(entry)) + _KEY_GAP

    def _paint_line(self, painter: QPainter, entries: Sequence[Layer], box: QRectF) -> None:
        """Paint entries in a row."""
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setFont(self._font)
        left = box.left()
        for entry in entries:
            self._paint_key(painter, entry, QPointF(left + 8, box.center().y()))
            painter.setPen(QColor(self._theme.muted))
            text_box = QRectF(left + _KEY_WIDTH, box.top(), self._width(entry), box.height())
            painter.drawText(text_box, _MIDDLE_LEFT, self._text(entry))
            left += self._width(entry)

    def _paint_key(self, painter: QPainter, layer: Layer, centre: QPointF) -> None:
        """Paint the marker, line or patch that stands for a layer."""
        look = with_scaled_pen(
            appearance_of(layer, self._theme), painter.device().devicePixelRatioF()
        )
        if isinstance(layer, Points):
            if layer.values is not None:  # Only the shape is this layer's own.
                look = type(look)(look.pen, pg.mkBrush(self._theme.faint), look.symbol, look.size)
            draw_marker(painter, centre, look)
        elif isinstance(layer, Line):
            painter.setPen(look.pen)
            painter.drawLine(centre - QPointF(7, 0), centre + QPointF(7, 0))
        else:
            painter.fillRect(QRectF(centre.x() - 7, centre.y() - 5, 14, 10), look.brush)


class Caption(_LegendBase):
    """A panel's title on the left, and as much of its legend as fits on the right."""

    def __init__(self, font: QFont) -> None:
        super().__init__(font)
        self._bold = QFont(font)
        self._bold.setWeight(QFont.Weight.DemiBold)
        self._bold.setPointSizeF(font.pointSizeF() + 1)
        self._title = ""
        self.full_height = QFontMetricsF(self._bold).height() + 6
        self.setFixedHeight(self.full_height)

    @property
    def is_empty(self) -> bool:
        return not (self._title or self._entries)

    def show_content(self, title: str, layers: Sequence[Layer], theme: Theme) -> None:
        self._title = title
        self._set_entries(layers, theme)

    def paint(self, painter: QPainter, *_: object) -> None:
        box, metrics = self.rect().adjusted(8, 0, 0, 0), QFontMetricsF(self._bold)
        painter.setFont(self._bold)
        painter.setPen(QColor(self._theme.text))
        share = 0.5 if self._entries else 1
        title = metrics.elidedText(self._title, Qt.TextElideMode.ElideMiddle, box.width() * share)
        painter.drawText(box, _MIDDLE_LEFT, title)
        room = box.width() - metrics.horizontalAdvance(title)

        widths = list(map(self._width, self._entries))
        fitting = int(np.searchsorted(np.cumsum(widths), room + _KEY_GAP * (not title), "right"))
        if fitting < len(widths) and self._entries[0].style is Style.SERIES:
            return  # Part of a list of batches would mislead. Hovering names them.
        box.setLeft(box.right() - sum(widths[:fitting]) + _KEY_GAP)
        self._paint_line(painter, self._entries[:fitting], box)


class Legend(_LegendBase):
    """One legend for a whole figure, on as many lines as it needs."""

    def show_content(self, layers: Iterable[Layer], theme: Theme) -> None:
        self._set_entries(layers, theme)

    def height_for(self, width: float) -> float:
        """Return the height that the legend needs at this width."""
        return len(self._lines(width)) * (self._metrics.height() + 4) + _ABOVE

    def _lines(self, width: float) -> list[list[Layer]]:
        """Wrap the entries into lines, leaving out those beyond the last line."""
        lines: list[list[Layer]] = []
        room = 0.0
        for entry in self._entries:
            if self._width(entry) > room:
                if len(lines) == _MOST_LINES:
                    break
                lines.append([])
                is_last = len(lines) == _MOST_LINES
                room = width - is_last * self._metrics.horizontalAdvance("and 9,999 more")
            lines[-1].append(entry)
            room -= self._width(entry)
        return lines

    def paint(self, painter: QPainter, *_: object) -> None:
        whole, height = self.rect().width(), self._metrics.height() + 4
        lines = self._lines(whole)
        left_out = len(self._entries) - sum(map(len, lines))
        for index, line in enumerate(lines):
            rest = f"and {left_out:,} more" if left_out and line is lines[-1] else ""
            width = sum(map(self._width, line))
            left = (whole - width - self._metrics.horizontalAdvance(rest)) / 2
            box = QRectF(left, _ABOVE + index * height, whole, height)
            self._paint_line(painter, line, box)
            painter.drawText(box.translated(width, 0), _MIDDLE_LEFT, rest)
