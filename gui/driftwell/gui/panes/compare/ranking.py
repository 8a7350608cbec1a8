"""The table that ranks the methods, above two plots of their scores."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QSplitter

from driftwell.engine.analysis.method_comparison.ranking import Comparison
from driftwell.engine.analysis.method_comparison.score import METRICS, Score
from driftwell.engine.analysis.quality.headline import format_change
from driftwell.engine.figures.comparison import cumulative_figure, trade_off_figure
from driftwell.engine.pipeline.planted_effect import HALVES
from driftwell.engine.runtime.text import percent
from driftwell.gui.plots.images import new_plot
from driftwell.gui.widgets.boxes import container, row
from driftwell.gui.widgets.tables import Cell, CellModel, Heading, fit_columns, table_view

# There is no room for these. The tooltip of a method's name and the saved table have them.
_IN_TOOLTIP = "fitted_rsd", "d_ratio", "replicate_rsd"
_WHOLE_NUMBERS = "under_15", "under_30", "batch_share", "harmed"
_OTHER_STEPS = "other steps"


class RankingView(QSplitter):
    picked_changed = Signal()

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Vertical)
        self._comparison: Comparison | None = None
        self.picked: Score | None = None
        self.model = CellModel(self)
        self.table = table_view(self.model, "Ranking of methods")
        self.table.setObjectName("tight")
        self.table.verticalHeader().setMinimumSectionSize(1)
        self.table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.trade_off = new_plot("Noise against biology kept")
        self.cumulative = new_plot("Cumulative RSD")
        plots = row(self.trade_off, self.cumulative, gap=0, margins=(0, 4, 0, 0))
        for plot in (self.trade_off, self.cumulative):
            plots.setStretchFactor(plot, 1)
            plot.setMinimumHeight(170)
        self.addWidget(self.table)
        self.addWidget(container(plots))
        self.setHandleWidth(1)
        self.setChildrenCollapsible(False)
        self.setSizes([5400, 4600])
        self.table.selectionModel().selectionChanged.connect(self._pick_row)
        self.trade_off.picked.connect(self._pick_point)

    def show_comparison(self, comparison: Comparison | None) -> None:
        self._comparison, picked = comparison, self.picked
        if comparison is None:
            self.model.show((), 0, lambda *_: Cell(""))
        else:
            hidden = set(_IN_TOOLTIP).difference(comparison.evidence)
            keys = [key for key in comparison.available_metrics if key not in hidden]
            headings = [Heading(METRICS[key].short, METRICS[key].meaning, True) for key in keys]
            if any(score.other_steps for score in comparison.scores):
                keys.insert(0, _OTHER_STEPS)
                headings.insert(0, Heading("Other steps", "What the row does besides its method."))
            self.model.show(
                [Heading("Method"), *headings, Heading("")],
                len(comparison.scores),
                lambda place, column: _cell(comparison, comparison.ranking[place], keys, column),
            )
            fit_columns(self.table, 230)
            if picked in comparison.scores:
                self.table.selectRow(comparison.ranking.index(picked))
        self._pick_row()

    def _pick_point(self, place: int) -> None:
        """Select the row of the method that was clicked in the trade-off plot."""
        if comparison := self._comparison:
            self.table.selectRow(comparison.ranking.index(comparison.scores[place]))

    def _pick_row(self) -> None:
        """Note which method is selected, and redraw both plots for it."""
        comparison, rows = self._comparison, self.table.selectionModel().selectedRows()
        self.picked = picked = comparison.ranking[rows[0].row()] if comparison and rows else None
        for plot, figure in (
            (self.trade_off, comparison and trade_off_figure(comparison)),
            (self.cumulative, comparison and cumulative_figure(comparison, picked)),
        ):
            plot.setVisible(figure is not None)
            if figure:
                plot.show_figure(figure)
        self.trade_off.select(comparison.scores.index(picked) if comparison and picked else None)
        self.picked_changed.emit()


def _cell(comparison: Comparison, score: Score, keys: list[str], column: int) -> Cell:
    """Return one cell of a method's row: its name, a figure or the closing remark."""
    best, refused = score is comparison.recommended, bool(comparison.why_disqualified(score))
    tone = "muted" if refused else "text"
    if column == 0:
        is_partial = score.features < comparison.baseline.features
        subset = f" ({score.features} features)" if is_partial else ""
        figures = [
            f"{METRICS[key].heading}: {percent(score.summaries[key])}"
            for key in comparison.available_metrics
        ]
        return Cell(score.name + subset, "\n".join([score.name, *figures]), tone, best)
    if column > len(keys):
        tone = "accent" if best else "warning" if refused else "muted"
        return Cell(comparison.remark(score, brief=True), comparison.remark(score), tone, best)
    if (key := keys[column - 1]) == _OTHER_STEPS:
        return Cell(score.other_steps or "None", tone=tone, bold=best)
    text = METRICS[key].meaning
    if key == "kept":
        text = "\n".join(f"{percent(v)} in {HALVES[half]}" for half, v in score.kept.items())
    elif key == "reference_rsd" and score.uses_references:
        text, tone = "This method uses the references, so they are no independent check.", "muted"
    value = format_change([max(score.summaries[key], 0)], 0 if key in _WHOLE_NUMBERS else 1, "%")
    return Cell(value, text, tone, best)
