"""The controls that choose the two groups to compare, and the column that names subjects."""

from collections.abc import Mapping
from dataclasses import asdict

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QWidget

from driftwell.engine.analysis.statistics.design import (
    Contrast,
    choose_contrast,
    group_columns,
    groups_in,
)
from driftwell.engine.analysis.statistics.subjects import subject_choices
from driftwell.gui.state.document import Document
from driftwell.gui.widgets.boxes import row
from driftwell.gui.widgets.labels import label, plain_tooltip

_PURPOSES = {
    "column": "The sample column that holds the groups",
    "second": "The group of interest",
    "first": "The group that it is compared with",
    "subject": "Injections of one subject count once in the tests, and stay together in the folds",
}


class GroupChooser(QWidget):
    changed = Signal()

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document, self._options = document, document.selection.options
        self._shown: object = None
        self._contrast: Contrast | None = None
        self.boxes = {field: self._box(field) for field in _PURPOSES}
        column, second, first, subject = self.boxes.values()
        groups = row(label("Groups"), column, second, label("against"), first, gap=6)
        self.setLayout(row(groups, row(label("Subject"), subject, gap=6), gap=14))

    def _box(self, field: str) -> QComboBox:
        box = QComboBox()
        box.setAccessibleName(_PURPOSES[field])
        box.setToolTip(plain_tooltip(f"{_PURPOSES[field]}."))
        box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        box.setMinimumWidth(60)
        box.setMaximumWidth(150)
        box.activated.connect(lambda: self._choose(field, box.currentData()))
        return box

    def refresh(self) -> Contrast | None:
        """List the study's current columns and groups, and return the contrast in force."""
        study = self._document.study
        wanted = {field: str(self._options.get(f"statistics.{field}") or "") for field in _PURPOSES}
        if self._shown != (study.fingerprint, study.meta_columns, wanted):
            self._shown = study.fingerprint, study.meta_columns, wanted
            self._contrast = contrast = choose_contrast(study, **wanted)
            if contrast:
                groups = {name: name for name in groups_in(study, contrast.column)}
                self._fill("column", {name: name for name in group_columns(study)})
                self._fill("first", groups)
                self._fill("second", groups)
                self._fill("subject", subject_choices(study, contrast.column))
        return self._contrast

    def _fill(self, field: str, choices: Mapping[str, str]) -> None:
        box = self.boxes[field]
        box.clear()
        for value, text in choices.items():
            box.addItem(text, value)
        box.setCurrentIndex(list(choices).index(getattr(self._contrast, field)))
        box.view().setMinimumWidth(min(box.view().sizeHintForColumn(0) + 30, 400))

    def _choose(self, field: str, value: str) -> None:
        """Store the user's choice for one field of the contrast."""
        assert self._contrast is not None
        before, chosen = asdict(self._contrast), {field: value}
        if other := {"first": "second", "second": "first"}.get(field):
            # Picking the other box's group swaps the two.
            chosen[other] = before[field] if before[other] == value else before[other]
        self._options.update({f"statistics.{name}": text for name, text in chosen.items()})
        self.changed.emit()
