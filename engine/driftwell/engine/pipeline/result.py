"""A corrected table, with what it was made from."""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import TYPE_CHECKING

import numpy as np

from driftwell.engine.pipeline.concerns import (
    CONCERNS,
    NOT_COMPARABLE,
    Concern,
    Concerns,
    describe_concern,
    find_concerns,
)
from driftwell.engine.pipeline.delivery import Delivery
from driftwell.engine.pipeline.metrics import HeldOut, Metrics
from driftwell.engine.pipeline.recipe import Recipe, recipe_title, without_calibration
from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.steps import find_method
from driftwell.engine.steps.feature_changes import Merge
from driftwell.engine.steps.status import (
    OUTCOME_WORDS,
    Outcome,
    Statuses,
    comparable,
    gravest,
    headline,
)
from driftwell.engine.study.frames import intensity_frame
from driftwell.engine.study.model import Study

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Result:
    """A corrected table with its statuses and quality figures, as `correct` returns it.

    Attributes
    ----------
    study
        The study as it was when it was corrected.
    recipe
        What was run. Each step's `revision` is that of the method which made these numbers.
    intensities
        Read-only, with the rows of `study.intensities` and a column for each of `feature_names`.
        A large table is read from disk as it is needed, so results that are kept cost no memory.
    aligned
        `study` after the `merges` of an alignment step, and otherwise `study` itself.
    step_statuses
        For each step, a table of features by the batches of `study.run`.
    raw_metrics, metrics
        Each feature's quality figures before and after the correction.
    made_with
        The version of Driftwell that did the correcting.
    held_out
        None until the result has been validated.
    deliveries
        The project's deliveries, whose numbers `intensities` holds unchanged.

    Examples
    --------
    >>> result = correct(read_study("peaks.csv"), Recipe([Step("linear")]))
    >>> result
    <Result of Linear: 153 injections, 33 QCs, 3 batches, 12 features>
    >>> result.metrics
    <Metrics: 12 features, median QC RSD ...%>
    """

    study: Study
    recipe: Recipe
    intensities: Floats
    aligned: Study
    merges: tuple[Merge, ...]
    step_statuses: tuple[Statuses, ...]
    raw_metrics: Metrics
    metrics: Metrics
    made_with: str
    held_out: HeldOut | None = None
    deliveries: tuple[Delivery, ...] = ()

    def __repr__(self) -> str:
        return f"<Result of {recipe_title(self.recipe)}: {self.aligned.summary()}>"

    def to_frame(self) -> "pd.DataFrame":
        """Return a labelled copy of `intensities`, to which no filter or finishing is applied."""
        return intensity_frame(self.intensities, self.study.injections, self.feature_names)

    @property
    def feature_names(self) -> tuple[str, ...]:
        """The name of each column of `intensities`."""
        return self.aligned.features.names

    @cached_property
    def statuses(self) -> Statuses:
        """The most serious status that any step gave each feature-batch."""
        return reduce(gravest, self.step_statuses)

    @cached_property
    def concerns(self) -> Concerns:
        """What the figures show to be wrong with each feature, as the bits of `Concern`."""
        found = find_concerns(self.study, self.raw_metrics, self.metrics, self.held_out)
        return found if self.scatter_is_comparable else found & np.uint8(~Concern.HARMED)

    @property
    def scatter_is_comparable(self) -> bool:
        """False for concentrations that no QC curve has touched: only their scale has changed."""
        rest = without_calibration(self.recipe)
        return rest is self.recipe or any(
            find_method(step.method).fits_qcs(step.settings) for step in rest.steps
        )

    @cached_property
    def comparable(self) -> Mask:
        """A mask of the features that can be compared across batches, as far as is known."""
        sound: Mask = comparable(self.statuses) & (self.concerns & int(NOT_COMPARABLE) == 0)
        return sound

    def status(self, column: int) -> str:
        """Return a feature's status in a few words. It is "ok" only if nothing is known wrong."""
        words = [CONCERNS[concern].word for concern in Concern(int(self.concerns[column]))]
        done = headline(self.statuses[column]).split(", ")
        if words and done[0].startswith(OUTCOME_WORDS[Outcome.FITTED]):
            del done[0]
        return ", ".join([*words, *done])

    def explain_concerns(self, column: int) -> list[str]:
        """Describe each of a feature's concerns, with its figures and its remedy."""
        figures = self.raw_metrics, self.metrics, self.held_out
        found = Concern(int(self.concerns[column]))
        return [describe_concern(concern, column, *figures) for concern in found]

    def is_current(self, study: Study) -> bool:
        """Return whether `study` is still what was corrected."""
        return study.fingerprint == self.study.fingerprint
