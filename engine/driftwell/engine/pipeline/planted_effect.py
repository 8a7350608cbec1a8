"""Measure how much biology a recipe keeps, by planting an effect and correcting again."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from driftwell.engine.pipeline.recipe import Recipe, without_calibration
from driftwell.engine.pipeline.running import corrected_table, internal_standard_columns
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask, read_only
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.blocks import detected_rows
from driftwell.engine.study.design import Design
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
#: A recipe should keep at least this percentage of the effect.
MIN_KEPT = 95
_CLUSTER_SIZE, _PLANTED_SHARE, _MAX_CLUSTERS = 5, 0.1, 40
# An effect in few features can be off by a few points, so a result this close to the limit is
# averaged over several plantings, until they hold enough features between them.
_CLOSE_CALL, _MOST_PLANTINGS, _ENOUGH_PLANTED = 3, 4, 200
# Planting copies the table, so a large one is thinned to these many features and cells.
_MOST_FEATURES, _FEWEST_FEATURES, _MOST_CELLS = 2000, 400, 2**22


def biology_kept(
    aligned: Study, recipe: Recipe, task: Task, most: int | None = None
) -> dict[str, float]:
    """Return the percentage of a planted effect that the recipe keeps, in each of `HALVES`.

    If `most` is given, only that many of the planted features are corrected.
    """
    recipe = without_calibration(recipe)
    study = _thinned(aligned, recipe)
    standards = internal_standard_columns(study, recipe)  # They have no biology to keep.
    first, *parts = task.parts(_MOST_PLANTINGS)
    planting = PlantedEffect.of(study, standards)
    draws = [planting.percent_kept(recipe, first, most)]
    if abs(worst_kept(draws[0], study.design)[1] - MIN_KEPT) < _CLOSE_CALL:
        further = parts[: max(_ENOUGH_PLANTED // len(planting.signs[:most]) - 1, 0)]
        draws += [
            PlantedEffect.of(study, standards, seed).percent_kept(recipe, part, most)
            for seed, part in enumerate(further, 1)
        ]
    task.progress(1)
    return {half: fmean(draw[half] for draw in draws if half in draw) for half in draws[0]}


def worst_kept(kept: Mapping[str, float], design: Design) -> tuple[str, float]:
    """Return the half in which least is kept, and that percentage. It is NaN if none is known.

    Biology cannot follow batch or run order where the user says that they were random, so those
    halves do not count.
    """
    ruled_out = {"batch": design.random_batches, "ordered": design.random_order}
    possible = [(half, share) for half, share in kept.items() if not ruled_out.get(half)]
    return min(possible, key=lambda pair: pair[1], default=("", np.nan))


def describe_loss(half: str, share: float) -> str:
    """Say how little of an effect is kept. The share is never rounded up to the limit."""
    return f"keeps only {min(max(round(share), 0), MIN_KEPT - 1)}% of an effect in {HALVES[half]}"


def _thinned(study: Study, recipe: Recipe) -> Study:
    """Return a study small enough to copy, whose features keep their names in any order."""
    study = replace(study, features=replace(study.features, names=study.features.distinct_names))
    count = int(np.clip(_MOST_CELLS // len(study.injections), _FEWEST_FEATURES, _MOST_FEATURES))
    if len(study.features) <= count:
        return study
    spread = np.linspace(0, len(study.features) - 1, count).astype(np.int64).tolist()
    return study.with_features(np.unique(spread + internal_standard_columns(study, recipe)))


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
