"""The table of each feature's test results, before and after correction."""

import numpy as np
from PySide6.QtWidgets import QWidget

from driftwell.engine.analysis.statistics.group_comparison import GroupComparison
from driftwell.engine.analysis.statistics.table import (
    ANOVA_P,
    ANOVA_Q,
    CHANGE,
    P_VALUES,
    VIP,
    Column,
    P,
    Q,
    columns_of,
    ranked,
)
from driftwell.engine.analysis.statistics.univariate import FDR
from driftwell.engine.figures.statistics.plots import format_two_decimals
from driftwell.engine.runtime.arrays import Ints
from driftwell.engine.runtime.text import NOT_AVAILABLE
from driftwell.gui.state.selection import Selection
from driftwell.gui.widgets.boxes import column as stack
from driftwell.gui.widgets.tables import Cell, CellModel, Heading, fit_columns, table_view

_HEADINGS = {
    CHANGE: ("log₂ FC", "log₂ of the ratio of the groups' geometric means."),
    P: ("p", "Of the two groups' log intensities. It needs three detected values in each."),
    Q: ("q", "p adjusted for the false discovery rate, after Benjamini and Hochberg."),
    ANOVA_P: ("p, all", "Of an ANOVA over all the groups of the column."),
    ANOVA_Q: ("q, all", "The ANOVA's p, adjusted for the false discovery rate."),
    VIP: ("VIP", "Importance to PLS-DA, for features detected in half the samples. 1 is average."),
}


class TestsTable(QWidget):
    def __init__(self, selection: Selection) -> None:
        super().__init__()
        self._selection = selection
        self._analysis: GroupComparison | None = None
        self._columns: list[Column] = []
        self._ids: Ints = np.empty(0, np.int64)
        self._sort_key, self._following = "", False
        self.model = CellModel(self)
        self.table = table_view(self.model, "Tests of each feature")
        self.table.horizontalHeader().sectionClicked.connect(self._sort)
        self.table.selectionModel().selectionChanged.connect(self._pick)
        selection.feature_changed.connect(self._follow)
        self.setLayout(stack(self.table))

    def show_analysis(self, analysis: GroupComparison) -> None:
        if analysis is not self._analysis:
            self._analysis, self._columns = analysis, columns_of(analysis)
            self._fill()

    def _sort(self, section: int) -> None:
        if 0 < section <= len(self._columns):
            self._sort_key = self._columns[section - 1].key
            self._fill()

    def _fill(self) -> None:
        """Fill the table, sorted by the chosen column or else by the last p-value."""
        assert self._analysis is not None
        features, columns = self._analysis.study.features, self._columns
        by_default = [each for each in columns if each.statistic == P][-1]
        by = next((each for each in columns if each.key == self._sort_key), by_default)
        rows = ranked(by)
        places = self._analysis.tested[rows]
        self._ids = features.ids[places]

        def cell(row: int, index: int) -> Cell:
            if index == 0:
                return Cell(features.names[places[row]])
            return _cell(columns[index - 1], rows[row]) if index <= len(columns) else Cell("")

        headings = [Heading("Feature"), *(_heading(each, each is by) for each in columns)]
        self.model.show([*headings, Heading("")], len(rows), cell)
        fit_columns(self.table, 200)
        self.table.setAutoScroll(False)
        self._follow()
        self.table.setAutoScroll(True)
        self.table.scrollToTop()

    def _pick(self) -> None:
        """Select the feature of the highlighted row."""
        if not self._following and (rows := self.table.selectionModel().selectedRows()):
            self._selection.pick_feature(int(self._ids[rows[0].row()]))

    def _follow(self) -> None:
        """Highlight the row of the selected feature."""
        self._following = True
        if len(rows := np.flatnonzero(self._ids == self._selection.feature)):
            self.table.selectRow(int(rows[0]))
        else:
            self.table.clearSelection()
        self._following = False


def _heading(column: Column, is_sorted: bool) -> Heading:
    text, explanation = _HEADINGS[column.statistic]
    # "p corrected" would read as adjusted for multiple tests.
    when = "before" if column.side == "Raw" else "after"
    explanation += f" {when.capitalize()} the correction of drift and batch effects."
    return Heading(f"{'▾ ' if is_sorted else ''}{text}\n{when}", explanation, numeric=True)


def _cell(column: Column, row: int) -> Cell:
    value = column.values[row]
    if np.isnan(value):
        return Cell(NOT_AVAILABLE, _HEADINGS[column.statistic][1], "muted")
    if column.statistic not in P_VALUES:
        return Cell(format_two_decimals(value))
    found = column.statistic in (Q, ANOVA_Q) and value < FDR
    text = f"{value:.3f}" if value >= 0.001 else f"{value:.1e}"
    return Cell(text, tone="accent" if found else "text", bold=found)
