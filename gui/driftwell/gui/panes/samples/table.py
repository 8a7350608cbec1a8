"""The editable sample table, which the Samples tab and the import dialog share."""

from collections.abc import Callable
from itertools import chain, product

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QGuiApplication, QKeySequence
from PySide6.QtWidgets import QLineEdit, QTableView, QWidget

from driftwell.engine.reading import sample_pasting
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import counted
from driftwell.engine.study import sample_editing, sample_table
from driftwell.engine.study.edits import Edit, SetCells
from driftwell.engine.study.model import Study
from driftwell.gui.panes.samples.model import SampleModel, TypeEditor
from driftwell.gui.widgets import prompts
from driftwell.gui.widgets.boxes import STRETCH, column, container, row
from driftwell.gui.widgets.buttons import CommandButton, button
from driftwell.gui.widgets.choice import Choice
from driftwell.gui.widgets.labels import (
    ElidedLabel,
    label,
    plain_tooltip,
    set_available,
    show_if_any,
)
from driftwell.gui.widgets.tables import fit_columns, selected_ranges, table_view

_PATTERN_HELP = (
    "Plain text matches anywhere in a name, and * and ? are wildcards.\n"
    "With brackets it is a regular expression, and \\1 in the value is what they matched:\n"
    "plate(\\d+) with the value \\1 takes each injection's batch from its name."
)


