"""Loading libraries ahead of their use, and giving memory back when the window is idle."""

import gc
import sys
import threading

from PySide6.QtCore import QObject, QTimer
from PySide6.QtWidgets import QApplication

from driftwell.engine.pipeline.preview import warm_up
from driftwell.engine.project.model import Project
from driftwell.engine.runtime.memory import page_out, share_one_heap, trim_heap
from driftwell.engine.runtime.task import Task
from driftwell.gui.shell.preloading import load_panes
from driftwell.gui.shell.session import Session
from driftwell.gui.state.jobs import Job, Lane

# Many calls into Qt let go of the interpreter, and each waits this long to get it back from a
# worker. At Python's own 5 ms, building or painting a pane would take a second.
# Windows rounds a wait down to whole milliseconds, and would spin on less.
_SWITCH_SECONDS = 0.001 if sys.platform == "win32" else 0.0002


class Housekeeping(QObject):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self._has_worked, self._document = False, session.document
        self._closed: list[Project] = []
        self._collections_due = 0
        sys.setswitchinterval(_SWITCH_SECONDS)
        share_one_heap()
        session.document_replaced.connect(self._follow_document)
        timer = QTimer(self, interval=500)
        timer.timeout.connect(self._release_memory)
        timer.start()
        QTimer.singleShot(100, self, self._warm_up)

    def _warm_up(self) -> None:
        """Import the panes and load the compiled kernels in the background."""

        def work(task: Task) -> None:
            load_panes()
            warm_up(task)

        self._session.jobs.submit(Lane.WARM_UP, Job(work, self._freeze_libraries))

    def _freeze_libraries(self, _: None) -> None:
        """Exempt what is loaded from garbage collection, unless a study would be caught too."""
        has_study = self._session.document or QApplication.activeModalWidget()
        if not has_study and not self._session.jobs.is_busy():
            gc.collect(1)
            gc.freeze()

    def _follow_document(self) -> None:
        if self._document:
            self._closed.append(self._document.project)
            # Collect once now, and once more when its cancelled jobs have surely ended.
            self._collections_due = 2
        document = self._document = self._session.document
        if document:
            document.results_changed.connect(self._page_out_results)

    def _page_out_results(self) -> None:
        """Let the system drop the kept results from memory until they are needed."""
        if document := self._session.document:
            for kept in document.project.results:
                page_out(kept.result.intensities)

    def _release_memory(self) -> None:
        """Free closed documents, and return spare memory to the system once work has ended."""
        is_busy = self._session.jobs.is_busy()
        if self._collections_due > is_busy:
            self._collections_due -= 1
            gc.collect()  # A document and its panes refer to each other, and hold the tables.
            # Letting go of a large result deletes its file, which takes a while.
            closed, self._closed = self._closed, []
            threading.Thread(target=closed.clear).start()
        elif is_busy:
            self._has_worked = True
        elif self._has_worked:
            self._has_worked = False
            trim_heap()
