"""What an import found and could have done otherwise, for the user to look over."""

from dataclasses import dataclass, field

from driftwell.engine.reading.assembly.feature_matching import Match
from driftwell.engine.reading.mapping import Combination, Decisions
from driftwell.engine.study.injection import InjectionType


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
    materials
        By each material's label: its type, and the names of its injections.
    combination
        What several peak tables were taken for.
    matches
        The features that were matched by m/z and retention time, not by their IDs.
    """

    decisions: Decisions
    materials: dict[str, tuple[InjectionType, list[str]]] = field(default_factory=dict)
    unmatched: list[Unmatched] = field(default_factory=list)
    combination: Combination = Combination.BEST
    matches: list[Match] = field(default_factory=list)
    matching_summary: str = ""
    has_batches_to_match: bool = False
