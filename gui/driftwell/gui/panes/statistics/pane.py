"""The Statistics tab: whether correction helped to tell groups apart."""

from functools import cached_property

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QCheckBox, QWidget

from driftwell.engine.analysis.statistics.design import (
    Contrast,
    describe_small_groups,
    why_no_groups,
)
from driftwell.engine.analysis.statistics.group_comparison import GroupComparison, compare_groups
from driftwell.engine.figures.statistics.views import VIEWS, statistics_sentence
from driftwell.engine.runtime.arrays import Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.writing.statistics import write_statistics
from driftwell.gui.panes.selection_line import SelectionLine
from driftwell.gui.panes.statistics.groups import GroupChooser
from driftwell.gui.panes.statistics.table import TestsTable
from driftwell.gui.panes.view_deck import ViewDeck
from driftwell.gui.state.background import BackgroundValue
from driftwell.gui.state.document import Document
from driftwell.gui.state.jobs import Job, Lane
from driftwell.gui.state.selection import Tab
from driftwell.gui.widgets import prompts
from driftwell.gui.widgets.boxes import STRETCH, column, container, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.empty_state import empty_state
from driftwell.gui.widgets.labels import ElidedLabel, label, set_available, show_if_any

_TABLES = {".xlsx": "Excel workbook", ".csv": "CSV table", ".tsv": "Tab-separated table"}
_WORKING = "Comparing the groups…"
_STOPPED = "This was stopped."
_PERMUTE = "statistics.permute"


