"""The menu of every plot, and the dialog that saves a plot as an image or as its data."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QPixmap
from PySide6.QtWidgets import QApplication, QDialog, QFormLayout, QLineEdit, QSpinBox

from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import file_stem, replacing
from driftwell.engine.runtime.task import Task
from driftwell.engine.writing.figure_data import write_figure_data
from driftwell.gui.plots.painting import (
    PRINT_DPI,
    ImageStyle,
    encode_image,
    style_on_screen,
    styled_image,
)
from driftwell.gui.plots.view import FigureView
from driftwell.gui.widgets import prompts
from driftwell.gui.widgets.boxes import STRETCH, column, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.choice import Choice
from driftwell.gui.widgets.labels import label, show_if_any
from driftwell.gui.widgets.theme import DARK, LIGHT, Theme, icon

_IMAGES = {".png": "PNG image", ".svg": "SVG drawing", ".pdf": "PDF document"}
_TABLES = {".csv": "CSV table", ".xlsx": "Excel workbook"}
#: Width and height in millimetres, and the font size in points.
_Size = tuple[int, int, int]
_PRESETS: dict[_Size, str] = {
    (85, 70, 6): "One column of a paper",
    (175, 100, 7): "Two columns of a paper",
    (300, 150, 14): "A slide",
}
_COPY_DPI = 300
_PREVIEW = 640, 440


def new_plot(name: str) -> FigureView:
    """Return a plot whose menu can reset the zoom, and copy or save the image."""
    view = FigureView(name)

    def save() -> None:
        if view.figure:
            SaveFigureDialog(view).open()

    def copy() -> None:
        if view.figure:
            image = styled_image(view.figure, style_on_screen(view), _COPY_DPI)
            QApplication.clipboard().setImage(image)

    view.menu.addAction(icon("reset"), "Reset zoom", view.reset_zoom)
    view.menu.addAction("Copy image", copy)
    view.menu.addAction(icon("image"), "Save image or data…", save)
    return view


class SaveFigureDialog(QDialog):
    """Offers a plot's size, font size, title and background, beside a preview."""

    def __init__(self, view: FigureView) -> None:
        super().__init__(view.window())
        assert view.figure is not None
        self.setWindowTitle("Save figure")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._figure, self._style = view.figure, style_on_screen(view)
        self._redraw = QTimer(self, singleShot=True, interval=60)
        self._redraw.timeout.connect(self._show_preview)

        self.preset = Choice[_Size]("Size for", self._use_preset)
        self.width_mm = self._number("Width", 40, 500, " mm")
        self.height_mm = self._number("Height", 30, 500, " mm")
        self.font_size = self._number("Font size", 5, 32, " pt")
        self.title = QLineEdit(self._style.title)
        self.title.setPlaceholderText("No title")
        self.title.textEdited.connect(lambda: self._redraw.start())
        self.background = Choice[Theme]("Background", self._use_theme)
        self.background.set_options({LIGHT: "Light", DARK: "Dark"}, LIGHT)
        form = QFormLayout()
        for field in (self.preset, self.width_mm, self.height_mm, self.font_size):
            form.addRow(field.accessibleName(), field)
        form.addRow("Title", self.title)
        form.addRow("Background", self.background)
        note = f"A PNG has {PRINT_DPI} dots per inch. SVG and PDF stay sharp at any size."
        self.preview, self.problem = label(), label("", "error", wrap=True)
        self.preview.setFixedSize(*_PREVIEW)
        self.preview.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.problem.hide()

        data, cancel, save = (
            button("Save data…"),
            button("Cancel"),
            button("Save image…", "primary"),
        )
        data.clicked.connect(lambda: self._save("Save the figure's data", _TABLES))
        cancel.clicked.connect(self.reject)
        save.clicked.connect(lambda: self._save("Save image", _IMAGES))
        body = row(column(form, label(note, "muted", wrap=True), STRETCH), self.preview, gap=18)
        buttons = row(data, STRETCH, cancel, save)
        self.setLayout(column(body, self.problem, buttons, gap=12, margins=(18, 16, 18, 14)))
        for each in (data, cancel, save):
            each.setAutoDefault(False)  # Enter only confirms a typed number.
        self._use_preset(list(_PRESETS)[1])

    def _number(self, name: str, lowest: int, highest: int, unit: str) -> QSpinBox:
        box = QSpinBox(minimum=lowest, maximum=highest, suffix=unit)
        box.setAccessibleName(name)
        box.setButtonSymbols(QSpinBox.ButtonSymbols.NoButtons)
        box.valueChanged.connect(lambda: self._redraw.start())
        return box

    def _use_preset(self, size: _Size) -> None:
        for box, value in zip((self.width_mm, self.height_mm, self.font_size), size, strict=True):
            box.setValue(value)

    def _use_theme(self, theme: Theme) -> None:
        self._style = replace(self._style, theme=theme)
        self._redraw.start()

    def _chosen_style(self) -> ImageStyle:
        return replace(
            self._style,
            width_mm=self.width_mm.value(),
            height_mm=self.height_mm.value(),
            font_points=self.font_size.value(),
            title=self.title.text().strip(),
        )

    def _show_preview(self) -> None:
        size = self.width_mm.value(), self.height_mm.value(), self.font_size.value()
        self.preset.set_options(_PRESETS if size in _PRESETS else _PRESETS | {size: "Other"}, size)
        ratio = self.devicePixelRatioF()
        dots_per_mm = ratio * min(_PREVIEW[0] / size[0], _PREVIEW[1] / size[1])
        image = styled_image(self._figure, self._chosen_style(), 25.4 * dots_per_mm)
        image.setDevicePixelRatio(ratio)
        self.preview.setPixmap(QPixmap.fromImage(image))

    def _save(self, title: str, kinds: dict[str, str]) -> None:
        suggestion = Path(file_stem(self._figure.title) + next(iter(kinds)))
        if (path := prompts.choose_target(self, title, suggestion, kinds)) is None:
            return
        try:
            if kinds is _TABLES:
                write_figure_data(self._figure, path, Task())
            else:
                content = encode_image(self._figure, self._chosen_style(), path.suffix.lower())
                with replacing(path) as file:
                    file.write(content)
        except DriftwellError as error:
            show_if_any(self.problem, str(error))
        else:
            self.accept()
