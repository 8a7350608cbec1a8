"""The scores that the sandbox shows, and that a lesson can quote and make claims about."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from driftwell.engine.analysis.multivariate.pca import median_distance
from driftwell.engine.analysis.statistics.models import Models
from driftwell.engine.pipeline.metrics import finite_median
from driftwell.engine.pipeline.recipe import Recipe
from driftwell.engine.pipeline.result import Result
from driftwell.engine.pipeline.running import why_not_runnable
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import NOT_AVAILABLE
from driftwell.engine.study.injection import Injection
from driftwell.engine.study.model import Study
from driftwell.engine.study.simulation import Simulation
from driftwell.engine.teaching.trial import Trial

Scores = dict[str, float]


class Measured(NamedTuple):
    """A score of the whole table and, if it has one for each feature, those by their names."""

    value: float
    by_feature: Mapping[str, float]


@dataclass(frozen=True)
class Score:
    """A score's title, the function that reads it from a trial, and its format string.

    `each` reads the same figure for every single feature, if there is such a thing.
    """

    title: str
    read: Callable[[Trial], float]
    form: str = "{:.1f}%"
    each: Callable[[Trial], Floats] | None = None
    needs_truth: bool = False

    def of(self, trial: Trial) -> float:
        """Compute the score, which is NaN if it needs a truth that the trial lacks."""
        return float(self.read(trial)) if trial.has_truth or not self.needs_truth else math.nan

    def measure(self, trial: Trial) -> Measured:
        """Compute the score of the table, and that of each feature."""
        values = self.each(trial).tolist() if self.each else []
        return Measured(
            self.of(trial), dict(zip(trial.study.features.by_name, values, strict=False))
        )


def _median(title: str, each: Callable[[Trial], Floats], form: str = "{:.1f}%") -> Score:
    """Declare a score that is the median of a figure over the features."""
    return Score(title, lambda trial: finite_median(each(trial)), form, each)


def _against_truth(**scores: Score) -> dict[str, Score]:
    """Declare scores that only a simulated run has."""
    return {name: replace(score, needs_truth=True) for name, score in scores.items()}


def _count(title: str, read: Callable[[Trial], float]) -> Score:
    """Declare a score that is shown as a whole number."""
    return Score(title, read, "{:,.0f}")


def _share(title: str, read: Callable[[Trial], float]) -> Score:
    """Declare a score that is shown as a whole percentage."""
    return Score(title, read, "{:.0f}%")


def _of_models(title: str, read: Callable[[Models], float]) -> Score:
    """Declare a score that is read from the group models."""
    return Score(title, lambda trial: read(trial.models) if trial.models else math.nan, "{:z.2f}")


def _in_pca(title: str, value: Callable[[Injection], object]) -> Score:
    """Declare a score that is the R² with which PC1 and PC2 predict a property of the samples."""

    def read(trial: Trial) -> float:
        run, pca = trial.study.run, trial.pca
        chosen = run.measured[pca.places]
        y = np.array([value(run.injections[place]) for place in pca.places[chosen]])
        if y.dtype.kind == "U":
            y = y[:, None] == np.unique(y)
        x: Floats = pca.scores[chosen] - pca.scores[chosen].mean(axis=0)
        y = y - y.mean(axis=0)
        return 100 * float(((x @ np.linalg.lstsq(x, y)[0]) ** 2).sum() / ((y**2).sum() or np.nan))

    return _share(title, read)


def _qc_spread(trial: Trial) -> float:
    """Return the QCs' median distance in the PCA, as a percentage of the samples'."""
    run, pca = trial.study.run, trial.pca
    qcs, samples = (median_distance(pca.scores[m[pca.places]]) for m in (run.qcs, run.measured))
    return 100 * qcs / (samples or math.nan)


def _support_vectors(trial: Trial) -> Floats:
    """Return each feature's number of support vectors."""
    support = trial.fit.support_vectors
    if support is None:
        return np.full(len(trial.study.features), np.nan)
    counts: Floats = support.sum(axis=1).astype(np.float64)
    return counts


def _tuned(trial: Trial) -> Floats:
    """Return the value that tuning chose, as features by batches."""
    search = trial.fit.search
    if search is None:
        return np.full((len(trial.study.features), 1), np.nan)
    return search.candidates[search.chosen]


