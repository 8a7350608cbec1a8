"""Showing the verdict on a watched run, and alerting when it worsens."""

from PySide6.QtCore import QObject, QTime
from PySide6.QtWidgets import QApplication

from driftwell.engine.analysis.run_check.verdict import Urgency, Verdict, run_verdict
from driftwell.engine.runtime.text import counted
from driftwell.gui.panes.run_check.verdict_panel import VerdictPanel
from driftwell.gui.shell.reloading import Reloader
from driftwell.gui.shell.session import Session
from driftwell.gui.state.selection import Tab

_CHECKING = Verdict(Urgency.TOO_EARLY, "Checking…", "")


class Watching(QObject):
    """Keeps `panel` up to date while the reloader is live, and hides it otherwise."""

    def __init__(self, session: Session, reloader: Reloader) -> None:
        super().__init__(session)
        self._session, self._reloader = session, reloader
        self.panel = VerdictPanel()
        self._verdict, self._table, self._read_at = _CHECKING, 0, ""
        self.panel.stop.clicked.connect(reloader.toggle_live)
        self.panel.details.clicked.connect(self._show_run_check)
        reloader.live_changed.connect(self._switch)
        reloader.stalled.connect(self._refresh)
        session.document_replaced.connect(self._follow_document)

    def _follow_document(self) -> None:
        if document := self._session.document:
            document.run_check.changed.connect(self._refresh)

    def _switch(self, is_live: bool) -> None:
        self._verdict, self._table = _CHECKING, 0
        self.panel.hide()
        if is_live:
            self._show_run_check()
            self._refresh()

    def _show_run_check(self) -> None:
        if document := self._session.document:
            document.selection.tab_wanted.emit(Tab.RUN_CHECK)

    def _refresh(self) -> None:
        document = self._session.document
        if document is None or not self._reloader.is_live:
            return
        if (check := document.run_check.check) and document.run_check.is_current:
            earlier, self._verdict = self._verdict, run_verdict(check)
            if self._verdict.is_worse_than(earlier) and earlier is not _CHECKING:
                QApplication.beep()
                QApplication.alert(self._session.window)
        if (table := id(document.project.raw)) != self._table:
            self._table, self._read_at = table, QTime.currentTime().toString("HH:mm")
        injections, verdict = document.study.run.injections, self._verdict
        progress = (
            f"{counted(len(injections), 'injection')}, up to {injections[-1].name}, "
            f"as of {self._read_at}."
        )
        # An old "Carry on" must not stay green while newer injections cannot be read.
        if self._reloader.is_stalled and verdict.urgency <= Urgency.CARRY_ON:
            detail = "The table has changed, but cannot be read yet."
            verdict = Verdict(Urgency.TOO_EARLY, "Waiting", detail)
        self.panel.show_verdict(verdict, progress)
