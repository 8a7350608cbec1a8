"""Where the types, order and batches come from, and which material is which type."""

from functools import partial

from PySide6.QtWidgets import QCheckBox, QGridLayout, QScrollArea, QWidget

from driftwell.engine.reading.assembly.choices import Combination, Origin
from driftwell.engine.runtime.text import listed
from driftwell.engine.study.injection import InjectionType, type_title
from driftwell.engine.study.sample_names import NEGATIVE, POSITIVE
from driftwell.gui.dialogs.importer.drafting import Drafting
from driftwell.gui.widgets.boxes import STRETCH, clear, column, container
from driftwell.gui.widgets.choice import Choice
from driftwell.gui.widgets.labels import ElidedLabel, label

_COMBINATIONS = {
    Combination.BATCHES: "Batches of one study",
    Combination.MODES: "The same samples, as in two ion modes",
}
_TYPES: dict[InjectionType | None, str] = {kind: type_title(kind) for kind in InjectionType}
_MOST_MATERIALS = 40


class Origins(QScrollArea):
    def __init__(self, drafting: Drafting) -> None:
        super().__init__()
        self._drafting = drafting
        self.sources = {
            what: Choice[Origin](f"{what.capitalize()} from", partial(self._set_origin, what))
            for what in ("types", "order", "batches")
        }
        self.confirm = QCheckBox("Yes, this is the order of the run")
        self.confirm.clicked.connect(drafting.confirm_order)
        self._caution = label(look="warning", wrap=True)
        self.combination = Choice[Combination](
            "The peak tables are", lambda value: drafting.choose(combination=value)
        )
        self._several = container(
            column(label("THE PEAK TABLES ARE", "section"), self.combination, gap=4)
        )
        self.materials: dict[str, Choice[InjectionType | None]] = {}
        self._polarities, self._materials = column(gap=4), QGridLayout()
        self._materials.setColumnStretch(0, 1)
        self._materials.setVerticalSpacing(4)
        self._listed: object = None
        self._hint = label("Curves are fitted on the pooled QCs.", "muted", wrap=True)

        def section(title: str, *parts: QWidget) -> QWidget:
            return container(column(label(title, "section"), *parts, gap=4))

        body = column(
            self._several,
            self._polarities,
            section("RUN ORDER FROM", self.sources["order"], self._caution, self.confirm),
            section("BATCHES FROM", self.sources["batches"]),
            section("TYPES FROM", self.sources["types"]),
            section("WHAT WAS INJECTED", container(self._materials), self._hint),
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

    def _set_origin(self, what: str, origin: Origin) -> None:
        habitual = tuple(each for each in self._drafting.plan.choices.habitual if each != what)
        self._drafting.choose(**{f"{what}_from": origin}, habitual=habitual)

    def _refresh(self) -> None:
        draft = self._drafting.draft
        review = draft.review
        for what, box in self.sources.items():
            options = {
                o: title[0].upper() + title[1:] for o, title in review.options.get(what, {}).items()
            }
            box.set_options(options, review.origins.get(what, Origin.BEST))
            box.setEnabled(bool(options))
        self.confirm.setVisible(draft.order_is_assumed)
        which = listed(review.assumed)
        self._caution.setText(f"No drift is corrected until the order of {which} is confirmed.")
        self.confirm.setChecked(draft.plan.order_confirmed)
        self._caution.setVisible(draft.order_is_assumed and not draft.plan.order_confirmed)
        tables = sum(part.has_intensities for part in draft.plan.parts)
        self._several.setVisible(tables > 1 and draft.plan.onto is None)
        twins = {Combination.BEST: "One table, before and after gap filling"}
        is_twin = review.combination is Combination.BEST and draft.project is not None
        self.combination.set_options(
            twins | _COMBINATIONS if is_twin else _COMBINATIONS, review.combination
        )
        self._list_polarities()
        self._list_materials()

    def _list_polarities(self) -> None:
        draft = self._drafting.draft
        clear(self._polarities)
        for table, mode in {
            **draft.review.open_polarities,
            **draft.plan.choices.polarities,
        }.items():
            box = Choice[str](f"Ion mode of {table}", partial(self._set_polarity, table))
            box.set_options(
                {each: f"{table} is {each} mode" for each in (POSITIVE, NEGATIVE)}, mode
            )
            self._polarities.addWidget(box)

    def _set_polarity(self, table: str, mode: str) -> None:
        self._drafting.choose(polarities={**self._drafting.plan.choices.polarities, table: mode})

    def _list_materials(self) -> None:
        found = self._drafting.draft.review.materials
        ranked = sorted(
            found, key=lambda name: (found[name].type is not None, -len(found[name].names))
        )
        ranked = ranked[:_MOST_MATERIALS]
        counts = {name: len(found[name].names) for name in ranked}
        if counts != self._listed:
            self._listed, self.materials = counts, {}
            clear(self._materials)
            for line, name in enumerate(ranked):
                title = ElidedLabel()
                title.show_text(name, f"{name}: {listed(found[name].names, most=6)}")
                box = Choice[InjectionType | None](name, partial(self._set_material, name))
                box.setMinimumContentsLength(11)
                box.setPlaceholderText("Choose…")
                self.materials[name] = box
                for place, part in enumerate((title, label(f"{counts[name]:,}", "muted"), box)):
                    self._materials.addWidget(part, line, place)
        for name, box in self.materials.items():
            box.set_options(_TYPES, found[name].type)
        self._hint.setVisible(bool(ranked))

    def _set_material(self, name: str, kind: InjectionType | None) -> None:
        self._drafting.choose(materials={**self._drafting.plan.choices.materials, name: kind})
