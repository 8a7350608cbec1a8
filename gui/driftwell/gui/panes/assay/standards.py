"""The view that gives each analyte its internal standard, and shows what that gains."""

from collections.abc import Callable

from PySide6.QtCore import QAbstractItemModel, Qt
from PySide6.QtGui import QAction, QGuiApplication, QKeySequence
from PySide6.QtWidgets import (
    QComboBox,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTableView,
    QWidget,
)

from driftwell.engine.analysis.assay.gains import Gains, better_rule, gains_by_rule
from driftwell.engine.analysis.assay.recipes import (
    find_step,
    suggested_standards,
    with_assay_step,
    with_entries,
)
from driftwell.engine.analysis.assay.tables import standard_headings, standard_row
from driftwell.engine.charts.model import Figure
from driftwell.engine.figures.assay import standard_figure
from driftwell.engine.pipeline.recipe import Recipe, Step, with_settings
from driftwell.engine.pipeline.running import why_not_runnable
from driftwell.engine.reading.standard_pasting import Entries, pasted_standards, typed_standards
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import percent
from driftwell.engine.steps.standards.assignment import WORDS
from driftwell.engine.steps.standards.method import AMOUNTS, ASSIGN, PAIRS, UNIT
from driftwell.gui.panes.assay.view import AssayView, unit_box
from driftwell.gui.panes.linked_plot import linked_plot
from driftwell.gui.state.document import Document
from driftwell.gui.state.jobs import Job
from driftwell.gui.widgets.buttons import CommandButton, button
from driftwell.gui.widgets.choice import Choice
from driftwell.gui.widgets.labels import label, plain_tooltip, show_if_any
from driftwell.gui.widgets.tables import Index

_STANDARD, _AMOUNT = 1, 2
_NO_STANDARDS = (
    "No feature is named like an internal standard. Copy two columns from a spreadsheet, each "
    "analyte and its standard, and click Paste. Or add the step Internal standards on the right, "
    "and pick the standards in the Features tab."
)
_AMOUNT_HELP = (
    "The standard's concentration in the sample. It turns the analyte into concentrations."
)
_RSD_HELP = (
    "Of the QCs or references, with the standard and no other step. Where the QCs choose the "
    "standard, each is judged by a choice made without it, which may be another than the one shown."
)


class _StandardEditor(QStyledItemDelegate):
    """Offers the standards in a list, which also takes the name of any other feature."""

    names: tuple[str, ...] = ()

    def createEditor(self, parent: QWidget, option: QStyleOptionViewItem, index: Index) -> QWidget:
        box = QComboBox(parent, editable=True)
        box.addItems([*self.names, *WORDS])
        box.activated.connect(lambda: self.commitData.emit(box))
        return box

    def setEditorData(self, editor: QWidget, index: Index) -> None:
        assert isinstance(editor, QComboBox)
        editor.setCurrentText(index.data())

    def setModelData(self, editor: QWidget, model: QAbstractItemModel, index: Index) -> None:
        assert isinstance(editor, QComboBox)
        model.setData(index, editor.currentText())


