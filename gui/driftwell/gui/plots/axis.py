"""Axes with few, round ticks."""

import html
import math

import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QFont, QFontMetrics

from driftwell.engine.charts.model import Ticks
from driftwell.gui.widgets.theme import Theme

_SUFFIXES = ((1e9, "G"), (1e6, "M"), (1e3, "k"))
_WIDEST_NAME = 150


def round_ticks(low: float, high: float, most: float) -> list[float]:
    """Return about `most` ticks or fewer, at multiples of 1, 2 or 5 times a power of ten."""
    rough = (high - low) / most
    if not 1e-300 < rough < 1e300:
        return []
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor >= rough)
    return [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def log_ticks(low: float, high: float, most: float) -> list[float]:
    """Return the exponents of round numbers between two exponents of ten."""
    low, high = max(low, -300), min(high, 300)
    if high - low < 0.9:
        return [math.log10(tick) for tick in round_ticks(10**low, 10**high, most) if tick > 0]
    for factors in ((1, 2, 5), (1, 3), (1,)):
        decades = range(math.floor(low), math.ceil(high) + 1)
        ticks = [d + math.log10(f) for d in decades for f in factors]
        ticks = [tick for tick in ticks if low <= tick <= high]
        if len(ticks) <= most:
            break
    return ticks[:: math.ceil(len(ticks) / most) or 1]


class Axis(pg.AxisItem):
    """A plot axis with numbered or named ticks. If logarithmic, its positions are exponents."""

    def __init__(self, side: str, font: QFont) -> None:
        self.logarithmic = False
        self._names: dict[float, str] | None = None
        self._metrics = QFontMetrics(font)
        self._name: tuple[str, Theme, float] | None = None
        super().__init__(side, maxTickLength=4)
        self.enableAutoSIPrefix(False)
        self.setStyle(tickFont=font, tickTextOffset=4, tickAlpha=255, hideOverlappingLabels=False)
        self.label.setFont(font)

    def configure(self, name: str, logarithmic: bool, theme: Theme, pen_width: float) -> None:
        """Set the axis's label, scale and colours, redrawing only if they changed."""
        if (name, theme, pen_width) != self._name:
            self._name = name, theme, pen_width
            self.setPen(theme.border, width=pen_width)
            self.setTextPen(theme.muted)
            self.setLabel(html.escape(name) or None, color=theme.muted)
            self.resizeEvent()  # Centres the new label.
        if logarithmic != self.logarithmic:
            self.logarithmic, self.picture = logarithmic, None

    def set_tick_labels(self, ticks: Ticks | None) -> None:
        """Show these labels instead of numbers, or numbers again if `ticks` is None."""
        elide = self._metrics.elidedText
        names = {
            at: elide(name, Qt.TextElideMode.ElideMiddle, _WIDEST_NAME) for at, name in ticks or ()
        }
        if (wanted := None if ticks is None else names) != self._names:
            self._names, self.picture = wanted, None

    def text_width(self) -> int:
        """Return the width in pixels that the tick labels need."""
        texts = ["0.25M"] if self._names is None else self._names.values()
        return max(map(self._metrics.horizontalAdvance, texts), default=0)

    def tickValues(self, low: float, high: float, pixels: float) -> list[tuple[float, list[float]]]:
        vertical = self.orientation == "left"
        if self._names is None:
            most = min(max(pixels / (26 if vertical else 45), 3), 12)
            return [(1.0, (log_ticks if self.logarithmic else round_ticks)(low, high, most))]
        # A name that would run into the one before it is left out.
        ticks, free_from = [], -math.inf
        for at in sorted(at for at in self._names if low <= at <= high):
            width = self._metrics.horizontalAdvance(self._names[at]) + 5
            half_extent = (
                (self._metrics.ascent() if vertical else width) / 2 * (high - low) / (pixels or 1)
            )
            if at - half_extent >= free_from:
                ticks.append(at)
                free_from = at + half_extent
        return [(1.0, ticks)]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        if self._names is not None:
            return [self._names[value] for value in values]
        if self.orientation != "left" and not self.logarithmic:
            return [f"{value:.8g}" for value in values]
        return [_with_si_suffix(10**value if self.logarithmic else value) for value in values]


def _with_si_suffix(value: float) -> str:
    """Format a number with k, M or G where that is shorter."""
    for size, suffix in _SUFFIXES:
        if size * (1 - 1e-9) <= abs(value) < 1e12:
            return f"{value / size:.5g}{suffix}"
    return f"{value:.5g}"
