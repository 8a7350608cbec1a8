"""What could not be matched for certain: names between files, and features between batches."""

import math

from PySide6.QtWidgets import QCheckBox, QDoubleSpinBox, QWidget

from driftwell.engine.reading.assembly.review import Unmatched
from driftwell.engine.runtime.text import counted
from driftwell.gui.dialogs.importer.drafting import Drafting
from driftwell.gui.widgets.boxes import STRETCH, column, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.choice import Choice
from driftwell.gui.widgets.labels import label, set_available
from driftwell.gui.widgets.tables import Cell, CellModel, Heading, fit_columns, table_view

_MARGINS = (12, 10, 12, 8)


class NameReview(QWidget):
    """Lists the names that only one file has, and lets the user pair them."""

    def __init__(self, drafting: Drafting) -> None:
        super().__init__()
        self._drafting = drafting
        self._rows: list[Unmatched] = []
        self._model = CellModel(self)
        self._model.ticked.connect(self._tick)
        self.table = table_view(self._model, "Unmatched names")
        self.table.selectionModel().selectionChanged.connect(self._offer_partners)
        self.accept_all = button("Accept all suggestions")
        self.accept_all.clicked.connect(
            lambda: self._pair(
                {each.name: each.suggestion for each in self._rows if each.suggestion}
            )
        )
        self.partner = Choice[str]("Its name in the sheet", self._pair_selected)
        self.partner.setPlaceholderText("Pair the selected injection with…")
        about = (
            "These names are in only one of the files. Tick a suggestion to confirm it. "
            "An injection that stays unmatched is kept, but gets nothing from the sheet."
        )
        foot = row(self.accept_all, self.partner, STRETCH)
        foot.setStretch(1, 1)
        self.setLayout(column(label(about, "muted", True), self.table, foot, margins=_MARGINS))
        drafting.changed.connect(self._refresh)
        self._refresh()

    @property
    def title(self) -> str:
        open_count = len(self._drafting.draft.review.unmatched)
        return "" if not self._rows else f"Unmatched names ({open_count:,})"

    def _refresh(self) -> None:
        draft = self._drafting.draft
        pairs = draft.plan.mapping.pairs
        confirmed = [Unmatched(name, "", True, partner) for name, partner in pairs.items()]
        self._rows = [*confirmed, *draft.review.unmatched]

        def cell(line: int, place: int) -> Cell:
            each = self._rows[line]
            if place == 0:
                return Cell(each.name)
            if place == 1:
                return Cell(each.file or "Matched by you", tone="text" if each.file else "muted")
            if each.suggestion:
                return Cell(each.suggestion, ticked=not each.file)
            return Cell("Nothing alike" if each.in_table else "", tone="faint")

        headings = [Heading("Name"), Heading("Only in"), Heading("Is it the sheet's…")]
        self._model.show(headings, len(self._rows), cell)
        fit_columns(self.table, 300)
        any_open = any(each.suggestion for each in draft.review.unmatched)
        set_available(self.accept_all, "" if any_open else "There is no open suggestion.")
        self._offer_partners()

    def _selected(self) -> Unmatched | None:
        chosen = self.table.selectionModel().selectedRows()
        return self._rows[chosen[0].row()] if chosen else None

    def _offer_partners(self) -> None:
        selected = self._selected()
        self.partner.set_options(
            {each.name: each.name for each in self._rows if not each.in_table}, ""
        )
        usable = selected and selected.in_table and self.partner.count()
        set_available(self.partner, "" if usable else "Select a name that the peak table has.")

    def _pair_selected(self, partner: str) -> None:
        if selected := self._selected():
            self._pair({selected.name: partner})

    def _tick(self, line: int, ticked: bool) -> None:
        self._pair({self._rows[line].name: self._rows[line].suggestion if ticked else ""})

    def _pair(self, pairs: dict[str, str]) -> None:
        merged = {**self._drafting.plan.mapping.pairs, **pairs}
        self._drafting.choose(pairs={name: other for name, other in merged.items() if other})


class FeatureReview(QWidget):
    """Lists the features that were matched by m/z and time, and lets the user part them."""

    _HEADINGS = (
        Heading("Feature", "Untick a match to keep the two features apart."),
        Heading("Of"),
        Heading("Taken for"),
        Heading("m/z", numeric=True),
        Heading("Δ ppm", numeric=True),
        Heading("Δ RT (s)", numeric=True),
        Heading("Other candidates", "Features that were within the tolerances too.", True),
    )

    def __init__(self, drafting: Drafting) -> None:
        super().__init__()
        self._drafting, self._matches = drafting, drafting.draft.review.matches
        self._model = CellModel(self)
        self._model.ticked.connect(self._tick)
        self.table = table_view(self._model, "Features matched by m/z and retention time")
        self.summary = label(wrap=True)
        self.ppm, self.seconds = self._tolerance("ppm", " ppm"), self._tolerance("seconds", " s")
        self.only_shared = QCheckBox("Keep only the features that every file has")
        self.only_shared.setVisible(drafting.plan.onto is None)
        self.only_shared.clicked.connect(lambda on: drafting.choose(only_shared=on))
        foot = row(
            label("Match within"), self.ppm, label("and"), self.seconds, STRETCH, self.only_shared
        )
        self.setLayout(column(self.summary, self.table, foot, margins=_MARGINS))
        drafting.changed.connect(self._refresh)
        self._refresh()

    def _tolerance(self, name: str, unit: str) -> QDoubleSpinBox:
        box = QDoubleSpinBox(decimals=1, minimum=0.1, maximum=5000, suffix=unit)
        box.setAccessibleName(f"Tolerance in{unit}")
        box.setKeyboardTracking(False)
        box.setButtonSymbols(QDoubleSpinBox.ButtonSymbols.NoButtons)
        box.setValue(getattr(self._drafting.plan.mapping, name))
        box.valueChanged.connect(lambda value: self._drafting.choose(**{name: value}))
        return box

    @property
    def title(self) -> str:
        review = self._drafting.draft.review
        if not review.has_batches_to_match:
            return ""
        return f"Feature matches ({len(review.matches):,})" if review.matches else "Feature matches"

    def _refresh(self) -> None:
        draft = self._drafting.draft
        apart = draft.plan.mapping.kept_apart
        # The least certain first.
        self._matches = sorted(draft.review.matches, key=lambda m: (-m.rivals, -abs(m.ppm)))

        def cell(line: int, place: int) -> Cell:
            m = self._matches[line]
            if place == 0:
                return Cell(m.name, ticked=(m.table, m.column) not in apart)
            seconds = "" if math.isnan(m.seconds) else f"{m.seconds:+.1f}"
            texts = m.table, m.partner, f"{m.mz:.4f}", f"{m.ppm:+.1f}", seconds, str(m.rivals or "")
            return Cell(texts[place - 1], tone="warning" if place == 6 else "text")

        self._model.show(self._HEADINGS, len(self._matches), cell)
        if self._matches:
            fit_columns(self.table, 170)
        doubtful = sum(bool(match.rivals) for match in self._matches)
        note = f" {counted(doubtful, 'match', 'matches')} had other candidates." * bool(doubtful)
        self.summary.setText(draft.review.matching_summary + note)

    def _tick(self, line: int, ticked: bool) -> None:
        apart, match = self._drafting.plan.mapping.kept_apart, self._matches[line]
        pair = {(match.table, match.column)}
        self._drafting.choose(kept_apart=apart - pair if ticked else apart | pair)
