"""What the views of the Assay tab have in common."""

from typing import Generic, TypeVar

from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QLineEdit, QSplitter, QStackedWidget, QToolButton, QWidget

from driftwell.engine.charts.model import Figure
from driftwell.gui.panes.assay.analyte_table import AnalyteTable
from driftwell.gui.plots.view import FigureView
from driftwell.gui.state.background import BackgroundValue
from driftwell.gui.state.document import Document
from driftwell.gui.widgets.boxes import STRETCH, column, container, row
from driftwell.gui.widgets.buttons import button, icon_button
from driftwell.gui.widgets.labels import label, show_if_any

_Value = TypeVar("_Value")


class AssayView(QWidget, Generic[_Value]):
    """Controls and a verdict, over the selected analyte's plot and a table of all analytes.

    A subclass asks for its value in `request`, and shows it in `fill` and `figure`.
    """

    def __init__(self, document: Document, plot: FigureView, table_name: str) -> None:
        super().__init__()
        self.document, self.plot = document, plot
        self.work = BackgroundValue[_Value](document.jobs, document)
        self.table = AnalyteTable(document.selection, table_name, self)
        self.verdict, self.hint = label("", "strong", True), label("", "muted", True)
        self.problem, self.message = label("", "warning", True), label("", "muted", True)
        self.message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.remedy = button("")
        for part in (self.problem, self.remedy):
            part.hide()
        self.again = button("Work it out")
        self.again.clicked.connect(self.work.retry)
        self._why_empty = ""
        self._filled: _Value | None = None

    def lay_out(self, controls: list[QWidget], tables: QWidget, *over_tables: QWidget) -> None:
        """Arrange the view, and start following the document."""
        reset, image = (
            icon_button("reset", "Reset zoom"),
            icon_button("image", "Copy or save the plots"),
        )
        reset.clicked.connect(self.plot.reset_zoom)
        image.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        image.setMenu(self.plot.menu)
        self._content = QSplitter(Qt.Orientation.Vertical)
        self._content.addWidget(self.plot)
        head, below = row(*over_tables, margins=(14, 2, 8, 2)), column(gap=0)
        head.addWidget(self.hint, 1)
        below.addLayout(head)
        below.addWidget(tables, 1)
        self._content.addWidget(container(below))
        self._content.setChildrenCollapsible(False)
        self._content.setSizes([5400, 4600])
        notice = STRETCH, self.message, row(STRETCH, self.again, STRETCH), STRETCH
        self._notice = container(column(*notice, margins=(80, 0, 80, 40)))
        self._pages = QStackedWidget()
        for page in (self._notice, self._content):
            self._pages.addWidget(page)
        tools = row(*controls, STRETCH, row(reset, image, gap=0))
        problem = row(self.problem, self.remedy)
        problem.setStretch(0, 1)
        layout = column(column(tools, self.verdict, problem, gap=4, margins=(14, 6, 8, 2)), gap=0)
        layout.addWidget(self._pages, 1)
        self.setLayout(layout)
        self.work.changed.connect(self._show)
        self.document.changed.connect(self.refresh)
        self.document.selection.feature_changed.connect(self._draw)

    def request(self) -> str:
        """Ask `work` for the value, or return why there can be none."""
        raise NotImplementedError

    def fill(self, value: _Value) -> None:
        """Show the value in the verdict and the table."""
        raise NotImplementedError

    def figure(self, value: _Value, analyte: int) -> Figure:
        """Return the plot of the analyte in this column."""
        raise NotImplementedError

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()
        self._draw()

    def refresh(self) -> None:
        if self.isVisible():
            self._why_empty = self.request()
            if self._why_empty:
                self.work.clear()
            self._show()

    def _show(self) -> None:
        value = None if self.work.is_stopped else self.work.value
        self.again.setVisible(self.work.is_stopped)
        self._pages.setCurrentWidget(self._notice if value is None else self._content)
        self._content.setEnabled(not self.work.is_slow)
        if value is None:
            waiting = "This was stopped." if self.work.is_stopped else "Working it out…"
            self.message.setText(self._why_empty or waiting)
            for text in (self.verdict, self.problem):
                show_if_any(text, "")
            self.remedy.hide()
            self._filled = None
        elif value is not self._filled:
            self._filled = value
            self.fill(value)
            self._draw()

    def _draw(self) -> None:
        if self.isVisible() and self._filled is not None and self.table.current is not None:
            self.plot.show_figure(self.figure(self._filled, self.table.current))


def unit_box() -> QLineEdit:
    """Create the box in which the concentrations' unit is typed."""
    box = QLineEdit()
    box.setAccessibleName("Unit")
    box.setPlaceholderText("such as ng/mL")
    box.setFixedWidth(110)
    return box
