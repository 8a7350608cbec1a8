"""The method panel: choose a method, adjust it on the live preview, and run it."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QComboBox, QFrame, QPushButton, QScrollArea

from driftwell.engine.figures.search import search_figure
from driftwell.engine.methods import METHODS
from driftwell.engine.recipe import Recipe, Step, describe_step
from driftwell.gui.document import Document
from driftwell.gui.panes.method.form import SettingsForm
from driftwell.gui.plots.images import add_plot_menu
from driftwell.gui.plots.view import FigureView
from driftwell.gui.widgets.boxes import STRETCH, column, holder
from driftwell.gui.widgets.labels import label


class MethodPane(QFrame):
    def __init__(self, document: Document, correct_all: QAction) -> None:
        super().__init__()
        self.setObjectName("side")
        self._document, self._correct_all = document, correct_all
        self.forms: dict[str, SettingsForm] = {}

        self.methods = QComboBox()
        self.methods.setAccessibleName("Method")
        for method in METHODS.values():
            self.methods.addItem(method.name, method.id)
        self.methods.activated.connect(self._choose_method)
        self._about, self._citation = label(wrap=True), label(look="muted", wrap=True)
        self._earlier = label(look="muted", wrap=True)
        self._forms = column()

        self.search_plot = FigureView(1, "Cross-validation error")
        self.search_plot.setFixedHeight(190)
        add_plot_menu(self.search_plot)
        self._search = holder(
            column(label("LEAVE-ONE-OUT ERROR", "section"), self.search_plot, gap=6)
        )

        parts = self._about, self._citation, self._earlier, self._forms, self._search, STRETCH
        scroll = QScrollArea()
        scroll.setWidgetResizable(True)
        scroll.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroll.setWidget(holder(column(*parts, gap=10, margins=(14, 0, 14, 0)), "side"))

        self.state = label(look="muted", wrap=True)
        self.run_button = QPushButton("Correct all")
        self.run_button.setProperty("look", "primary")
        self.run_button.setMinimumHeight(34)
        self.run_button.clicked.connect(correct_all.trigger)

        head = column(label("METHOD", "section"), self.methods, margins=(14, 12, 14, 0))
        foot = column(self.state, self.run_button, margins=(14, 0, 14, 12))
        self.setLayout(column(head, scroll, foot, gap=10))
        self._search.hide()

        document.recipe_changed.connect(self._show_recipe)
        document.changed.connect(self._show_state)
        correct_all.changed.connect(self._show_state)
        document.live.preview_ready.connect(self._draw_search)
        document.selection.framing_changed.connect(self._draw_search)
        self._show_recipe()
        self._show_state()

    def _form(self, method_id: str) -> SettingsForm:
        if method_id not in self.forms:
            form = self.forms[method_id] = SettingsForm(METHODS[method_id])
            form.edited.connect(self._set_step)
            self._forms.addWidget(form)
        return self.forms[method_id]

    def _choose_method(self) -> None:
        step = self._form(self.methods.currentData()).step
        self._set_step(step, f"Choose {self.methods.currentText()}")

    def _set_step(self, step: Step, text: str) -> None:
        earlier = self._document.project.recipe.steps[:-1]
        self._document.set_recipe(Recipe([*earlier, step]), text, merge_key=text)

    def _show_recipe(self) -> None:
        *earlier, step = self._document.project.recipe.steps
        method, shown = METHODS[step.method], self._form(step.method)
        self.methods.setCurrentIndex(self.methods.findData(method.id))
        self._about.setText(f"{method.summary} {method.when}")
        self._citation.setText(method.citation)
        self._citation.setVisible(bool(method.citation))
        self._earlier.setText("After: " + "; ".join(map(describe_step, earlier)))
        self._earlier.setVisible(bool(earlier))
        shown.show_step(step)
        for form in self.forms.values():
            form.setVisible(form is shown)

    def _show_state(self) -> None:
        document, current = self._document, self._document.current
        self.run_button.setEnabled(self._correct_all.isEnabled())
        self.run_button.setToolTip(self._correct_all.toolTip())
        if why_not := document.why_not_correct():
            text = why_not
        elif current is None:
            text = "The plots preview one feature."
        elif current.result.recipe != document.project.recipe:
            text = f"The plots preview new settings. The table and Export use {current.name}."
        elif not current.result.is_current(document.study):
            text = "The plots preview your edits."
        else:
            text = f"{current.name} is up to date."
        self.state.setText(text)

    def _draw_search(self) -> None:
        preview = self._document.live.preview
        figure = preview and search_figure(preview, self._document.selection.batch)
        self._search.setVisible(figure is not None)
        if figure:
            self.search_plot.show_figure(figure)
