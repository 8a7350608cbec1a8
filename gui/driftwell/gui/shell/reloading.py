"""Watching the open project's source files, and reading them again."""

import threading
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue

from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtWidgets import QApplication

from driftwell.engine.project.imports import Import
from driftwell.engine.project.reloading import Reloaded, reload, source_files
from driftwell.engine.project.source_paths import FileChange, SourceWatcher
from driftwell.engine.runtime.priority import lower_thread
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import listed
from driftwell.gui.shell.session import Session
from driftwell.gui.state.document import Document
from driftwell.gui.state.jobs import Job, Lane
from driftwell.gui.widgets.banners import Topic

# The files are polled, since the system's own notifications do not reliably cross a network.
_POLL_MS = 2000
_UNDONE_NOTICED = 10


class Reloader(QObject):
    """Polls the source files, and offers to reload them when they change, or does so if live."""

    #: Other files are watched now, which may change the answer of `why_not`.
    watch_changed = Signal()
    #: Reloading without asking was switched on or off.
    live_changed = Signal(bool)
    #: `is_stalled` has changed.
    stalled = Signal()

    def __init__(self, session: Session, announce: Callable[[str], None]) -> None:
        super().__init__(session)
        self._session, self._banners, self._announce = session, session.banners, announce
        self._watched: object = None
        self._watch: SourceWatcher | None = None
        self._answer: SimpleQueue[list[FileChange] | None] | None = None
        self._offered: list[FileChange] = []
        self.is_live = False
        #: Whether a file has changed, but could not be taken over.
        self.is_stalled = False
        self._imports: tuple[Import, ...] = ()
        self._earlier: list[tuple[Import, ...]] = []
        self.timer = QTimer(self, interval=_POLL_MS)
        self.timer.timeout.connect(self._poll)
        self._session.document_replaced.connect(self._follow_document)

    def why_not_live(self) -> str:
        return "" if self._watch else "This study has no source files to watch."

    def toggle_live(self) -> None:
        """Start or stop reloading without asking."""
        self.is_live, self._offered = not self.is_live, []
        self._banners.remove(Topic.SOURCES)
        self.live_changed.emit(self.is_live)

    def _set_stalled(self, is_stalled: bool) -> None:
        if is_stalled != self.is_stalled:
            self.is_stalled = is_stalled
            self.stalled.emit()

    def why_not(self) -> str:
        document = self._session.document
        if document is None or self._watch is None:
            return "This study has no source files to read again."
        return "Wait until the correction ends." if document.jobs.is_busy(Lane.CORRECT) else ""

    def reload(self, accepted: tuple[Import, ...] = ()) -> None:
        """Read the source files again in the background.

        `accepted` is a state of the files that looked half written, but that the user wants.
        """
        document, source_locator = self._session.document, self._session.source_locator
        if why_not := self._session.why_not_use_files() or self.why_not():
            self._announce(why_not)
            return
        assert document is not None
        project = document.project
        job = Job(
            lambda task: reload(project, source_locator, task),
            lambda outcome: self._apply_reload(document, outcome, accepted),
            "Reading the source files again",
            document.preferences.workers,
            refused=self._refuse,
        )
        document.jobs.submit(Lane.OPEN, job)

    def _drop_outcome(self) -> None:
        """Remove the last reload's banner, whose Undo button would now undo something else."""
        self._banners.remove(Topic.RELOADED)

    def _follow_document(self) -> None:
        self._drop_outcome()
        if document := self._session.document:
            document.changed.connect(self._follow_imports)
            document.undo_stack.indexChanged.connect(self._drop_outcome)
        self._watched = None
        self._follow_imports()

    def _follow_imports(self) -> None:
        """Watch other files if the project's sources or its own path have changed."""
        document = self._session.document
        watched = (document.project.imports, document.path) if document else ()
        if watched == self._watched:
            return
        # Another project ends the watch. So does undoing a reload, or it would be done again.
        imports = document.project.imports if document else ()
        is_other = self._watched is None or imports in self._earlier
        if self.is_live and imports != self._imports and is_other:
            self.toggle_live()
        if imports != self._imports:
            self._earlier = [] if is_other else [*self._earlier[-_UNDONE_NOTICED:], self._imports]
        self._imports, self._watched, self._offered = imports, watched, []
        self._set_stalled(False)
        self._banners.remove(Topic.SOURCES)
        self._renew_watch()
        self.watch_changed.emit()

    def _renew_watch(self) -> None:
        document = self._session.document
        files = source_files(document.project) if document else []
        self._watch = SourceWatcher(files, self._session.source_locator) if files else None
        self._answer = None
        if files:
            self.timer.start()
        else:
            self.timer.stop()

    def _poll(self) -> None:
        """Act on the last check of the files, and start the next on a thread of its own."""
        if self._watch is None or self._session.jobs.is_busy(Lane.OPEN):
            return
        if self._answer is not None:
            if self._answer.empty():
                return
            if (changes := self._answer.get()) is not None and changes != self._offered:
                self._offer(changes)
        watch, answer = self._watch, SimpleQueue[list[FileChange] | None]()
        self._answer = answer

        def look() -> None:
            lower_thread()
            answer.put(watch.poll(Task()))

        # This is not a job, because a lost drive may never answer and nothing must wait for it.
        threading.Thread(target=look, name="driftwell-watch", daemon=True).start()

    def _offer(self, changes: list[FileChange]) -> None:
        """Show a banner that offers to reload the changed files, or says that they are locked."""
        locked = [change for change in changes if change.is_locked]
        self._set_stalled(bool(locked) or (self.is_stalled and bool(changes)))
        if self.is_live and changes and not locked:
            # The study must not change under a dialog or a correction. The next poll retries.
            is_asking = QApplication.activeModalWidget() or QApplication.activePopupWidget()
            if not (is_asking or self._session.why_not_use_files() or self.why_not()):
                self._offered = changes
                self.reload()
            return
        self._offered = changes
        names = listed([change.path.name for change in locked or changes])
        has = "has" if len(locked or changes) == 1 else "have"
        if locked:
            self._banners.post(
                Topic.SOURCES,
                f"{names} may have changed, but cannot be read while another program such as "
                "Excel holds the file. Driftwell will offer to reload once it is free.",
            )
        elif changes:
            text = f"{names} {has} changed. Reloading keeps your edits and recipe."
            self._banners.post(
                Topic.SOURCES, text, ("Reload", self.reload), ("Watch this run", self.toggle_live)
            )
        else:
            self._banners.remove(Topic.SOURCES)

    def _refuse(self, problem: str) -> None:
        """Say why nothing was reloaded."""
        self._set_stalled(True)
        self._renew_watch()  # A new watch notices a lock, and then its end.
        self._banners.post(
            Topic.SOURCES,
            f"Nothing was reloaded, and your work is as it was. {problem} If a file is still "
            "being written, Driftwell will offer again when it changes.",
            ("Try again", self.reload),
        )

    def _apply_reload(
        self, document: Document, outcome: Reloaded, accepted: tuple[Import, ...]
    ) -> None:
        """Take over the reloaded data, unless nothing changed or a file looks half written."""
        if not outcome.changed:
            self._set_stalled(False)
            self._banners.remove(Topic.SOURCES)
            self._session.announced.emit(" ".join(outcome.messages))
        elif outcome.warnings and outcome.project.imports != accepted:
            self._set_stalled(True)
            # The user may edit before answering, so the answer reads the files once more.
            self._banners.post(
                Topic.SOURCES,
                f"{listed(outcome.changed)} may be only half written, so nothing was reloaded. "
                f"{' '.join(outcome.warnings)} Driftwell will offer again when it changes.",
                ("Reload anyway", partial(self.reload, outcome.project.imports)),
            )
        else:
            done = f"Reloaded {listed(outcome.changed)}."
            self._banners.remove(Topic.SOURCES)
            document.take_data_of(outcome.project, f"Reload {listed(outcome.changed)}")
            self._session.announced.emit(" ".join([done, *outcome.messages]))
            if outcome.losses:
                undo = "Undo the reload", document.undo_stack.undo
                self._banners.post(Topic.RELOADED, " ".join([done, *outcome.losses]), undo)
