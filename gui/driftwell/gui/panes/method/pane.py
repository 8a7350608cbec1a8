"""The method panel: choose a method, adjust it on the live preview, and run it."""

from dataclasses import replace
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QComboBox, QFrame

from driftwell.engine.figures.search import search_figure
from driftwell.engine.pipeline.decisions import same_decided_values
from driftwell.engine.pipeline.recipe import (
    UNCORRECTED,
    RecipeParts,
    Step,
    same_correction,
    with_correction,
)
from driftwell.engine.runtime.text import counted, listed
from driftwell.engine.steps import METHODS
from driftwell.engine.steps.contract import Group
from driftwell.gui.panes.design.prompt import DesignPrompt
from driftwell.gui.panes.method.decisions import DecisionFold, OwnMethodCard
from driftwell.gui.panes.method.filters import FilterList
from driftwell.gui.panes.method.form import SettingsForm
from driftwell.gui.panes.method.steps import StepList
from driftwell.gui.plots.images import new_plot
from driftwell.gui.state.document import Document
from driftwell.gui.state.selection import Tab
from driftwell.gui.widgets.boxes import Collapsible, column, container, row
from driftwell.gui.widgets.buttons import CommandButton, button
from driftwell.gui.widgets.choice import add_heading
from driftwell.gui.widgets.focus import wheel_only_with_focus
from driftwell.gui.widgets.labels import breakable, label, plain_tooltip, restyle, show_if_any
from driftwell.gui.widgets.scroller import Scroller