#: The sandbox always keeps these scores up to date.
LIVE = {
    "raw_rsd": _median("Median raw RSD", lambda t: t.raw_rsds),
    "fitted_rsd": _median("Median fitted RSD", lambda t: t.fitted_rsds),
    "held_out_rsd": _median("Median held-out RSD", lambda t: t.held_out_rsds),
    "raw_held_out_rsd": _median("Raw RSD of the same QCs", lambda t: t.raw_held_out_rsds),
    "found": _count("Discoveries", lambda t: t.tests.discoveries if t.tests else math.nan),
    "raw_found": _count(
        "Raw discoveries", lambda t: t.raw_tests.discoveries if t.raw_tests else math.nan
    ),
} | _against_truth(
    true_error=_median("True error", lambda t: t.corrected.errors),
    raw_error=_median("Raw true error", lambda t: t.raw.errors),
    noise_floor=_median("Floor", lambda t: t.ideal.errors),
    effect_kept=Score("Effect kept", Trial.effect_kept, "{:.0f}%", Trial.effects_kept),
    real_effects=_count("Real effects", lambda t: int(np.count_nonzero(t.effects))),
    true_found=_count("True discoveries", lambda t: t.corrected.true_discoveries),
    false_found=_count("False discoveries", lambda t: t.corrected.false_discoveries),
    raw_true_found=_count("Raw true discoveries", lambda t: t.raw.true_discoveries),
    raw_false_found=_count("Raw false discoveries", lambda t: t.raw.false_discoveries),
)
_ON_REQUEST = _against_truth(
    effect_seen=_median("Effect seen", Trial.effects_seen, "{:.0f}%"),
    usual_miss=_median("Usual miss", lambda t: rowstats.median(np.abs(t.relative_errors))),
    worst_miss=_median(
        "Worst miss", lambda t: np.fmax.reduce(np.abs(t.relative_errors), 1), "{:.0f}%"
    ),
    highest_miss=_median("Highest miss", lambda t: np.fmax.reduce(t.relative_errors, 1), "{:.0f}%"),
)
SCORES = {
    **LIVE,
    **_ON_REQUEST,
    "gaps": _median("Gaps", lambda t: t.gap_shares, "{:.0f}%"),
    "qcs": _count("QCs", lambda t: t.study.run.qcs.sum()),
    "injections": _count("Injections", lambda t: len(t.study.injections)),
    "features": _count("Features", lambda t: len(t.study.features)),
    "planted_kept": _share("Planted effect kept", Trial.planted_kept),
    "support_vectors": _median("Support vectors", _support_vectors, "{:,.0f}"),
    "tuned": Score(
        "Typical choice",
        lambda t: finite_median(_tuned(t).ravel()),
        "{:g}",
        lambda t: rowstats.median(_tuned(t)),
    ),
    "pca_variance": _share("Variance in PC1 and PC2", lambda t: t.pca.explained.sum()),
    "pca_order": _in_pca("Run order in the PCA", lambda injection: injection.order),
    "pca_batch": _in_pca("Batch in the PCA", lambda injection: injection.batch),
    "pca_group": _in_pca("Group in the PCA", lambda injection: injection.group),
    "pca_qc_spread": _share("QC spread in the PCA", _qc_spread),
    "r2y": _of_models("R²Y", lambda models: models.opls.r2y),
    "q2": _of_models("Honest Q²", lambda models: models.q2),
    "inflated_q2": _of_models("Inflated Q²", lambda models: models.inflated_q2),
}


def scores_of(trial: Trial, names: Iterable[str]) -> Scores:
    """Compute the named scores of a trial."""
    return {name: SCORES[name].of(trial) for name in names}


@dataclass(frozen=True)
class ScoreRequest:
    """A recipe to try, and the names of the scores to compute."""

    recipe: Recipe
    names: tuple[str, ...]

    def run(self, simulation: Simulation | None, study: Study, task: Task) -> "ScoreResult":
        """Run the recipe on a study and compute the scores."""
        if why_not_runnable(study, self.recipe):
            return ScoreResult(self, dict.fromkeys(self.names, math.nan), None)
        trial = Trial(simulation, study, self.recipe, task)
        return ScoreResult(self, scores_of(trial, self.names), trial.result, trial.fillings)


@dataclass(frozen=True)
class ScoreResult:
    """The outcome of a request. If the recipe cannot run, there is no result and all is NaN."""

    scoring: ScoreRequest
    scores: Scores
    result: Result | None
    #: The values that the recipe's finishing puts into gaps, with NaN everywhere else.
    fillings: Floats | None = None


def format_score(name: str, value: float) -> str:
    """Format a score's value for display."""
    finite = math.isfinite(value)
    return SCORES[name].form.format(value).replace("-", "−") if finite else NOT_AVAILABLE