class StatisticsPane(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._drawn: tuple[GroupComparison, str] | None = None
        self._has_groups = False
        #: The text above the plots, which a lesson may hide.
        self.summary = QWidget(self)

    def showEvent(self, event: QShowEvent) -> None:
        if self.layout() is None:
            self._build()
        self._refresh_and_retry()

    def _build(self) -> None:
        document = self._document
        self.analysis = BackgroundValue[GroupComparison](document.jobs, document)
        self.groups = GroupChooser(document)
        self.export = button("Export table…", "link")
        self.verdict, self.warnings = ElidedLabel("verdict"), label("", "warning", True)
        self.basis = ElidedLabel("muted")
        titles = {key: view.title for key, view in VIEWS.items()}
        self.deck = ViewDeck(document, "statistics.view", titles, self.basis)
        self.permute = QCheckBox("Permutation test")
        self.permute.setToolTip("Check Q² and the AUC against shuffled groups. This is slow.")
        choices = row(self.groups, STRETCH)
        extras = row(self.groups.adjust, self.permute, STRETCH, self.export, gap=14)
        self._head = container(
            column(choices, extras, self.verdict, self.warnings, margins=(14, 10, 8, 0))
        )
        self.picked, self._to_groups = SelectionLine(document), button("Name the groups", "primary")
        self._to_groups.clicked.connect(lambda: document.selection.tab_wanted.emit(Tab.SAMPLES))
        self.why_no_groups = label("", "muted", wrap=True)
        self.no_groups = empty_state(
            "Did correction help to see the biology?", self.why_no_groups, self._to_groups
        )
        self.summary.setLayout(column(self._head))
        layout = column(self.summary, self.deck, self.picked, self.no_groups, gap=0)
        layout.setStretchFactor(self.deck, 1)
        self.setLayout(layout)
        layout.activate()  # Qt does not, for a layout that is set while the pane is being shown.

        self.permute.clicked.connect(lambda on: document.selection.set_options({_PERMUTE: on}))
        self.export.clicked.connect(self._export)
        self.groups.changed.connect(self._refresh_and_retry)
        self.deck.changed.connect(self._refresh_and_retry)
        self.analysis.changed.connect(self._show)
        document.jobs.changed.connect(self._show)
        document.selection.options_changed.connect(self._refresh)
        document.changed.connect(self._refresh)
        document.live.table_ready.connect(self._refresh)

    @cached_property
    def tests(self) -> TestsTable:
        return TestsTable(self._document.selection)

    def _refresh_and_retry(self) -> None:
        """Refresh the analysis, and retry it if it failed or was cancelled."""
        self._refresh()
        self.analysis.retry()

    def _refresh(self) -> None:
        if self.isVisible():
            contrast = self.groups.refresh()
            self._has_groups = contrast is not None
            if contrast is None:
                study = self._document.study
                self.why_no_groups.setText(why_no_groups(study))
                self._to_groups.setText(
                    f"{'Edit' if describe_small_groups(study) else 'Name'} the groups"
                )
                self.analysis.clear()
            else:
                self._request(contrast)
            self._show()

    def _request(self, contrast: Contrast) -> None:
        """Compare the groups in the background, unless these inputs are already analysed."""
        study, result = self._document.study, self._document.up_to_date_result
        passing = self._passing_features()
        permute = bool(self._document.selection.options.get(_PERMUTE))
        self.permute.setChecked(permute)
        key = (
            (study.fingerprint, study.meta_columns, contrast, permute),
            result and id(result.intensities),  # The job holds the table, so its ID stays unique.
            None if passing is None else passing.tobytes(),
        )
        job = Job(
            lambda task: compare_groups(study, result, contrast, task, passing, permute=permute),
            title="Comparing the groups",
        )
        self.analysis.request(key, job)

    def _passing_features(self) -> Mask | None:
        """Return the features that an export would keep, or None if the filters remove none."""
        table, result = self._document.live.table, self._document.up_to_date_result
        if table is None or table.screening is None or table.result is not result:
            return None
        if result is None and table.study is not self._document.study:
            return None
        return ~table.screening.removed if table.screening.removed.any() else None

    def _show(self) -> None:
        """Draw the chosen view, or say why there is none."""
        if not self.isVisible():
            return
        analysis, view, deck = self.analysis.value_to_show, VIEWS[self.deck.key], self.deck
        for part in (self._head, deck):
            part.setVisible(self._has_groups)
        self.no_groups.setVisible(not self._has_groups)
        set_available(self.export, self._why_not_export(), "Save every feature's statistics.")
        self.verdict.show_text(statistics_sentence(analysis) if analysis else "")
        show_if_any(self.warnings, " ".join(self._warnings(analysis)) if analysis else "")
        drawn, self._drawn = self._drawn, None
        if analysis is None:
            busy = self.analysis.is_running
            deck.show_message(_WORKING if busy else _STOPPED, view.caption, again=not busy)
        elif problem := view.why_unavailable(analysis):
            deck.show_message(problem, view.caption)
        else:
            self._drawn = analysis, deck.key
            if view.figure is None:
                self.tests.show_analysis(analysis)
                deck.show_widget(self.tests, view.caption)
            elif drawn != self._drawn:
                deck.show_figure(view.figure(analysis), view.caption)
        self.picked.follow(deck.plot.figure if self._drawn and view.figure else None)
        self.basis.show_text(view.describe_data(analysis) if analysis and self._drawn else "")

    def _warnings(self, analysis: GroupComparison) -> list[str]:
        if analysis.correction:
            return list(analysis.warnings)
        return [self._document.why_raw_only(), *analysis.warnings]

    def _why_not_export(self) -> str:
        analysis = self.analysis.value_to_show
        if analysis is None or self.analysis.is_stale:
            return "Wait until the groups are compared."
        if self._document.jobs.is_busy(Lane.WRITE):
            return "Wait until the file is written."
        return analysis.why_no_tests

    def _export(self) -> None:
        document, analysis = self._document, self.analysis.value_to_show
        assert analysis is not None
        name = f"{document.project.title} {analysis.design.contrast.title}"
        suggestion = document.preferences.suggested_path(name, ".xlsx")
        path = prompts.choose_target(self, "Export statistics", suggestion, _TABLES)
        if path is None:
            return

        def write(task: Task) -> None:
            write_statistics(analysis, path, task)

        def written(_: None) -> None:
            document.preferences.folder = path.parent
            document.announced.emit(f"Exported the statistics as {path}.")

        document.jobs.submit(Lane.WRITE, Job(write, written, f"Exporting {path.name}"))
