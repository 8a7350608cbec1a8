"""What the user can decide about an import, and what the lab's next import remembers of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum

import msgspec

from driftwell.engine.reading.assembly.saved_layouts import SavedLayout
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Finding
from driftwell.engine.study.type_words import SAMPLE

_MOST_LAYOUTS, _MOST_MATERIALS = 30, 300


class Origin(StrEnum):
    """Where the injections' types, order or batches come from. The values are saved."""

    BEST = ""
    COLUMN = "column"
    TIME = "time"
    RUN_LIST = "run-list"
    NAMES = "names"
    SHEET_ROWS = "sheet-rows"
    NOWHERE = "nowhere"


class Combination(StrEnum):
    """What several peak tables are to each other."""

    BEST = ""
    BATCHES = "batches"
    MODES = "modes"


@dataclass(frozen=True)
class Choices:
    """
    Attributes
    ----------
    materials
        The type of each material's injections, by its label.
    qc_pattern
        Injections so named are the pooled QCs.
    assume_order
        Whether an order that is only that of the file is confirmed.
    pairs
        A table's name for an injection, and the sheet's name that the user confirmed for it.
    polarities
        By a table's name: its ion mode, where the files do not show it.
    ppm, seconds
        How far apart a feature may be in two batches.
    kept_apart
        A table's name and a feature's column, for matches that the user rejected.
    only_shared
        Whether to drop the features that some batch lacks.
    habitual
        Which of "types", "order" and "batches" were chosen for an earlier study, and not this one.
    """

    types_from: Origin = Origin.BEST
    order_from: Origin = Origin.BEST
    batches_from: Origin = Origin.BEST
    materials: Mapping[str, InjectionType] = field(default_factory=dict)
    qc_pattern: str | None = None
    assume_order: bool = False
    pairs: Mapping[str, str] = field(default_factory=dict)
    polarities: Mapping[str, str] = field(default_factory=dict)
    combination: Combination = Combination.BEST
    ppm: float = 10.0
    seconds: float = 12.0
    kept_apart: frozenset[tuple[str, int]] = frozenset()
    only_shared: bool = False
    habitual: tuple[str, ...] = ()


@dataclass(frozen=True)
class Habits:
    """A lab's standing choices. An order that must be confirmed never becomes a habit."""

    types_from: Origin = Origin.BEST
    order_from: Origin = Origin.BEST
    batches_from: Origin = Origin.BEST
    materials: dict[str, InjectionType] = field(default_factory=dict)
    ppm: float = Choices.ppm
    seconds: float = Choices.seconds
    layouts: tuple[SavedLayout, ...] = ()

    @classmethod
    def from_text(cls, text: str) -> "Habits":
        try:
            return msgspec.json.decode(text, type=cls)
        except (msgspec.DecodeError, UnicodeError):
            return cls()

    def text(self) -> str:
        return msgspec.json.encode(self).decode()

    def choices(self) -> Choices:
        origins = {"types": self.types_from, "order": self.order_from, "batches": self.batches_from}
        habitual = tuple(what for what, origin in origins.items() if origin)
        choices = Choices(self.types_from, self.order_from, self.batches_from, self.materials)
        return replace(choices, ppm=self.ppm, seconds=self.seconds, habitual=habitual)

    def learning(self, choices: Choices, layouts: tuple[SavedLayout, ...]) -> "Habits":
        def lasting(origin: Origin) -> Origin:
            return Origin.BEST if origin in (Origin.NOWHERE, Origin.SHEET_ROWS) else origin

        # What one study's plain samples really were says nothing of the next study's.
        materials = [pair for pair in choices.materials.items() if pair[0] != SAMPLE.label]
        newer = {each.identity for each in layouts}
        older = (each for each in self.layouts if each.identity not in newer)
        return replace(
            self,
            types_from=lasting(choices.types_from),
            order_from=lasting(choices.order_from),
            batches_from=lasting(choices.batches_from),
            materials=dict(materials[-_MOST_MATERIALS:]),
            ppm=choices.ppm,
            seconds=choices.seconds,
            layouts=(*layouts, *older)[:_MOST_LAYOUTS],
        )


def habit_finding(what: str, taken: str, otherwise: str) -> Finding:
    message = (
        f"{what.capitalize()} from {taken}, as you chose for an earlier study. This differs from "
        f"{otherwise}. Check which is right, and choose it when importing."
    )
    return Finding("remembered-choice", message)
