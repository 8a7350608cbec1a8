"""Rank the methods by their scores, and recommend one."""

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import geometric_mean

import numpy as np

from driftwell.engine.analysis.method_comparison.score import METRICS, Score
from driftwell.engine.analysis.quality.samples import MANY_HARMED, MUCH_BATCH_SHARE
from driftwell.engine.pipeline.metrics import finite_median
from driftwell.engine.pipeline.planted_effect import MIN_KEPT, describe_loss, worst_kept
from driftwell.engine.pipeline.recipe import Recipe
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.text import counted, listed, percent

#: Methods whose error is within this fraction of the lowest count as tied.
TIE_TOLERANCE = 0.02
_NOTICEABLE_LOSS, _MANY_FALLBACKS = 99, 0.25
# A median RSD of zero, as in a table of constants, must not cancel the other evidence.
_LEAST_RSD = 1e-9
_EVIDENCE_NAMES = {
    "held_out_rsd": "held-out QCs",
    "within_batch_rsd": "held-out QCs within batches",
    "reference_rsd": "references",
    "repeat_rsd": "repeats across batches",
    "replicate_rsd": "replicates",
    "sample_rsd": "the samples' RSD",
}


@dataclass(frozen=True, eq=False)
class Comparison:
    """The scores computed so far, out of `expected`. The first is for no correction.

    Attributes
    ----------
    fingerprint
        That of the study which was compared.
    recipe
        The recipe inside which each method was tried.
    features, feature_ids
        How many features the study has, and those that the scores' arrays describe, in order.
    """

    fingerprint: str
    recipe: Recipe
    scores: tuple[Score, ...]
    expected: int
    features: int
    caveats: tuple[str, ...]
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
        found = self.baseline.summaries
        return [key for key in METRICS if key == "held_out_rsd" or not math.isnan(found[key])]

    @cached_property
    def ranking(self) -> tuple[Score, ...]:
        """The scores in order: the recommended one, the others that qualify, then the rest."""
        ranked = sorted(
            self.scores, key=lambda s: (bool(self.why_disqualified(s)), self._errors[s])
        )
        return tuple(sorted(ranked, key=lambda score: score is not self.recommended))

    @cached_property
    def recommended(self) -> Score | None:
        """The simplest qualifying method among those with about the lowest error.

        It is None if there are neither held-out QCs nor references to judge by.
        """
        if not self.scores or math.isnan(finite_median(self.ranking_rsd(self.baseline))):
            return None
        qualified = [score for score in self.scores if not self.why_disqualified(score)]
        lowest = min(self._errors[score] for score in qualified)
        tied = [score for score in qualified if self._errors[score] <= lowest * (1 + TIE_TOLERANCE)]
        return min(tied, key=lambda score: (score.complexity, self._errors[score]))

    def why_disqualified(self, score: Score) -> str:
        """Say why a method cannot be recommended, or return "" if it can."""
        if score is self.baseline:
            return ""
        if score.min_kept < MIN_KEPT:
            return describe_loss(*worst_kept(score.kept, score.design))
        if not score.kept and not score.per_feature:
            return "cannot be shown to keep biology without samples"
        before = self.baseline.summary("reference_rsd", score.features)
        if score.summary("reference_rsd") > before * (1 + 1e-9):
            return "makes the references worse"
        if score.uses_references and self.basis == "reference":
            return "uses the references, so they cannot judge it"
        return ""

    @cached_property
    def basis(self) -> str:
        """The repeated injections that the methods are judged by: "held-out" or "reference"."""
        return "reference" if math.isnan(self.baseline.summary("held_out_rsd")) else "held-out"

    def ranking_rsd(self, score: Score) -> Floats:
        """Return each feature's RSD in the injections of the `basis`."""
        return score.figures["held_out_rsd" if self.basis == "held-out" else "reference_rsd"]

    @cached_property
    def evidence(self) -> list[str]:
        """The keys of the RSDs whose geometric mean ranks the methods.

        Where the samples were dealt to batches at random, they are the better guide to a batch's
        level. The pool may then be left apart between batches, and counts only within them.
        """

        def first_known(*keys: str) -> list[str]:
            return [key for key in keys if not math.isnan(self.baseline.summary(key))][:1]

        repeats = first_known("repeat_rsd", "replicate_rsd")
        if self.baseline.design.random_batches and first_known("batch_share"):
            return [*first_known("within_batch_rsd"), *repeats, "sample_rsd"]
        return [*first_known("held_out_rsd", "reference_rsd"), *repeats]

    @cached_property
    def _penalties(self) -> list[str]:
        """The keys of the shares that each raise a method's error by as many percent."""
        can_be_biology = self.baseline.design.random_batches is False
        keys = ["harmed"] if can_be_biology else ["batch_share", "harmed"]
        return [key for key in keys if not math.isnan(self.baseline.summary(key))]

    @cached_property
    def _errors(self) -> dict[Score, float]:
        """Each method's error, adjusted for a smaller set of features and for lost biology."""
        errors = {}
        for score in self.scores:
            error, count = self._error(score, score.features), score.features
            if count < self.baseline.features:
                # Rescale to the full set, by the other methods' ratio of full set to this subset.
                whole = [other for other in self.scores if other.features > count]
                ratios = [
                    self._error(each, each.features) / self._error(each, count) for each in whole
                ]
                error *= finite_median(np.array(ratios))
            # A method that shrinks signal and noise alike has gained nothing.
            if 0 < score.min_kept < 100:
                error *= 100 / score.min_kept
            errors[score] = math.inf if math.isnan(error) else error
        return errors

    def _error(self, score: Score, features: int) -> float:
        """Combine the evidence on the first so many features into one number, or NaN."""
        rsds = [score.summary(key, features) for key in self.evidence]
        if not rsds or np.isnan(rsds).any():
            return math.nan
        shares = np.nan_to_num([score.summary(key, features) for key in self._penalties])
        return geometric_mean(max(rsd, _LEAST_RSD) for rsd in rsds) * float(
            np.prod(1 + shares / 100)
        )

    def remark(self, score: Score, brief: bool = False) -> str:
        """Return a short remark for the method's row. A brief one omits the numbers."""
        parts = [self.why_disqualified(score)]
        if brief and parts[0] and score.min_kept < MIN_KEPT:
            parts = ["loses too much biology"]
        if score is self.recommended:
            parts = ["recommended" if self.is_complete else "best so far"]
        elif not parts[0] and score.min_kept < _NOTICEABLE_LOSS:
            parts = [
                "loses some biology" if brief else "loses some biology, which counts against it"
            ]
        if not self.why_disqualified(score) and not brief:
            parts += self._faults_in_samples(score)
        if score.fallback_share > _MANY_FALLBACKS:
            where = "" if brief else " of feature-batches"
            parts.append(f"falls back in {score.fallback_share:.0%}{where}")
        if score.features < self.baseline.features and not brief:
            parts.append(f"scored on {counted(score.features, 'feature')}")
        text = "; ".join(filter(None, parts))
        return text[:1].upper() + text[1:]

    def _faults_in_samples(self, score: Score) -> list[str]:
        """Name what a method leaves wrong with the samples, where that counts against it."""
        faults = {
            "batch_share": (MUCH_BATCH_SHARE, "leaves a batch effect of {:.0f}%"),
            "harmed": (MANY_HARMED, "harms {:.0f}% of the features"),
        }
        return [
            text.format(score.summary(key))
            for key, (limit, text) in faults.items()
            if key in self._penalties and score.summary(key) > limit
        ]

    def recommendation(self) -> str:
        """Say which method to use, and why."""
        best = self.recommended
        if best is None:
            return "No method can be recommended: it takes more QCs, or references, to judge one."
        kind = self.basis
        rsds = [finite_median(self.ranking_rsd(s)[: best.features]) for s in (self.baseline, best)]
        (before, after), verb = map(percent, rsds), "lowers" if rsds[1] < rsds[0] else "takes"
        if best is self.baseline:
            return (
                f"Use no correction: no method clearly lowers the median {kind} RSD of {before} "
                "without doing harm."
            )
        text = f"Use {best.name}: it {verb} the median {kind} RSD from {before} to {after}"
        if "repeat_rsd" in self.evidence:
            raw, left = (s.summary("repeat_rsd", best.features) for s in (self.baseline, best))
            text += f" and that of repeats from {percent(raw)} to {percent(left)}"
        if best.features < self.baseline.features:
            text += f" on {counted(best.features, 'feature')}"
        if best.kept:
            text += f", and keeps {min(best.min_kept, 100):.0f}% of a planted effect"
        lowest = min(
            (s for s in self.scores if not self.why_disqualified(s)), key=self._errors.__getitem__
        )
        if lowest is not best:
            text += f". {lowest.name} is about as good, but less simple"
        return text + "."

    def notes(self) -> list[str]:
        """Return the caveats that apply to the whole comparison."""
        notes = list(self.caveats)
        if self.scores and self.baseline.features < self.features:
            notes.append(f"Scored on {self.baseline.features:,} of {self.features:,} features.")
        if self.scores and self.baseline.min_kept < MIN_KEPT:
            loss = describe_loss(*worst_kept(self.baseline.kept, self.baseline.design))
            notes.append(f"Even with no correction, the recipe {loss}. Review its other steps.")
        return notes

    def describe_ranking(self) -> str:
        """Say what the ranking rests on, or return "" if there is nothing to rank by."""
        if self.recommended is None:
            return ""
        names = [_EVIDENCE_NAMES[key] for key in self.evidence]
        names += [METRICS[key].heading.lower() for key in self._penalties if key != "harmed"]
        names += ["features harmed"] if "harmed" in self._penalties else []
        return f"Ranked on {listed([*names, 'biology kept'], most=8)}."
