"""Biology kept: plant an effect in some samples, correct again, and see how much survives."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from driftwell.engine.pipeline.recipe import Recipe
from driftwell.engine.pipeline.running import corrected_table
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask, locked
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.blocks import detected_rows
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.study.run import Run

FOLD_CHANGE = 1.5
#: The halves of the samples that get the effect, each in a run of its own.
HALVES = {
    "random": "a random half of the samples",
    "ordered": "the later half of each batch",
    "batch": "alternate batches",
}
_FAMILY, _SHARE, _MOST_FAMILIES = 5, 0.1, 40


@dataclass(frozen=True, eq=False)
class Planting:
    """A study whose first features are to get an effect, up or down as `signs` says."""

    study: Study
    signs: Floats
    samples: Mask
    halves: dict[str, Mask]

    @classmethod
    def of(cls, study: Study, spared: Collection[int] = (), seed: int = 0) -> "Planting":
        """The `spared` columns get no effect."""
        run, rng = study.run, np.random.default_rng(seed)
        samples = run.of_type(InjectionType.SAMPLE)
        samples = samples if samples.any() else run.measured
        halves = {
            name: half & samples
            for name, half in _halves(run, samples, rng).items()
            if (half & samples).any() and (~half & samples).any()
        }
        planted, signs = _families(study, samples, spared, rng)
        rest = np.setdiff1d(np.arange(len(study.features)), planted)
        return cls(study.with_features(np.r_[planted, rest]), signs, samples, halves)

    def kept(self, recipe: Recipe, task: Task, most: int | None = None) -> dict[str, float]:
        """The percentage that survives in each half, judged on at most so many features."""
        if not (self.halves and len(self.signs)):
            return {}
        run, signs = self.study.run, self.signs[:most]

        def logs(study: Study, part: Task) -> Floats:
            table = corrected_table(study, recipe, part, len(signs))
            return np.log(detected_rows(table, run, slice(None)))

        first, *parts = task.parts(1 + len(self.halves))
        plain, shares = logs(self.study, first), {}
        for (name, cases), part in zip(self.halves.items(), parts, strict=True):
            shift = logs(self._with_effect(cases), part) - plain
            controls = self.samples & ~cases
            effects = rowstats.mean(shift[:, cases]) - rowstats.mean(shift[:, controls])
            share = 100 * rowstats.mean((effects * signs)[None])[0] / np.log(FOLD_CHANGE)
            if np.isfinite(share):
                shares[name] = float(share)
        return shares

    def _with_effect(self, cases: Mask) -> Study:
        table = self.study.intensities.copy(order="F")
        table[self.study.run.rows[cases], : len(self.signs)] *= FOLD_CHANGE**self.signs
        return replace(self.study, intensities=locked(table))


def _halves(run: Run, samples: Mask, rng: np.random.Generator) -> dict[str, Mask]:
    random, later, alternate = np.zeros((3, len(samples)), bool)
    random[rng.permutation(np.flatnonzero(samples))[::2]] = True
    for index, batch in enumerate(run.batches):
        later[batch.span] = samples[batch.span].cumsum() > samples[batch.span].sum() / 2
        alternate[batch.span] = index % 2
    return dict(zip(HALVES, (random, later, alternate), strict=True))


@np.errstate(all="ignore")
def _families(
    study: Study, samples: Mask, spared: Collection[int], rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Features that vary together, as the adducts of a compound do, with a direction each."""
    run = study.run
    logs = np.log(detected_rows(study.intensities, run, slice(None)))
    logs[:, ~samples] = np.nan
    counts = rowstats.count(logs)
    free = (counts >= min(samples.sum() / 2, counts.max())) & (counts > 0)
    free[list(spared)] = False
    for batch in run.batches:
        logs[:, batch.span] -= rowstats.mean(logs[:, batch.span])[:, None]
    np.nan_to_num(logs, copy=False)
    logs /= np.linalg.norm(logs, axis=1, keepdims=True) + 1e-12
    families = int(np.clip(free.sum() * _SHARE // _FAMILY, 1, _MOST_FAMILIES))
    size = int(np.clip(free.sum() // 4, 1, _FAMILY))
    planted: list[int] = []
    for head in rng.permutation(np.flatnonzero(free)):
        if free[head] and len(planted) < families * size:
            family = np.argsort(-np.where(free, logs @ logs[head], -np.inf), kind="stable")[:size]
            free[family] = False
            planted += family.tolist()
    return np.array(planted, np.int64), np.where(np.arange(len(planted)) // size % 2, -1.0, 1.0)
