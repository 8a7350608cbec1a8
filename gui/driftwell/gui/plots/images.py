"""Copy a plot to the clipboard or save it as PNG, SVG or PDF, always in the light theme."""

import os
from pathlib import Path

from PySide6.QtCore import QBuffer, QEvent, QMarginsF, QRectF, QSizeF, Qt
from PySide6.QtGui import QColor, QFont, QImage, QPageSize, QPaintDevice, QPainter, QPdfWriter
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import QApplication

from driftwell.engine.charts.model import Figure
from driftwell.engine.runtime.files import file_stem, replacing
from driftwell.gui.plots.view import FigureView
from driftwell.gui.widgets import prompts
from driftwell.gui.widgets.theme import LIGHT, icon

_KINDS = {".png": "PNG image", ".svg": "SVG drawing", ".pdf": "PDF document"}
_PNG_SCALE = 3


def new_plot(name: str) -> FigureView:
    """Return a plot whose menu can reset the zoom, and copy or save the image."""
    view = FigureView(name)

    def save() -> None:
        if view.figure:
            suggestion = Path(file_stem(view.figure.title) + ".png")
            if path := prompts.choose_target(view, "Save image", suggestion, _KINDS):
                save_image(view, path)

    def copy() -> None:
        if view.figure:
            QApplication.clipboard().setImage(_bitmap(view, _PNG_SCALE))

    view.menu.addAction(icon("reset"), "Reset zoom", view.reset_zoom)
    view.menu.addAction("Copy image", copy)
    view.menu.addAction(icon("image"), "Save image…", save)
    return view


def save_image(view: FigureView, path: Path) -> None:
    """Save a plot in the format that the path's extension names."""
    content = _encoded(view, path.suffix.lower().lstrip("."))
    with replacing(path) as file:
        file.write(content)


def figure_image(figure: Figure, width: int, height: int, scale: float) -> QImage:
    """Render a figure off screen, with `scale` times the pixels. Call it on the main thread."""
    ensure_application()
    view = FigureView(figure.title)
    try:
        view.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
        view.resize(width, height)
        view.show()
        view.show_figure(figure)
        return _bitmap(view, scale, titled=False)
    finally:
        view.hide()
        view.deleteLater()
        QApplication.sendPostedEvents(view, QEvent.Type.DeferredDelete)


def ensure_application() -> None:
    """Start Qt without a display, unless it is running."""
    if QApplication.instance() is None:
        if os.name == "nt":  # The offscreen platform does not find Windows' fonts by itself.
            os.environ.setdefault("QT_QPA_FONTDIR", os.environ["WINDIR"] + "/Fonts")
        QApplication(["driftwell", "-platform", "offscreen"])
        if os.name == "nt":  # It would take the first font of the alphabet.
            QApplication.setFont(QFont("Segoe UI", 9))


def _encoded(view: FigureView, kind: str) -> bytes:
    """Return the plot as the bytes of an SVG, PDF or PNG file."""
    buffer = QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    size, dots_per_inch = view.viewport().size(), view.logicalDpiX()
    if kind == "svg":
        drawing = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)  # The default cannot clip.
        drawing.setOutputDevice(buffer)
        drawing.setResolution(dots_per_inch)
        drawing.setSize(size)
        drawing.setViewBox(view.viewport().rect())
        _paint(view, drawing)
    elif kind == "pdf":
        document = QPdfWriter(buffer)
        document.setResolution(dots_per_inch)
        document.setPageSize(QPageSize(QSizeF(size) / dots_per_inch, QPageSize.Unit.Inch))
        document.setPageMargins(QMarginsF())
        _paint(view, document)
    else:
        _bitmap(view, _PNG_SCALE).save(buffer, "PNG")  # type: ignore[call-overload]
    return bytes(buffer.data().data())


def _bitmap(view: FigureView, scale: float, titled: bool = True) -> QImage:
    """Render the plot to an image with `scale` times its pixels."""
    image = QImage(view.viewport().size() * scale, QImage.Format.Format_RGB32)
    image.setDevicePixelRatio(scale)
    _paint(view, image, titled)
    image.setDevicePixelRatio(1)
    return image


def _paint(view: FigureView, device: QPaintDevice, titled: bool = True) -> None:
    """Paint the plot on a device, in its style for export."""
    box = QRectF(view.viewport().rect())
    scale, is_bitmap = device.devicePixelRatioF(), isinstance(device, QImage)
    with view.export_style(scale, titled, is_bitmap), QPainter(device) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(box, QColor(LIGHT.surface))
        view.scene().prepareForPaint()
        # Without the source rectangle the scene shrinks to a speck.
        view.scene().render(painter, box, view.ci.sceneBoundingRect())
