"""The dialog that asks what the instrument's software needs to import a run list."""

from itertools import islice

from PySide6.QtWidgets import QComboBox, QDialog, QDoubleSpinBox, QLineEdit, QWidget

from driftwell.engine.planning.run_list import RunList
from driftwell.engine.planning.worklists import SOFTWARE, TRAYS, Setup, places, worklists
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.gui.dialogs.planner.form import MARGINS, field
from driftwell.gui.widgets.boxes import STRETCH, column, container, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.labels import label, show_if_any

# The text fields of `Setup`: label and explanation.
_TEXTS = {
    "qc_position": ("Position of the QC vial", "The conditioning injections draw on it too."),
    "blank_position": ("Position of the blank", "As the instrument's software writes it."),
    "method": ("Instrument method", "Its name or path. You can also fill it in after importing."),
    "lc_method": ("LC method", "Its name. You can also fill it in after importing."),
    "folder": ("Folder for the data", "On the instrument's PC."),
}
_NOTE = (
    "Each batch gets a list of its own. A sample sheet beside them says where each vial goes. "
    "Look over the positions after importing: autosamplers name them in different ways."
)


class InstrumentDialog(QDialog):
    """It is kept between uses, so that what was typed stays."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Save for the instrument")
        self._plan: RunList | None = None
        self.software, self.tray, self.volume = QComboBox(), QComboBox(), QDoubleSpinBox()
        self.software.addItems(list(SOFTWARE))
        self.tray.addItems(list(TRAYS))
        self.volume.setButtonSymbols(QDoubleSpinBox.ButtonSymbols.NoButtons)
        self.volume.setRange(0.01, 1000)
        self.volume.setValue(Setup.volume)
        self.volume.setSuffix(" µL")
        self.texts = {name: QLineEdit() for name in _TEXTS}
        for editor in (self.software, self.tray, self.volume, *self.texts.values()):
            editor.setFixedWidth(260)
        self._rows = {n: container(field(t, self.texts[n], why)) for n, (t, why) in _TEXTS.items()}
        self.problem = label("", "warning", True)
        self.save, cancel = button("Save…", "primary"), button("Cancel")
        self.setLayout(
            column(
                field("Software", self.software, "The program that runs the instrument."),
                field("Tray", self.tray, "Samples fill it row by row, in the order of the run."),
                *self._rows.values(),
                field("Injection volume", self.volume, "The same for every injection."),
                label(_NOTE, "muted", True),
                self.problem,
                STRETCH,
                row(STRETCH, cancel, self.save),
                margins=MARGINS,
            )
        )
        self.save.setDefault(True)
        self.save.clicked.connect(self._accept_if_possible)
        cancel.clicked.connect(self.reject)
        self.software.currentIndexChanged.connect(self._follow_software)
        self._follow_software()
        self.resize(480, 400)

    @property
    def setup(self) -> Setup:
        texts = {name: editor.text().strip() for name, editor in self.texts.items()}
        chosen = self.software.currentText(), self.tray.currentText()
        return Setup(*chosen, volume=self.volume.value(), **texts)

    def ask(self, plan: RunList) -> Setup | None:
        """Show the dialog. Return a setup that suits the plan, or None if the user cancels."""
        self._plan = plan
        self.problem.hide()
        return self.setup if self.exec() else None

    def _follow_software(self) -> None:
        """Show the fields that the software has, and the positions that apply if none is typed."""
        positions = "qc_position", "blank_position"
        for name, place in zip(positions, islice(places(self.setup), 2), strict=True):
            self.texts[name].setPlaceholderText(f"The first free one, such as {place}")
        for name, line in self._rows.items():
            line.setVisible(name in (*positions, *SOFTWARE[self.setup.software].fields))

    def _accept_if_possible(self) -> None:
        assert self._plan is not None
        try:
            worklists(self._plan, self.setup)
        except DriftwellError as error:
            show_if_any(self.problem, str(error))
        else:
            self.accept()
