"""Warnings about the open study. Each offers a remedy, and goes when its cause does."""

from PySide6.QtWidgets import QWidget

from driftwell.engine.analysis.run_check import NO_QCS, ORDER_ASSUMED
from driftwell.engine.analysis.run_check.findings import RunFinding
from driftwell.engine.runtime.text import counted
from driftwell.gui.panes.commands import PaneCommands
from driftwell.gui.panes.run_check.findings import remedies_for
from driftwell.gui.state.document import Document
from driftwell.gui.state.selection import Tab
from driftwell.gui.widgets.boxes import clear, column
from driftwell.gui.widgets.notice import Notice


class StudyNotices(QWidget):
    """The notices above the tabs.

    A finding that blocks correction stays. Any other shows until the user has seen it once.
    """

    def __init__(self, document: Document, commands: PaneCommands) -> None:
        super().__init__()
        self._document, self._commands = document, commands
        self._checking = document.run_check
        self._seen: set[RunFinding] = set()
        self._shown: object = None
        self._stack = column(gap=0)
        self.setLayout(self._stack)
        document.study_changed.connect(self._refresh)
        document.results_changed.connect(self._refresh)
        self._checking.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        document, current, check = self._document, self._document.current, self._checking.check
        findings = check.findings if check else ()
        if self._checking.is_watched:
            self._seen.update(findings)
            findings = ()
        blocking = [each for each in findings if each.code in (ORDER_ASSUMED, NO_QCS)]
        news = [each for each in findings if each not in blocking and each not in self._seen]
        why = document.project.shown.why_outdated(current.result) if current else ""
        outdated = f"The result {current.name} is outdated: {why}." if current and why else ""
        if (outdated, blocking, news) == self._shown:
            return
        self._shown = outdated, blocking, news
        clear(self._stack)
        if outdated:
            remedy = ("Correct again", self._commands.correct_all.trigger)
            self._stack.addWidget(Notice(outdated, remedy=remedy, closable=False))
        for finding in blocking:
            ((name, act),) = remedies_for(finding, document, self._commands, self)
            notice = Notice(
                finding.message, remedy=(name, lambda *_, act=act: act()), closable=False
            )
            self._stack.addWidget(notice)
        if news:
            self._stack.addWidget(self._summary(news))

    def _summary(self, news: list[RunFinding]) -> Notice:
        """Create one notice that stands for all the findings that the user has not seen."""
        others = f", and {counted(len(news) - 1, 'more finding')}" if len(news) > 1 else ""
        show = (
            "Show the run check",
            lambda: self._document.selection.tab_wanted.emit(Tab.RUN_CHECK),
        )
        notice = Notice(f"{news[0].title}{others}.", remedy=show)
        notice.dismissed.connect(lambda: self._seen.update(news))
        return notice
