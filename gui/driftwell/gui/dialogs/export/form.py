"""The export dialog's controls."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QCheckBox, QFormLayout, QWidget

from driftwell.engine.project.export_choices import DETECTION_FILTER, PRESETS, ExportChoices
from driftwell.engine.project.model import Project
from driftwell.engine.runtime.text import batch_title, listed
from driftwell.engine.steps.finishing import (
    AVERAGE,
    BY_NAME,
    FEATURES,
    IMPUTE,
    INJECTIONS,
    REPEATS,
    TRANSFORM,
    with_defaults,
)
from driftwell.engine.writing.layouts import ExportLayout
from driftwell.engine.writing.mztab import stated_polarity
from driftwell.gui.widgets.choice import Choice
from driftwell.gui.widgets.labels import label, plain_tooltip

_LAYOUTS = {
    ExportLayout.PLAIN: "A row per injection",
    ExportLayout.FEATURES: "A row per feature",
    ExportLayout.SOURCE: "The source file's own",
    ExportLayout.METABOANALYST: "MetaboAnalyst",
    ExportLayout.MZTAB: "mzTab-M 2.0",
    ExportLayout.MAF: "MetaboLights MAF",
}
_POLARITIES = {"": "Not known", "positive": "Positive", "negative": "Negative", "both": "Both"}
_LISTS = INJECTIONS, FEATURES, IMPUTE, TRANSFORM


class ExportForm(QWidget):
    """Shows the choices, and calls `chosen` with new ones. Controls appear only where needed."""

    def __init__(self, project: Project, chosen: Callable[[ExportChoices], None]) -> None:
        super().__init__()
        self._project, self._chosen, self._choices = project, chosen, ExportChoices()
        self._polarity = stated_polarity(project.study)
        self.preset = Choice[str]("Purpose", self._choose_preset)
        self.tables = Choice[bool](
            "Tables", lambda each: chosen(replace(self._choices, together=each))
        )
        self.layouts = Choice[ExportLayout](
            "Layout", lambda each: chosen(replace(self._choices, layout=each))
        )
        self.polarity = Choice[str](
            "Ion mode", lambda each: chosen(replace(self._choices, polarity=each))
        )
        self.batch = Choice[str | None](
            "Batches", lambda each: chosen(replace(self._choices, batch=each))
        )
        self.lists = {e.name: Choice[str](e.label, partial(self._finish, e.name)) for e in _LISTS}
        self.repeats = Choice[str](REPEATS.label, partial(self._finish, REPEATS.name))
        self.repeats.setPlaceholderText("Choose a column")
        self.preset.setPlaceholderText("Your own choices")
        self.average = QCheckBox(AVERAGE.label)
        self.average.setToolTip(plain_tooltip(f"{AVERAGE.help}."))
        self.average.clicked.connect(lambda on: self._finish(AVERAGE.name, on))
        self.detected = QCheckBox(f"Only if detected in {DETECTION_FILTER.default:g}% of samples")
        self.detected.setToolTip(
            plain_tooltip(f"Adds the filter “{DETECTION_FILTER.label}”. {DETECTION_FILTER.help}.")
        )
        self.detected.clicked.connect(
            lambda on: chosen(replace(self._choices, adds_detection_filter=on))
        )
        self._form = QFormLayout(self)
        self._form.setContentsMargins(0, 0, 0, 0)
        self._form.setHorizontalSpacing(12)
        self._add("", self.preset)
        self._add("WHAT GOES IN", self.tables, self.lists[INJECTIONS.name], self.batch)
        self._add("", self.lists[FEATURES.name], self.detected)
        self._add("FINISHING", self.average, self.repeats)
        self._add("", self.lists[IMPUTE.name], self.lists[TRANSFORM.name])
        self._add("THE FILE", self.layouts, self.polarity)

    def _add(self, section: str, *controls: QWidget) -> None:
        """Add a row for each control, under a heading if one is given."""
        if section:
            heading = label(section, "section")
            heading.setContentsMargins(0, 10, 0, 0)
            self._form.addRow(heading)
        for control in controls:
            title = label(control.accessibleName())
            title.setMinimumHeight(control.sizeHint().height())
            self._form.addRow(title, control)

    def _choose_preset(self, title: str) -> None:
        self._chosen(self._choices.with_preset(title, self._project.study))

    def _finish(self, name: str, value: object) -> None:
        self._chosen(self._choices.with_finishing({name: value}))

    def show_choices(self, choices: ExportChoices) -> None:
        """Set every control to these choices."""
        self._choices, project, study = choices, self._project, self._project.study
        settings = with_defaults(choices.finishing)
        self.preset.set_options({title: title for title in PRESETS}, choices.preset(study))
        names = listed([table.name for table in project.tables])
        tables = {True: f"{names} as one", False: f"Only {project.table_name}"}
        self.tables.set_options(tables, choices.together)
        self.layouts.set_options(_LAYOUTS, choices.layout)
        self.polarity.set_options(_POLARITIES, choices.polarity)
        batches: dict[str | None, str] = {None: "All batches"}
        batches |= {b.label: f"Only {batch_title(b.label)}" for b in study.run.batches}
        self.batch.set_options(batches, choices.batch)
        for each in _LISTS:
            self.lists[each.name].set_options(each.options, each.of(settings))
            self.lists[each.name].setToolTip(plain_tooltip(f"{each.help}."))
        columns = {BY_NAME: "Their name"} | {c: f"The column {c}" for c in study.sample_columns}
        wanted = choices.repeats_column(study).casefold()
        self.repeats.set_options(columns, next((c for c in columns if c.casefold() == wanted), ""))
        self.average.setChecked(AVERAGE.of(settings))
        self.detected.setChecked(choices.adds_detection_filter)
        needed: dict[QWidget, bool] = {
            self.tables: len(project.tables) > 1 and not project.uncorrected_table_names(),
            self.batch: len(study.run.batches) > 1,
            self.detected: DETECTION_FILTER.name not in project.recipe.filters,
            self.repeats: AVERAGE.of(settings),
            self.polarity: choices.layout is ExportLayout.MZTAB and not self._polarity,
        }
        for control, is_needed in needed.items():
            self._form.setRowVisible(control, is_needed)
