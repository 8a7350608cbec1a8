"""The controls that choose the groups to compare, the subjects and the covariates."""

from collections.abc import Mapping

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QMenu, QWidget

from driftwell.engine.analysis.statistics.covariates import covariate_choices
from driftwell.engine.analysis.statistics.design import (
    Contrast,
    contrast_in_view,
    group_columns,
    groups_in,
)
from driftwell.engine.analysis.statistics.subjects import subject_choices
from driftwell.gui.state.document import Document
from driftwell.gui.widgets.boxes import row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.labels import label, plain_tooltip, set_available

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
        #: The pane lays this out, on a row of its own.
        self.adjust = button("Adjust for")
        self.adjust.setMenu(menu := QMenu(self.adjust))
        menu.triggered.connect(self._choose_covariates)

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
        wanted = [self._options.get(f"statistics.{field}") for field in (*_PURPOSES, "covariates")]
        if self._shown != (study.fingerprint, study.meta_columns, wanted):
            self._shown = study.fingerprint, study.meta_columns, wanted
            self._contrast = contrast = contrast_in_view(study, self._options)
            if contrast:
                groups = {name: name for name in groups_in(study, contrast.column)}
                self._fill("column", {name: name for name in group_columns(study)})
                self._fill("first", groups)
                self._fill("second", groups)
                self._fill("subject", subject_choices(study, contrast.column))
                self._list_covariates(contrast)
        return self._contrast

    def _list_covariates(self, contrast: Contrast) -> None:
        menu, count = self.adjust.menu(), len(contrast.covariates)
        menu.clear()
        for covariate in covariate_choices(self._document.study, contrast.column):
            action = menu.addAction(covariate.title.replace("&", "&&"))
            action.setData(covariate.key)
            action.setCheckable(True)
            action.setChecked(covariate in contrast.covariates)
        self.adjust.setText(f"Adjust for ({count})" if count else "Adjust for")
        set_available(
            self.adjust,
            "The study has one batch, and no other sample column." if menu.isEmpty() else "",
            "Allow for the batch, or for a sample column such as age, in each feature's test.",
        )

    def _choose_covariates(self) -> None:
        ticked = [action.data() for action in self.adjust.menu().actions() if action.isChecked()]
        self._options["statistics.covariates"] = "\n".join(ticked)
        self.changed.emit()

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
        before = {name: getattr(self._contrast, name) for name in _PURPOSES}
        chosen = {field: value}
        if other := {"first": "second", "second": "first"}.get(field):
            # Picking the other box's group swaps the two.
            chosen[other] = before[field] if before[other] == value else before[other]
        self._options.update({f"statistics.{name}": text for name, text in chosen.items()})
        self.changed.emit()
