"""One method's settings, built from its declaration."""

from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QPushButton, QWidget

from driftwell.engine.methods.contract import Method
from driftwell.engine.methods.settings import Setting, Value
from driftwell.engine.recipe import Step
from driftwell.gui.panes.method.editors import editor_for
from driftwell.gui.widgets.boxes import STRETCH, Fold, column, holder, row


class SettingsForm(QWidget):
    #: The changed step, and what changed in words.
    edited = Signal(Step, str)

    def __init__(self, method: Method) -> None:
        super().__init__()
        #: The last settings shown, which return when the user comes back to this method.
        self.step = Step(method.id)
        self.editors = {setting.name: editor_for(setting) for setting in method.settings}
        basic, advanced = column(gap=10), column(gap=10)
        for setting in method.settings:
            editor = self.editors[setting.name]
            editor.edited.connect(partial(self._edit, setting))
            (advanced if setting.advanced else basic).addWidget(editor)
        self.setLayout(basic)
        if advanced.count():
            defaults = QPushButton("Restore defaults")
            defaults.setProperty("look", "link")
            defaults.clicked.connect(lambda: self.edited.emit(Step(method.id), "Restore defaults"))
            advanced.addLayout(row(defaults, STRETCH))
            basic.addWidget(Fold("Advanced", holder(advanced)))

    def show_step(self, step: Step) -> None:
        self.step = step
        for name, editor in self.editors.items():
            editor.show_value(step.settings[name])

    def _edit(self, setting: Setting, value: Value) -> None:
        step = Step(self.step.method, {**self.step.settings, setting.name: value})
        self.edited.emit(step, f"Change {setting.label}")
