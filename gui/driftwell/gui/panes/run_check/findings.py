"""The list of the run check's findings, each with its remedies."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QScrollArea, QWidget

from driftwell.engine.analysis.run_check import NO_QCS, RunCheck
from driftwell.engine.analysis.run_check.findings import (
    POOR_BATCH,
    SIGNAL_LOST,
    STEP,
    RunFinding,
    Severity,
)
from driftwell.engine.runtime.text import listed
from driftwell.gui.panes.commands import PaneCommands
from driftwell.gui.panes.injection_menu import mark_qcs_by_name
from driftwell.gui.state.document import Document
from driftwell.gui.state.selection import Tab
from driftwell.gui.widgets.boxes import STRETCH, clear, column, container, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.labels import label
from driftwell.gui.widgets.theme import icon

_CURED_BY_PLANNING = "too-few-qcs", "long-gap", "confounded-groups"
_CURED_BY_HAND = "missing-order", "unmatched-injections"
_CHECKED = (
    "Checked: failed injections, loss of signal, the first QCs, the number and spacing of QCs, "
    "steps inside a batch, whether QCs drift as the samples do, and whether groups follow batch "
    "or run order."
)


def remedies_for(
    finding: RunFinding, document: Document, commands: PaneCommands, parent: QWidget
) -> list[tuple[str, Callable[[], None]]]:
    """Return the label and the action of each button that a finding offers."""
    if finding.code == NO_QCS:
        return [("Mark QCs by name…", lambda: mark_qcs_by_name(document, parent))]
    if finding.code in _CURED_BY_PLANNING:
        return [("Plan the next run…", commands.planner.trigger)]
    if finding.code in _CURED_BY_HAND:
        return [("Set it in Samples", partial(_show_in_samples, finding, document))]
    return [(remedy.label, partial(document.apply_remedy, remedy)) for remedy in finding.remedies]


def _show_in_samples(finding: RunFinding, document: Document) -> None:
    """Go to the cell of the Samples tab that the finding asks the user to fill in."""
    document.selection.tab_wanted.emit(Tab.SAMPLES)
    document.selection.pick_injection(next(iter(finding.injections), None))
    document.selection.typing_wanted.emit()


class FindingList(QScrollArea):
    batches_wanted = Signal()

    def __init__(self, document: Document, commands: PaneCommands) -> None:
        super().__init__()
        self._document, self._commands = document, commands
        self._shown: tuple[RunFinding, ...] | None = None
        self._cards = column(gap=9)
        self._content = container(
            column(self._cards, STRETCH, gap=0, margins=(14, 4, 10, 8)), "page"
        )
        self.setWidget(self._content)
        self.setWidgetResizable(True)
        self.setAccessibleName("Findings")
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def needed_height(self, width: int) -> int:
        return self._content.heightForWidth(width)

    def show_check(self, check: RunCheck) -> None:
        if check.findings == self._shown:
            return
        self._shown = check.findings
        clear(self._cards)
        cards = [self._card(check, finding) for finding in check.findings]
        for card in cards or [label(_CHECKED, "muted", wrap=True)]:
            self._cards.addWidget(card)
            card.show()  # Only a shown card counts towards the height.

    def _card(self, check: RunCheck, finding: RunFinding) -> QWidget:
        """Create one finding's row: an icon, the text and the remedies."""
        sign, is_problem = label(), finding.severity is Severity.PROBLEM
        sign.setPixmap(icon("error" if is_problem else "warning").pixmap(18, 18))
        sign.setAccessibleName(finding.severity.name.capitalize())
        text = finding.message
        if finding.injections and finding.code not in (STEP, SIGNAL_LOST, POOR_BATCH):
            text += f" ({listed([check.study.injection(i).name for i in finding.injections], 5)})"
        title, message = label(finding.title, "strong", True), label(text, "muted", True)
        message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        layout = row(column(sign, STRETCH))
        layout.addLayout(column(title, message, gap=1), 1)
        remedies = remedies_for(finding, self._document, self._commands, self)
        if finding.code == POOR_BATCH:
            remedies.insert(0, ("Show the batches", self.batches_wanted.emit))
        for name, act in remedies:
            remedy = button(name)
            remedy.clicked.connect(lambda *_, act=act: act())
            layout.addWidget(remedy)
        return container(layout)
