"""A control for each kind of declared setting."""

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QDoubleSpinBox, QSlider, QWidget

from driftwell.engine.methods.settings import (
    AUTO,
    Choice,
    FeatureNames,
    Number,
    SampleColumn,
    Setting,
    Switch,
    Tuned,
    Value,
)
from driftwell.gui.widgets.boxes import STRETCH, column, row
from driftwell.gui.widgets.labels import label, restyle, tip


class Editor(QWidget):
    #: Only for the user's changes, not for `show_value`.
    edited = Signal(object)

    def __init__(self, setting: Setting) -> None:
        super().__init__()
        self.setObjectName(setting.name)
        self.setAccessibleName(setting.label)
        self.setToolTip(tip(setting.help))

    def show_value(self, value: Value) -> None:
        with QSignalBlocker(self):
            self._show(value)

    def _show(self, value: Value) -> None:
        raise NotImplementedError


class NumberEditor(Editor):
    """A slider with a box for an exact value, and an Auto switch if the method can tune it."""

    def __init__(self, setting: Number | Tuned) -> None:
        super().__init__(setting)
        self._setting = setting
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setRange(0, round((setting.maximum - setting.minimum) / setting.step))
        self.slider.setPageStep(max(1, self.slider.maximum() // 10))
        self.slider.setAccessibleName(setting.label)
        self.slider.setValue(self.slider.maximum() // 2)
        self.box = QDoubleSpinBox()
        self.box.setAccessibleName(setting.label)
        self.box.setButtonSymbols(QDoubleSpinBox.ButtonSymbols.NoButtons)
        self.box.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.box.setDecimals(len(f"{setting.step:g}".partition(".")[2]))
        self.box.setRange(setting.minimum, setting.maximum)
        self.box.setSingleStep(setting.step)
        self.box.setSuffix(f" {setting.unit}".rstrip())
        self.box.setKeyboardTracking(False)
        self.box.setFixedWidth(74)
        self.box.setValue(self._slider_value())
        self.auto = QCheckBox("Auto")

        self.setLayout(
            column(row(label(setting.label), STRETCH, self.auto), row(self.slider, self.box), gap=2)
        )
        self.auto.setVisible(isinstance(setting, Tuned))
        self.slider.valueChanged.connect(lambda: self.edited.emit(self._slider_value()))
        self.box.valueChanged.connect(lambda value: self.edited.emit(value))
        self.auto.toggled.connect(lambda on: self.edited.emit(AUTO if on else self.box.value()))

    def _slider_value(self) -> float:
        return round(self._setting.minimum + self.slider.value() * self._setting.step, 10)

    def _show(self, value: Value) -> None:
        self.auto.setChecked(value == AUTO)
        restyle(self.slider, "idle", value == AUTO)
        self.box.setVisible(value != AUTO)
        if isinstance(value, float):
            self.slider.setValue(round((value - self._setting.minimum) / self._setting.step))
            self.box.setValue(value)


class ChoiceEditor(Editor):
    def __init__(self, setting: Choice) -> None:
        super().__init__(setting)
        self.box = QComboBox()
        self.box.setAccessibleName(setting.label)
        for word, text in setting.options.items():
            self.box.addItem(text, word)
        self.box.currentIndexChanged.connect(lambda: self.edited.emit(self.box.currentData()))
        self.setLayout(column(label(setting.label), self.box, gap=3))

    def _show(self, value: Value) -> None:
        self.box.setCurrentIndex(self.box.findData(value))


class SwitchEditor(Editor):
    def __init__(self, setting: Switch) -> None:
        super().__init__(setting)
        self.box = QCheckBox(setting.label)
        self.box.toggled.connect(lambda value: self.edited.emit(value))
        self.setLayout(row(self.box))

    def _show(self, value: Value) -> None:
        self.box.setChecked(bool(value))


def editor_for(setting: Setting) -> Editor:
    if isinstance(setting, Choice):
        return ChoiceEditor(setting)
    if isinstance(setting, Switch):
        return SwitchEditor(setting)
    if isinstance(setting, SampleColumn | FeatureNames):
        return Editor(setting)
    return NumberEditor(setting)
