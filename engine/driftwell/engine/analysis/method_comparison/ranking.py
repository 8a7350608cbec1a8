"""Rank the methods by their scores, and recommend one."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from driftwell.engine.pipeline.metrics import HeldOut, Metrics, finite_median
from driftwell.engine.pipeline.planted_effect import HALVES, MIN_KEPT
from driftwell.engine.pipeline.recipe import Recipe, Step
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.text import counted, percent
from driftwell.engine.study.model import Study

#: Methods whose noise is within this fraction of the lowest count as tied.
TIE_TOLERANCE = 0.02
_NOTICEABLE_LOSS, _MANY_FALLBACKS = 99, 0.25
#: The heading and meaning of each metric of a score.
METRICS = {
    "held_out_rsd": ("Held-out RSD", "Median RSD of QCs that the method took for samples."),
    "fitted_rsd": ("Fitted", "Median RSD of the QCs that it was fitted to, which flatters it."),
    "reference_rsd": ("Reference", "Median RSD of the reference injections."),
    "replicate_rsd": ("Replicate", "Median RSD within sets of replicate samples."),
    "d_ratio": ("D-ratio", "Median of 100 × sd of the held-out QCs / sd of the samples."),
    "kept": ("Biology kept", "How much survives of a planted effect, in the worst of three ways."),
}


@dataclass(frozen=True, eq=False)
class Score:
    """One method's metrics. A method scored on fewer features uses the first of the full set."""

    name: str
    step: Step
    complexity: int
    per_feature: bool
    metrics: Metrics
    held_out: HeldOut
    kept: Mapping[str, float]
    #: The fraction of feature-batches in which the method fell back to a simpler correction.
    fallback_share: float

    @property
    def features(self) -> int:
        """The number of features that were scored."""
        return len(self.held_out.rsd)

    @property
    def min_kept(self) -> float:
        """The percentage of the planted effect that is kept in the worst scenario."""
        return min(self.kept.values(), default=math.nan)

    @cached_property
    def medians(self) -> dict[str, float]:
        """The median of each metric over the features, or NaN where it is not available."""
        return {
            "held_out_rsd": finite_median(self.held_out.rsd),
            "fitted_rsd": finite_median(self.metrics.qc_rsd),
            "reference_rsd": finite_median(self.metrics.reference_rsd),
            "replicate_rsd": finite_median(self.metrics.replicate_rsd),
            "d_ratio": finite_median(self.held_out.d_ratio),
            "kept": self.min_kept,
        }


