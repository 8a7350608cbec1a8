"""The pools behind a run's QCs, and the batches that materials link."""

from collections.abc import Sequence

import numpy as np

from driftwell.engine.runtime.arrays import Ints
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.materials import Material
from driftwell.engine.study.run import Run


def find_pools(materials: Sequence[Material], run: Run) -> tuple[Material, ...]:
    """Return the pools with their QC injections alone, the most often injected first.

    Where every QC has a name of its own, those are names of vials, and the QCs are one pool.
    """
    pools = [
        Material(material.name, material.type, material.places[run.qcs[material.places]])
        for material in materials
        if material.type is InjectionType.QC
    ]
    if len(pools) > 1 and all(len(pool.places) == 1 for pool in pools):
        return (Material("", InjectionType.QC, np.flatnonzero(run.qcs)),)
    return tuple(sorted(pools, key=lambda pool: -len(pool.places)))


def batches_linked_by(materials: Sequence[Material], run: Run) -> Ints:
    """Label the batches so that those which a chain of these materials links share a label."""
    starts = [batch.span.start for batch in run.batches]
    labels = np.arange(len(starts))
    for material in materials:
        linked = labels[np.searchsorted(starts, material.places, side="right") - 1]
        labels[np.isin(labels, linked)] = linked.min()
    return labels
