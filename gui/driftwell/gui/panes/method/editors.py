"""An editor widget for each kind of setting that a step can declare."""

from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QDoubleSpinBox, QLineEdit, QSlider, QWidget

from driftwell.engine.steps.settings import (
    AUTO,
    Choice,
    FeatureNames,
    Number,
    SampleColumn,
    Setting,
    Switch,
    Text,
    TunableNumber,
    Value,
)
from driftwell.gui.state.document import Document
from driftwell.gui.widgets.boxes import STRETCH, clear, column, container, row
from driftwell.gui.widgets.buttons import button, icon_button
from driftwell.gui.widgets.focus import wheel_only_with_focus
from driftwell.gui.widgets.labels import ElidedLabel, label, plain_tooltip, restyle, set_available


class Editor(QWidget):
    """The base class of the widgets that edit one setting."""

    #: Emitted with the new value when the user changes it.
    edited = Signal(object)

    def __init__(self, setting: Setting) -> None:
        super().__init__()
        self.setObjectName(setting.name)
        self.setAccessibleName(setting.label)
        self.setToolTip(plain_tooltip(setting.help))

    def show_value(self, value: Value) -> None:
        """Display a value without emitting `edited`."""
        with QSignalBlocker(self):
            self._show(value)

    def _show(self, value: Value) -> None:
        raise NotImplementedError


def number_box(setting: Number | TunableNumber) -> QDoubleSpinBox:
    """Create a spin box with the setting's range, step and unit."""
    box = QDoubleSpinBox()
    box.setAccessibleName(setting.label)
    box.setButtonSymbols(QDoubleSpinBox.ButtonSymbols.NoButtons)
    box.setAlignment(Qt.AlignmentFlag.AlignRight)
    box.setDecimals(len(f"{setting.step:g}".partition(".")[2]))
    box.setRange(setting.minimum, setting.maximum)
    box.setSingleStep(setting.step)
    box.setSuffix(f" {setting.unit}".rstrip())
    box.setKeyboardTracking(False)
    box.setFixedWidth(74)
    wheel_only_with_focus(box)
    return box


class NumberEditor(Editor):
    """A slider with a box for an exact value, and an Auto switch if the method can tune it."""

    def __init__(self, setting: Number | TunableNumber) -> None:
        super().__init__(setting)
        self._setting = setting
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setRange(0, round((setting.maximum - setting.minimum) / setting.step))
        self.slider.setPageStep(max(1, self.slider.maximum() // 10))
        wheel_only_with_focus(self.slider)
        self.slider.setAccessibleName(setting.label)
        self.slider.setValue(self.slider.maximum() // 2)
        self.box = number_box(setting)
        self.box.setValue(self._slider_value())
        self.auto = QCheckBox("Auto")

        self.setLayout(
            column(row(label(setting.label), STRETCH, self.auto), row(self.slider, self.box), gap=2)
        )
        self.auto.setVisible(isinstance(setting, TunableNumber))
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
        wheel_only_with_focus(self.box)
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


class TextEditor(Editor):
    def __init__(self, setting: Text) -> None:
        super().__init__(setting)
        self.box = QLineEdit()
        self.box.setAccessibleName(setting.label)
        self.box.editingFinished.connect(lambda: self.edited.emit(self.box.text()))
        self.setLayout(row(label(setting.label), self.box))

    def _show(self, value: Value) -> None:
        self.box.setText(str(value))


class ColumnEditor(Editor):
    """A list of the study's sample columns."""

    def __init__(self, setting: SampleColumn, headings: Sequence[str]) -> None:
        super().__init__(setting)
        self.box = QComboBox()
        wheel_only_with_focus(self.box)
        self.box.setAccessibleName(setting.label)
        self.box.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.box.addItem("None", "")
        for heading in headings:
            self.box.addItem(heading, heading)
        self.box.currentIndexChanged.connect(lambda: self.edited.emit(self.box.currentData()))
        self.setLayout(column(label(setting.label), self.box, gap=3))

    def _show(self, value: Value) -> None:
        place = self.box.findData(value, flags=Qt.MatchFlag.MatchFixedString)
        if place < 0:  # The recipe came from another study.
            place = self.box.count()
            self.box.addItem(f"{value} (not in this study)", value)
        self.box.setCurrentIndex(place)


class FeaturesEditor(Editor):
    """A list of features, with a button that adds the one selected in the browser."""

    def __init__(self, setting: FeatureNames, document: Document) -> None:
        super().__init__(setting)
        self._document = document
        self._names: tuple[str, ...] = ()
        self._list = column(gap=0)
        self.add = button("Add the selected feature", "link")
        self.add.clicked.connect(lambda: self.edited.emit((*self._names, self._selected())))
        self.setLayout(column(label(setting.label), self._list, row(self.add, STRETCH), gap=2))
        document.selection.feature_changed.connect(self._offer)
        self._offer()

    def _selected(self) -> str:
        features = self._document.study.features
        return features.distinct_names[features.column(self._document.selection.feature)]

    def _offer(self) -> None:
        """Enable the Add button, unless the selected feature is already in the list."""
        name = self._selected()
        why_not = (
            f"{name} is in the list. Select another in the table." if name in self._names else ""
        )
        set_available(self.add, why_not, f"Add {name}")

    def _remove(self, name: str, *_: bool) -> None:
        self.edited.emit(tuple(other for other in self._names if other != name))

    def _show(self, value: Value) -> None:
        if isinstance(value, tuple) and value != self._names:
            self._names = value
            clear(self._list)
            for name in value:
                text, remove = ElidedLabel(), icon_button("close", f"Remove {name}")
                text.show_text(name)
                remove.clicked.connect(partial(self._remove, name))
                self._list.addWidget(container(row(text, STRETCH, remove, margins=(7, 0, 0, 0))))
            self._offer()


def editor_for(setting: Setting, document: Document) -> Editor:
    """Create the editor that suits a setting's kind."""
    if isinstance(setting, Choice):
        return ChoiceEditor(setting)
    if isinstance(setting, Text):
        return TextEditor(setting)
    if isinstance(setting, Switch):
        return SwitchEditor(setting)
    if isinstance(setting, SampleColumn):
        return ColumnEditor(setting, document.study.sample_columns)
    if isinstance(setting, FeatureNames):
        return FeaturesEditor(setting, document)
    return NumberEditor(setting)
