"""The dialog that shows what redoing everything would change, before anything does."""

from PySide6.QtWidgets import QDialog, QWidget

from driftwell.engine.project.deliveries import LARGE_CHANGE, Changes
from driftwell.engine.runtime.text import percent
from driftwell.gui.widgets.boxes import STRETCH, column, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.labels import label
from driftwell.gui.widgets.tables import Cell, CellModel, Heading, fit_columns, table_view

_HEADINGS = (
    Heading("Feature"),
    Heading("Typical change", "The median over the delivered samples.", numeric=True),
    Heading("Largest change", numeric=True),
    Heading(f"Values that change by over {LARGE_CHANGE}%", numeric=True),
)


def confirm_redo(parent: QWidget, changes: Changes, figures: str) -> bool:
    """Ask whether to give up the delivered numbers. `figures` says how good the new ones are."""
    dialog, columns = QDialog(parent), changes.worst_first
    dialog.setWindowTitle("Redo everything")

    def cell(place: int, heading: int) -> Cell:
        n = columns[place]
        counts = f"{changes.large[n]:,.0f} of {changes.count[n]:,.0f}"
        texts = changes.features[n], percent(changes.typical[n]), percent(changes.largest[n])
        return Cell((*texts, counts)[heading])

    model = CellModel(dialog)
    model.show(_HEADINGS, len(columns), cell)
    table = table_view(model, "Features that would change")
    fit_columns(table, 280)
    keep, redo = button("Keep the delivered numbers", "primary"), button("Redo everything")
    keep.clicked.connect(dialog.reject)
    redo.clicked.connect(dialog.accept)
    layout = column(
        label("Correct all batches together again?", "heading"),
        label(f"{changes.sentence()} Whoever has them will need the new table.", wrap=True),
        label(figures, "muted", wrap=True),
        gap=8,
        margins=(16, 14, 16, 12),
    )
    layout.addWidget(table, 1)
    layout.addLayout(row(STRETCH, redo, keep))
    dialog.setLayout(layout)
    keep.setDefault(True)
    dialog.resize(760, 520)
    accepted = bool(dialog.exec())
    dialog.deleteLater()
    return accepted
