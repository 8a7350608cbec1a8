"""A corrected table, with what it was made from."""

from dataclasses import dataclass
from functools import reduce

from driftwell.engine.arrays import Floats
from driftwell.engine.quality.metrics import Metrics
from driftwell.engine.recipe import Recipe
from driftwell.engine.status import Statuses, gravest
from driftwell.engine.study import Study


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of a recipe.

    Attributes
    ----------
    study
        The study as it was when it was corrected.
    intensities
        Read-only, with the rows and columns of `study.intensities`. A large table is read from
        disk as it is needed, so results that are only kept cost no memory.
    step_statuses
        For each step, a table of features by the batches of `study.run`.
    made_with
        The version of Driftwell that did the correcting.
    """

    study: Study
    recipe: Recipe
    intensities: Floats
    step_statuses: tuple[Statuses, ...]
    raw_metrics: Metrics
    metrics: Metrics
    made_with: str

    @property
    def statuses(self) -> Statuses:
        """The gravest status that any step gave each feature-batch."""
        return reduce(gravest, self.step_statuses)

    def is_current(self, study: Study) -> bool:
        """Whether `study` is still what was corrected."""
        return study.fingerprint == self.study.fingerprint
