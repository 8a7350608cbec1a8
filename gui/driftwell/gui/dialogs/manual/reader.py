"""The part of the manual's window that shows a page, or the results of a search."""

import html
import re

from PySide6.QtGui import QColor, QResizeEvent, QTextCursor
from PySide6.QtWidgets import QFrame, QTextBrowser, QTextEdit

from driftwell.engine.runtime.text import counted
from driftwell.gui.dialogs.manual.pages import Manual, Section, query_pattern
from driftwell.gui.dialogs.manual.typesetting import (
    COLUMN_WIDTH,
    POINTS,
    blocks,
    place_pictures,
    typeset,
)
from driftwell.gui.widgets.theme import current_theme

_MARGIN = 24
_MARK = QColor(230, 159, 0, 90)


class Reader(QTextBrowser):
    def __init__(self, manual: Manual) -> None:
        super().__init__()
        self._manual = manual
        self.setAccessibleName("Page")
        self.setOpenLinks(False)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setStyleSheet(f"QTextBrowser {{ font-size: {POINTS}pt; }}")
        self.document().setDocumentMargin(_MARGIN)
        self.document().setIndentWidth(24)

    def show_section(self, section: Section, query: str) -> None:
        """Show a section's page, scroll to the section and highlight the query's words."""
        page, document = self._manual.pages[section.page], self.document()
        typeset(document, page.markdown, current_theme())
        place_pictures(document, self._manual.pictures, self.devicePixelRatioF())
        self._mark(query_pattern(query))
        headings = [block for block in blocks(document) if block.blockFormat().headingLevel()]
        heading, layout = headings[page.sections.index(section)], document.documentLayout()
        # The cursor goes too, so that Tab reaches this section's links first.
        self.setTextCursor(QTextCursor(heading))
        layout.documentSize()  # Finishes the layout, which sets the scroll bar's range.
        self.verticalScrollBar().setValue(round(layout.blockBoundingRect(heading).top()) - _MARGIN)

    def show_results(self, query: str) -> None:
        """List the sections that match a query, each with an excerpt."""
        found, words, theme = self._manual.search(query), query_pattern(query), current_theme()
        summary = f"{counted(len(found), 'section')} found" if found else "Nothing found"
        parts = [f"<p style='font-size:13.5pt; font-weight:600'>{summary}</p>"]
        if not found:
            parts.append("<p>Try fewer words, or only the beginning of one.</p>")
        for section in found:
            page = self._manual.pages[section.page].title if section.level > 1 else ""
            parts.append(
                f"<p style='margin-top:14px'><a href='{html.escape(section.address)}' style='"
                f"color:{theme.accent}; font-weight:600; text-decoration:none'>"
                f"{html.escape(section.title)}</a> &nbsp; "
                f"<span style='color:{theme.muted}'>{html.escape(page)}</span><br>"
                f"{html.escape(section.excerpt(words))}</p>"
            )
        self.setHtml("".join(parts))
        self._mark(words)

    def _mark(self, words: re.Pattern[str]) -> None:
        """Highlight every match in the displayed text."""
        marks = []
        for block in blocks(self.document()):
            for found in words.finditer(block.text()):
                cursor, mark = QTextCursor(block), QTextEdit.ExtraSelection()
                cursor.setPosition(block.position() + found.start())
                cursor.setPosition(block.position() + found.end(), QTextCursor.MoveMode.KeepAnchor)
                mark.cursor = cursor
                mark.format.setBackground(_MARK)
                marks.append(mark)
        self.setExtraSelections(marks)

    def resizeEvent(self, event: QResizeEvent) -> None:
        """Widen the margins, so that lines stay short enough to read in a wide window."""
        room = self.width() - self.verticalScrollBar().sizeHint().width() - 2 * _MARGIN
        spare = max(room - COLUMN_WIDTH, 0) // 2
        if spare != self.viewportMargins().left():
            self.setViewportMargins(spare, 0, spare, 0)
        super().resizeEvent(event)
