"""The strip under the sandbox's plots, which sets the QC figures beside the true error."""

from typing import NamedTuple

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QCheckBox, QFrame, QGridLayout, QLabel

from driftwell.engine.analysis.quality.feature_table import FITTED_HELP, HELD_OUT_HELP
from driftwell.engine.teaching.claims import fill_placeholders
from driftwell.engine.teaching.lesson import Part
from driftwell.gui.state.sandbox import Sandbox
from driftwell.gui.widgets.boxes import column, container
from driftwell.gui.widgets.labels import ElidedLabel, label, restyle


class _Column(NamedTuple):
    """One column of the scoreboard, before and after the truth is revealed.

    `hidden` and `revealed` each hold a heading, a template for the raw table and one for the
    corrected table.
    """

    part: Part
    help: str
    stretch: int
    hidden: tuple[str, str, str]
    revealed: tuple[str, str, str] | None = None


_COLUMNS = (
    _Column(Part.QC_RSD, FITTED_HELP, 21, ("Median QC RSD", "{raw_rsd}", "{fitted_rsd} fitted")),
    _Column(Part.HELD_OUT, HELD_OUT_HELP, 12, ("Held-out", "{raw_held_out_rsd}", "{held_out_rsd}")),
    _Column(
        Part.TRUE_ERROR,
        "The RSD of the samples about what was really in their vials: the median of all features. "
        "The floor is what noise alone would give.",
        28,
        ("True error", "?", "?"),
        ("True error (floor {noise_floor})", "{raw_error}", "{true_error}"),
    ),
    _Column(
        Part.DISCOVERIES,
        "Features that differ between the groups by Welch's t-test, at a false discovery rate "
        "of 5%. A true one really has a group effect.",
        28,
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
        14,
        ("Effect kept", "", "?"),
        ("Effect kept", "", "{effect_kept}"),
    ),
)
_NEEDING_TRUTH = {Part.TRUE_ERROR, Part.EFFECT_KEPT}


class Scoreboard(QFrame):
    def __init__(self, sandbox: Sandbox) -> None:
        super().__init__()
        self.setObjectName("footer")
        self._sandbox = sandbox
        self.reveal, self.groups = QCheckBox("Reveal truth"), QCheckBox("Mark groups")
        self.reveal.setToolTip("Draw the true drift, and score the correction against it")
        self.groups.setToolTip("Tell cases from controls in the drift plots")
        self.reveal.toggled.connect(sandbox.show_truth)
        self.groups.toggled.connect(sandbox.show_groups)
        self._state = label(look="small")

        grid = self._grid = QGridLayout(self)
        grid.setContentsMargins(14, 6, 8, 7)
        grid.setHorizontalSpacing(12)
        grid.setVerticalSpacing(2)
        self._switches = container(column(self.reveal, self.groups, gap=5, margins=(0, 0, 12, 0)))
        grid.addWidget(self._switches, 0, 0, 3, 1)
        self._corrected = label("Corrected", "muted")
        names: list[QLabel] = [self._state, label("Raw", "muted"), self._corrected]
        for line, name in enumerate(names):
            grid.addWidget(name, line, 1)
        self.cells = [[ElidedLabel("small"), ElidedLabel(), ElidedLabel()] for _ in _COLUMNS]
        for place, cells in enumerate(self.cells, 2):
            for line, cell in enumerate(cells):
                grid.addWidget(cell, line, place)
        self._is_whole = True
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
        for place, (cells, described) in enumerate(zip(self.cells, _COLUMNS, strict=True), 2):
            self._grid.setColumnStretch(place, described.stretch if described.part in shown else 0)
            for cell in cells:
                cell.setVisible(described.part in shown)
        self._refresh()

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
