"""One batch: each feature's QC profile, each cluster's curve, and whether it is worth applying."""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.cluster.spline import smoother

LEAST_QCS = 3
_MOST_SHOWN = 150


@dataclass(frozen=True, eq=False)
class Profiles:
    """The features that have enough QCs in a batch.

    Attributes
    ----------
    scaled
        Their QCs over their root mean square, NaN where not detected.
    filled
        The same, with gaps bridged along the run order.
    """

    rows: Ints
    scaled: Floats
    filled: Floats

    @classmethod
    def of(cls, qcs: Floats, qc_order: Floats, task: Task) -> "Profiles":
        rows = np.flatnonzero(rowstats.count(qcs) >= LEAST_QCS)
        # Divided by the largest first, so that squares neither overflow nor vanish.
        scaled = qcs[rows] / np.fmax.reduce(qcs[rows], axis=1, initial=0, keepdims=True)
        filled, gaps = scaled.copy(), np.isnan(scaled)
        for row in np.flatnonzero(gaps.any(axis=1)):
            task.check()
            filled[row] = np.interp(qc_order, qc_order[~gaps[row]], scaled[row, ~gaps[row]])
        size = np.sqrt((filled**2).sum(axis=1, keepdims=True) / (len(qc_order) - 1))
        return cls(rows, scaled / size, filled / size)


@dataclass(frozen=True, eq=False)
class Drift:
    """One cluster in one batch.

    Attributes
    ----------
    curve
        Its mean profile, smoothed, at each injection of the batch.
    before, after
        The gate's scatter without and with the correction. Only their ratio has a meaning.
    on_references
        Whether the gate was the references. If not, it was the QCs.
    examples
        Some of its scaled profiles, for its figure.
    """

    size: int
    curve: Floats
    before: float
    after: float
    on_references: bool
    examples: Floats

    @property
    def positive(self) -> bool:
        return bool((self.curve > 0).all())

    @property
    def accepted(self) -> bool:
        return self.positive and self.after < self.before


def cluster_drifts(
    profiles: Profiles,
    labels: Ints,
    order: Floats,
    is_qc: Mask,
    references: tuple[Floats, Mask] | None,
    spar: float,
) -> list[Drift]:
    """A drift per label. `references` is their values for every feature, and where they stand.

    The original tries clusters in turn against the scatter of the whole table. That is a sum over
    features, so each verdict rests on the cluster's own features, and the turns do not matter.
    """
    smooth, drifts = smoother(order[is_qc], order, spar), []
    for label in range(labels.max() + 1):
        members = labels == label
        curve, scaled = smooth @ profiles.filled[members].mean(axis=0), profiles.scaled[members]
        gate, where, on_references = scaled, is_qc, False
        if references is not None:
            values = references[0][profiles.rows[members]]
            if (rowstats.count(values) > 1).any():
                gate, where, on_references = values / np.nanmax(values), references[1], True
        before, after = _scatter(gate), _scatter(gate * (curve[0] / curve[where]))
        examples = scaled[:: -(-len(scaled) // _MOST_SHOWN)].copy()
        drifts.append(Drift(len(scaled), curve, before, after, on_references, examples))
    return drifts


def _scatter(rows: Floats) -> float:
    return float(np.sqrt(rowstats.total((rows - rowstats.mean(rows)[:, None]) ** 2).sum()))
