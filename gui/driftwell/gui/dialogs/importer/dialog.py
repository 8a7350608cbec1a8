"""The import dialog: what was read, how, and the means to change it."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QDialog, QProgressBar, QPushButton, QScrollArea, QTabWidget, QWidget

from driftwell.engine.project.model import Table
from driftwell.engine.study.edits import Edit
from driftwell.gui.dialogs.importer.drafting import Drafting
from driftwell.gui.dialogs.importer.file_view import FileView
from driftwell.gui.dialogs.importer.origins import Origins
from driftwell.gui.dialogs.importer.questions import Questions
from driftwell.gui.dialogs.importer.reviews import FeatureReview, NameReview
from driftwell.gui.panes.samples.table import SampleTable
from driftwell.gui.widgets import prompts
from driftwell.gui.widgets.boxes import STRETCH, clear, column, container, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.choice import Choice
from driftwell.gui.widgets.labels import ElidedLabel, set_available
from driftwell.gui.widgets.notice import Notice

_NOTICES_HEIGHT = 104


class ImportDialog(QDialog):
    """Shows a draft of the import, with its questions at the top."""

    def __init__(self, drafting: Drafting, parent: QWidget) -> None:
        super().__init__(parent)
        drafting.setParent(self)
        self.drafting, self._shown_table = drafting, 0
        is_adding = drafting.plan.onto is not None
        self.setWindowTitle("Add a batch" if is_adding else "Import")
        self.setAcceptDrops(True)
        self.summary, self.detail = ElidedLabel("heading"), ElidedLabel("muted")
        self.files, self.origins = FileView(drafting), Origins(drafting)
        self.questions = Questions(drafting)
        self.questions.pointed.connect(self.files.highlight)
        self.questions.files_wanted.connect(self._add_files)
        self.names, self.features = NameReview(drafting), FeatureReview(drafting)
        self.samples = SampleTable(self._edit)
        self.table_choice = Choice[int]("Table", self._show_table)
        self.samples.tools.insertWidget(0, self.table_choice)
        QShortcut(QKeySequence.StandardKey.Undo, self.samples, self._undo)
        self.tabs = QTabWidget()
        self.tabs.setMinimumWidth(520)  # Less than it asks for, to fit a screen at 200%.

        self._notices, self._notice_area = column(gap=0), QScrollArea()
        self._notice_area.setWidget(container(column(self._notices, STRETCH, gap=0)))
        self._notice_area.setWidgetResizable(True)
        self._progress = QProgressBar(maximum=1000, textVisible=False)
        self._progress.setFixedWidth(200)
        self._poll = QTimer(self, interval=150)
        self._poll.timeout.connect(self._show_progress)
        more, cancel = button("Add files…"), button("Cancel")
        self.confirm = button("Add" if is_adding else "Import", "primary")
        more.clicked.connect(self._add_files)
        cancel.clicked.connect(self.reject)
        self.confirm.clicked.connect(self.accept)

        head = column(self.summary, self.detail, gap=2, margins=(16, 12, 16, 4))
        page = column(head, self.questions, self.tabs, self._notice_area, gap=0)
        page.setStretch(2, 1)
        body = row(container(page, "page"), self.origins, gap=0)
        buttons = more, self._progress, STRETCH, cancel, self.confirm
        self.setLayout(
            column(body, container(row(*buttons, margins=(16, 10, 16, 10)), "footer"), gap=0)
        )
        # Last, since every change of parent styles all the widgets below it afresh.
        for tab, title in ((self.files, "Files"), (self.samples, "Samples")):
            self.tabs.addTab(tab, title)
        for review in (self.names, self.features):
            self.tabs.addTab(review, "")
        self.tabs.currentChanged.connect(lambda: self._show_table(self._shown_table))
        for each in self.findChildren(QPushButton):
            each.setAutoDefault(False)  # Enter in a cell or a box must not end the import.
        room = parent.screen().availableSize()
        self.resize(min(1240, room.width() - 60), min(760, room.height() - 80))

        drafting.changed.connect(self._refresh)
        drafting.work.changed.connect(self._show_progress)
        self.finished.connect(drafting.work.close)
        self._refresh()
        self.confirm.setFocus()

    def _show_progress(self) -> None:
        """Show the progress of work that takes a while. Quick changes show none, and no flicker."""
        work = self.drafting.work
        if work.pending and work.is_slow:
            self._progress.setValue(round(1000 * work.pending.share_done))
            self._progress.show()
            self.tabs.setEnabled(False)
            set_available(self.confirm, "Wait until the files are read.")
            self._poll.start()

    def accept(self) -> None:
        if self.drafting.work.is_running:
            self.drafting.changed.connect(self.accept, Qt.ConnectionType.SingleShotConnection)
        elif self.drafting.draft.project:
            super().accept()

    def _refresh(self) -> None:
        draft = self.drafting.draft
        self._poll.stop()
        self._progress.hide()
        self.tabs.setEnabled(True)
        self.summary.show_text(draft.headline)
        self.detail.show_text(draft.detail)
        set_available(self.confirm, draft.problem)
        for review in (self.names, self.features):
            self.tabs.setTabText(self.tabs.indexOf(review), review.title)
            self.tabs.setTabVisible(self.tabs.indexOf(review), bool(review.title))
        self.tabs.setTabEnabled(self.tabs.indexOf(self.samples), draft.project is not None)
        self._show_table(self._shown_table)
        self.questions.refresh(self.width() - self.origins.width())
        clear(self._notices)
        errors = [
            Notice(text, "error", closable=False) for text in (draft.refusal, draft.problem) if text
        ]
        for notice in (*errors, *(Notice(text, closable=False) for text in draft.warnings)):
            self._notices.addWidget(notice)
        needed = self._notices.totalHeightForWidth(self.width() - self.origins.width())
        self._notice_area.setFixedHeight(min(max(needed, 0), _NOTICES_HEIGHT))

    @property
    def _table(self) -> Table:
        project = self.drafting.draft.project
        assert project is not None
        return project.tables[self._shown_table]

    def _show_table(self, place: int) -> None:
        if project := self.drafting.draft.project:
            tables = project.tables
            self._shown_table = min(place, len(tables) - 1)
            self.table_choice.set_options(
                {n: t.name for n, t in enumerate(tables)}, self._shown_table
            )
            self.table_choice.setVisible(len(tables) > 1)
            if self.tabs.currentWidget() is self.samples:
                self.samples.show_study(self._table.study)

    def _edit(self, edit: Edit) -> None:
        self.drafting.edit(self._table, edit)

    def _undo(self) -> None:
        if self.drafting.draft.project:
            self.drafting.undo_edit(self._table.name)

    def _add_files(self) -> None:
        folder = self.drafting.plan.paths[0].parent
        if paths := prompts.choose_files(self, "Add files", folder, prompts.TABLE_KINDS):
            self.drafting.add_files(paths)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if prompts.dropped_paths(event.mimeData()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        self.drafting.add_files(prompts.dropped_paths(event.mimeData()))
