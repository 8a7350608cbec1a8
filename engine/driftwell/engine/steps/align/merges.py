"""Finding features that are one ion, split between batches: Brunius et al. 2016."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask, read_only
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.feature_changes import Merge, Proposal
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study

_TYPES = list(InjectionType)


def presence(study: Study) -> Mask:
    """Return where over 20% of values are detected, as features x batches x injection types."""
    run = study.run
    present = np.zeros((len(study.features), len(run.batches), len(_TYPES)), bool)
    for index, batch in enumerate(run.batches):
        for place, kind in enumerate(_TYPES):
            rows = run.rows[batch.span][run.of_type(kind)[batch.span]]
            found = study.intensities[rows] > 0 if study.found is None else study.found[rows]
            present[:, index, place] = 5 * found.sum(axis=0) > len(rows)
    return present


def propose_merges(
    study: Study, kind: InjectionType, mz_limit: float, rt_limit: float, task: Task
) -> list[Proposal]:
    """Find features close in m/z and time whose injections of `kind` are in different batches."""
    present = presence(study)
    patterns, anywhere = present[:, :, _TYPES.index(kind)], present.max(axis=2)
    mz, rt = study.features.mz, study.features.rt_seconds
    partial = patterns.any(axis=1) & ~patterns.all(axis=1) & np.isfinite(mz + rt)
    merges = [
        merge
        for group in _connected_groups(
            np.flatnonzero(partial), patterns, mz, rt, mz_limit, rt_limit, task
        )
        for merge in _merge_sets(group, patterns, mz, rt, task)
        if _disjoint(anywhere[list(merge)])
    ]
    return [Proposal(merge, anywhere[list(merge)]) for merge in sorted(merges)]


def _disjoint(patterns: Mask) -> bool:
    """Return whether no two of the features are present in the same batch."""
    return bool(patterns.sum(axis=0).max() <= 1)


def _connected_groups(
    candidates: Ints,
    patterns: Mask,
    mz: Floats,
    rt: Floats,
    mz_limit: float,
    rt_limit: float,
    task: Task,
) -> Iterator[Ints]:
    """Yield the connected groups of features that are close and present in different batches."""
    ranked = candidates[np.argsort(mz[candidates], kind="stable")]
    masses, times, shapes = mz[ranked], rt[ranked], patterns[ranked]
    starts = np.searchsorted(masses, masses - mz_limit, "right")
    stops = np.searchsorted(masses, masses + mz_limit, "left")
    unvisited = np.ones(len(ranked), bool)
    for seed in range(len(ranked)):
        if not unvisited[seed]:
            continue
        unvisited[seed], group = False, [seed]
        for member in group:
            task.check()
            near = slice(starts[member], stops[member])
            joins = unvisited[near] & (np.abs(times[near] - times[member]) < rt_limit)
            joins &= ~(shapes[near] & shapes[member]).any(axis=1)
            unvisited[near] &= ~joins
            group += (near.start + np.flatnonzero(joins)).tolist()
        if len(group) > 1:
            yield np.sort(ranked[group])


def _merge_sets(group: Ints, patterns: Mask, mz: Floats, rt: Floats, task: Task) -> Iterator[Merge]:
    """Yield a group's merges, splitting off the clearest pair until the rest do not overlap."""
    while len(group) > 1:
        task.check()
        shapes = patterns[group]
        if _disjoint(shapes):
            yield tuple(group.tolist())
            return
        distances = np.abs(np.subtract.outer(mz[group], mz[group]))
        distances *= np.abs(np.subtract.outer(rt[group], rt[group]))
        distances[(shapes @ shapes.T) | (distances == 0)] = np.inf
        # The paper deletes the largest distances until some member has only one left. This
        # finds the distance at which that stops, and deletes them all at once.
        distances[distances >= np.partition(distances, 1, axis=1)[:, 1].max()] = np.inf
        distances[np.isfinite(distances).sum(axis=1) != 1] = np.inf
        if np.isinf(distances).all():
            return
        pair = sorted(divmod(int(distances.argmin()), len(group)))
        yield tuple(group[pair].tolist())
        group = np.delete(group, pair)


def merged_study(study: Study, merges: Sequence[Merge]) -> Study:
    """Return the study with each merge as one feature.

    Each batch takes the member that is present there, or else the members' weighted mean.
    """
    if not merges:
        return study
    run, present = study.run, presence(study)
    kept = np.setdiff1d(np.arange(len(study.features)), [c for m in merges for c in m[1:]])
    table = study.intensities.T[kept].T
    for merge in merges:
        members, cells = study.intensities[:, merge], present[list(merge)]
        # A zero means "not detected", so it must not dilute a measured value.
        weights = np.where(members > 0, cells.sum(axis=(1, 2)), np.nan)
        with np.errstate(all="ignore"):
            values = rowstats.total(members * weights) / rowstats.total(weights)
        values = np.where(np.isnan(values), members[:, 0], values)
        for member, batch in np.argwhere(cells.any(axis=2)):
            rows = run.rows[run.batches[batch].span]
            values[rows] = members[rows, member]
        table[:, np.searchsorted(kept, merge[0])] = values
    return replace(
        study, intensities=read_only(table), features=study.features.take(kept), found=None
    )
