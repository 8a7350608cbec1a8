"""The pens, brushes and markers of each style, in Okabe and Ito's colour-blind-safe hues."""

from dataclasses import dataclass, replace
from functools import cache

import pyqtgraph as pg
from pyqtgraph.graphicsItems.ScatterPlotItem import drawSymbol
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QBrush, QColor, QIcon, QPainter, QPen, QPixmap

from driftwell.engine.charts.model import Band, Emphasis, Layer, Line, Points, Style
from driftwell.gui.widgets.theme import DARK, Theme

_ORANGE, _SKY, _GREEN, _BLUE = "#e69f00", "#56b4e9", "#009e73", "#0072b2"
_VERMILION, _PURPLE, _YELLOW = "#d55e00", "#cc79a7", "#f0e442"
# Seven shapes against six colours, so that 42 series all differ. The diamond is the QCs' alone.
_SYMBOLS = "o", "s", "t1", "t", "p", "t2", "+"
_GRADES = "#1f6fb0", "#6db1dc", "#c9ccd1", "#f0a868", "#c8501a"
_DASHES = Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine, Qt.PenStyle.DotLine


@dataclass(frozen=True)
class Appearance:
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
def marker_appearance(style: Style, series: int, theme: Theme) -> Appearance:
    """Return the marker of a style."""
    qc = "#ff8b3d" if theme is DARK else _VERMILION
    sample = "#aab7c7" if theme is DARK else "#7d8b9c"
    group = _series((0, 3, 2, 4)[series % 4], theme)
    edge, hollow, no_edge = _pen(theme.surface, 0.7), QBrush(), QPen(Qt.PenStyle.NoPen)
    return {
        Style.QC: Appearance(edge, QBrush(QColor(qc)), "d", 11),
        Style.QC_NOT_FITTED: Appearance(_pen(qc, 1.3), QBrush(QColor(theme.surface)), "d", 9),
        Style.SAMPLE: Appearance(no_edge, QBrush(_faded(sample, 0.55)), "o", 4.5),
        Style.REFERENCE: Appearance(edge, QBrush(QColor(_GREEN)), "t1", 9),
        Style.BLANK: Appearance(_pen(_SKY, 1.4), hollow, "s", 6),
        Style.CONDITIONING: Appearance(edge, QBrush(QColor(_PURPLE)), "t", 8),
        Style.DILUTION: Appearance(edge, QBrush(QColor(_ORANGE)), "star", 11),
        Style.CALIBRATOR: Appearance(edge, QBrush(QColor(_series(0, theme))), "p", 10),
        Style.CONTROL: Appearance(_pen(_PURPLE, 1.8), hollow, "h", 10),
        Style.EXCLUDED: Appearance(no_edge, QBrush(QColor(theme.text)), "x", 10),
        Style.NOT_DETECTED: Appearance(no_edge, QBrush(QColor(theme.muted)), "|", 8),
        Style.SUPPORT: Appearance(pg.mkPen(_faded(theme.accent, 0.6)), hollow, "o", 12),
        Style.SERIES: Appearance(
            edge, QBrush(QColor(_series(series, theme))), _SYMBOLS[series % 7], 7
        ),
        Style.BEST: Appearance(edge, QBrush(QColor(theme.accent)), "star", 17),
        Style.ACCEPTED: Appearance(edge, QBrush(QColor(theme.accent)), "o", 9),
        Style.REJECTED: Appearance(no_edge, QBrush(QColor(theme.warning)), "x", 10),
        Style.GROUP: Appearance(no_edge, QBrush(_faded(group, 0.75)), _SYMBOLS[series % 7], 5.5),
        Style.GRADE: Appearance(edge, QBrush(QColor(_GRADES[series % 5]))),
        Style.RAW: Appearance(edge, QBrush(QColor(sample))),
        Style.WARNING: Appearance(edge, QBrush(QColor(_ORANGE)), "t1", 8),
        Style.FLAGGED: Appearance(_pen(theme.warning, 1.6), hollow, "o", 15),
    }.get(style, Appearance(edge, QBrush(QColor(theme.accent))))


