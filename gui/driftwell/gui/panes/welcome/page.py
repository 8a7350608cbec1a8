"""The welcome page: a drop target, the demo, the planner, recent files and the lessons."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QFrame, QLabel, QLayout, QPushButton, QScrollArea, QWidget

from driftwell.engine.teaching.lesson_file import included_lessons, lesson_key
from driftwell.gui.state.lesson_progress import all_progress, describe_progress
from driftwell.gui.state.preferences import Preferences
from driftwell.gui.widgets.boxes import STRETCH, clear, column, container, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.labels import ElidedLabel, label, menu_text, plain_tooltip, restyle
from driftwell.gui.widgets.theme import icon

_RECENT_SHOWN = 8


class WelcomePage(QFrame):
    browse_requested = Signal()
    demo_requested = Signal()
    recent_requested = Signal(Path)
    sandbox_requested = Signal()
    lesson_requested = Signal(Path)
    planner_requested = Signal()

    def __init__(self, preferences: Preferences) -> None:
        super().__init__()
        self.setObjectName("page")
        self._preferences = preferences
        #: The label beside each lesson, by the lesson's key.
        self.progress: dict[str, QLabel] = {}
        logo = label()
        logo.setPixmap(icon("driftwell").pixmap(60, 60))
        lead = label("Remove drift and batch effects from LC-MS peak tables.", "lead")
        heading = row(logo, column(label("Driftwell", "title"), lead, gap=0), STRETCH, gap=16)

        self.open_button = button("Open a file…", "primary")
        self.open_button.clicked.connect(self.browse_requested)
        self.demo_button = QPushButton("Try the demo")
        self.demo_button.setToolTip("A simulated study of three batches")
        self.demo_button.clicked.connect(self.demo_requested)
        invitation = label("Drop your files here", "heading")
        hint = label(
            "Peak pickers' exports, sample sheets and run lists can be dropped together,\n"
            "just as they are. A saved project opens here too.",
            "muted",
        )
        for text in (invitation, hint):
            text.setAlignment(Qt.AlignmentFlag.AlignCenter)
        buttons = row(STRETCH, self.open_button, self.demo_button, STRETCH, margins=(0, 10, 0, 0))
        self._target = QFrame()
        self._target.setObjectName("drop")
        self._target.setLayout(column(invitation, hint, buttons, margins=(24, 44, 24, 44)))

        self.planner_button = button(
            "Plan a run: QC spacing, and a run list for the instrument", "link"
        )
        self.planner_button.clicked.connect(self.planner_requested)
        start = column(self._target, row(STRETCH, self.planner_button, STRETCH), gap=6)

        self._recent = column(gap=0)
        recent = column(label("RECENT", "section"), self._recent, STRETCH, gap=4)
        lists = row(gap=28)
        lists.addLayout(recent, 1)
        lists.addLayout(column(label("LEARN", "section"), self._lessons(), STRETCH, gap=4), 1)
        content = container(column(heading, start, lists, gap=22))
        content.setFixedWidth(740)
        # Without scrolling, the window's minimum height would be too much for a screen at 200%.
        scroller = QScrollArea(widgetResizable=True)
        scroller.setWidget(
            container(column(STRETCH, row(STRETCH, content, STRETCH), STRETCH), "page")
        )
        self.setLayout(column(scroller))
        preferences.recent_changed.connect(self._list_recent)
        self._list_recent()

    def showEvent(self, event: QShowEvent) -> None:
        kept = all_progress(self._preferences)
        for key, progress in self.progress.items():
            progress.setText(describe_progress(kept.get(key)))

    def invite_drop(self, hovering: bool) -> None:
        """Highlight the drop target while files are dragged over the window."""
        restyle(self._target, "look", "ready" if hovering else "")

    def _lessons(self) -> QLayout:
        """Create the links to the lessons and the sandbox."""
        links = column(gap=0)
        for number, lesson in enumerate(included_lessons(), 1):
            link = button(f"{number}   {menu_text(lesson.title)}", "link")
            link.setToolTip(plain_tooltip(lesson.summary))
            link.clicked.connect(partial(self.lesson_requested.emit, lesson.path))
            progress = self.progress[lesson_key(lesson.path)] = label(look="small")
            links.addLayout(row(link, STRETCH, progress))
        sandbox = button("Sandbox: a run whose truth is known", "link")
        sandbox.clicked.connect(self.sandbox_requested)
        links.addWidget(sandbox)
        return links

    def _list_recent(self) -> None:
        clear(self._recent)
        for path in self._preferences.recent[:_RECENT_SHOWN]:
            self._recent.addWidget(self._recent_row(path))
        if not self._recent.count():
            self._recent.addWidget(
                label("Files that you open or save will be listed here.", "muted")
            )

    def _recent_row(self, path: Path) -> QWidget:
        name = self.fontMetrics().elidedText(path.name, Qt.TextElideMode.ElideMiddle, 220)
        link = button(menu_text(name), "link")
        link.setToolTip(plain_tooltip(str(path)))
        link.clicked.connect(partial(self.recent_requested.emit, path))
        folder = ElidedLabel("muted")
        folder.show_text(str(path.parent))
        return container(row(link, folder, STRETCH))
