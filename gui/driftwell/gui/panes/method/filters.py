"""The list of filters, each with its formula, its customary limit and what it removes."""

from dataclasses import replace

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QCheckBox, QFrame, QWidget

from driftwell.engine.analysis.screening import offered_filters
from driftwell.engine.steps.filters import FILTERS, Filter
from driftwell.gui.panes.method.editors import number_box
from driftwell.gui.state.document import Document
from driftwell.gui.widgets.boxes import STRETCH, column, row
from driftwell.gui.widgets.labels import label, restyle


class FilterCard(QFrame):
    """One filter's switch and limit, with the number of features that it removes."""

    def __init__(self, described: Filter, document: Document) -> None:
        super().__init__()
        self.setObjectName("card")
        self._document, self._limit = document, described.limit
        self.switch, self.box = QCheckBox(self._limit.label), number_box(self._limit)
        self.box.setValue(self._limit.default)
        self.effect = label(wrap=True)
        about = label(f"{self._limit.help}. Customary: {described.customary}.", "small", wrap=True)
        rule = row(label(f"Keep if {described.passing}", "muted"), STRETCH, self.box)
        self.setLayout(column(self.switch, about, rule, self.effect, gap=3, margins=(10, 8, 8, 8)))
        self.switch.toggled.connect(self._edit)
        self.box.valueChanged.connect(self._edit)
        document.recipe_changed.connect(self._refresh)
        document.live.table_ready.connect(self._refresh)
        self._refresh()

    def _edit(self) -> None:
        """Put the state of the switch and the limit into the recipe."""
        recipe, name = self._document.project.recipe, self._limit.name
        limits = {other: limit for other, limit in recipe.filters.items() if other != name}
        if self.switch.isChecked():
            limits[name] = self.box.value()
        text = f"Change the filter {self._limit.label}"
        self._document.set_recipe(replace(recipe, filters=limits), text, merge_key=text)
        self._refresh()

    def _refresh(self) -> None:
        name, table = self._limit.name, self._document.live.table
        limit = self._document.project.recipe.filters.get(name)
        with QSignalBlocker(self.switch), QSignalBlocker(self.box):
            self.switch.setChecked(limit is not None)
            if limit is not None:
                self.box.setValue(limit)
        text, look = "Counting…", "muted"
        if table and table.screening and name in table.screening.figures:
            text = table.screening.describe_effect(
                name, self.box.value() if limit is None else limit
            )
            if limit is None:
                text = text.replace("Removes", "Would remove")
            else:
                look = "warning" if isinstance(table.screening.figures[name], str) else "strong"
        self.effect.setText(text)
        restyle(self.effect, "look", look)


class FilterList(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self.cards = {name: FilterCard(each, document) for name, each in FILTERS.items()}
        note = label(
            "Filters flag features in the table. Only the export drops them.", "muted", True
        )
        self.setLayout(column(note, *self.cards.values()))
        self._document = document
        document.study_changed.connect(self._offer)
        document.recipe_changed.connect(self._offer)
        self._offer()

    def _offer(self) -> None:
        """Show the fallback filters only in a study that needs them."""
        offered = offered_filters(self._document.study.run, self._document.project.recipe.filters)
        for name, card in self.cards.items():
            card.setVisible(name in offered)
