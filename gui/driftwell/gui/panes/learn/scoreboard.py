"""The strip under the sandbox's plots, which sets the QC figures beside the true error."""

from typing import NamedTuple

from PySide6.QtCore import QSignalBlocker
from PySide6.QtGui import QFontMetrics, QResizeEvent
from PySide6.QtWidgets import QApplication, QBoxLayout, QCheckBox, QFrame, QGridLayout, QLabel

from driftwell.engine.analysis.quality.feature_table import FITTED_HELP, HELD_OUT_HELP
from driftwell.engine.teaching.claims import fill_placeholders
from driftwell.engine.teaching.lesson import Part
from driftwell.engine.teaching.scores import LIVE
from driftwell.gui.panes.learn.text_size import text_sheet
from driftwell.gui.state.sandbox import Sandbox
from driftwell.gui.widgets.boxes import column, container, row
from driftwell.gui.widgets.labels import ElidedLabel, label, restyle


class _Column(NamedTuple):
    """One column of the scoreboard, before and after the truth is revealed.

    `hidden` and `revealed` each hold a heading, a template for the raw table and one for the
    corrected table.
    """

    part: Part
    help: str
    hidden: tuple[str, str, str]
    revealed: tuple[str, str, str] | None = None

    def width(self) -> int:
        """Return the pixels that the column needs at the usual text size, with long figures."""
        metrics, long = QFontMetrics(QApplication.font()), dict.fromkeys(LIVE, 88.8)
        lines = (fill_placeholders(line, long) for line in self.revealed or self.hidden)
        heading, raw, corrected = map(metrics.horizontalAdvance, lines)
        return round(max(0.95 * heading, raw, 1.2 * corrected))  # Small, plain and bold text.


_COLUMNS = (
    _Column(Part.QC_RSD, FITTED_HELP, ("Median QC RSD", "{raw_rsd}", "{fitted_rsd} fitted")),
    _Column(Part.HELD_OUT, HELD_OUT_HELP, ("Held-out", "{raw_held_out_rsd}", "{held_out_rsd}")),
    _Column(
        Part.TRUE_ERROR,
        "The RSD of the samples about what was really in their vials: the median of all features. "
        "The floor is what noise alone would give.",
        ("True error", "?", "?"),
        ("True error (floor {noise_floor})", "{raw_error}", "{true_error}"),
    ),
    _Column(
        Part.DISCOVERIES,
        "Features that differ between the groups by Welch's t-test, at a false discovery rate "
        "of 5%. A true one really has a group effect.",
        ("Discoveries", "{raw_found}", "{found}"),
        (
            "Discoveries ({real_effects} real)",
            "{raw_true_found} true, {raw_false_found} false",
            "{true_found} true, {false_found} false",
        ),
    ),
    _Column(
        Part.EFFECT_KEPT,
        "The real group effects after correction, as a share of their size without any drift.",
        ("Effect kept", "", "?"),
        ("Effect kept", "", "{effect_kept}"),
    ),
)
_NEEDING_TRUTH = {Part.TRUE_ERROR, Part.EFFECT_KEPT}
_GAP, _MARGINS = 12, (14, 6, 8, 7)


