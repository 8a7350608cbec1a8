"""The button that says which injections are the same material."""

from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtWidgets import QMenu, QPushButton

from driftwell.engine.study.design_questions import describe_materials, descriptive_columns
from driftwell.engine.study.edits import SetCells
from driftwell.engine.study.injection import Injection
from driftwell.engine.study.material_editing import name_material_edit, specimens_from_column_edit
from driftwell.gui.state.document import Document
from driftwell.gui.widgets import prompts
from driftwell.gui.widgets.labels import menu_text, plain_tooltip, set_available

_HELP = (
    "A material is what was in the vial: a pool, a reference, or a specimen that was run more "
    "than once. Injections of one material should agree."
)


class MaterialsButton(QPushButton):
    """`selected` returns the injections selected in the table, and `say` shows a sentence."""

    def __init__(
        self,
        document: Document,
        selected: Callable[[], Sequence[Injection]],
        say: Callable[[str], None],
    ) -> None:
        super().__init__("Materials")
        self._document, self._selected, self._say = document, selected, say
        self.setToolTip(plain_tooltip(_HELP))
        self._menu = QMenu(self)
        self._menu.setToolTipsVisible(True)
        self._name = self._menu.addAction("Name the material of the selected rows…", self._ask_name)
        self._columns = self._menu.addMenu("Samples are one specimen if they share")
        self._menu.aboutToShow.connect(self._refresh)
        self.setMenu(self._menu)

    def _refresh(self) -> None:
        study = self._document.study
        set_available(self._name, "" if self._selected() else "Select some rows first.", _HELP)
        self._columns.clear()
        for heading in descriptive_columns(study):
            self._columns.addAction(menu_text(heading), partial(self._take_from, heading))
        why_not = "The samples have no group or other column." if self._columns.isEmpty() else ""
        set_available(self._columns.menuAction(), why_not, _HELP)

    def _ask_name(self) -> None:
        if name := prompts.ask_text(self, "Name the material", "Name, such as Pool B or NIST:"):
            self._apply(name_material_edit(self._document.study, self._selected(), name))

    def _take_from(self, heading: str) -> None:
        self._apply(specimens_from_column_edit(self._document.study, heading))

    def _apply(self, edit: SetCells) -> None:
        self._document.edit(edit)
        self._say(f"The materials are now: {describe_materials(self._document.study)}.")
