"""The figures that the sandbox shows, and that a lesson can quote and make claims about."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from driftwell.engine import rowstats
from driftwell.engine.quality.metrics import typical
from driftwell.engine.teaching.trial import Trial
from driftwell.engine.text import NOT_AVAILABLE

Scores = dict[str, float]


@dataclass(frozen=True)
class Score:
    read: Callable[[Trial], float]
    form: str = "{:.1f}%"


def _support_vectors(trial: Trial) -> float:
    support = trial.fit.support
    return math.nan if support is None else typical(support.sum(axis=1).astype(np.float64))


def _tuned(trial: Trial) -> float:
    search = trial.fit.search
    return math.nan if search is None else typical(search.candidates[search.chosen].ravel())


_COUNT, _SHARE, _PLAIN = "{:,.0f}", "{:.0f}%", "{:.2f}"

#: Those that the sandbox keeps up to date.
LIVE = {
    "raw_rsd": Score(lambda trial: typical(trial.raw_rsds)),
    "fitted_rsd": Score(lambda trial: typical(trial.fitted_rsds)),
    "held_out_rsd": Score(lambda trial: typical(trial.held_out_rsds)),
    "true_error": Score(lambda trial: typical(trial.corrected.errors)),
    "raw_error": Score(lambda trial: typical(trial.raw.errors)),
    "noise_floor": Score(lambda trial: typical(trial.ideal.errors)),
    "effect_kept": Score(Trial.effect_kept, _SHARE),
    "real_effects": Score(lambda trial: int(np.count_nonzero(trial.effects)), _COUNT),
    "true_found": Score(lambda trial: trial.corrected.true_discoveries, _COUNT),
    "false_found": Score(lambda trial: trial.corrected.false_discoveries, _COUNT),
    "found": Score(lambda trial: trial.corrected.tests.discoveries, _COUNT),
    "raw_true_found": Score(lambda trial: trial.raw.true_discoveries, _COUNT),
    "raw_false_found": Score(lambda trial: trial.raw.false_discoveries, _COUNT),
    "raw_found": Score(lambda trial: trial.raw.tests.discoveries, _COUNT),
    "qcs": Score(lambda trial: trial.study.run.qcs.sum(), _COUNT),
    "injections": Score(lambda trial: len(trial.study.injections), _COUNT),
    "features": Score(lambda trial: len(trial.study.features), _COUNT),
}
SCORES = LIVE | {
    "usual_miss": Score(lambda trial: typical(rowstats.median(np.abs(trial.misses)))),
    "worst_miss": Score(lambda trial: typical(np.fmax.reduce(np.abs(trial.misses), 1)), _SHARE),
    "highest_miss": Score(lambda trial: typical(np.fmax.reduce(trial.misses, 1)), _SHARE),
    "planted_kept": Score(Trial.planted_kept, _SHARE),
    "support_vectors": Score(_support_vectors, _COUNT),
    "tuned": Score(_tuned, "{:g}"),
    "q2": Score(lambda trial: trial.models.q2 if trial.models else math.nan, _PLAIN),
    "inflated_q2": Score(
        lambda trial: trial.models.inflated_q2 if trial.models else math.nan, _PLAIN
    ),
}


def scores_of(trial: Trial, names: Iterable[str]) -> Scores:
    return {name: float(SCORES[name].read(trial)) for name in names}


def written(name: str, value: float) -> str:
    finite = math.isfinite(value)
    return SCORES[name].form.format(value).replace("-", "−") if finite else NOT_AVAILABLE
