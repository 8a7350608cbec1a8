"""The form for one method's settings, which is built from the method's declaration."""

from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from driftwell.engine.pipeline.recipe import Step, with_settings
from driftwell.engine.steps.contract import Method
from driftwell.engine.steps.settings import FeatureNames, Setting, Value
from driftwell.gui.panes.method.editors import editor_for
from driftwell.gui.state.document import Document
from driftwell.gui.widgets.boxes import STRETCH, Collapsible, column, container, row
from driftwell.gui.widgets.buttons import button


class SettingsForm(QWidget):
    #: Emitted with the changed step and a description for the Undo command.
    edited = Signal(Step, str)

    def __init__(self, method: Method, document: Document) -> None:
        super().__init__()
        #: The last settings shown, which return when the user comes back to this method.
        self.step = Step(method.id)
        shown = [s for s in method.settings if not isinstance(s, FeatureNames) or s.picked]
        self.editors = {setting.name: editor_for(setting, document) for setting in shown}
        basic, advanced = column(gap=10), column(gap=10)
        for setting in shown:
            editor = self.editors[setting.name]
            editor.edited.connect(partial(self._edit, setting))
            (advanced if setting.advanced else basic).addWidget(editor)
        self.setLayout(basic)
        if advanced.count():
            defaults = button("Restore defaults", "link")
            defaults.clicked.connect(lambda: self.edited.emit(Step(method.id), "Restore defaults"))
            advanced.addLayout(row(defaults, STRETCH))
            basic.addWidget(Collapsible("Advanced", container(advanced)))

    def show_step(self, step: Step) -> None:
        self.step = step
        for name, editor in self.editors.items():
            editor.show_value(step.settings[name])

    def _edit(self, setting: Setting, value: Value) -> None:
        step = with_settings(self.step, **{setting.name: value})
        self.edited.emit(step, f"Change {setting.label}")
