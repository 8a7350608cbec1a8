"""The manual's window: contents and search on the left, a page on the right."""

from dataclasses import dataclass, replace

from PySide6.QtCore import QEvent, QSignalBlocker, Qt, QUrl
from PySide6.QtGui import QDesktopServices, QKeySequence, QShortcut
from PySide6.QtWidgets import QLineEdit, QTreeWidget, QTreeWidgetItem, QWidget

from driftwell.gui.dialogs.manual.pages import Manual, Section, load_manual
from driftwell.gui.dialogs.manual.reader import Reader
from driftwell.gui.state.jobs import Job, JobRunner, Lane
from driftwell.gui.widgets.boxes import column, container, row
from driftwell.gui.widgets.buttons import icon_button
from driftwell.gui.widgets.labels import set_available
from driftwell.gui.widgets.theme import icon
from driftwell.resources import manual_folder

_ADDRESS = Qt.ItemDataRole.UserRole


def show_manual(parent: QWidget, jobs: JobRunner, address: str) -> None:
    """Load the manual in the background, and open it at an address."""

    def show(manual: Manual) -> None:
        viewer = parent.findChild(ManualViewer) or ManualViewer(manual, parent)
        viewer.setWindowState(viewer.windowState() & ~Qt.WindowState.WindowMinimized)
        viewer.show()
        viewer.activateWindow()
        viewer.open(address)
        viewer.reader.setFocus()

    jobs.submit(Lane.MANUAL, Job(lambda task: load_manual(manual_folder()), show))


@dataclass(frozen=True)
class _Visit:
    """An entry of the history: a section with a query highlighted, or the query's results."""

    section: Section | None
    query: str = ""
    scrolled: int | None = None


class ManualViewer(QWidget):
    def __init__(self, manual: Manual, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self._manual = manual
        self._visits: list[_Visit] = []
        self._now = -1
        self._items: dict[Section, QTreeWidgetItem] = {}
        self.search, self.contents = QLineEdit(), QTreeWidget()
        self.search.setPlaceholderText("Search the manual")
        self.search.setAccessibleName("Search the manual")
        self.search.setClearButtonEnabled(True)
        self.search.addAction(icon("search"), QLineEdit.ActionPosition.LeadingPosition)
        self.back, self.forward = icon_button("left", "Back"), icon_button("right", "Forward")
        self.back.setShortcut(QKeySequence.StandardKey.Back)
        self.forward.setShortcut(QKeySequence.StandardKey.Forward)
        self.reader = Reader(manual)
        self._list_contents()

        tools = row(row(self.back, self.forward, gap=0), self.search, margins=(8, 10, 10, 2))
        side = container(column(tools, row(self.contents, margins=(4, 0, 0, 0))), "side")
        side.setFixedWidth(280)
        self.setLayout(row(side, self.reader, gap=0))
        self.setObjectName("page")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self.setAttribute(Qt.WidgetAttribute.WA_QuitOnClose, False)
        self.setWindowTitle("Driftwell manual")
        room = parent.screen().availableSize()
        self.resize(min(1120, room.width()), min(820, room.height() - 80))

        self.search.textChanged.connect(self._search)
        self.search.returnPressed.connect(self._open_best)
        self.contents.currentItemChanged.connect(self._open_item)
        self.contents.itemClicked.connect(self._open_item)
        self.reader.anchorClicked.connect(self._follow)
        self.back.clicked.connect(lambda: self._step(-1))
        self.forward.clicked.connect(lambda: self._step(1))
        QShortcut(QKeySequence.StandardKey.Find, self).activated.connect(self._start_search)
        QShortcut(QKeySequence("Esc"), self).activated.connect(self.close)

    @property
    def section(self) -> Section | None:
        """The section being shown, or None while the results of a search are."""
        return self._visits[self._now].section

    def open(self, address: str, query: str = "") -> None:
        """Go to an address. If it does not exist, go to its page's top or the first page."""
        tries = address, address.partition("#")[0], *self._manual.pages
        self._visit(_Visit(next(filter(None, map(self._manual.section, tries))), query))

    def _list_contents(self) -> None:
        self.contents.setHeaderHidden(True)
        self.contents.setAccessibleName("Contents")
        self.contents.setIndentation(16)
        self.contents.ensurePolished()  # Or the first rows miss the theme's padding.
        for page in self._manual.pages.values():
            above: list[Section] = []
            for section in page.sections:
                above = [each for each in above if each.level < section.level]
                parent = self._items[above[-1]] if above else self.contents.invisibleRootItem()
                self._items[section] = item = QTreeWidgetItem(parent, [section.title])
                item.setData(0, _ADDRESS, section.address)
                above.append(section)

    def _open_item(self, item: QTreeWidgetItem | None) -> None:
        if item and self._visits:  # Taking the focus also makes a row current.
            self.open(item.data(0, _ADDRESS))

    def _follow(self, link: QUrl) -> None:
        """Open a clicked link, in the browser if it leads outside the manual."""
        if link.scheme() in ("http", "https"):
            QDesktopServices.openUrl(link)
        elif self.section:
            self.open(f"{link.path() or self.section.page}#{link.fragment()}")
        else:
            self.open(f"{link.path()}#{link.fragment()}", self.search.text())

    def _start_search(self) -> None:
        self.search.setFocus()
        self.search.selectAll()

    def _search(self, query: str) -> None:
        if self.section is None:  # Each letter typed is not a visit of its own.
            del self._visits[self._now :]
            self._now -= 1
        elif query.strip():
            self._note_scroll()
        if query.strip():
            self._visits[self._now + 1 :] = [_Visit(None, query)]
            self._now += 1
        else:
            self._visits[self._now] = replace(self._visits[self._now], query="")
        self._show()

    def _open_best(self) -> None:
        """Open the best match for the search text."""
        if found := self._manual.search(self.search.text()):
            self._visit(_Visit(found[0], self.search.text()))
            self.reader.setFocus()

    def _visit(self, visit: _Visit) -> None:
        """Add an entry to the history, and show it."""
        if self._visits and visit.section is self.section:
            self._visits[self._now] = visit
        else:
            self._note_scroll()
            self._visits[self._now + 1 :] = [visit]
            self._now += 1
        self._show()

    def _step(self, by: int) -> None:
        """Go back or forward in the history."""
        self._note_scroll()
        self._now += by
        self._show()

    def _note_scroll(self) -> None:
        """Remember the scroll position in the current entry of the history."""
        if self._visits:
            scrolled = self.reader.verticalScrollBar().value()
            self._visits[self._now] = replace(self._visits[self._now], scrolled=scrolled)

    def _show(self) -> None:
        visit = self._visits[self._now]
        with QSignalBlocker(self.search), QSignalBlocker(self.contents):
            if self.search.text().strip() != visit.query.strip():
                self.search.setText(visit.query)
            if visit.section:
                self.reader.show_section(visit.section, visit.query)
                self.contents.setCurrentItem(self._items[visit.section])
                self._items[visit.section].setExpanded(True)
            else:
                self.reader.show_results(visit.query)
                self.contents.clearSelection()
        if visit.scrolled is not None:
            self.reader.verticalScrollBar().setValue(visit.scrolled)
        set_available(self.back, "This is where you began." if self._now == 0 else "", "Back")
        is_last = self._now == len(self._visits) - 1
        set_available(self.forward, "You have not gone back." if is_last else "", "Forward")

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and self._visits:
            self._step(0)
        super().changeEvent(event)
