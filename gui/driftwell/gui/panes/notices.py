"""Warnings about the open study, each with its remedy. They clear when their cause does."""

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QWidget

from driftwell.engine.edits import ConfirmOrder
from driftwell.engine.quality.run_check import NO_QCS, ORDER_ASSUMED, check_run
from driftwell.engine.study import Finding
from driftwell.engine.text import listed
from driftwell.gui.document import Document
from driftwell.gui.injection_menu import mark_qcs_by_name
from driftwell.gui.widgets.boxes import clear, column
from driftwell.gui.widgets.notice import Notice, Remedy

_MOST_SHOWN = 2


class StudyNotices(QWidget):
    def __init__(self, document: Document, correct_all: QAction) -> None:
        super().__init__()
        self._document, self._correct_all = document, correct_all
        self._dismissed: set[Finding] = set()
        self._stack = column(gap=0)
        self.setLayout(self._stack)
        document.study_changed.connect(self._refresh)
        document.results_changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        clear(self._stack)
        document, current = self._document, self._document.current
        if current and not current.result.is_current(document.study):
            text = f"The result {current.name} is outdated: the injections have been edited since."
            remedy = ("Correct again", self._correct_all.trigger)
            self._stack.addWidget(Notice(text, remedy=remedy, closable=False))
        findings = [f for f in check_run(document.study) if f not in self._dismissed]
        for finding in findings[:_MOST_SHOWN]:
            self._stack.addWidget(self._notice(finding))

    def _notice(self, finding: Finding) -> Notice:
        document = self._document
        required: dict[str, Remedy] = {
            ORDER_ASSUMED: ("Confirm this order", lambda: document.edit(ConfirmOrder())),
            NO_QCS: ("Mark QCs by name…", lambda: mark_qcs_by_name(document, self)),
        }
        text = finding.message
        if finding.injections:
            text += f" ({listed([document.study.injection(i).name for i in finding.injections])})"
        remedy = required.get(finding.code)
        notice = Notice(text, remedy=remedy, closable=remedy is None)
        notice.dismissed.connect(lambda: self._dismiss(finding))
        return notice

    def _dismiss(self, finding: Finding) -> None:
        self._dismissed.add(finding)
        self._refresh()
