"""From methods' scores to a ranking and a recommendation."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from driftwell.engine.analysis.biology import HALVES
from driftwell.engine.pipeline.metrics import HeldOut, Metrics, typical
from driftwell.engine.pipeline.recipe import Recipe, Step
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.text import counted, percent
from driftwell.engine.study.model import Study

LEAST_KEPT = 95
#: Noise within this share of the lowest is a tie.
TIE = 0.02
_NOTICEABLE_LOSS, _MANY_FALLBACKS = 99, 0.25
#: The heading and meaning of each of a score's figures.
FIGURES = {
    "held_out_rsd": ("Held-out RSD", "Median RSD of QCs that the method took for samples."),
    "fitted_rsd": ("Fitted", "Median RSD of the QCs that it was fitted to, which flatters it."),
    "reference_rsd": ("Reference", "Median RSD of the reference injections."),
    "replicate_rsd": ("Replicate", "Median RSD within sets of replicate samples."),
    "d_ratio": ("D-ratio", "Median of 100 × sd of the held-out QCs / sd of the samples."),
    "kept": ("Biology kept", "How much survives of a planted effect, in the worst of three ways."),
}


@dataclass(frozen=True, eq=False)
class Score:
    """One method's figures. A subset of the features is always the start of the whole set."""

    name: str
    step: Step
    complexity: int
    per_feature: bool
    metrics: Metrics
    held_out: HeldOut
    kept: Mapping[str, float]
    #: Of the feature-batches, those in which a line, a level or nothing stood in for the method.
    fallback_share: float

    @property
    def features(self) -> int:
        return len(self.held_out.rsd)

    @property
    def least_kept(self) -> float:
        return min(self.kept.values(), default=math.nan)

    @cached_property
    def figures(self) -> dict[str, float]:
        """Medians over the features, NaN where not available."""
        return {
            "held_out_rsd": typical(self.held_out.rsd),
            "fitted_rsd": typical(self.metrics.qc_rsd),
            "reference_rsd": typical(self.metrics.reference_rsd),
            "replicate_rsd": typical(self.metrics.replicate_rsd),
            "d_ratio": typical(self.held_out.d_ratio),
            "kept": self.least_kept,
        }


@dataclass(frozen=True, eq=False)
class Comparison:
    """The scores so far, of `expected` in all. The first is that of no correction."""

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
        return self.scores[0]

    @property
    def available_figures(self) -> list[str]:
        """Those that this study has. The held-out RSD is listed even to say that it is missing."""
        found = self.baseline.figures
        return [key for key in FIGURES if key == "held_out_rsd" or not math.isnan(found[key])]

    @cached_property
    def ranking(self) -> tuple[Score, ...]:
        """The recommended method, the others that qualify, then those that do not."""
        ranked = sorted(self.scores, key=lambda s: (bool(self.objection(s)), self._noise(s)))
        return tuple(sorted(ranked, key=lambda score: score is not self.recommended))

    @cached_property
    def recommended(self) -> Score | None:
        """None if there is nothing independent to judge by."""
        if not self.scores or math.isnan(typical(self.judged(self.baseline))):
            return None
        sound = [score for score in self.scores if not self.objection(score)]
        lowest = min(map(self._noise, sound))
        tied = [score for score in sound if self._noise(score) <= lowest * (1 + TIE)]
        return min(tied, key=lambda score: (score.complexity, self._noise(score)))

    def objection(self, score: Score) -> str:
        """Why a method is never recommended here, or nothing."""
        if score is self.baseline:
            return ""
        if score.least_kept < LEAST_KEPT:
            return _loss(score)
        if not score.kept and not score.per_feature:
            return "cannot be shown to keep biology without samples"
        before = typical(self.baseline.metrics.reference_rsd[: score.features])
        if typical(score.metrics.reference_rsd) > before * (1 + 1e-9):
            return "makes the references worse"
        return ""

    @cached_property
    def basis(self) -> str:
        """Which kind of RSD the methods are judged by."""
        return "held-out" if np.isfinite(self.baseline.held_out.rsd).any() else "reference"

    def judged(self, score: Score) -> Floats:
        return score.held_out.rsd if self.basis == "held-out" else score.metrics.reference_rsd

    def _noise(self, score: Score) -> float:
        noise = typical(self.judged(score))
        if score.features < self.baseline.features:
            # Put on the scale of the whole set, by how the other methods fare on the same subset.
            whole = [self.judged(s) for s in self.scores if s.features > score.features]
            ratios = [typical(rsd) / (typical(rsd[: score.features]) or math.nan) for rsd in whole]
            noise *= typical(np.array(ratios))
        # Shrinking signal and noise alike is no gain.
        if 0 < score.least_kept < 100:
            noise *= 100 / score.least_kept
        return math.inf if math.isnan(noise) else noise

    def remark(self, score: Score, brief: bool = False) -> str:
        """A few words for the method's row. A brief one leaves the figures to its columns."""
        parts = [self.objection(score)]
        if brief and parts[0] and score.least_kept < LEAST_KEPT:
            parts = ["loses too much biology"]
        if score is self.recommended:
            parts = ["recommended" if self.is_complete else "best so far"]
        elif not parts[0] and score.least_kept < _NOTICEABLE_LOSS:
            parts = ["loses some biology, which counts against it"]
        if score.fallback_share > _MANY_FALLBACKS:
            parts.append(f"falls back in {score.fallback_share:.0%} of feature-batches")
        if score.features < self.baseline.features and not brief:
            parts.append(f"scored on {counted(score.features, 'feature')}")
        text = "; ".join(filter(None, parts))
        return text[:1].upper() + text[1:]

    def sentence(self) -> str:
        best = self.recommended
        if best is None:
            return "No method can be recommended: it takes more QCs, or references, to judge one."
        kind = self.basis
        before, after = (
            percent(typical(self.judged(s)[: best.features])) for s in (self.baseline, best)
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
            text += f", and keeps {min(best.least_kept, 100):.0f}% of a planted effect"
        quietest = min((s for s in self.scores if not self.objection(s)), key=self._noise)
        if quietest is not best:
            text += f". {quietest.name} is about as good, but less simple"
        return text + "."

    def notes(self) -> list[str]:
        notes = [self.caveat] if self.caveat else []
        if self.scores and self.baseline.features < self.features:
            notes.append(f"Scored on {self.baseline.features:,} of {self.features:,} features.")
        if self.scores and self.baseline.least_kept < LEAST_KEPT:
            notes.append(
                f"Even with no correction, the recipe {_loss(self.baseline)}. "
                "Review its other steps."
            )
        return notes


def _loss(score: Score) -> str:
    half = HALVES[min(score.kept, key=lambda name: score.kept[name])]
    # Never rounded up to the limit that it misses.
    share = min(max(round(score.least_kept), 0), LEAST_KEPT - 1)
    return f"keeps only {share}% of an effect in {half}"
