"""Lay out a report as a PDF. This uses no widget, so it can run on any thread."""

from collections.abc import Sequence

from PySide6.QtCore import QBuffer, QMarginsF, QRectF, QSizeF, Qt, QUrl
from PySide6.QtGui import (
    QColor,
    QFont,
    QImage,
    QPageSize,
    QPainter,
    QPdfWriter,
    QTextBlockFormat,
    QTextCursor,
    QTextDocument,
    QTextOption,
)

from driftwell.engine.report.markup import print_pieces
from driftwell.engine.report.model import WIDTH, Report
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import quoted
from driftwell.engine.version import __version__
from driftwell.gui.widgets.theme import LIGHT

# In pixels of 1/96 inch. A piece that is short is never divided between pages.
_TOP, _FOOT, _GAP, _SHORT = 56, 76, 10, 340
# A picture gives up this much of its size, rather than leave part of a page empty.
_MOST_SHRINK = 0.22

#: A page is a list of documents, each with the y position of its top.
_Page = list[tuple[QTextDocument, float]]


def pdf_pages(report: Report, images: Sequence[QImage], task: Task) -> bytes:
    """Return the report as an A4 PDF. `images` has an image for each of its pictures."""
    buffer = QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    writer = QPdfWriter(buffer)
    writer.setResolution(96)
    writer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
    writer.setPageMargins(QMarginsF())
    writer.setTitle(f"{report.title} – drift correction report")
    writer.setCreator(f"Driftwell {__version__}")
    height = writer.height() - _TOP - _FOOT
    pages = _paginated(report, images, writer, height, task.part(0, 0.4))
    with QPainter(writer) as painter:
        painter.setRenderHint(QPainter.RenderHint.LosslessImageRendering)
        painter.translate((writer.width() - WIDTH) / 2, _TOP)
        for number, page in enumerate(pages):
            task.report(0.4 + 0.6 * number / len(pages))
            if number:
                writer.newPage()
            for text, top in page:
                painter.save()
                painter.translate(0, top)
                text.drawContents(painter, QRectF(0, -top, WIDTH, height))
                painter.restore()
            _footer(painter, height, report.title, f"Page {number + 1} of {len(pages)}")
    return bytes(buffer.data().data())


def _paginated(
    report: Report, images: Sequence[QImage], writer: QPdfWriter, height: int, task: Task
) -> list[_Page]:
    """Distribute the report's pieces over pages.

    Qt cannot keep a heading with its text or a caption with its figure, so each piece is a
    document.
    """
    pieces, pages, used = list(print_pieces(report)), [_Page()], 0.0
    for piece, part in zip(pieces, task.parts(len(pieces)), strict=True):
        part.report(0)
        image = images[report.pictures.index(piece.picture)] if piece.picture else None
        text = _laid_out(piece.html, writer, image)
        needed, room = text.size().height(), height - used
        if (
            piece.picture
            and 0 < (excess := needed - room + 2) < _MOST_SHRINK * piece.picture.height
        ):
            _shrink_picture(text, 1 - excess / piece.picture.height)
            needed = text.size().height()
        if needed > room and (piece.picture or needed < _SHORT or room < _SHORT / 2):
            pages.append(_Page())
            used = 0
        if used + needed <= height:
            pages[-1].append((text, used))
            used += needed
            continue
        lead_in = QTextBlockFormat()
        lead_in.setLineHeight(used + 1, QTextBlockFormat.LineHeightTypes.FixedHeight.value)
        QTextCursor(text).mergeBlockFormat(lead_in)
        text.setPageSize(QSizeF(WIDTH, height))
        end = text.documentLayout().blockBoundingRect(text.lastBlock()).bottom()
        further, used = int(end // height), end % height + _GAP
        pages[-1].append((text, 0))
        pages += [[(text, -n * height)] for n in range(1, further + 1)]
    return [page for page in pages if page]


def _shrink_picture(text: QTextDocument, scale: float) -> None:
    cursor = text.find("\N{OBJECT REPLACEMENT CHARACTER}")
    image = cursor.charFormat().toImageFormat()
    image.setWidth(scale * image.width())
    image.setHeight(scale * image.height())
    cursor.setCharFormat(image)


def _font(pixels: int) -> QFont:
    font = QFont()
    font.setFamilies(["Segoe UI", font.family()])
    font.setPixelSize(pixels)
    font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
    font.setFeature(QFont.Tag("liga"), 0)  # Ligatures spoil searching, and text that is pasted.
    return font


def _laid_out(html: str, writer: QPdfWriter, image: QImage | None) -> QTextDocument:
    """Lay out HTML, with its picture if it has one, at the page's text width."""
    text, option = QTextDocument(), QTextOption()
    option.setWrapMode(QTextOption.WrapMode.WrapAtWordBoundaryOrAnywhere)
    option.setUseDesignMetrics(True)
    text.documentLayout().setPaintDevice(writer)
    text.setDefaultTextOption(option)
    text.setDefaultFont(_font(12))
    text.setDocumentMargin(0)
    text.setIndentWidth(24)
    if image is not None:
        text.addResource(QTextDocument.ResourceType.ImageResource, QUrl("picture"), image)
    text.setHtml(html)
    text.setTextWidth(WIDTH)
    return text


def _footer(painter: QPainter, height: int, title: str, number: str) -> None:
    """Paint the title and the page number at the bottom of a page."""
    box = QRectF(0, height + 26, WIDTH, 20)
    painter.setPen(QColor(LIGHT.border))
    painter.drawLine(box.topLeft(), box.topRight())
    painter.setPen(QColor(LIGHT.muted))
    painter.setFont(_font(10))
    bottom = Qt.AlignmentFlag.AlignBottom
    painter.drawText(box, bottom, f"{quoted(title)[1:-1]} · drift correction report")
    painter.drawText(box, bottom | Qt.AlignmentFlag.AlignRight, number)
