"""Measure how much biology a recipe keeps, by planting an effect and correcting again."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from driftwell.engine.pipeline.recipe import Recipe
from driftwell.engine.pipeline.running import corrected_table
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask, read_only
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
_CLUSTER_SIZE, _PLANTED_SHARE, _MAX_CLUSTERS = 5, 0.1, 40


@dataclass(frozen=True, eq=False)
class PlantedEffect:
    """A study with its features reordered so that the first ones receive a planted effect.

    `signs` gives the direction for each of those features. `halves` gives the samples that receive
    the effect in each scenario.
    """

    study: Study
    signs: Floats
    samples: Mask
    halves: dict[str, Mask]

    @classmethod
    def of(cls, study: Study, spared: Collection[int] = (), seed: int = 0) -> "PlantedEffect":
        """Choose the features and samples that get the effect. The `spared` columns get none."""
        run, rng = study.run, np.random.default_rng(seed)
        samples = run.of_type(InjectionType.SAMPLE)
        samples = samples if samples.any() else run.measured
        halves = {
            name: half & samples
            for name, half in _split_samples(run, samples, rng).items()
            if (half & samples).any() and (~half & samples).any()
        }
        planted, signs = _correlated_features(study, samples, spared, rng)
        rest = np.setdiff1d(np.arange(len(study.features)), planted)
        return cls(study.with_features(np.r_[planted, rest]), signs, samples, halves)

    def percent_kept(self, recipe: Recipe, task: Task, most: int | None = None) -> dict[str, float]:
        """Return the percentage of the effect that survives the recipe in each scenario.

        If `most` is given, only that many of the planted features are corrected.
        """
        if not (self.halves and len(self.signs)):
            return {}
        run, signs = self.study.run, self.signs[:most]

        def logs(study: Study, part: Task) -> Floats:
            table = corrected_table(study, recipe, part, len(signs))
            return np.log(detected_rows(table, run, slice(None)))

        first, *parts = task.parts(1 + len(self.halves))
        baseline, shares = logs(self.study, first), {}
        for (name, cases), part in zip(self.halves.items(), parts, strict=True):
            shift = logs(self._with_effect(cases), part) - baseline
            controls = self.samples & ~cases
            effects = rowstats.mean(shift[:, cases]) - rowstats.mean(shift[:, controls])
            share = 100 * rowstats.mean((effects * signs)[None])[0] / np.log(FOLD_CHANGE)
            if np.isfinite(share):
                shares[name] = float(share)
        return shares

    def _with_effect(self, cases: Mask) -> Study:
        """Return a copy of the study in which the `cases` carry the effect."""
        table = self.study.intensities.copy(order="F")
        table[self.study.run.rows[cases], : len(self.signs)] *= FOLD_CHANGE**self.signs
        return replace(self.study, intensities=read_only(table))


def _split_samples(run: Run, samples: Mask, rng: np.random.Generator) -> dict[str, Mask]:
    """Split the samples in two in three ways: at random, by run order and by batch."""
    random, later, alternate = np.zeros((3, len(samples)), bool)
    random[rng.permutation(np.flatnonzero(samples))[::2]] = True
    for index, batch in enumerate(run.batches):
        later[batch.span] = samples[batch.span].cumsum() > samples[batch.span].sum() / 2
        alternate[batch.span] = index % 2
    return dict(zip(HALVES, (random, later, alternate), strict=True))


@np.errstate(all="ignore")
def _correlated_features(
    study: Study, samples: Mask, spared: Collection[int], rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Choose clusters of correlated features, like a compound's adducts, and a sign for each."""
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
    clusters = int(np.clip(free.sum() * _PLANTED_SHARE // _CLUSTER_SIZE, 1, _MAX_CLUSTERS))
    size = int(np.clip(free.sum() // 4, 1, _CLUSTER_SIZE))
    planted: list[int] = []
    for first_member in rng.permutation(np.flatnonzero(free)):
        if free[first_member] and len(planted) < clusters * size:
            cluster = np.argsort(
                -np.where(free, logs @ logs[first_member], -np.inf), kind="stable"
            )[:size]
            free[cluster] = False
            planted += cluster.tolist()
    return np.array(planted, np.int64), np.where(np.arange(len(planted)) // size % 2, -1.0, 1.0)
