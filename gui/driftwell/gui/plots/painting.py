"""Draw a figure as an image of a given size: a bitmap, or the bytes of a PNG, SVG or PDF file."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from PySide6.QtCore import QBuffer, QEvent, QMarginsF, QRectF, QSize, QSizeF, Qt
from PySide6.QtGui import QColor, QFont, QImage, QPageSize, QPaintDevice, QPainter, QPdfWriter
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import QApplication

from driftwell.engine.charts.model import Figure, Range
from driftwell.gui.plots.view import FigureView
from driftwell.gui.widgets.theme import LIGHT, Theme

#: Journals ask for this resolution in figures that mix lines and text.
PRINT_DPI = 600

_MM_PER_INCH = 25.4


@dataclass(frozen=True)
class ImageStyle:
    """How a saved figure looks. `zoom` has each panel's x and y range, or nothing for all of it."""

    width_mm: float
    height_mm: float
    font_points: float
    title: str = ""
    theme: Theme = LIGHT
    zoom: Sequence[tuple[Range, Range]] = ()


def style_on_screen(view: FigureView) -> ImageStyle:
    """Return the style that gives a plot as it is on screen, but on a light background."""
    assert view.figure is not None
    size = QSizeF(view.viewport().size()) * _MM_PER_INCH / view.logicalDpiX()
    title = view.figure.title if len(view.figure.panels) > 1 else ""
    return ImageStyle(size.width(), size.height(), view.text_points, title, zoom=view.zoom)


def styled_image(figure: Figure, style: ImageStyle, dpi: float) -> QImage:
    """Render a figure to a bitmap that records its size on paper."""
    with _laid_out(figure, style) as view:
        image = _bitmap(view, _dots(style, dpi), style.title, style.theme)
    image.setDotsPerMeterX(dots := round(1000 * dpi / _MM_PER_INCH))
    image.setDotsPerMeterY(dots)
    return image


def encode_image(figure: Figure, style: ImageStyle, suffix: str) -> bytes:
    """Return a figure as the bytes of a file with this ending: .svg, .pdf, or else .png."""
    buffer = QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    if suffix not in (".svg", ".pdf"):
        styled_image(figure, style, PRINT_DPI).save(buffer, "PNG")  # type: ignore[call-overload]
        return bytes(buffer.data().data())
    with _laid_out(figure, style) as view:
        # At the screen's resolution, text in points is as large as it was laid out.
        dpi, device = view.logicalDpiX(), _vector_device(suffix, buffer, style, view.logicalDpiX())
        _paint(view, device, _dots(style, dpi), style.title, style.theme)
    return bytes(buffer.data().data())


def figure_image(figure: Figure, width: int, height: int, scale: float) -> QImage:
    """Render a figure off screen, with `scale` times the pixels. Call it on the main thread."""
    with _off_screen() as view:
        _show(view, figure, QSize(width, height))
        return _bitmap(view, view.viewport().size() * scale, "", LIGHT)


def ensure_application() -> None:
    """Start Qt without a display, unless it is running."""
    if QApplication.instance() is None:
        if os.name == "nt":  # The offscreen platform does not find Windows' fonts by itself.
            os.environ.setdefault("QT_QPA_FONTDIR", os.environ["WINDIR"] + "/Fonts")
        QApplication(["driftwell", "-platform", "offscreen"])
        if os.name == "nt":  # It would take the first font of the alphabet.
            QApplication.setFont(QFont("Segoe UI", 9))


def _dots(style: ImageStyle, dpi: float) -> QSize:
    return (QSizeF(style.width_mm, style.height_mm) * dpi / _MM_PER_INCH).toSize()


@contextmanager
def _off_screen() -> Iterator[FigureView]:
    ensure_application()
    view = FigureView("")
    try:
        view.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
        view.ensurePolished()
        yield view
    finally:
        view.hide()
        view.deleteLater()
        QApplication.sendPostedEvents(view, QEvent.Type.DeferredDelete)


def _show(view: FigureView, figure: Figure, size: QSize) -> None:
    view.resize(size)
    view.show()
    view.show_figure(figure)


@contextmanager
def _laid_out(figure: Figure, style: ImageStyle) -> Iterator[FigureView]:
    """Lay a figure out at the size from which scaling it to the paper gives the chosen font size.

    Markers and lines then keep their proportion to the text.
    """
    with _off_screen() as view:
        _show(view, figure, _dots(style, view.logicalDpiX() * view.text_points / style.font_points))
        for panel, (x_range, y_range) in zip(view.panels, style.zoom, strict=False):
            panel.box.setRange(xRange=x_range, yRange=y_range, padding=0)
        yield view


def _vector_device(suffix: str, buffer: QBuffer, style: ImageStyle, dpi: int) -> QPaintDevice:
    if suffix == ".svg":
        drawing = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)  # The default cannot clip.
        drawing.setOutputDevice(buffer)
        drawing.setResolution(dpi)
        drawing.setSize(_dots(style, dpi))
        drawing.setViewBox(QRectF(0, 0, drawing.width(), drawing.height()))
        return drawing
    document = QPdfWriter(buffer)
    document.setResolution(dpi)
    size, exactly = QSizeF(style.width_mm, style.height_mm), QPageSize.SizeMatchPolicy.ExactMatch
    document.setPageSize(QPageSize(size, QPageSize.Unit.Millimeter, "", exactly))
    document.setPageMargins(QMarginsF())
    return document


def _bitmap(view: FigureView, size: QSize, title: str, theme: Theme) -> QImage:
    image = QImage(size, QImage.Format.Format_RGB32)
    image.fill(QColor(theme.surface))
    image.setDevicePixelRatio(size.width() / view.viewport().width())
    _paint(view, image, view.viewport().size(), title, theme)
    image.setDevicePixelRatio(1)
    return image


def _paint(view: FigureView, device: QPaintDevice, size: QSize, title: str, theme: Theme) -> None:
    """Paint a plot on a device, scaled to this size."""
    box = QRectF(0, 0, size.width(), size.height())
    scale = device.devicePixelRatioF() * size.width() / view.viewport().width()
    view.draw_for_image(scale, title, theme, isinstance(device, QImage))
    with QPainter(device) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(box, QColor(theme.surface))
        view.scene().prepareForPaint()
        # Without the source rectangle the scene shrinks to a speck.
        view.scene().render(painter, box, view.ci.sceneBoundingRect())
