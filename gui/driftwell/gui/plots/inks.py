"""The pens, brushes and markers of each style, in Okabe and Ito's colour-blind-safe hues."""

from dataclasses import dataclass, replace
from functools import cache

import pyqtgraph as pg
from pyqtgraph.graphicsItems.ScatterPlotItem import drawSymbol
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QBrush, QColor, QIcon, QPainter, QPen, QPixmap

from driftwell.engine.charts.model import Band, Emphasis, Ink, Layer, Line, Points
from driftwell.gui.widgets.theme import DARK, Theme

_ORANGE, _SKY, _GREEN, _BLUE = "#e69f00", "#56b4e9", "#009e73", "#0072b2"
_VERMILION, _PURPLE, _YELLOW = "#d55e00", "#cc79a7", "#f0e442"
# Seven shapes against six colours, so that 42 series all differ. The diamond is the QCs' alone.
_SYMBOLS = "o", "s", "t1", "t", "p", "t2", "+"
_GRADES = "#1f6fb0", "#6db1dc", "#c9ccd1", "#f0a868", "#c8501a"
_DASHES = Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine, Qt.PenStyle.DotLine


@dataclass(frozen=True)
class Look:
    """The pen, brush, symbol and size with which a layer is drawn."""

    pen: QPen
    brush: QBrush
    symbol: str = "o"
    size: float = 7


def _series(index: int, theme: Theme) -> str:
    """Return the colour of the series with this index."""
    first, fifth = (_SKY, _YELLOW) if theme is DARK else (_BLUE, _SKY)
    return (first, _ORANGE, _GREEN, _PURPLE, fifth, _VERMILION)[index % 6]


def _faded(colour: str, alpha: float) -> QColor:
    """Return a colour with this opacity."""
    faded = QColor(colour)
    faded.setAlphaF(alpha)
    return faded


def _pen(colour: str, width: float = 1, dashes: Qt.PenStyle = Qt.PenStyle.SolidLine) -> QPen:
    pen: QPen = pg.mkPen(colour, width=width, style=dashes)
    return pen


@cache
def marker_look(style: Ink, series: int, theme: Theme) -> Look:
    """Return the marker of a style."""
    qc = "#ff8b3d" if theme is DARK else _VERMILION
    sample = "#aab7c7" if theme is DARK else "#7d8b9c"
    group = _series((0, 3, 2, 4)[series % 4], theme)
    edge, hollow, no_edge = _pen(theme.surface, 0.7), QBrush(), QPen(Qt.PenStyle.NoPen)
    return {
        Ink.QC: Look(edge, QBrush(QColor(qc)), "d", 11),
        Ink.QC_NOT_FITTED: Look(_pen(qc, 1.3), QBrush(QColor(theme.surface)), "d", 9),
        Ink.SAMPLE: Look(no_edge, QBrush(_faded(sample, 0.55)), "o", 4.5),
        Ink.REFERENCE: Look(edge, QBrush(QColor(_GREEN)), "t1", 9),
        Ink.BLANK: Look(_pen(_SKY, 1.4), hollow, "s", 6),
        Ink.CONDITIONING: Look(edge, QBrush(QColor(_PURPLE)), "t", 8),
        Ink.DILUTION: Look(edge, QBrush(QColor(_ORANGE)), "star", 11),
        Ink.EXCLUDED: Look(no_edge, QBrush(QColor(theme.text)), "x", 10),
        Ink.NOT_DETECTED: Look(no_edge, QBrush(QColor(theme.muted)), "|", 8),
        Ink.SUPPORT: Look(pg.mkPen(_faded(theme.accent, 0.6)), hollow, "o", 12),
        Ink.SERIES: Look(edge, QBrush(QColor(_series(series, theme))), _SYMBOLS[series % 7], 7),
        Ink.BEST: Look(edge, QBrush(QColor(theme.accent)), "star", 17),
        Ink.ACCEPTED: Look(edge, QBrush(QColor(theme.accent)), "o", 9),
        Ink.REJECTED: Look(no_edge, QBrush(QColor(theme.warning)), "x", 10),
        Ink.GROUP: Look(no_edge, QBrush(_faded(group, 0.75)), _SYMBOLS[series % 7], 5.5),
        Ink.GRADE: Look(edge, QBrush(QColor(_GRADES[series % 5]))),
        Ink.RAW: Look(edge, QBrush(QColor(sample))),
        Ink.WARNING: Look(edge, QBrush(QColor(_ORANGE)), "t1", 8),
        Ink.FLAGGED: Look(_pen(theme.warning, 1.6), hollow, "o", 15),
    }.get(style, Look(edge, QBrush(QColor(theme.accent))))


