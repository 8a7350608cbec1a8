"""A plot as an image: on the clipboard, or saved as PNG, SVG or PDF."""

from pathlib import Path

from PySide6.QtCore import QBuffer, QMarginsF, QRectF, QSizeF
from PySide6.QtGui import QColor, QImage, QPageSize, QPaintDevice, QPainter, QPdfWriter
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import QApplication

from driftwell.engine.io.files import replacing
from driftwell.gui import dialogs
from driftwell.gui.plots.view import FigureView
from driftwell.gui.theme import current_theme, icon

_KINDS = {".png": "PNG image", ".svg": "SVG drawing", ".pdf": "PDF document"}
_PNG_SCALE = 3


def new_plot(name: str) -> FigureView:
    """A plot with the commands that every plot has."""
    view = FigureView(name)

    def save() -> None:
        if view.figure:
            suggestion = Path(dialogs.file_stem(view.figure.title) + ".png")
            if path := dialogs.choose_target(view, "Save image", suggestion, _KINDS):
                save_image(view, path)

    def copy() -> None:
        if view.figure:
            QApplication.clipboard().setImage(_bitmap(view))

    view.menu.addAction(icon("reset"), "Reset zoom", view.reset_zoom)
    view.menu.addAction("Copy image", copy)
    view.menu.addAction(icon("image"), "Save image…", save)
    return view


def save_image(view: FigureView, path: Path) -> None:
    buffer = QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    size, dots_per_inch = view.viewport().size(), view.logicalDpiX()
    if path.suffix.lower() == ".svg":
        drawing = QSvgGenerator()
        drawing.setOutputDevice(buffer)
        drawing.setResolution(dots_per_inch)
        drawing.setSize(size)
        drawing.setViewBox(view.viewport().rect())
        _paint(view, drawing)
    elif path.suffix.lower() == ".pdf":
        document = QPdfWriter(buffer)
        document.setResolution(dots_per_inch)
        document.setPageSize(QPageSize(QSizeF(size) / dots_per_inch, QPageSize.Unit.Inch))
        document.setPageMargins(QMarginsF())
        _paint(view, document)
    else:
        _bitmap(view).save(buffer, "PNG")  # type: ignore[call-overload]
    with replacing(path) as file:
        file.write(buffer.data().data())


def _bitmap(view: FigureView) -> QImage:
    image = QImage(view.viewport().size() * _PNG_SCALE, QImage.Format.Format_RGB32)
    image.setDevicePixelRatio(_PNG_SCALE)
    _paint(view, image)
    image.setDevicePixelRatio(1)
    return image


def _paint(view: FigureView, device: QPaintDevice) -> None:
    box = QRectF(view.viewport().rect())
    with view.presentable(device.devicePixelRatioF()), QPainter(device) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(box, QColor(current_theme().surface))
        view.scene().prepareForPaint()
        # Without the source rectangle the scene shrinks to a speck.
        view.scene().render(painter, box, view.ci.sceneBoundingRect())