class MethodPane(QFrame):
    def __init__(self, document: Document, correct_all: QAction) -> None:
        super().__init__()
        self.setObjectName("side")
        self._document = document
        self.forms: dict[str, SettingsForm] = {}
        self.methods = _method_list()
        self.methods.activated.connect(self._choose_method)
        self._about, self._citation = label(wrap=True), label(look="small", wrap=True)
        self.caution, self.warnings = label("", "muted", True), label("", "boxed-warning", True)
        self._forms = column()
        self.search_plot = new_plot("Cross-validation error")
        self.search_plot.setFixedHeight(180)
        wheel_only_with_focus(self.search_plot)
        self._search = container(
            column(label("LEAVE-ONE-OUT ERROR", "section"), self.search_plot, gap=6)
        )
        self._levels, unfreeze = label(wrap=True), button("Unfreeze", "link")
        unfreeze.clicked.connect(self._unfreeze)
        self._frozen = container(row(self._levels, unfreeze))

        self.own_method = OwnMethodCard(document, self)
        texts = self.own_method, self.warnings, self._about, self.caution, self._citation
        self.design = DesignPrompt(document, self)
        self.design_card = container(column(self.design))
        settings = self._forms, self._frozen, self._search, column(*self._folds(), gap=2)
        parts = *texts, *settings, self.design_card
        self._scroll = Scroller(*parts)

        self.state = label(look="muted", wrap=True)
        self.judge = button("See how well it worked", "primary")
        self.judge.clicked.connect(lambda: document.selection.tab_wanted.emit(Tab.QUALITY))
        self.run_button = CommandButton("Correct all", correct_all, "primary")
        for step in (self.judge, self.run_button):
            step.setMinimumHeight(32)
        head = column(label("METHOD", "section"), self.methods, margins=(14, 12, 14, 0))
        foot = column(self.state, self.judge, self.run_button, margins=(14, 0, 14, 12))
        self.setLayout(column(head, self._scroll, foot, gap=10))
        self._search.hide()

        document.recipe_changed.connect(self._show_recipe)
        document.study_changed.connect(self._show_recipe)
        document.changed.connect(self.show_state)
        document.jobs.changed.connect(self.show_state)
        correct_all.changed.connect(self.show_state)
        document.live.preview_ready.connect(self._draw_search)
        document.selection.framing_changed.connect(self._draw_search)
        self._show_recipe()
        self.show_state()

    def _folds(self) -> list[Collapsible]:
        """Create the collapsible sections for the steps before and after, and the filters."""
        document = self._document
        self.before, self.after = StepList(document, "before"), StepList(document, "after")
        self.filters = FilterList(document)
        self._filter_fold = Collapsible("Filters", self.filters)
        self._filter_fold.opened.connect(document.live.assess_every_filter)
        folds = [
            Collapsible("Before correction", self.before),
            Collapsible("After correction", self.after),
        ]
        for fold, steps in zip(folds, (self.before, self.after), strict=True):
            steps.count_changed.connect(fold.show_count)
            steps.refresh()
            steps.count_changed.connect(partial(self._reveal, fold))
        self.decisions = DecisionFold(document, self)
        folds += [self._filter_fold, self.decisions]
        for fold in folds:
            fold.opened.connect(partial(self._reveal, fold))
        return folds

    def _reveal(self, fold: Collapsible, *_: int) -> None:
        self._scroll.reveal(fold)

    def _form(self, method_id: str) -> SettingsForm:
        """Return a method's settings form, which is created on first use."""
        if method_id not in self.forms:
            form = self.forms[method_id] = SettingsForm(METHODS[method_id], self._document)
            form.edited.connect(self._set_step)
            self._forms.addWidget(form)
        return self.forms[method_id]

    def _choose_method(self) -> None:
        step = self._form(self.methods.currentData()).step
        self._set_step(step, f"Choose {self.methods.currentText()}")
        self._scroll.verticalScrollBar().setValue(0)

    def _set_step(self, step: Step, text: str) -> None:
        recipe = with_correction(self._document.project.recipe, step)
        self._document.set_recipe(recipe, text, merge_key=text)

    def _unfreeze(self) -> None:
        recipe = replace(self._document.project.recipe, levels={})
        self._document.set_recipe(recipe, "Unfreeze the levels")

    def _show_recipe(self) -> None:
        recipe = self._document.project.recipe
        step = RecipeParts.of(recipe).correction
        method, shown = METHODS[step.method], self._form(step.method)
        self.methods.setCurrentIndex(self.methods.findData(method.id))
        self._about.setText(f"{method.summary} {method.when}")
        show_if_any(self.caution, method.caution)
        show_if_any(self._citation, method.citation)
        show_if_any(self.warnings, breakable("\n\n".join(self._document.warnings())))
        self._levels.setText(f"Levels are frozen for {counted(len(recipe.levels), 'feature')}.")
        self._frozen.setVisible(bool(recipe.levels))
        self._filter_fold.show_count(len(recipe.filters))
        shown.show_step(step)
        for form in self.forms.values():
            form.setVisible(form is shown)

    def show_state(self) -> None:
        """Say how the current result relates to the recipe, or why nothing can run."""
        document, current = self._document, self._document.current
        if why_not := document.why_not_correct():
            text = why_not
        elif current is None:
            text = "Nothing is corrected yet. The Features tab previews the method."
        elif not same_decided_values(current.result.recipe, document.project.recipe):
            text = "Features previews your decisions. Correct all applies them to the table."
        elif not same_correction(current.result.recipe, document.project.recipe):
            text = f"Features previews new settings. Tables and Export use {current.name}."
        elif not current.result.is_current(document.study):
            text = f"Features previews your edits. {current.name} is outdated."
        elif current.result.held_out is None and not document.validation.is_running:
            text = f"{current.name} has no held-out figures. Correct all works them out."
        elif current.result.recipe.steps == UNCORRECTED.steps:
            text = "The table is uncorrected."
        else:
            text = f"{current.name} is up to date."
        if current and (waiting := document.project.uncorrected_table_names()):
            text += f" Still to correct: {listed(waiting)}. Select it in the project tree."
        self.state.setText(text)
        result, on_quality = document.up_to_date_result, document.selection.tab is Tab.QUALITY
        is_done = result is not None and same_correction(result.recipe, document.project.recipe)
        self.judge.setVisible(is_done and not on_quality)
        # Only the next step stands out, and the Quality tab offers its own.
        restyle(
            self.run_button, "look", "" if is_done or (on_quality and not result) else "primary"
        )
        restyle(self.state, "look", "warning" if why_not else "muted")

    def _draw_search(self) -> None:
        """Plot the cross-validation error of an automatically tuned setting, if there is one."""
        preview = self._document.live.preview
        figure = preview and search_figure(preview, self._document.selection.batch)
        self._search.setVisible(figure is not None)
        if figure:
            self.search_plot.show_figure(figure)


def _method_list() -> QComboBox:
    """Create the drop-down list of correction methods, under their groups' headings."""
    box = QComboBox()
    box.setAccessibleName("Method")
    for group in (each for each in Group if each.corrects):
        add_heading(box, group.value)
        for method in (each for each in METHODS.values() if each.group is group):
            box.addItem(method.name, method.id)
            box.setItemData(
                box.count() - 1, plain_tooltip(method.when), Qt.ItemDataRole.ToolTipRole
            )
    box.setMaxVisibleItems(box.count())
    return box