def _colour(style: Ink, series: int, theme: Theme) -> str:
    """Return a style's main colour: its fill, or its outline if the marker is hollow."""
    appearance = marker_look(style, series, theme)
    hollow = appearance.brush.style() is Qt.BrushStyle.NoBrush
    return (appearance.pen if hollow else appearance.brush).color().name()


@cache
def line_look(style: Ink, series: int, theme: Theme) -> Look:
    """Return the line of a style."""
    pen = {
        Ink.CURVE: _pen(theme.accent, 2),
        Ink.TRUTH: _pen(theme.text, 1.6, Qt.PenStyle.DashLine),
        Ink.FALLBACK: _pen(theme.warning, 2, Qt.PenStyle.DashLine),
        Ink.LEVEL: _pen(theme.accent, 1.2, Qt.PenStyle.DashLine),
        Ink.PROFILE: pg.mkPen(_faded("#7d8b9c", 0.35), width=1),
        Ink.INJECTION_FACTOR: pg.mkPen(_faded(theme.accent, 0.45), width=1),
        Ink.SERIES: _pen(_series(series, theme), 1.6, _DASHES[series // 6 % 3]),
    }.get(style, _pen(_colour(style, series, theme), 1.8))
    return Look(pen, QBrush())


@cache
def band_look(theme: Theme) -> Look:
    """Return the fill of a band."""
    return Look(QPen(Qt.PenStyle.NoPen), QBrush(_faded(theme.accent, 0.17)))


def look_of(layer: Layer, theme: Theme) -> Look:
    """Return how a layer is drawn, given its style, series and emphasis."""
    if isinstance(layer, Band):
        return band_look(theme)
    if isinstance(layer, Points):
        return _emphasised(marker_look(layer.ink, layer.series, theme), layer.emphasis, theme)
    if isinstance(layer, Line):
        factor = {Emphasis.QUIET: 0.65, Emphasis.PLAIN: 1, Emphasis.STRONG: 1.5}[layer.emphasis]
        appearance = widened(line_look(layer.ink, layer.series, theme), factor)
        if layer.dashed:
            appearance.pen.setStyle(Qt.PenStyle.DashLine)
        return appearance
    colour = _colour(layer.ink, layer.series, theme)
    alpha = 0.4 if layer.emphasis is Emphasis.QUIET else 1
    return Look(_pen(colour), QBrush(_faded(colour, alpha)))


def _emphasised(appearance: Look, emphasis: Emphasis, theme: Theme) -> Look:
    """Make a marker stronger or quieter."""
    if emphasis is Emphasis.STRONG:
        return replace(appearance, pen=_pen(theme.text, 1.1), size=max(appearance.size, 9))
    if emphasis is Emphasis.QUIET and appearance.brush.style() is not Qt.BrushStyle.NoBrush:
        brush = QBrush(_faded(appearance.brush.color().name(), 0.6))
        return Look(
            QPen(Qt.PenStyle.NoPen), brush, appearance.symbol, max(0.72 * appearance.size, 4.5)
        )
    return appearance


def widened(appearance: Look, factor: float) -> Look:
    """Return a copy whose pen is `factor` times as wide."""
    pen = QPen(appearance.pen)
    pen.setWidthF(factor * pen.widthF())
    return replace(appearance, pen=pen)


def draw_marker(painter: QPainter, centre: QPointF, appearance: Look) -> None:
    painter.save()
    painter.translate(centre)
    drawSymbol(painter, appearance.symbol, appearance.size, appearance.pen, appearance.brush)
    painter.restore()


@cache
def marker_icon(style: Ink, theme: Theme) -> QIcon:
    """Return a style's marker as an icon, so that a type looks the same in lists and menus."""
    appearance = marker_look(style, 0, theme)
    pixmap = QPixmap(64, 64)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.scale(4, 4)
        draw_marker(
            painter, QPointF(8, 8), replace(widened(appearance, 4), size=max(appearance.size, 7))
        )
    return QIcon(pixmap)