def _colour(style: Style, series: int, theme: Theme) -> str:
    """Return a style's main colour: its fill, or its outline if the marker is hollow."""
    appearance = marker_appearance(style, series, theme)
    hollow = appearance.brush.style() is Qt.BrushStyle.NoBrush
    return (appearance.pen if hollow else appearance.brush).color().name()


@cache
def line_appearance(style: Style, series: int, theme: Theme) -> Appearance:
    """Return the line of a style."""
    pen = {
        Style.CURVE: _pen(theme.accent, 2),
        Style.TRUTH: _pen(theme.text, 1.6, Qt.PenStyle.DashLine),
        Style.FALLBACK: _pen(theme.warning, 2, Qt.PenStyle.DashLine),
        Style.LEVEL: _pen(theme.accent, 1.2, Qt.PenStyle.DashLine),
        Style.PROFILE: pg.mkPen(_faded("#7d8b9c", 0.35), width=1),
        Style.INJECTION_FACTOR: pg.mkPen(_faded(theme.accent, 0.45), width=1),
        Style.SERIES: _pen(_series(series, theme), 1.6, _DASHES[series // 6 % 3]),
    }.get(style, _pen(_colour(style, series, theme), 1.8))
    return Appearance(pen, QBrush())


@cache
def band_appearance(theme: Theme) -> Appearance:
    """Return the fill of a band."""
    return Appearance(QPen(Qt.PenStyle.NoPen), QBrush(_faded(theme.accent, 0.17)))


def appearance_of(layer: Layer, theme: Theme) -> Appearance:
    """Return how a layer is drawn, given its style, series and emphasis."""
    if isinstance(layer, Band):
        return band_appearance(theme)
    if isinstance(layer, Points):
        return _emphasised(
            marker_appearance(layer.style, layer.series, theme), layer.emphasis, theme
        )
    if isinstance(layer, Line):
        factor = {Emphasis.QUIET: 0.65, Emphasis.PLAIN: 1, Emphasis.STRONG: 1.5}[layer.emphasis]
        appearance = with_scaled_pen(line_appearance(layer.style, layer.series, theme), factor)
        if layer.dashed:
            appearance.pen.setStyle(Qt.PenStyle.DashLine)
        return appearance
    colour = _colour(layer.style, layer.series, theme)
    alpha = 0.4 if layer.emphasis is Emphasis.QUIET else 1
    return Appearance(_pen(colour), QBrush(_faded(colour, alpha)))


def _emphasised(appearance: Appearance, emphasis: Emphasis, theme: Theme) -> Appearance:
    """Make a marker stronger or quieter."""
    if emphasis is Emphasis.STRONG:
        return replace(appearance, pen=_pen(theme.text, 1.1), size=max(appearance.size, 9))
    if emphasis is Emphasis.QUIET and appearance.brush.style() is not Qt.BrushStyle.NoBrush:
        brush = QBrush(_faded(appearance.brush.color().name(), 0.6))
        return Appearance(
            QPen(Qt.PenStyle.NoPen), brush, appearance.symbol, max(0.72 * appearance.size, 4.5)
        )
    return appearance


def with_scaled_pen(appearance: Appearance, factor: float) -> Appearance:
    """Return a copy whose pen is `factor` times as wide."""
    pen = QPen(appearance.pen)
    pen.setWidthF(factor * pen.widthF())
    return replace(appearance, pen=pen)


def draw_marker(painter: QPainter, centre: QPointF, appearance: Appearance) -> None:
    painter.save()
    painter.translate(centre)
    drawSymbol(painter, appearance.symbol, appearance.size, appearance.pen, appearance.brush)
    painter.restore()


@cache
def marker_icon(style: Style, theme: Theme) -> QIcon:
    """Return a style's marker as an icon, so that a type looks the same in lists and menus."""
    appearance = marker_appearance(style, 0, theme)
    pixmap = QPixmap(64, 64)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.scale(4, 4)
        draw_marker(
            painter,
            QPointF(8, 8),
            replace(with_scaled_pen(appearance, 4), size=max(appearance.size, 7)),
        )
    return QIcon(pixmap)