class SampleTable(QWidget):
    """The table with its tools: paste, fill down, set by name and add a column."""

    def __init__(self, edit: Callable[[Edit], None]) -> None:
        super().__init__()
        self._edit = edit
        self.model = SampleModel(lambda cells: self._try_edit(lambda: cells), self)
        self.view = self._make_view()
        self.problem = label(look="boxed-warning", wrap=True)
        self.note = label(look="muted", wrap=True)
        self.problem.hide()
        self.note.hide()
        self._action("Copy", "Ctrl+C", self._copy)
        paste = self._action("Paste", "Ctrl+V", self._paste)
        self._fill = self._action("Fill down", "Ctrl+D", lambda: self._try_edit(self._filled))
        self._action("Clear", "Del", lambda: self._try_edit(self._cleared))
        paste.setToolTip(
            plain_tooltip(
                "Cells from Excel go in at the selection, or by name if they have headings."
            )
        )
        self.by_name, new_column = button("Set by name…"), button("Add a column…")
        self.by_name.setCheckable(True)
        new_column.clicked.connect(self._add_column)
        buttons = CommandButton("Paste", paste), CommandButton("Fill down", self._fill)
        self.tools = row(*buttons, self.by_name, new_column, STRETCH)

        self.pattern, self.value = QLineEdit(), QLineEdit()
        self.pattern.setPlaceholderText("such as QC or *_ctrl*")
        self.pattern.setToolTip(plain_tooltip(_PATTERN_HELP))
        self.pattern.setAccessibleName("Name pattern")
        self.value.setAccessibleName("Value")
        self._target = "group"
        self.target = Choice[str]("Column", self._set_target)
        self.target.setMinimumContentsLength(10)
        self.apply, self._matching = button("Set"), ElidedLabel("muted")
        self.pattern.textChanged.connect(self._count_matches)
        for signal in (self.apply.clicked, self.value.returnPressed):
            signal.connect(self._assign)
        parts = label("Where the name has"), self.pattern, label("set"), self.target, label("to")
        rule = container(row(*parts, self.value, self.apply, self._matching))
        rule.hide()
        self.by_name.toggled.connect(rule.setVisible)
        self.by_name.toggled.connect(lambda: self.pattern.setFocus())

        # The note is under the rows, so that they do not move under the mouse when it goes.
        lines = self.tools, rule, self.problem, self.view, self.note
        self.lines = column(*lines, margins=(12, 10, 12, 4))
        self.setLayout(self.lines)
        self.view.selectionModel().selectionChanged.connect(self._follow_selection)
        self.view.clicked.connect(self.note.hide)
        self._follow_selection()

    def _make_view(self) -> QTableView:
        view = table_view(self.model, "Injections")
        view.setSelectionBehavior(QTableView.SelectionBehavior.SelectItems)
        view.setSelectionMode(QTableView.SelectionMode.ExtendedSelection)
        view.setItemDelegateForColumn(list(sample_table.TITLES).index("type"), TypeEditor(view))
        view.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        view.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        view.horizontalHeader().setSortIndicatorClearable(True)
        view.setSortingEnabled(True)
        return view

    def _action(self, text: str, keys: str, run: Callable[[], object]) -> QAction:
        """Add a command to the table's context menu, with a shortcut."""
        action = QAction(text, self.view)
        action.setShortcut(QKeySequence(keys))
        action.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        action.triggered.connect(lambda: run())
        self.view.addAction(action)
        return action

    def show_study(self, study: Study) -> None:
        current = self.view.currentIndex()
        was = self.model.rows[current.row()].id if current.isValid() else None
        if self.model.show(study):
            ids = [each.id for each in self.model.rows]
            self._go_to(ids.index(was) if was in ids else -1, current.column())
            fit_columns(self.view, 320)
            header = self.view.horizontalHeader()
            for section in range(header.count() - 1):
                header.resizeSection(section, max(header.sectionSize(section), 96))
        titles = {each: sample_table.column_title(each) for each in self.model.columns}
        self._target = self._target if self._target in titles else "group"
        self.target.set_options(titles, self._target)
        self._count_matches()

    def _go_to(self, place: int, section: int) -> None:
        """Make a cell current again after the model was reset."""
        section = min(section, len(self.model.columns) - 1)
        if (index := self.model.index(place, section)).isValid():
            self.view.setCurrentIndex(index)

    @property
    def _study(self) -> Study:
        assert self.model.study is not None
        return self.model.study

    def _try_edit(self, make: Callable[[], SetCells]) -> bool:
        """Build and apply an edit, and return whether that worked. If not, show the reason."""
        self.note.hide()
        try:
            if (edit := make()).cells:
                self._edit(edit)
        except DriftwellError as error:
            show_if_any(self.problem, str(error))
            return False
        self.problem.hide()
        return True

    def _selected_indices(self) -> list[tuple[int, int]]:
        """Return the row and column numbers of all selected cells, in order."""
        cells = (
            product(range(span.top(), span.bottom() + 1), range(span.left(), span.right() + 1))
            for span in selected_ranges(self.view)
        )
        return sorted(dict.fromkeys(chain.from_iterable(cells)))

    def _selected(self) -> list[sample_editing.Place]:
        """Return the injection and column name of each selected cell."""
        return [(self.model.rows[r], self.model.columns[c]) for r, c in self._selected_indices()]

    def _follow_selection(self) -> None:
        """Enable Fill down while more than one row is selected."""
        spans = selected_ranges(self.view)
        is_tall = len(spans) > 1 or any(span.height() > 1 for span in spans)
        why_not = "" if is_tall else "Select a cell and those below it first."
        set_available(self._fill, why_not, "Copy the top cell down. Orders count on. (Ctrl+D)")

    def _copy(self) -> None:
        selected = self._selected_indices()
        rows = [self.model.rows[n] for n in sorted({r for r, _ in selected})]
        columns = [self.model.columns[n] for n in sorted({c for _, c in selected})]
        QGuiApplication.clipboard().setText(
            sample_editing.cells_as_text(self._study, rows, columns)
        )

    def _paste(self) -> None:
        top, left = next(iter(self._selected_indices()), (0, 0))
        rows, columns = self.model.rows[top:], self.model.columns[left:]
        text = QGuiApplication.clipboard().text()
        note = ""

        def make() -> SetCells:
            nonlocal note
            found = sample_pasting.pasted(self._study, text, rows, columns, self._selected())
            note = found.note
            return found.edit

        if self._try_edit(make):
            show_if_any(self.note, note)

    def _filled(self) -> SetCells:
        return sample_editing.fill_down_edit(self._study, self._selected())

    def _cleared(self) -> SetCells:
        return SetCells(tuple((injection.id, own, "") for injection, own in self._selected()))

    def _set_target(self, target: str) -> None:
        self._target = target

    def _assign(self) -> None:
        """Set the chosen column for every injection whose name matches the pattern."""
        rule = self.pattern.text(), self._target, self.value.text()
        done = f"Set {sample_table.column_title(self._target)} for {self._matching.text()}."
        if self._try_edit(lambda: sample_editing.assign_by_name_edit(self._study, *rule)):
            show_if_any(self.note, done)  # The changed rows may all be out of sight.

    def _count_matches(self) -> None:
        """Show how many injections match the pattern, or why it is not valid."""
        try:
            count = len(
                sample_editing.assign_by_name_edit(
                    self._study, self.pattern.text(), "group", ""
                ).cells
            )
        except DriftwellError as error:
            self._matching.show_text("")
            set_available(self.apply, str(error))
        else:
            self._matching.show_text(counted(count, "injection"))
            set_available(self.apply, "")

    def _add_column(self) -> None:
        title = prompts.ask_text(self, "Add a column", "Heading, such as Subject or Weight:")
        if title and self._try_edit(lambda: sample_editing.add_column_edit(self._study, title)):
            self._go_to(0, len(self.model.columns) - 1)
            self.view.setFocus()
