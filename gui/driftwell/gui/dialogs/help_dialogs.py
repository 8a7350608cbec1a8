"""The Help menu's small dialogs."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QWidget

from driftwell.engine.runtime.log import log_path
from driftwell.engine.version import __version__
from driftwell.gui.widgets import prompts
from driftwell.gui.widgets.boxes import column, row
from driftwell.gui.widgets.labels import label

_GESTURES = (
    ("Click a point", "Exclude it, change its type, split the batch"),
    ("Wheel, drag", "Zoom and pan; over an axis, only that axis"),
    ("Double-click", "Reset the zoom"),
    ("Right-click a plot", "Copy or save it"),
    ("Up, Down", "In the table or search box: another feature"),
    ("Ctrl, Shift", "With a click in the table: several features"),
    ("K, D", "In Needs a look: keep or drop the feature"),
    ("Left, Right", "On the plots: another injection"),
    ("Enter", "On the plots or tree: the selection's menu"),
    ("Delete", "In the tree: exclude, or delete a result"),
    ("F2", "In the tree: rename a result"),
)


def show_controls(parent: QWidget, shortcuts: Sequence[tuple[str, str]]) -> None:
    """Open the list of keyboard shortcuts and mouse gestures."""
    dialog = QDialog(parent)
    dialog.setWindowTitle("Mouse and keyboard")
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    lists = row(gap=36)
    for entries in (shortcuts, _GESTURES):
        form = QFormLayout()
        form.setHorizontalSpacing(16)
        for control, effect in entries:
            form.addRow(label(control, "muted"), label(effect))
        lists.addLayout(form)
    close = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
    close.rejected.connect(dialog.reject)
    dialog.setLayout(column(lists, close, gap=16, margins=(20, 20, 20, 16)))
    dialog.open()


def show_about(parent: QWidget) -> None:
    text = (
        f"Driftwell {__version__}\n\n"
        "Removes signal drift and batch effects from LC-MS peak tables. It is free software "
        "under the MIT licence, and never uses the network.\n\n"
        f"Unexpected errors are logged in {log_path()}."
    )
    prompts.ask(parent, "About Driftwell", text, prompts.Answer.Ok, prompts.Answer.Ok)