class StandardsView(AssayView[tuple[Gains, dict[str, Gains]]]):
    """Until the recipe has the step, it previews the one that the study's names suggest."""

    def __init__(self, document: Document) -> None:
        super().__init__(document, linked_plot(document, "Analyte and standard"), "Standards")
        self.rule = Choice[str](ASSIGN.label, lambda rule: self._set(ASSIGN.name, rule))
        self.rule.setMinimumContentsLength(32)
        self.use, self.unit = button("Use these standards", "primary"), unit_box()
        self.use.clicked.connect(lambda: self._put(self._step, "Use internal standards"))
        self._better: str | None = None
        self.remedy.clicked.connect(lambda: self._set(ASSIGN.name, self._better or ""))
        self.unit.editingFinished.connect(self._set_unit)
        view, self._editor = self.table.view, _StandardEditor(self)
        view.setSelectionBehavior(QTableView.SelectionBehavior.SelectItems)
        view.setSelectionMode(QTableView.SelectionMode.ExtendedSelection)
        view.setItemDelegateForColumn(_STANDARD, self._editor)
        self.table.model.editable = _STANDARD, _AMOUNT
        self.table.model.typed.connect(lambda row, index, text: self._type([row], index, text))
        paste = self._action("Paste", QKeySequence.StandardKey.Paste, self._paste)
        paste.setToolTip(
            plain_tooltip("Rows from a spreadsheet: a name, then its standard, an amount or both.")
        )
        self._action("Clear", QKeySequence.StandardKey.Delete, self._clear)
        self.hint.setText("Double-click a standard or an amount to change it. Delete restores it.")
        controls = [self.rule, self.use, CommandButton("Paste", paste), label("Unit"), self.unit]
        self.lay_out(controls, view)

    def _action(
        self, text: str, keys: QKeySequence.StandardKey, run: Callable[[], None]
    ) -> QAction:
        action = QAction(text, self)
        action.setShortcut(keys)
        action.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        action.triggered.connect(run)
        self.table.view.addAction(action)
        return action

    @property
    def _step(self) -> Step:
        return suggested_standards(self.document.study, self.document.project.recipe)

    def request(self) -> str:
        study, step = self.document.study, self._step
        is_used = find_step(self.document.project.recipe, step.method) is not None
        problem = why_not_runnable(study, Recipe([step]))
        self.use.setVisible(not is_used and not problem)
        self.unit.setText(UNIT.of(step.settings))
        rule = ASSIGN.of(step.settings)
        if problem or self.work.value is None:
            self.rule.set_options(ASSIGN.options, rule)
        if problem:
            return problem if is_used else _NO_STANDARDS
        job = Job(
            lambda task: _with_chosen(gains_by_rule(study, step, task), rule),
            title="Trying the standards",
        )
        self.work.request((study.fingerprint, step), job)
        return ""

    def fill(self, value: tuple[Gains, dict[str, Gains]]) -> None:
        gains, by_rule = value
        assignment, titles = gains.assignment, {}
        for rule, each in by_rule.items():
            rsd = f" · RSD {percent(each.typical_rsd)}" if each.figures else ""
            titles[rule] = ASSIGN.options[rule] + rsd
        self.rule.set_options(titles, ASSIGN.of(gains.step.settings))
        features = assignment.study.features
        self._editor.names = tuple(features.distinct_names[n] for n in assignment.standards)
        show_if_any(self.verdict, gains.sentence())
        show_if_any(self.problem, gains.warning())
        self._better = better_rule(by_rule, ASSIGN.of(gains.step.settings))
        self.remedy.setVisible(self._better is not None)
        if self._better:
            self.remedy.setText(f"Use instead: {titles[self._better]}")
        tips = [None, None, _AMOUNT_HELP, None, *[_RSD_HELP] * 2 * len(gains.figures)]
        headings = dict(zip(standard_headings(gains), tips, strict=True))
        columns = assignment.analytes.tolist()
        self.table.show(features, columns, headings, lambda column: standard_row(gains, column))

    def figure(self, value: tuple[Gains, dict[str, Gains]], analyte: int) -> Figure:
        return standard_figure(value[0].prepared.divisors, analyte)

    def _set(self, setting: str, value: str) -> None:
        self._put(with_settings(self._step, **{setting: value}), "Change the internal standards")

    def _set_unit(self) -> None:
        if self.unit.text().strip() != UNIT.of(self._step.settings):
            self._set(UNIT.name, self.unit.text())

    def _put(self, step: Step, text: str) -> None:
        document = self.document
        document.set_recipe(with_assay_step(document.study, document.project.recipe, step), text)

    def _names(self, rows: list[int]) -> list[str]:
        names = self.document.study.features.distinct_names
        return [names[self.table.columns[row]] for row in rows]

    def _selected_rows(self) -> list[int]:
        return sorted({index.row() for index in self.table.view.selectionModel().selectedIndexes()})

    def _type(self, rows: list[int], index: int, text: str) -> None:
        """Set cells. An amount is set for the analyte's standard, and so for all that share it."""
        features, names = self.document.study.features, self._names(rows)
        if index == _AMOUNT and self.work.value:
            assignment, own = self.work.value[0].assignment, AMOUNTS.values(self._step.settings)
            standards = (assignment.title(features.by_name[name]) for name in names)
            names = [
                standard if standard in features.by_name and name not in own else name
                for name, standard in zip(names, standards, strict=True)
            ]
        self._enter(lambda: typed_standards(features, dict.fromkeys(names, text), index == _AMOUNT))

    def _clear(self) -> None:
        if (index := self.table.view.currentIndex().column()) in (_STANDARD, _AMOUNT):
            self._type(self._selected_rows(), index, "")

    def _paste(self) -> None:
        text, rows = QGuiApplication.clipboard().text(), self._selected_rows()
        if len(rows) == 1 and len(text.splitlines()) > 1:
            rows = list(range(rows[0], len(self.table.columns)))
        features, is_amount = (
            self.document.study.features,
            self.table.view.currentIndex().column() == _AMOUNT,
        )
        self._enter(lambda: pasted_standards(features, text, self._names(rows), is_amount))

    def _enter(self, read: Callable[[], Entries]) -> None:
        """Put the entries into the recipe, or say what is wrong with them."""
        try:
            pairs, amounts = read()
        except DriftwellError as error:
            show_if_any(self.problem, str(error))
            self.remedy.hide()
            return
        step = with_entries(with_entries(self._step, PAIRS, pairs), AMOUNTS, amounts)
        if not find_step(self.document.project.recipe, step.method) and self._why_empty:
            # The pasted standards are then the only ones, and the other analytes get none of them.
            step = with_settings(step, **{ASSIGN.name: "class"})
        self._put(step, "Change the internal standards")


def _with_chosen(by_rule: dict[str, Gains], rule: str) -> tuple[Gains, dict[str, Gains]]:
    return by_rule[rule], by_rule
