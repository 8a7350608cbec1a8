"""A lecturer's Markdown, in a widget that is as tall as its text."""

from collections.abc import Mapping

from PySide6.QtCore import QEvent, Qt, QUrl
from PySide6.QtGui import (
    QImage,
    QResizeEvent,
    QTextBlockFormat,
    QTextCursor,
    QTextDocument,
    QTextLength,
    QWheelEvent,
)
from PySide6.QtWidgets import QFrame, QTextBrowser

_FEATURES = QTextDocument.MarkdownFeature
_WHOLE_WIDTH = QTextLength(QTextLength.Type.PercentageLength, 100)
_PROPORTIONAL = QTextBlockFormat.LineHeightTypes.ProportionalHeight.value


class MarkdownText(QTextBrowser):
    """Shows Markdown with only the given pictures. HTML stays text, and links open nothing."""

    def __init__(self, pictures: Mapping[str, bytes] | None = None) -> None:
        super().__init__()
        self._pictures, self._markdown = pictures or {}, ""
        self.setObjectName("prose")
        self.setStyleSheet("#prose { background: transparent; border: none; }")
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setOpenLinks(False)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.document().setDocumentMargin(0)
        self.document().setIndentWidth(20)
        self.document().documentLayout().documentSizeChanged.connect(self._fit_height)

    def show_markdown(self, markdown: str) -> None:
        self._markdown, document = markdown, self.document()
        document.setMarkdown(markdown, _FEATURES.MarkdownDialectGitHub | _FEATURES.MarkdownNoHTML)
        for block in map(document.findBlockByNumber, range(document.blockCount())):
            cursor, look = QTextCursor(block), block.blockFormat()
            look.setTopMargin(0)
            look.setBottomMargin(3 if block.textList() and block.next().textList() else 8)
            pictures = [run for run in block.textFormats() if run.format.isImageFormat()]
            look.setLineHeight(100 if pictures else 112, _PROPORTIONAL)
            cursor.setBlockFormat(look)
            for run in pictures:
                picture = run.format.toImageFormat()
                picture.setMaximumWidth(_WHOLE_WIDTH)
                cursor.setPosition(block.position() + run.start)
                cursor.setPosition(cursor.position() + run.length, QTextCursor.MoveMode.KeepAnchor)
                cursor.setCharFormat(picture)
        self._fit_height()

    def loadResource(self, kind: int, name: QUrl | str) -> QImage:
        """Answer every request, since Qt would otherwise read any file that the text names."""
        image = QImage.fromData(self._pictures.get(QUrl(name).toString(), b""))
        if image.isNull():
            image = QImage(1, 1, QImage.Format.Format_ARGB32)
            image.fill(Qt.GlobalColor.transparent)
        # Qt would shrink a large picture without smoothing it.
        widest = round(2 * max(self.width(), 300) * self.devicePixelRatioF())
        smooth = Qt.TransformationMode.SmoothTransformation
        return image.scaledToWidth(widest, smooth) if image.width() > widest else image

    def _fit_height(self) -> None:
        self.setFixedHeight(round(self.document().size().height()) + 2)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit_height()

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.FontChange and self._markdown:
            self.show_markdown(self._markdown)  # Code takes its size when the text is read.

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # The panel around it scrolls.
