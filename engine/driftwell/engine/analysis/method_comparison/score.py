"""What one recipe scored in a comparison."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from driftwell.engine.analysis.quality.headline import percent_below
from driftwell.engine.analysis.quality.samples import (
    BATCH_EFFECT_HELP,
    REPEATS_HELP,
    SAMPLE_RSD_HELP,
)
from driftwell.engine.pipeline.metrics import finite_median
from driftwell.engine.pipeline.planted_effect import worst_kept
from driftwell.engine.pipeline.recipe import Recipe, RecipeParts, Step
from driftwell.engine.pipeline.step_runner import scope_of
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.steps import find_method
from driftwell.engine.steps.contract import Scope
from driftwell.engine.study.design import Design


class Metric(NamedTuple):
    """A figure's heading, a shorter one for the window, and its meaning."""

    heading: str
    short: str
    meaning: str


_UNDER = "The share of the features whose held-out RSD is under {}%."
#: The figures that sum up a score, by their keys in the command line's JSON.
METRICS = {
    "held_out_rsd": Metric(
        "Held-out RSD", "Held-out", "Median RSD of QCs that the method took for samples."
    ),
    "under_15": Metric("Under 15%", "< 15%", _UNDER.format(15)),
    "under_30": Metric("Under 30%", "< 30%", _UNDER.format(30)),
    "fitted_rsd": Metric(
        "Fitted",
        "Fitted",
        "Median RSD of the QCs that it was fitted to. It looks better than it is.",
    ),
    "reference_rsd": Metric("Reference", "Reference", "Median RSD of the reference injections."),
    "replicate_rsd": Metric(
        "Replicate", "Replicate", "Median RSD within sets of replicate samples."
    ),
    "d_ratio": Metric(
        "D-ratio", "D-ratio", "Median of 100 × sd of the held-out QCs / sd of the samples."
    ),
    "repeat_rsd": Metric("Repeats", "Repeats", REPEATS_HELP),
    "sample_rsd": Metric("Samples' RSD", "Samples", SAMPLE_RSD_HELP),
    "batch_share": Metric("Batch effect", "Batch", BATCH_EFFECT_HELP),
    "harmed": Metric(
        "Harmed",
        "Harmed",
        "The share of the features whose samples scatter more than they did raw.",
    ),
    "kept": Metric(
        "Biology kept",
        "Kept",
        "How much survives of a planted effect, in the worst way that the design allows.",
    ),
}
#: The keys of `Score.figures`. They are part of the project file's format.
FIGURES = (
    "held_out_rsd",
    "within_batch_rsd",
    "fitted_rsd",
    "reference_rsd",
    "replicate_rsd",
    "d_ratio",
    "repeat_rsd",
    "sample_rsd",
    "batch_share",
    "harmed",
)


@dataclass(frozen=True, eq=False)
class Score:
    """One recipe's figures. One that was scored on fewer features has the first of the full set.

    Attributes
    ----------
    is_own
        Whether it is a whole recipe of the user's, and not a method inside the present recipe.
    figures
        A percentage per feature for each of `FIGURES`. `within_batch_rsd` is the held-out RSD in
        the median batch, and `harmed` is 100 or 0.
    fallback_share
        The fraction of feature-batches in which the method fell back to a simpler correction.
    """

    name: str
    recipe: Recipe
    is_own: bool
    design: Design
    figures: Mapping[str, Floats]
    kept: Mapping[str, float]
    fallback_share: float
    uses_references: bool

    @property
    def step(self) -> Step:
        """The recipe's correction step."""
        return RecipeParts.of(self.recipe).correction

    @property
    def other_steps(self) -> str:
        """The names of the steps around the correction, in their order."""
        parts = RecipeParts.of(self.recipe)
        return ", ".join(find_method(step.method).name for step in (*parts.before, *parts.after))

    @property
    def complexity(self) -> tuple[int, int]:
        """What breaks a tie: how complex the method is, and then how many steps there are."""
        return find_method(self.step.method).complexity, len(self.recipe.steps)

    @property
    def per_feature(self) -> bool:
        """Whether the method corrects each feature without looking at the others."""
        return scope_of(self.step) is not Scope.TABLE

    @property
    def features(self) -> int:
        """The number of features that were scored."""
        return len(self.figures["held_out_rsd"])

    @property
    def min_kept(self) -> float:
        """The percentage of the planted effect that is kept in the worst possible scenario."""
        return worst_kept(self.kept, self.design)[1]

    def summary(self, key: str, features: int | None = None) -> float:
        """Sum up one of `FIGURES` over all the features, or over the first so many."""
        values = self.figures[key][:features]
        if key in ("batch_share", "harmed"):
            return float(np.maximum(rowstats.mean(values[None])[0], 0))
        return finite_median(values)

    @cached_property
    def summaries(self) -> dict[str, float]:
        """The value of each of `METRICS`, or NaN where it is not available."""
        rsd = self.figures["held_out_rsd"]
        under = (
            percent_below(rsd, np.array([15.0, 30.0])) if np.isfinite(rsd).any() else [np.nan] * 2
        )
        others = {"under_15": float(under[0]), "under_30": float(under[1]), "kept": self.min_kept}
        return {key: others[key] if key in others else self.summary(key) for key in METRICS}
