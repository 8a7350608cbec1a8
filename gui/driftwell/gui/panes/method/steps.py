"""The steps before or after the correction: a card for each, and a menu to add one."""

from dataclasses import replace
from functools import partial
from typing import Literal

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame, QMenu, QWidget

from driftwell.engine.pipeline.recipe import RecipeParts, Step
from driftwell.engine.steps import METHODS
from driftwell.engine.steps.contract import Group, Method
from driftwell.gui.panes.method.form import SettingsForm
from driftwell.gui.state.document import Document
from driftwell.gui.state.selection import Tab
from driftwell.gui.widgets.boxes import STRETCH, clear, column, row
from driftwell.gui.widgets.buttons import button, icon_button
from driftwell.gui.widgets.labels import label, plain_tooltip, set_available

Side = Literal["before", "after"]
_OFFERED = {
    "before": (Group.ALIGN, Group.NORMALISE, Group.QUANTIFY),
    "after": (Group.NORMALISE, Group.JOIN, Group.QUANTIFY),
}


class StepCard(QFrame):
    def __init__(self, method: Method, document: Document) -> None:
        super().__init__()
        self.setObjectName("card")
        self.form = SettingsForm(method, document)
        self.remove = icon_button("close", f"Remove {method.name}")
        name = label(method.name, "strong")
        name.setToolTip(plain_tooltip(method.when))
        notes = [label(method.summary, wrap=True)]
        notes += [label(method.caution, "warning", wrap=True)] if method.caution else []
        notes += [label(method.citation, "small", wrap=True)] if method.citation else []
        title = row(name, STRETCH, self.remove)
        self.setLayout(column(title, *notes, self.form, gap=5, margins=(10, 4, 8, 10)))
        self.form.setVisible(bool(self.form.editors))


class StepList(QWidget):
    count_changed = Signal(int)

    def __init__(self, document: Document, side: Side) -> None:
        super().__init__()
        self._document, self._side = document, side
        self.cards: list[StepCard] = []
        self._stack = column()
        self.add = button("Add a step", "link")
        self._menu = QMenu(self)
        self._menu.setToolTipsVisible(True)
        self._menu.aboutToShow.connect(self._fill_menu)
        self.add.clicked.connect(
            lambda: self._menu.popup(self.add.mapToGlobal(self.add.rect().bottomLeft()))
        )
        self.setLayout(column(self._stack, row(self.add, STRETCH), gap=4))
        document.recipe_changed.connect(self.refresh)

    @property
    def _steps(self) -> tuple[Step, ...]:
        parts = RecipeParts.of(self._document.project.recipe)
        return parts.before if self._side == "before" else parts.after

    def refresh(self) -> None:
        steps = self._steps
        # Cards stay while only their settings change, since a slider may be under the mouse.
        if [step.method for step in steps] != [card.form.step.method for card in self.cards]:
            clear(self._stack)
            self.cards = [StepCard(METHODS[step.method], self._document) for step in steps]
            for place, card in enumerate(self.cards):
                card.form.edited.connect(partial(self._change, place))
                card.remove.clicked.connect(partial(self._remove, place))
                self._stack.addWidget(card)
            self.count_changed.emit(len(steps))
        for card, step in zip(self.cards, steps, strict=True):
            card.form.show_step(step)

    def _fill_menu(self) -> None:
        self._menu.clear()
        present = {step.method for step in self._steps}
        for group in _OFFERED[self._side]:
            self._menu.addSeparator()
            for method in (each for each in METHODS.values() if each.group is group):
                action = self._menu.addAction(method.name, partial(self._add, method))
                why_not = "It is in the list already." if method.id in present else ""
                set_available(action, why_not, f"{method.summary} {method.when}")

    def _add(self, method: Method) -> None:
        steps, aligns = list(self._steps), method.changes_features
        steps.insert(0 if aligns else len(steps), Step(method.id))
        self._put(steps, f"Add {method.name}")
        if aligns:
            self._document.selection.tab_wanted.emit(Tab.MERGES)

    def _remove(self, place: int, *_: bool) -> None:
        steps = list(self._steps)
        name = METHODS[steps.pop(place).method].name
        self._put(steps, f"Remove {name}")

    def _change(self, place: int, step: Step, text: str) -> None:
        steps = list(self._steps)
        steps[place] = step
        self._put(steps, text, merge_key=f"{self._side} {place} {text}")

    def _put(self, steps: list[Step], text: str, merge_key: str = "") -> None:
        """Replace this side's steps in the recipe."""
        recipe = self._document.project.recipe
        before, correction, after = RecipeParts.of(recipe)
        before, after = (tuple(steps), after) if self._side == "before" else (before, tuple(steps))
        changed = replace(recipe, steps=RecipeParts(before, correction, after).steps)
        self._document.set_recipe(changed, text, merge_key)