class Scoreboard(QFrame):
    def __init__(self, sandbox: Sandbox) -> None:
        super().__init__()
        self.setObjectName("footer")
        self._sandbox = sandbox
        self.reveal, self.groups = QCheckBox("Reveal truth"), QCheckBox("Mark groups")
        self.reveal.setToolTip("Draw the true drift, and score the correction against it")
        self.groups.setToolTip("Tell cases from controls in the drift plots")
        self.table = QCheckBox("Feature table")
        self.table.setToolTip("Without the table of features, the plots are larger")
        self.reveal.toggled.connect(sandbox.show_truth)
        self.groups.toggled.connect(sandbox.show_groups)
        self._state = label(look="small")

        grid = self._grid = QGridLayout()
        grid.setHorizontalSpacing(_GAP)
        grid.setVerticalSpacing(2)
        self._boxes = column(self.reveal, self.groups, self.table, gap=0)
        self._switches = container(self._boxes)
        self._halves = row(self._switches, gap=_GAP, margins=_MARGINS)
        self._halves.addLayout(grid, 1)
        self.setLayout(self._halves)
        self._corrected = label("Corrected", "muted")
        names: list[QLabel] = [self._state, label("Raw", "muted"), self._corrected]
        for line, name in enumerate(names):
            grid.addWidget(name, line, 0)
        self.cells = [[ElidedLabel("small"), ElidedLabel(), ElidedLabel()] for _ in _COLUMNS]
        for place, cells in enumerate(self.cells, 1):
            for line, cell in enumerate(cells):
                grid.addWidget(cell, line, place)
        self._is_whole, self._scale, self._needed_width = True, 1.0, 1
        sandbox.scores_changed.connect(self._refresh)
        sandbox.overlay_changed.connect(self._refresh)

    def show_parts(self, parts: frozenset[Part] | None) -> None:
        """Show only the columns that a lesson's step asks for, or with None, the whole strip."""
        self._is_whole, is_real = parts is None, self._sandbox.own_study is not None
        shown = {each.part for each in _COLUMNS if parts is None or each.part in parts}
        shown -= _NEEDING_TRUTH if is_real else set()
        self.setVisible(bool(shown))
        self._switches.setVisible(self._is_whole)
        self.reveal.setVisible(not is_real)
        for place, (cells, described) in enumerate(zip(self.cells, _COLUMNS, strict=True), 1):
            self._grid.setColumnStretch(place, described.width() if described.part in shown else 0)
            for cell in cells:
                cell.setVisible(described.part in shown)
        names = QFontMetrics(QApplication.font()).horizontalAdvance("All features")
        self._needed_width = names + sum(c.width() + _GAP for c in _COLUMNS if c.part in shown)
        self._fit_text()
        self._refresh()

    def set_text_scale(self, scale: float) -> None:
        """Enlarge the text by up to this factor. The check boxes then go above the figures."""
        across, down = QBoxLayout.Direction.LeftToRight, QBoxLayout.Direction.TopToBottom
        self._scale, is_large = scale, scale > 1
        self._halves.setDirection(down if is_large else across)
        self._halves.setSpacing(4 if is_large else _GAP)
        self._boxes.setDirection(across if is_large else down)
        self._fit_text()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit_text()

    def _fit_text(self) -> None:
        """Make the text as large as was asked for, but not so large that a figure is cut off."""
        room = self.width() - _MARGINS[0] - _MARGINS[2]
        sheet = text_sheet(max(1, min(self._scale, room / self._needed_width)))
        if sheet != self.styleSheet():
            self.setStyleSheet(sheet)

    def _refresh(self) -> None:
        sandbox = self._sandbox
        with QSignalBlocker(self.reveal), QSignalBlocker(self.groups):
            self.reveal.setChecked(sandbox.shows_truth)
            self.groups.setChecked(sandbox.shows_groups)
        self._state.setText(
            "Working…" if sandbox.is_stale else "" if self._is_whole else "All features"
        )
        self._corrected.setText("Filled in" if sandbox.fills_gaps else "Corrected")
        for cells, described in zip(self.cells, _COLUMNS, strict=True):
            lines = (
                sandbox.shows_truth and not sandbox.own_study and described.revealed
            ) or described.hidden
            if sandbox.is_uncorrected and not sandbox.fills_gaps:
                lines = lines[0], lines[1], "–"
            for cell, line in zip(cells, lines, strict=True):
                cell.show_text(fill_placeholders(line, sandbox.scores), described.help)
            for cell, look in zip(cells[1:], ("", "strong"), strict=True):
                restyle(cell, "look", "muted" if sandbox.is_stale else look)
