"""Autosaving unsaved work, and offering to recover what a crash left behind."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QObject, QTimer

from driftwell.engine.project.autosave import Autosave, AutosaveInfo, find_abandoned_autosaves
from driftwell.engine.project.model import Project
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import quoted
from driftwell.gui.shell.session import Session
from driftwell.gui.state.jobs import Job, Lane
from driftwell.gui.widgets import prompts
from driftwell.gui.widgets.banners import Topic
from driftwell.gui.widgets.prompts import Answer

_DELAY_MS, _RETRY_MS = 2000, 60_000


class Autosaver(QObject):
    def __init__(
        self, session: Session, announce: Callable[[str], None], show_error: Callable[[str], None]
    ) -> None:
        super().__init__(session)
        self._session, self._jobs, self._banners = session, session.jobs, session.banners
        self._announce, self._show_error = announce, show_error
        self._root = session.preferences.recovery_folder
        self._own = Autosave(self._root)
        #: Autosaves to remove. Every job removes them all, since a waiting job may be dropped.
        self._to_remove: list[Autosave] = []
        self._found: list[tuple[Autosave, AutosaveInfo | None]] = []
        self._postponed: list[Autosave] = []
        self._has_work = self._has_warned = False
        self.timer = QTimer(self, singleShot=True, interval=_DELAY_MS)
        self._retry = QTimer(self, singleShot=True, interval=_RETRY_MS)
        for timer in (self.timer, self._retry):
            timer.timeout.connect(self._write)
        self._session.document_replaced.connect(self._follow_document)
        QTimer.singleShot(0, self, self._search)

    def close(self) -> None:
        """Remove this window's autosaves. Call it after the jobs have ended."""
        for autosave in (self._own, *self._to_remove):
            autosave.discard()
        for autosave in (*self._postponed, *(each for each, _ in self._found)):
            autosave.release()

    def _follow_document(self) -> None:
        if document := self._session.document:
            document.changed.connect(self._follow_changes)
        if not (document and document.is_modified):
            self._retire(Autosave(self._root))
        self._follow_changes()

    def _follow_changes(self) -> None:
        """Schedule an autosave if there is unsaved work, and remove it if there is none."""
        document = self._session.document
        if document and document.is_modified:
            if not self.timer.isActive():  # A moving slider must not keep postponing it.
                self.timer.start()
            return
        self._note_success(None)
        if self._has_work:
            self._jobs.cancel(Lane.AUTOSAVE)
            self._write()

    def _retire(self, successor: Autosave) -> None:
        """Queue the current autosave for removal, and use `successor` from now on."""
        self._jobs.cancel(Lane.AUTOSAVE)
        self._to_remove.append(self._own)
        self._own, self._has_work = successor, True

    def _write(self) -> None:
        """Write the unsaved work, or remove the autosave if everything is saved."""
        document, own, spent = self._session.document, self._own, self._to_remove
        project = document.snapshot() if document and document.is_modified else None
        saved, self._has_work = document.path if document else None, project is not None

        def work(task: Task) -> None:
            while spent:
                spent.pop().discard()
            task.check()
            if project:
                own.write(project, saved, task)
            else:
                own.clear_after_save(saved)

        self._jobs.submit(Lane.AUTOSAVE, Job(work, self._note_success, refused=self._warn))

    def _note_success(self, _: None) -> None:
        self._has_warned = False
        self._banners.remove(Topic.AUTOSAVE)

    def _warn(self, problem: str) -> None:
        """Say once that autosave is failing, and try again later."""
        self._retry.start()
        if not self._has_warned:
            self._has_warned = True
            why = problem.rpartition(": ")[2]
            text = (
                f"A crash would lose your latest changes. Autosave cannot use {self._root}: {why}"
            )
            self._banners.post(Topic.AUTOSAVE, text, ("Save", self._session.save))

    def _search(self) -> None:
        """Look for autosaves that a crashed window left behind."""

        def keep(found: list[tuple[Autosave, AutosaveInfo | None]]) -> None:
            self._found = found
            self._offer()

        self._jobs.submit(
            Lane.RECOVERY, Job(lambda task: find_abandoned_autosaves(self._root), keep)
        )

    def _offer(self) -> None:
        """Offer to recover the first autosave that was found."""
        self._banners.remove(Topic.RECOVERY)
        if not self._found:
            return
        label, discard = self._found[0][1], ("Discard…", self._discard)
        if label is None:
            text, remedies = "Its autosave is damaged, and cannot be recovered.", [discard]
        else:
            when = f"{label.time.day} {label.time:%b} at {label.time:%H:%M}"
            text = f"Unsaved work on {quoted(label.name)}, from {when}, can be recovered."
            remedies = [("Recover", self._recover), discard]
        text = f"Driftwell did not close properly. {text}"
        self._banners.post(Topic.RECOVERY, text, *remedies).dismissed.connect(self._postpone)

    def _postpone(self) -> None:
        """Leave the offered autosave for the next start."""
        self._postponed.append(self._found.pop(0)[0])
        self._announce("It will be offered again at the next start.")
        self._offer()

    def _discard(self) -> None:
        question, answers = "Delete this unsaved work for good?", Answer.Yes | Answer.No
        if prompts.ask(self._session.window, "Discard", question, answers, Answer.No) == Answer.Yes:
            self._to_remove.append(self._found.pop(0)[0])
            self._write()
            self._offer()

    def _recover(self) -> None:
        autosave = self._found[0][0]

        def show(recovered: tuple[Project, Path | None]) -> None:
            self._found = [each for each in self._found if each[0] is not autosave]
            # Its folder becomes this window's, so there is no moment without a copy.
            self._retire(autosave)
            self._session.resume(*recovered)
            self._offer()

        def refuse(problem: str) -> None:
            self._show_error(f"The work cannot be recovered just now. {problem}")

        self._session.open_with(Job(autosave.read, show, "Recovering", refused=refuse))
