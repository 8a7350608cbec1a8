"""Where the types, order and batches come from, and which material is which type."""

from functools import partial

from PySide6.QtWidgets import QGridLayout, QScrollArea, QWidget

from driftwell.engine.reading.mapping import Combination
from driftwell.engine.runtime.text import listed
from driftwell.engine.study.decisions import Basis
from driftwell.engine.study.injection import InjectionType, type_title
from driftwell.gui.dialogs.importer.drafting import Drafting
from driftwell.gui.dialogs.importer.questions import titles_of
from driftwell.gui.widgets.boxes import STRETCH, clear, column, container, row
from driftwell.gui.widgets.choice import Choice
from driftwell.gui.widgets.labels import ElidedLabel, label

_COMBINATIONS = {
    Combination.BATCHES: "Batches of one study",
    Combination.MODES: "The same samples, as in two ion modes",
}
_TYPES: dict[InjectionType, str] = {kind: type_title(kind) for kind in InjectionType}
_BASES = {Basis.STATED: "Stated", Basis.CONFIRMED: "Your answer", Basis.GUESSED: "Guessed"}
_MOST_MATERIALS = 40


class Origins(QScrollArea):
    """The panel beside the files, with a list for each of these choices."""

    def __init__(self, drafting: Drafting) -> None:
        super().__init__()
        self._drafting = drafting
        self.sources = {
            what: Choice[str](f"{what.capitalize()} from", partial(self._answer, what))
            for what in ("types", "order", "batches")
        }
        self.combination = Choice[Combination](
            "The peak tables are", lambda value: drafting.choose(combination=value)
        )
        self._several = container(
            column(label("THE PEAK TABLES ARE", "section"), self.combination, gap=4)
        )
        self.materials: dict[str, Choice[InjectionType]] = {}
        self._bases = {code: label(look="muted") for code in self.sources}
        self._materials = QGridLayout()
        self._materials.setColumnStretch(0, 1)
        self._materials.setVerticalSpacing(4)
        self._listed: object = None
        self._hint = label("Curves are fitted on the pooled QCs.", "muted", wrap=True)

        def section(title: str, code: str, *parts: QWidget) -> QWidget:
            heading = row(label(title, "section"), STRETCH, self._bases.get(code, label()))
            return container(column(heading, *(parts or [self.sources[code]]), gap=4))

        body = column(
            self._several,
            section("RUN ORDER FROM", "order"),
            section("BATCHES FROM", "batches"),
            section("TYPES FROM", "types"),
            section("WHAT WAS INJECTED", "", container(self._materials), self._hint),
            STRETCH,
            gap=12,
            margins=(14, 12, 14, 8),
        )
        self._materials.setContentsMargins(0, 0, 0, 0)
        self.setWidget(container(body, "side"))
        self.setWidgetResizable(True)
        self.setFixedWidth(350)
        drafting.changed.connect(self._refresh)
        self._refresh()

    def _answer(self, code: str, choice: str) -> None:
        self._drafting.answer(self._drafting.draft.decisions[code].decision, choice)

    def _refresh(self) -> None:
        draft = self._drafting.draft
        review, decisions = draft.review, draft.decisions
        for code, box in self.sources.items():
            made = decisions[code].decision if code in decisions else None
            box.set_options(titles_of(made) if made else {}, made.choice if made else "")
            box.setEnabled(made is not None)
            self._bases[code].setText(_BASES[made.basis] if made else "")
        tables = sum(part.has_intensities for part in draft.plan.tables)
        self._several.setVisible(tables > 1 and draft.plan.onto is None)
        twins = {Combination.BEST: "One table, before and after gap filling"}
        is_twin = review.combination is Combination.BEST and draft.project is not None
        self.combination.set_options(
            twins | _COMBINATIONS if is_twin else _COMBINATIONS, review.combination
        )
        self._list_materials()

    def _list_materials(self) -> None:
        found = self._drafting.draft.review.materials
        ranked = sorted(found, key=lambda name: -len(found[name][1]))[:_MOST_MATERIALS]
        counts = {name: len(found[name][1]) for name in ranked}
        if counts != self._listed:
            self._listed, self.materials = counts, {}
            clear(self._materials)
            for line, name in enumerate(ranked):
                title = ElidedLabel()
                title.show_text(name, f"{name}: {listed(found[name][1], most=6)}")
                box = Choice[InjectionType](name, partial(self._set_material, name))
                box.setMinimumContentsLength(11)
                self.materials[name] = box
                for place, part in enumerate((title, label(f"{counts[name]:,}", "muted"), box)):
                    self._materials.addWidget(part, line, place)
        for name, box in self.materials.items():
            box.set_options(_TYPES, found[name][0])
        self._hint.setVisible(bool(ranked))

    def _set_material(self, name: str, kind: InjectionType) -> None:
        self._drafting.choose(materials={**self._drafting.plan.mapping.materials, name: kind})
