"""What an import found and could have done otherwise, for the user to look over."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from driftwell.engine.reading.assembly.choices import Combination, Origin
from driftwell.engine.reading.assembly.feature_matching import Match
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.type_words import Material


@dataclass
class MaterialCount:
    type: InjectionType | None
    names: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Unmatched:
    """A name that only one file has. `suggestion` is the likeliest partner of a table's name."""

    name: str
    file: str
    in_table: bool
    suggestion: str = ""


@dataclass
class Review:
    """Filled in as the import goes, so that it is of use even if that fails.

    Attributes
    ----------
    options, origins
        For "types", "order" and "batches": where they could come from, and where they did.
    assumed
        The tables whose order is only assumed.
    open_polarities
        By a table's name: the ion mode that was taken although the files left both open.
    combination
        What several peak tables were taken for.
    matches
        The features that were matched by m/z and retention time, not by their IDs.
    """

    options: dict[str, dict[Origin, str]] = field(default_factory=dict)
    origins: dict[str, Origin] = field(default_factory=dict)
    materials: dict[str, MaterialCount] = field(default_factory=dict)
    unmatched: list[Unmatched] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    open_polarities: dict[str, str] = field(default_factory=dict)
    combination: Combination = Combination.BEST
    matches: list[Match] = field(default_factory=list)
    matching_summary: str = ""
    has_batches_to_match: bool = False

    def offer(self, what: str, options: Iterable[tuple[Origin, str]], taken: Origin) -> None:
        """Of several tables, the first speaks for all."""
        known = self.options.setdefault(what, {})
        for origin, title in options:
            known.setdefault(origin, title)
        self.origins.setdefault(what, taken)

    def count_materials(self, materials: Sequence[Material], names: Sequence[str]) -> None:
        for material, name in zip(materials, names, strict=True):
            self.materials.setdefault(material.label, MaterialCount(material.type)).names.append(
                name
            )
