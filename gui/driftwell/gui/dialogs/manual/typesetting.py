"""Formatting of the manual's pages. Qt reads Markdown, but applies no style sheet to it."""

from collections.abc import Iterator, Mapping

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import (
    QColor,
    QFont,
    QFontDatabase,
    QImage,
    QTextBlock,
    QTextBlockFormat,
    QTextCharFormat,
    QTextCursor,
    QTextDocument,
    QTextFormat,
    QTextFrameFormat,
    QTextLength,
    QTextTable,
)

from driftwell.gui.widgets.theme import Theme

COLUMN_WIDTH = 780
POINTS = 10.0

#: By level: the size in points, and the space above in pixels.
_HEADINGS = {1: (19, 4), 2: (13.5, 22), 3: (11, 16)}
_WHOLE_WIDTH = QTextLength(QTextLength.Type.PercentageLength, 100)
_FEATURES = QTextDocument.MarkdownFeature


def typeset(document: QTextDocument, markdown: str, theme: Theme) -> None:
    """Load Markdown into a document, and apply the theme's spacing, fonts and table lines."""
    document.setMarkdown(markdown, _FEATURES.MarkdownDialectGitHub | _FEATURES.MarkdownNoHTML)
    editing = QTextCursor(document)
    editing.beginEditBlock()  # One layout at the end, instead of one for each change.
    for block in blocks(document):
        _set_spacing(block, theme)
        for cursor, look in _runs(block):
            cursor.setCharFormat(_restyled(look, block, theme))
    for frame in document.rootFrame().childFrames():
        if isinstance(frame, QTextTable):
            _underline_rows(frame, theme)
    editing.endEditBlock()


def place_pictures(document: QTextDocument, files: Mapping[str, bytes], pixel_ratio: float) -> None:
    """Scale each picture to the text's width. `pixel_ratio` is the device pixel ratio."""
    for block in blocks(document):
        for cursor, look in _runs(block):
            if look.isImageFormat() and (name := look.toImageFormat().name()) in files:
                image, placed = QImage.fromData(files[name]), look.toImageFormat()
                width = min(image.width(), COLUMN_WIDTH)
                smooth = Qt.TransformationMode.SmoothTransformation
                image = image.scaledToWidth(round(width * pixel_ratio), smooth)
                document.addResource(QTextDocument.ResourceType.ImageResource, QUrl(name), image)
                placed.setWidth(width)
                placed.setMaximumWidth(_WHOLE_WIDTH)
                cursor.setCharFormat(placed)


def blocks(document: QTextDocument) -> Iterator[QTextBlock]:
    """Iterate over a document's paragraphs."""
    return map(document.findBlockByNumber, range(document.blockCount()))


def _runs(block: QTextBlock) -> Iterator[tuple[QTextCursor, QTextCharFormat]]:
    """Yield a cursor that selects each run of uniformly formatted text, and its format."""
    for run in block.textFormats():
        cursor = QTextCursor(block)
        cursor.setPosition(block.position() + run.start)
        cursor.setPosition(cursor.position() + run.length, QTextCursor.MoveMode.KeepAnchor)
        yield cursor, QTextCharFormat(run.format)


def _is_code(block: QTextBlock) -> bool:
    return block.isValid() and block.blockFormat().hasProperty(QTextFormat.Property.BlockCodeFence)


def _set_spacing(block: QTextBlock, theme: Theme) -> None:
    """Set a paragraph's margins and line height."""
    look, cursor = block.blockFormat(), QTextCursor(block)
    above, below = 0, 9
    if level := look.headingLevel():
        above, below = _HEADINGS[min(level, 3)][1], 6
    elif _is_code(block):
        below = 0 if _is_code(block.next()) else 12
        look.setBackground(QColor(theme.window))
        look.setNonBreakableLines(False)
    elif cursor.currentTable():
        below = 0
    elif block.textList():
        below = 4 if block.next().textList() else 9
    look.setTopMargin(above)
    look.setBottomMargin(below)
    if not _is_code(block):
        look.setLineHeight(3, QTextBlockFormat.LineHeightTypes.LineDistanceHeight.value)
    cursor.setBlockFormat(look)


def _restyled(look: QTextCharFormat, block: QTextBlock, theme: Theme) -> QTextCharFormat:
    """Return a character format with the theme's look for headings, code and links."""
    if level := block.blockFormat().headingLevel():
        look.clearProperty(QTextFormat.Property.FontSizeAdjustment)
        look.setFontPointSize(_HEADINGS[min(level, 3)][0])
        look.setFontWeight(QFont.Weight.DemiBold)
    elif look.fontFixedPitch() or _is_code(block):
        fixed = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
        look.setFontFamilies(["Consolas", "Menlo", "DejaVu Sans Mono", fixed.family()])
        look.setFontPointSize(POINTS - 1)
        look.setBackground(QColor(theme.window))
    if look.isAnchor():
        look.setForeground(QColor(theme.accent))
    return look


def _underline_rows(table: QTextTable, theme: Theme) -> None:
    """Draw a line under each row of a table, as the window's own tables have."""
    look = table.format()
    look.setBorder(0)
    look.setBorderCollapse(True)
    look.setCellSpacing(0)
    look.setCellPadding(5)
    look.setTopMargin(2)
    look.setBottomMargin(14)
    table.setFormat(look)
    for row in range(table.rows()):
        for column in range(table.columns()):
            cell = table.cellAt(row, column)
            edges = cell.format().toTableCellFormat()
            edges.setRightPadding(12)
            edges.setBottomBorder(1)
            edges.setBottomBorderStyle(QTextFrameFormat.BorderStyle.BorderStyle_Solid)
            edges.setBottomBorderBrush(QColor(theme.border if row else theme.faint))
            cell.setFormat(edges)
