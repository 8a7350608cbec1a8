"""The view of each analyte's calibration curve, with its calibrators and controls."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QSplitter, QTabBar

from driftwell.engine.analysis.assay.recipes import find_step, with_assay_step
from driftwell.engine.analysis.assay.review import TOLERANCE, TOLERANCE_AT_LOWEST, AssayReview
from driftwell.engine.analysis.assay.tables import (
    CURVE_HEADINGS,
    POINT_HEADINGS,
    curve_row,
    point_rows,
)
from driftwell.engine.charts.model import Figure
from driftwell.engine.figures.assay import calibration_figure
from driftwell.engine.pipeline.recipe import Recipe, Step, with_settings
from driftwell.engine.pipeline.running import align_study, why_not_runnable
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.calibration.method import WEIGHTING, Calibrate
from driftwell.engine.steps.standards.method import UNIT
from driftwell.engine.study.edits import UsePoints
from driftwell.engine.study.injection import InjectionType
from driftwell.gui.panes.assay.analyte_table import cell_of
from driftwell.gui.panes.assay.view import AssayView, unit_box
from driftwell.gui.plots.images import new_plot
from driftwell.gui.state.document import Document
from driftwell.gui.state.jobs import Job
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.choice import Choice
from driftwell.gui.widgets.labels import label, plain_tooltip, show_if_any
from driftwell.gui.widgets.tables import CellModel, Heading, fit_columns, table_view

_PASSING = (
    f"within {TOLERANCE}% of their known concentration, or {TOLERANCE_AT_LOWEST}% at the lowest."
)
_TIPS = (
    None,
    None,
    "The weighted R² of the line. With several batches, the lowest.",
    f"The calibrators that are {_PASSING}",
    f"The controls that are {_PASSING}",
    "The samples under the lowest calibrator.",
    "The samples over the highest calibrator.",
)
# A narrower view shows one of its two tables at a time, since each needs about half of this.
_WIDTH_FOR_BOTH = 1300
_NO_CALIBRATORS = (
    "In the Samples tab, give them that type, and add a column named concentration. Without "
    "calibrators, a standard's spiked amount gives concentrations: see Internal standards."
)


class CurvesView(AssayView[AssayReview]):
    """Until the recipe calibrates, it previews what adding that step would give."""

    def __init__(self, document: Document) -> None:
        super().__init__(document, new_plot("Calibration curve"), "Calibration curves")
        self.weighting = Choice[str](WEIGHTING.label, lambda w: self._set(WEIGHTING.name, w))
        self.weighting.setMinimumContentsLength(6)
        self.use, self.unit = button("Use these curves", "primary"), unit_box()
        self.use.clicked.connect(lambda: document.set_recipe(self._recipe(self._step), "Calibrate"))
        self.unit.editingFinished.connect(self._set_unit)
        self._points = CellModel(self)
        self.points = table_view(self._points, "Calibrators and controls")
        self.points.setTextElideMode(Qt.TextElideMode.ElideLeft)
        self._shown: tuple[AssayReview, int] | None = None
        self._points.ticked.connect(lambda row, _: self._switch(row))
        self.plot.picked.connect(self._click)
        tables = QSplitter()
        for table in (self.table.view, self.points):
            tables.addWidget(table)
        tables.setSizes([5000, 5000])
        self.switch = QTabBar()
        self.switch.setObjectName("switch")
        self.switch.setAccessibleName("Table")
        self.switch.setDrawBase(False)
        for title in ("Analytes", "Calibrators and controls"):
            self.switch.addTab(title)
        self.switch.currentChanged.connect(self._fit_tables)
        self.hint.setText("Click a point to exclude it for this analyte, or to take it back.")
        controls = [label(WEIGHTING.label), self.weighting, label("Unit"), self.unit, self.use]
        self.lay_out(controls, tables, self.switch)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit_tables()

    def _fit_tables(self) -> None:
        """Show both tables if there is room for them, and else the chosen one."""
        has_room = self.width() >= _WIDTH_FOR_BOTH
        self.switch.setVisible(not has_room)
        for index, table in enumerate((self.table.view, self.points)):
            table.setVisible(has_room or index == self.switch.currentIndex())

    @property
    def _step(self) -> Step:
        return find_step(self.document.project.recipe, Calibrate.id) or Step(Calibrate.id)

    def _recipe(self, step: Step) -> Recipe:
        return with_assay_step(self.document.study, self.document.project.recipe, step)

    def request(self) -> str:
        study, step = self.document.study, self._step
        recipe = self._recipe(step)
        problem = why_not_runnable(study, Recipe([step])) or why_not_runnable(study, recipe)
        self.use.setVisible(not problem and recipe != self.document.project.recipe)
        self.weighting.set_options(WEIGHTING.options, WEIGHTING.of(step.settings))
        self.unit.setText(UNIT.of(step.settings))

        def review(task: Task) -> AssayReview:
            return AssayReview.of(align_study(study, recipe, task).study, recipe, task)

        if not problem:
            key = study.fingerprint, study.meta_columns, recipe.steps
            self.work.request(key, Job(review, title="Fitting the calibration curves"))
        if not study.run.of_type(InjectionType.CALIBRATOR).any():
            return f"{problem}\n\n{_NO_CALIBRATORS}"
        return problem

    def fill(self, value: AssayReview) -> None:
        show_if_any(self.verdict, value.summary())
        warnings = value.warnings()
        more = f" And {len(warnings) - 1} more: point here to read all." if warnings[1:] else ""
        show_if_any(self.problem, "".join(warnings[:1]) + more)
        self.problem.setToolTip(plain_tooltip("\n".join(warnings)))
        headings = dict(zip(CURVE_HEADINGS, _TIPS, strict=True))
        features, columns = value.study.features, list(value.calibrated)
        self.table.show(features, columns, headings, lambda column: curve_row(value, column))

    def figure(self, value: AssayReview, analyte: int) -> Figure:
        self._shown, points, rows = (
            (value, analyte),
            value.points[analyte],
            point_rows(value, analyte),
        )
        self._points.show(
            [Heading(text, numeric=1 < n < 5) for n, text in enumerate(POINT_HEADINGS)],
            len(rows),
            lambda row, n: cell_of(rows[row], n, None if n else points[row].is_used),
        )
        fit_columns(self.points, 190)
        return calibration_figure(value, analyte)

    def _click(self, injection_id: int) -> None:
        self.document.selection.pick_injection(injection_id)
        if self._shown:
            ids = [point.injection.id for point in self._shown[0].points[self._shown[1]]]
            if injection_id in ids:
                self.points.selectRow(ids.index(injection_id))
                self._switch(ids.index(injection_id))

    def _switch(self, row: int) -> None:
        """Exclude the point in this row for the analyte shown, or take it back."""
        if self._shown is None or self.work.is_stale:
            return
        review, column = self._shown
        point, name = review.points[column][row], review.study.features.distinct_names[column]
        if point.injection.exclusion:
            text = f"{point.injection.name} is excluded altogether. Include it in the Samples tab."
            self.document.announced.emit(text)
        else:
            self.document.edit(UsePoints((point.injection.id,), name, not point.is_used))

    def _set(self, setting: str, value: str) -> None:
        recipe = self._recipe(with_settings(self._step, **{setting: value}))
        self.document.set_recipe(recipe, f"Change the {setting}")

    def _set_unit(self) -> None:
        if self.unit.text().strip() != UNIT.of(self._step.settings):
            self._set(UNIT.name, self.unit.text())
