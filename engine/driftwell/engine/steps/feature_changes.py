"""The outcome of a step that changes the set of features, such as alignment."""

from dataclasses import dataclass

from driftwell.engine.runtime.arrays import Mask
from driftwell.engine.study.model import Study

#: The columns that become one feature, in ascending order. It takes the first one's name and place.
Merge = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Proposal:
    """A possible merge. `present` says, for each of its members, which batches detect it."""

    columns: Merge
    present: Mask


@dataclass(frozen=True, eq=False)
class Aligned:
    """The study that a recipe's steps are fitted to, with the merges proposed and made."""

    study: Study
    proposals: tuple[Proposal, ...] = ()
    merges: tuple[Merge, ...] = ()

    def surviving_id(self, original: Study, feature_id: int) -> int:
        """Return the ID that a feature of the `original` study has after the merges."""
        column = original.features.column(feature_id)
        kept = next((merge[0] for merge in self.merges if column in merge), column)
        return int(original.features.ids[kept])
