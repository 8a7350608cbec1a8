"""The welcome page: the four jobs, a place to drop files, and the recent files or the lessons."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QFrame, QLabel, QPushButton, QScrollArea, QSizePolicy, QWidget

from driftwell.engine.teaching.lesson_file import included_lessons, lesson_key
from driftwell.gui.state.lesson_progress import all_progress, describe_progress
from driftwell.gui.state.preferences import Preferences
from driftwell.gui.state.selection import Tab
from driftwell.gui.widgets.boxes import STRETCH, clear, column, container, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.labels import ElidedLabel, label, menu_text, plain_tooltip, restyle
from driftwell.gui.widgets.theme import icon

_RECENT_SHOWN, _WIDTH = 6, 840


class JobCard(QPushButton):
    """A large button with a picture, a title and a sentence on the job."""

    def __init__(self, title: str, picture: str, sentence: str) -> None:
        super().__init__()
        self.setProperty("look", "job")
        self.setAccessibleName(title)
        self.setAccessibleDescription(sentence)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setFixedHeight(4 * self.fontMetrics().height() + 78)
        sign, text = label(), label(sentence, "muted", wrap=True)
        sign.setPixmap(icon(picture).pixmap(32, 32))
        parts = sign, label(title, "verdict"), text
        self.setLayout(column(*parts, STRETCH, gap=5, margins=(16, 14, 12, 8)))


class WelcomePage(QFrame):
    #: The user wants to choose files, and to start at this tab.
    browse_requested = Signal(Tab)
    demo_requested = Signal()
    recent_requested = Signal(Path)
    sandbox_requested = Signal()
    lesson_requested = Signal(Path)
    assignment_requested = Signal()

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

        self._recent = column(gap=0)
        recent = container(column(label("RECENT", "section"), self._recent, gap=4))
        start = container(column(self._drop_target(), recent, gap=18))
        lessons = self._lessons()
        lessons.hide()
        jobs = self._jobs()
        self.learn.toggled.connect(start.setHidden)
        self.learn.toggled.connect(lessons.setVisible)
        content = container(column(heading, jobs, start, lessons, STRETCH, gap=18))
        content.setFixedWidth(_WIDTH)
        content.setMinimumHeight(560)  # The jobs stay in place when the lessons are shown.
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

    def _jobs(self) -> QWidget:
        self.check = JobCard(
            "Check a run", "job-check", "Find failed injections in time to inject them again."
        )
        self.correct = JobCard(
            "Correct a study", "job-correct", "Remove drift, see whether it worked, and export."
        )
        self.plan = JobCard(
            "Plan a run", "job-plan", "Choose the QC spacing, and write the instrument's run list."
        )
        self.learn = JobCard(
            "Learn", "job-learn", "Take a lesson, or try things on a run whose truth is known."
        )
        self.learn.setCheckable(True)
        self.check.clicked.connect(lambda: self.browse_requested.emit(Tab.RUN_CHECK))
        self.correct.clicked.connect(lambda: self.browse_requested.emit(Tab.FEATURES))
        return container(row(self.check, self.correct, self.plan, self.learn, gap=12))

    def _drop_target(self) -> QWidget:
        demo = button("Try the demo")
        demo.setToolTip("A simulated study of three batches")
        demo.clicked.connect(self.demo_requested)
        hint = "Exports, sample sheets and run lists can go together, just as they are."
        texts = column(label("Or drop your files here", "strong"), label(hint, "muted"), gap=2)
        self._target = QFrame()
        self._target.setObjectName("drop")
        self._target.setLayout(row(texts, STRETCH, demo, margins=(18, 20, 18, 20)))
        return self._target

    def _lessons(self) -> QWidget:
        """Create the links to the lessons and the sandbox."""
        links = column(label("LESSONS", "section"), gap=0)
        for number, lesson in enumerate(included_lessons(), 1):
            link = button(f"{number}   {menu_text(lesson.title)}", "link")
            link.setFixedWidth(290)
            link.clicked.connect(partial(self.lesson_requested.emit, lesson.path))
            summary = ElidedLabel("muted")
            summary.show_text(lesson.summary)
            progress = self.progress[lesson_key(lesson.path)] = label(look="small")
            links.addLayout(row(link, summary, STRETCH, progress))
        sandbox = button("Sandbox: a run whose truth is known", "link")
        sandbox.clicked.connect(self.sandbox_requested)
        links.addLayout(row(sandbox, STRETCH))
        assignment = button("Open an assignment from your lecturer…", "link")
        assignment.clicked.connect(self.assignment_requested)
        links.addLayout(row(assignment, STRETCH))
        return container(links)

    def _list_recent(self) -> None:
        clear(self._recent)
        for path in self._preferences.recent[:_RECENT_SHOWN]:
            self._recent.addWidget(self._recent_row(path))
        if not self._recent.count():
            self._recent.addWidget(
                label("Files that you open or save will be listed here.", "muted")
            )

    def _recent_row(self, path: Path) -> QWidget:
        name = self.fontMetrics().elidedText(path.name, Qt.TextElideMode.ElideMiddle, 320)
        link = button(menu_text(name), "link")
        link.setToolTip(plain_tooltip(str(path)))
        link.clicked.connect(partial(self.recent_requested.emit, path))
        folder = ElidedLabel("muted")
        folder.show_text(str(path.parent))
        return container(row(link, folder, STRETCH))
