"""Editors for the sandbox's sliders, which stay in step with changes made elsewhere."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QWidget

from driftwell.engine.pipeline.recipe import RecipeParts, Step, with_correction, with_settings
from driftwell.engine.steps import METHODS
from driftwell.engine.steps.finishing import IMPUTE, with_defaults
from driftwell.engine.steps.settings import Setting, Value
from driftwell.engine.teaching.sliders import SEED, SLIDERS
from driftwell.gui.panes.method.editors import Editor, editor_for, number_box
from driftwell.gui.state.sandbox import Sandbox
from driftwell.gui.widgets.boxes import STRETCH, column, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.labels import label


class SeedEditor(Editor):
    """A box for the random seed, with a button that moves on to the next."""

    def __init__(self) -> None:
        super().__init__(SEED)
        self.box, self.another = number_box(SEED), button("Another run", "link")
        self.box.setFixedWidth(100)
        self.box.valueChanged.connect(lambda value: self.edited.emit(value))
        self.another.clicked.connect(self.box.stepUp)
        self.setLayout(row(label(SEED.label), STRETCH, self.another, self.box))

    def _show(self, value: Value) -> None:
        if isinstance(value, float):
            self.box.setValue(value)


class Controls(QWidget):
    """An editor for each name, which is a slider, a setting of `method`, or "impute"."""

    def __init__(self, sandbox: Sandbox, names: Sequence[str], method: str = "none") -> None:
        super().__init__()
        self._sandbox, self._document, self._method = sandbox, sandbox.document, method
        declared: dict[str, Setting] = {each.name: each for each in METHODS[method].settings}
        declared |= {**SLIDERS, IMPUTE.name: replace(IMPUTE, label="What to do with the gaps")}
        self.editors: dict[str, Editor] = {}
        for setting in (declared[name] for name in names if name in declared):
            editor = SeedEditor() if setting is SEED else editor_for(setting, self._document)
            editor.edited.connect(partial(self._edit, setting))
            self.editors[setting.name] = editor
        self.setLayout(column(*self.editors.values(), gap=7))
        sandbox.sliders_changed.connect(self._refresh)
        self._document.recipe_changed.connect(self._refresh)
        self._refresh()

    @property
    def _step(self) -> Step:
        """The recipe's step for this method, or its defaults if the user chose another method."""
        chosen = RecipeParts.of(self._document.project.recipe).correction
        return chosen if chosen.method == self._method else Step(self._method)

    def _edit(self, setting: Setting, value: Value) -> None:
        if setting.name in SLIDERS:
            self._sandbox.move({setting.name: value})
            return
        if setting.name == IMPUTE.name:
            recipe = self._document.project.recipe
            filling = replace(recipe, finishing={**recipe.finishing, IMPUTE.name: value})
            self._document.set_recipe(filling, "Change how gaps are filled")
            return
        step, text = with_settings(self._step, **{setting.name: value}), f"Change {setting.label}"
        recipe = with_correction(self._document.project.recipe, step)
        self._document.set_recipe(recipe, text, merge_key=text)

    def _refresh(self) -> None:
        finishing = with_defaults(self._document.project.recipe.finishing)
        values = {**finishing, **self._step.settings, **self._sandbox.sliders.values}
        for name, editor in self.editors.items():
            editor.show_value(values[name])
