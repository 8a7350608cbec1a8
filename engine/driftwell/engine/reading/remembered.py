"""What a lab's next import remembers of the earlier ones."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import msgspec

from driftwell.engine.reading.layout import Role, SavedLayout
from driftwell.engine.reading.mapping import ORDER, Logged, Mapping
from driftwell.engine.reading.source_tables import SourceTable
from driftwell.engine.study.decisions import Basis
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.type_words import SAMPLE

_MOST_LAYOUTS, _MOST_MATERIALS = 30, 300


@dataclass(frozen=True)
class Habits:
    """A lab's standing choices, which the window keeps among its preferences.

    Attributes
    ----------
    answers
        The answers by their codes, for each shape of files.
    types_from, order_from, batches_from
        What version 0.1 remembered for files of any shape.
    """

    answers: dict[str, dict[str, str]] = field(default_factory=dict)
    materials: dict[str, InjectionType] = field(default_factory=dict)
    ppm: float = Mapping.ppm
    seconds: float = Mapping.seconds
    layouts: tuple[SavedLayout, ...] = ()
    types_from: str = ""
    order_from: str = ""
    batches_from: str = ""

    @classmethod
    def from_text(cls, text: str) -> "Habits":
        """Read what `text` wrote. Damaged text gives no habits."""
        try:
            return msgspec.json.decode(text, type=cls)
        except (msgspec.DecodeError, UnicodeError):
            return cls()

    def text(self) -> str:
        """Return the habits as JSON."""
        return msgspec.json.encode(self).decode()

    def mapping_for(self, tables: Iterable[SourceTable]) -> Mapping:
        """Return the mapping that an import of these tables starts from."""
        older = {"types": self.types_from, ORDER: self.order_from, "batches": self.batches_from}
        remembered = {code: e for code, e in older.items() if e} | self.answers.get(
            _shape(tables), {}
        )
        known = self.layouts, self.materials
        return Mapping({}, remembered, *known, ppm=self.ppm, seconds=self.seconds)

    def learning(
        self, mapping: Mapping, tables: Sequence[SourceTable], log: Iterable[Logged]
    ) -> "Habits":
        """Return these habits with what the user has said in one more import."""
        confirmed = (
            e.decision for e in log if e.decision.basis is Basis.CONFIRMED and e.is_lasting
        )
        shape = _shape(tables)
        own = self.answers.get(shape, {}) | {each.code: each.choice for each in confirmed}
        answers = [*(pair for pair in self.answers.items() if pair[0] != shape), (shape, own)]
        # What one study's plain samples really were says nothing of the next study's.
        materials = [pair for pair in mapping.materials.items() if pair[0] != SAMPLE.label]
        layouts = [each.saved_layout() for each in tables if each.is_mapped and each.layout]
        newer = {each.identity for each in layouts}
        layouts += [each for each in self.layouts if each.identity not in newer]
        return replace(
            self,
            answers=dict(answers[-_MOST_LAYOUTS:]),
            materials=dict(materials[-_MOST_MATERIALS:]),
            ppm=mapping.ppm,
            seconds=mapping.seconds,
            layouts=tuple(layouts[:_MOST_LAYOUTS]),
        )


def _shape(tables: Iterable[SourceTable]) -> str:
    """Return a key that is equal for files with the same sheets, formats and describing columns."""
    shapes = {
        (table.grid.name, layout.format, *(layout.labels[n] for n in layout.having(*described)))
        for described in [set(Role) - {Role.VALUE, Role.IGNORED}]
        for table in tables
        if (layout := table.first_guess)
    }
    return hashlib.sha256(ascii(sorted(shapes)).encode()).hexdigest()[:16]
