"""Continuous colour maps that are safe for colour-blind readers, and their colour bar."""

from functools import cache

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QFont, QFontMetricsF, QPainter

from driftwell.engine.charts.model import ColourScale
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.gui.plots.axis import round_ticks
from driftwell.gui.widgets.theme import DARK, LIGHT, Theme

_STEPS = 63
# Viridis, less the end that would vanish against the background.
_VIRIDIS = "#440154 #472d7b #3b528b #2c728e #21918c #28ae80 #5ec962 #addc30 #fde725"
_SEQUENTIAL = {LIGHT: [*_VIRIDIS.split()[:-1], "#e5d81c"], DARK: ["#62479c", *_VIRIDIS.split()[2:]]}
_DIVERGING = {
    LIGHT: ["#0b4f8a", "#5ba3d0", "#f7f7f7", "#ee9455", "#a63603"],
    DARK: ["#8fd0ff", "#2f76ad", "#1d2127", "#b0591c", "#ffbe7d"],
}
_BAR_WIDTH, _TALLEST = 10, 240


@cache
def palette(diverging: bool, theme: Theme) -> NDArray[np.uint32]:
    """Return the colour map's steps as ARGB values, followed by the colour for NaN."""
    stops = np.array(
        [QColor(c).getRgb() for c in (_DIVERGING if diverging else _SEQUENTIAL)[theme]]
    )
    places, known = np.linspace(0, 1, _STEPS), np.linspace(0, 1, len(stops))
    steps = np.array([np.interp(places, known, channel) for channel in stops.T]).T.round()
    colours = [*(QColor(*map(int, step)) for step in steps), QColor(theme.faint)]
    return np.array([colour.rgba() for colour in colours], np.uint32)


def palette_indices(values: Floats, scale: ColourScale) -> Ints:
    """Return each value's index in the palette."""
    low, high = scale.range
    steps = values - low  # Worked on in place from here: a heat map has millions of cells.
    steps *= (_STEPS - 1) / ((high - low) or 1)
    steps.clip(0, _STEPS - 1, out=steps).round(out=steps)
    return np.fmin(steps, _STEPS, out=steps).astype(np.int64)


@cache
def brushes(diverging: bool, theme: Theme) -> list[QBrush]:
    """Return a brush for each step."""
    return [QBrush(QColor.fromRgba(rgba)) for rgba in palette(diverging, theme).tolist()]


class ColourBar(pg.GraphicsWidget):
    """A vertical colour bar with ticks and a label."""

    def __init__(self, font: QFont) -> None:
        super().__init__()
        self._font, self._metrics = font, QFontMetricsF(font)
        self._scale, self._theme = ColourScale("", (0, 1)), LIGHT

    def show_scale(self, scale: ColourScale, theme: Theme) -> None:
        self._scale, self._theme = scale, theme
        texts = [f"{tick:.6g}" for tick in round_ticks(*scale.range, 7)]
        numbers = max(map(self._metrics.horizontalAdvance, texts), default=0)
        self.setFixedWidth(_BAR_WIDTH + numbers + self._metrics.height() + 22)
        self.update()

    def paint(self, painter: QPainter, *_: object) -> None:
        box, metrics, (low, high) = self.rect(), self._metrics, self._scale.range
        height = min(box.height() - 70, _TALLEST)
        bar = QRectF(12, box.center().y() - height / 2 - 8, _BAR_WIDTH, height)
        step = height / _STEPS
        for index, brush in enumerate(brushes(self._scale.diverging, self._theme)[:_STEPS]):
            # Each covers the rest of the bar, so that no seam shows between them.
            painter.fillRect(bar.adjusted(0, 0, 0, -index * step), brush)
        painter.setFont(self._font)
        painter.setPen(QColor(self._theme.muted))
        for tick in round_ticks(low, high, 7):
            y = bar.bottom() - height * (tick - low) / (high - low)
            painter.drawText(QPointF(bar.right() + 4, y + metrics.capHeight() / 2), f"{tick:.6g}")
        painter.translate(box.right() - metrics.descent(), bar.center().y())
        painter.rotate(-90)
        name = metrics.elidedText(self._scale.label, Qt.TextElideMode.ElideRight, box.height() - 20)
        painter.drawText(QPointF(-metrics.horizontalAdvance(name) / 2, 0), name)