@dataclass(frozen=True, eq=False)
class Comparison:
    """The scores computed so far, out of `expected`. The first is for no correction."""

    study: Study
    recipe: Recipe
    scores: tuple[Score, ...]
    expected: int
    features: int
    caveat: str
    #: The features that the scores' arrays describe, in their order.
    feature_ids: tuple[int, ...]

    @property
    def is_complete(self) -> bool:
        return len(self.scores) == self.expected

    @property
    def baseline(self) -> Score:
        """The score of no correction."""
        return self.scores[0]

    @property
    def available_metrics(self) -> list[str]:
        """The keys of the metrics that this study has. The held-out RSD is always listed."""
        found = self.baseline.medians
        return [key for key in METRICS if key == "held_out_rsd" or not math.isnan(found[key])]

    @cached_property
    def ranking(self) -> tuple[Score, ...]:
        """The scores in order: the recommended one, the others that qualify, then the rest."""
        ranked = sorted(self.scores, key=lambda s: (bool(self.why_disqualified(s)), self._noise(s)))
        return tuple(sorted(ranked, key=lambda score: score is not self.recommended))

    @cached_property
    def recommended(self) -> Score | None:
        """The simplest qualifying method among those with about the lowest noise.

        It is None if there are neither held-out QCs nor references to judge by.
        """
        if not self.scores or math.isnan(finite_median(self.ranking_rsd(self.baseline))):
            return None
        qualified = [score for score in self.scores if not self.why_disqualified(score)]
        lowest = min(map(self._noise, qualified))
        tied = [score for score in qualified if self._noise(score) <= lowest * (1 + TIE_TOLERANCE)]
        return min(tied, key=lambda score: (score.complexity, self._noise(score)))

    def why_disqualified(self, score: Score) -> str:
        """Say why a method cannot be recommended, or return "" if it can."""
        if score is self.baseline:
            return ""
        if score.min_kept < MIN_KEPT:
            return _describe_loss(score)
        if not score.kept and not score.per_feature:
            return "cannot be shown to keep biology without samples"
        before = finite_median(self.baseline.metrics.reference_rsd[: score.features])
        if finite_median(score.metrics.reference_rsd) > before * (1 + 1e-9):
            return "makes the references worse"
        return ""

    @cached_property
    def basis(self) -> str:
        """The kind of RSD that the methods are judged by: "held-out" or "reference"."""
        return "held-out" if np.isfinite(self.baseline.held_out.rsd).any() else "reference"

    def ranking_rsd(self, score: Score) -> Floats:
        """Return the RSDs by which a method is ranked."""
        return score.held_out.rsd if self.basis == "held-out" else score.metrics.reference_rsd

    def _noise(self, score: Score) -> float:
        """Return a method's median RSD, adjusted for a smaller feature set and for lost biology."""
        noise = finite_median(self.ranking_rsd(score))
        if score.features < self.baseline.features:
            # Rescale to the full set, using the other methods' ratio of full set to this subset.
            whole = [self.ranking_rsd(s) for s in self.scores if s.features > score.features]
            ratios = [
                finite_median(rsd) / (finite_median(rsd[: score.features]) or math.nan)
                for rsd in whole
            ]
            noise *= finite_median(np.array(ratios))
        # A method that shrinks signal and noise alike has gained nothing.
        if 0 < score.min_kept < 100:
            noise *= 100 / score.min_kept
        return math.inf if math.isnan(noise) else noise

    def remark(self, score: Score, brief: bool = False) -> str:
        """Return a short remark for the method's row. A brief one omits the numbers."""
        parts = [self.why_disqualified(score)]
        if brief and parts[0] and score.min_kept < MIN_KEPT:
            parts = ["loses too much biology"]
        if score is self.recommended:
            parts = ["recommended" if self.is_complete else "best so far"]
        elif not parts[0] and score.min_kept < _NOTICEABLE_LOSS:
            parts = ["loses some biology, which counts against it"]
        if score.fallback_share > _MANY_FALLBACKS:
            parts.append(f"falls back in {score.fallback_share:.0%} of feature-batches")
        if score.features < self.baseline.features and not brief:
            parts.append(f"scored on {counted(score.features, 'feature')}")
        text = "; ".join(filter(None, parts))
        return text[:1].upper() + text[1:]

    def recommendation(self) -> str:
        """Say which method to use, and why."""
        best = self.recommended
        if best is None:
            return "No method can be recommended: it takes more QCs, or references, to judge one."
        kind = self.basis
        before, after = (
            percent(finite_median(self.ranking_rsd(s)[: best.features]))
            for s in (self.baseline, best)
        )
        if best is self.baseline:
            return (
                f"Use no correction: no method clearly lowers the median {kind} RSD of {before} "
                "without doing harm."
            )
        text = f"Use {best.name}: it lowers the median {kind} RSD from {before} to {after}"
        if best.features < self.baseline.features:
            text += f" on {counted(best.features, 'feature')}"
        if best.kept:
            text += f", and keeps {min(best.min_kept, 100):.0f}% of a planted effect"
        quietest = min((s for s in self.scores if not self.why_disqualified(s)), key=self._noise)
        if quietest is not best:
            text += f". {quietest.name} is about as good, but less simple"
        return text + "."

    def notes(self) -> list[str]:
        """Return the caveats that apply to the whole comparison."""
        notes = [self.caveat] if self.caveat else []
        if self.scores and self.baseline.features < self.features:
            notes.append(f"Scored on {self.baseline.features:,} of {self.features:,} features.")
        if self.scores and self.baseline.min_kept < MIN_KEPT:
            notes.append(
                f"Even with no correction, the recipe {_describe_loss(self.baseline)}. "
                "Review its other steps."
            )
        return notes


def _describe_loss(score: Score) -> str:
    """Describe the scenario in which a method keeps least of the planted effect."""
    half = HALVES[min(score.kept, key=lambda name: score.kept[name])]
    # The share is never rounded up to the limit that it misses.
    share = min(max(round(score.min_kept), 0), MIN_KEPT - 1)
    return f"keeps only {share}% of an effect in {half}"
