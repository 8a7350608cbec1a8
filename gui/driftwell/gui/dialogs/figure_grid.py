"""The dialog that lays several features, methods or values of a setting out as one figure."""

from collections.abc import Mapping, Sequence
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QLineEdit, QListWidget, QListWidgetItem, QWidget

from driftwell.engine.charts.model import Figure
from driftwell.engine.figures import grid
from driftwell.engine.pipeline.recipe import RecipeParts
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task
from driftwell.gui.plots.images import SaveFigureDialog, new_plot
from driftwell.gui.state.background import BackgroundValue
from driftwell.gui.state.document import Document
from driftwell.gui.state.jobs import Job
from driftwell.gui.widgets.boxes import STRETCH, column, container, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.choice import Choice
from driftwell.gui.widgets.labels import label, set_available, show_if_any

_METHODS, _FEATURES = "Methods", "Features"
_FIRST_METHODS = "adaptive", "linear", "qc-rsc", "qc-svrc"
_FIRST_FEATURES = 4


class FigureGridDialog(QDialog):
    """Starts from the selected feature and the method panel's recipe, and changes neither."""

    def __init__(self, document: Document, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Side by side")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._study, self._recipe = document.study, document.project.recipe
        self._selection = document.selection
        self._settings = {each.label: each for each in grid.setting_choices(self._recipe)}
        self._varied, self._content = _METHODS, grid.Content.CURVE
        #: The figure, or why there is none.
        self.figure = BackgroundValue[Figure | str](document.jobs, self)
        self.figure.changed.connect(self._show)
        self.finished.connect(self.figure.close)

        self.varied = Choice[str]("Compare", self._vary)
        kinds = {_METHODS: _METHODS, _FEATURES: _FEATURES}
        self.varied.set_options(kinds | {n: f"Setting: {n}" for n in self._settings}, _METHODS)
        self.content = Choice[grid.Content]("Show", self._choose_content)
        self.values, self.search, self.items = QLineEdit(), QLineEdit(), QListWidget()
        self.values.setAccessibleName("Values, separated by semicolons")
        self.values.editingFinished.connect(self._request)
        self.search.setPlaceholderText("Search")
        self.search.textChanged.connect(self._narrow)
        self.items.setAccessibleName("What to show")
        self.items.setUniformItemSizes(True)
        self.items.itemChanged.connect(self._request)
        self.plot, self.message = new_plot("Side by side"), label("", "muted", wrap=True)
        self.message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.save, close = button("Save image or data…", "primary"), button("Close")
        self.save.clicked.connect(lambda: SaveFigureDialog(self.plot).open())
        close.clicked.connect(self.reject)
        for each in (self.save, close):
            each.setAutoDefault(False)

        choices = column(
            *(label("SHOW", "section"), self.content, label("COMPARE", "section"), self.varied),
            *(self.values, self.search, self.items, STRETCH),
        )
        choices.setStretchFactor(self.items, 100)
        side = container(choices)
        side.setFixedWidth(270)
        body = row(side, self.plot, self.message, gap=14)
        self.setLayout(column(body, row(STRETCH, close, self.save), margins=(14, 14, 14, 12)))
        self.resize(parent.window().size() * 0.92)
        self._vary(_METHODS)

    def _vary(self, varied: str) -> None:
        """Offer the things of this kind, with the first few chosen."""
        self._varied, setting = varied, self._settings.get(varied)
        self.values.setVisible(setting is not None)
        self.search.setVisible(varied == _FEATURES)
        self.items.setVisible(setting is None)
        if setting:
            self.values.setText(grid.suggested_values(setting))
        elif varied == _METHODS:
            own = RecipeParts.of(self._recipe).correction.method
            self._list(grid.method_choices(self._study, self._recipe), [own, *_FIRST_METHODS])
        else:
            features, group = self._study.features, self._selection.group
            ids = features.ids.tolist()
            chosen = (
                group.ids.tolist() if group else ids[features.column(self._selection.feature) :]
            )
            names = dict(zip(ids, features.distinct_names, strict=True))
            self._list(names, chosen[: grid.MAX_CELLS if group else _FIRST_FEATURES])
        offered = [c for c in grid.Content if varied != _FEATURES or c is not grid.Content.RSD_BINS]
        self._content = self._content if self._content in offered else offered[0]
        self.content.set_options({each: each.value for each in offered}, self._content)
        self._request()

    def _list(self, titles: Mapping[Any, str], ticked: Sequence[object]) -> None:
        self.search.clear()
        self.items.clear()
        for key, title in titles.items():
            item = QListWidgetItem(title)
            item.setData(Qt.ItemDataRole.UserRole, key)
            item.setCheckState(Qt.CheckState.Checked if key in ticked else Qt.CheckState.Unchecked)
            self.items.addItem(item)

    def _listed(self) -> list[QListWidgetItem]:
        return [self.items.item(index) for index in range(self.items.count())]

    def _narrow(self, text: str) -> None:
        for item in self._listed():
            item.setHidden(text.casefold() not in item.text().casefold())

    def _choose_content(self, content: grid.Content) -> None:
        self._content = content
        self._request()

    def _request(self) -> None:
        study, recipe, content, varied = self._study, self._recipe, self._content, self._varied
        feature, log_y = self._selection.feature, self._selection.log_scale
        setting, typed = self._settings.get(varied), self.values.text()
        ticked = [
            item.data(Qt.ItemDataRole.UserRole)
            for item in self._listed()
            if item.checkState() == Qt.CheckState.Checked
        ]

        def draw(task: Task) -> Figure | str:
            try:
                if setting:
                    cells = grid.cells_by_setting(recipe, feature, setting, typed)
                elif varied == _METHODS:
                    cells = grid.cells_by_method(recipe, feature, ticked)
                else:
                    cells = grid.cells_by_feature(study, recipe, ticked)
                return grid.grid_figure(study, cells, content, log_y, task)
            except DriftwellError as error:
                return str(error)

        self.figure.request((varied, content, typed, ticked), Job(draw, title="Drawing the grid"))

    def _show(self) -> None:
        shown = self.figure.value_to_show or (
            "Correcting…" if self.figure.is_running else "This was stopped."
        )
        show_if_any(self.message, shown if isinstance(shown, str) else "")
        self.plot.setVisible(isinstance(shown, Figure))
        if isinstance(shown, Figure) and shown is not self.plot.figure:
            self.plot.show_figure(shown)
        is_ready = isinstance(shown, Figure) and not self.figure.is_stale
        set_available(self.save, "" if is_ready else "There is no figure to save yet.")
