"""The planner's second page, which turns a list of samples into a run list."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QModelIndex, Qt, QTimer, Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QPlainTextEdit, QStackedWidget, QWidget

from driftwell.engine.charts.model import Figure
from driftwell.engine.planning.figures import layout_figure
from driftwell.engine.planning.run_list import Design, RunList
from driftwell.engine.planning.sample_list import ColumnRoles, SampleList, list_text
from driftwell.engine.planning.worklists import worklist_paths, write_worklists
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.input_guard import protect
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import format_exact, listed
from driftwell.engine.study.injection import Injection, InjectionType, type_title
from driftwell.gui.dialogs.planner.form import MARGINS, SIDE_WIDTH, field, whole_number
from driftwell.gui.dialogs.planner.instrument import InstrumentDialog
from driftwell.gui.panes.sheet_saving import saving_job
from driftwell.gui.plots.images import new_plot
from driftwell.gui.state.background import BackgroundValue
from driftwell.gui.state.jobs import Job, JobRunner, Lane
from driftwell.gui.state.preferences import Preferences
from driftwell.gui.widgets import prompts
from driftwell.gui.widgets.boxes import STRETCH, column, container, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.labels import ElidedLabel, label, set_available, show_if_any
from driftwell.gui.widgets.tables import Cell, CellModel, Heading, fit_columns, table_view

# The design's fields: label, least, most and explanation.
_SETTINGS = {
    "spacing": ("Samples between QCs", 1, 100, "At most. A batch's blocks are made equal."),
    "batch_size": ("Samples in a batch", 1, 20_000, "At most. The batches are made equal."),
    "conditioning": ("Conditioning injections", 0, 50, "Of the pool, before a batch's first QC."),
    "bracket": ("QCs at each end", 1, 5, "With two, one can fail and leave no sample outside."),
    "blanks": ("Blanks at each end", 0, 10, "Before the conditioning, and after the last QC."),
    "seed": ("Seed", 0, 999_999, "The same samples, settings and seed give the same list."),
}
_HEADINGS = (Heading("Order", numeric=True), *map(Heading, ("Sample", "Type", "Batch", "Group")))
_KINDS = "Sample lists (*.csv *.tsv *.txt *.xlsx *.xls)", "All files (*)"
_INVITATION = "Paste or load your samples, one a line, each with its group if it has one."
_TYPING_PAUSE_MS = 200


class _Planned(NamedTuple):
    plan: RunList
    summary: str
    warnings: list[str]
    figure: Figure


class ListPage(QWidget):
    announced = Signal(str)

    def __init__(self, jobs: JobRunner, preferences: Preferences) -> None:
        super().__init__()
        self._jobs, self._preferences = jobs, preferences
        self._list, self._problem = SampleList(()), ""
        self._loaded: list[Path] = []
        self._planned = BackgroundValue[_Planned](jobs, self)
        self.text = QPlainTextEdit()
        self.text.setAccessibleName("Samples")
        self.text.setPlaceholderText("Paste from Excel: names, and groups beside them")
        self.text.setTabChangesFocus(True)
        self.text.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self.load, self.save = button("Load…", "link"), button("Save run list…", "primary")
        self.export = button("Save for the instrument…")
        self.headings = QCheckBox("The first row has headings")
        self.names, self.groups, self.subjects = QComboBox(), QComboBox(), QComboBox()
        self.numbers = {
            name: whole_number(getattr(Design, name), least, most)
            for name, (_, least, most, _) in _SETTINGS.items()
        }
        self.summary, self.warnings = ElidedLabel("verdict"), label("", "warning", True)
        self.message = label("", "muted", True)
        self.message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.plot, self._model = new_plot("The run's layout"), CellModel(self)
        self.table = table_view(self._model, "Run list")
        self._pages = QStackedWidget()
        self._lay_out()

        self.typing = QTimer(self, singleShot=True, interval=_TYPING_PAUSE_MS)
        self.typing.timeout.connect(self._read)
        self.text.textChanged.connect(self.typing.start)
        self.headings.clicked.connect(lambda ticked: self._offer(self._list.guess(ticked)))
        for box in (self.names, self.groups, self.subjects):
            box.activated.connect(self._plan)
        for number in self.numbers.values():
            number.valueChanged.connect(self._plan)
        self.load.clicked.connect(self._load)
        self.save.clicked.connect(lambda: self._save(self._write))
        self.export.clicked.connect(lambda: self._save(self._write_for_instrument))
        self.plot.picked.connect(lambda place, _: self.table.selectRow(place))
        self.table.selectionModel().currentRowChanged.connect(self._mark)
        self._offer(self._list.guess())

    def _lay_out(self) -> None:
        settings = column(
            row(label("SAMPLES", "section"), STRETCH, self.load), gap=5, margins=MARGINS
        )
        settings.addWidget(self.text, 1)
        settings.addWidget(self.headings)
        for name, box, explanation in (
            ("Names", self.names, "The column with the samples' names."),
            ("Groups", self.groups, "The column whose values are spread evenly over the run."),
            ("Keep together", self.subjects, "Samples of one subject, say, run back to back."),
        ):
            box.setFixedWidth(170)
            settings.addLayout(field(name, box, explanation))
        settings.addLayout(column(label("EACH BATCH", "section"), margins=(0, 8, 0, 0)))
        for name, (title, _, _, explanation) in _SETTINGS.items():
            settings.addLayout(field(title, self.numbers[name], explanation))
        settings.addLayout(column(self.save, self.export, margins=(0, 6, 0, 0)))
        side = container(settings, "side")
        side.setFixedWidth(SIDE_WIDTH)
        shown = column(self.summary, self.warnings, gap=4, margins=MARGINS)
        shown.addWidget(self.plot, 2)
        shown.addWidget(self.table, 3)
        for layout in (column(self.message, margins=(80, 0, 80, 40)), shown):
            self._pages.addWidget(container(layout, "page"))
        self.setLayout(row(side, self._pages, gap=0))

    def _read(self) -> None:
        """Parse the pasted text into a sample list, and plan it."""
        self.typing.stop()
        before, self._problem = self._list, ""
        try:
            self._list = SampleList.of(self.text.toPlainText())
        except DriftwellError as error:
            self._list, self._problem = SampleList(()), str(error)
        # The user's choice of columns outlasts a correction further down.
        if before.rows[:1] == self._list.rows[:1] and before.guess() == self._list.guess():
            self._plan()
        else:
            self._offer(self._list.guess())

    def _offer(self, reading: ColumnRoles) -> None:
        """List the sample list's columns in the choosers, and preselect this reading of them."""
        titles = self._list.titles(reading.has_headings)
        self.headings.setChecked(reading.has_headings)
        for box, choices, index in (
            (self.names, titles, reading.name),
            (self.groups, ["None", *titles], 0 if reading.group is None else reading.group + 1),
            (self.subjects, ["None", *titles], 0),
        ):
            box.clear()
            box.addItems(choices)
            box.setCurrentIndex(index)
        self._plan()

    def _plan(self, *_: int, then: Callable[[RunList], None] | None = None) -> None:
        """Make the run list in the background, show it, and pass it to `then`."""
        samples = self._list
        if not samples.rows:
            self._planned.clear()
            self._show_problem(self._problem or _INVITATION)
            return
        chosen = (box.currentIndex() for box in (self.groups, self.subjects))
        columns = (index - 1 if index else None for index in chosen)
        how = ColumnRoles(self.headings.isChecked(), self.names.currentIndex(), *columns)
        design = Design(**{name: box.value() for name, box in self.numbers.items()})

        def work(_: Task) -> _Planned:
            plan = RunList.of(samples.samples(how), design)
            return _Planned(plan, plan.summary(), plan.warnings(), layout_figure(plan))

        def show(planned: _Planned) -> None:
            self._show_plan(planned)
            if then:
                then(planned.plan)

        self._planned.start(Job(work, show, refused=self._show_problem))

    def _show_problem(self, problem: str) -> None:
        self.message.setText(problem)
        set_available(self.save, problem, "Open it later with the peak table, as its sample sheet.")
        set_available(self.export, problem, "For Xcalibur, MassLynx, MassHunter or Sciex OS.")
        self._pages.setCurrentIndex(not problem)

    def _show_plan(self, planned: _Planned) -> None:
        self._show_problem("")
        self.summary.show_text(planned.summary)
        show_if_any(self.warnings, " ".join(planned.warnings))
        self.plot.show_figure(planned.figure)
        rows = planned.plan.injections
        self._model.show(_HEADINGS, len(rows), lambda r, c: _cell(rows[r], c))
        fit_columns(self.table, 260)

    def _mark(self, index: QModelIndex) -> None:
        """Highlight the current row's injection in the plot."""
        self.plot.select(index.row() if index.isValid() else None)

    def _load(self) -> None:
        if path := prompts.choose_file(self, "Load samples", self._preferences.folder, _KINDS):

            def show(text: str) -> None:
                self._loaded = [path]
                self.text.setPlainText(text)
                self._read()
                self.announced.emit(f"Loaded {path.name}.")

            self._jobs.submit(
                Lane.OPEN, Job(lambda _: list_text(path), show, f"Reading {path.name}")
            )

    def _save(self, write: Callable[[RunList], None]) -> None:
        # What was typed a moment ago belongs in the file.
        for box in self.numbers.values():
            box.interpretText()
        if self.typing.isActive():
            self._read()
        self._plan(then=write)

    def _write(self, plan: RunList) -> None:
        name, sheet = f"Seed {plan.design.seed}", plan.sheet()
        announce = self.announced.emit
        if job := saving_job(self._preferences, self, sheet, name, announce, self._loaded):
            self._jobs.submit(Lane.WRITE, job)

    @cached_property
    def instrument(self) -> InstrumentDialog:
        return InstrumentDialog(self)

    def _write_for_instrument(self, plan: RunList) -> None:
        if (setup := self.instrument.ask(plan)) is None:
            return
        title, name = f"Save for {setup.software}", f"Seed {plan.design.seed} {setup.software}"
        suggestion = self._preferences.suggested_path(name, ".csv")
        if (path := prompts.choose_target(self, title, suggestion, {".csv": "CSV table"})) is None:
            return
        # The file dialog has asked only about the name that was typed.
        if others := [p.name for p in worklist_paths(plan, path) if p != path and p.exists()]:
            yes, no = prompts.Answer.Yes, prompts.Answer.No
            if prompts.ask(self, title, f"Replace {listed(others)}?", yes | no, no) != yes:
                return
        inputs = self._loaded

        def write(task: Task) -> list[Path]:
            protect(inputs)
            return write_worklists(plan, setup, path, task)

        def written(paths: list[Path]) -> None:
            self._preferences.folder = path.parent
            self.announced.emit(f"Saved {listed([p.name for p in paths])} in {path.parent}.")

        self._jobs.submit(Lane.WRITE, Job(write, written, f"Saving {path.name}"))


def _cell(i: Injection, place: int) -> Cell:
    texts = format_exact(i.order), i.name, type_title(i.type), i.batch, i.group
    return Cell(texts[place], tone="text" if i.type is InjectionType.SAMPLE else "muted")
