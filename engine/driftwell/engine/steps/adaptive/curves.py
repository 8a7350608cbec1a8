"""Stage 1: each feature's drift curve through the QCs, of one pool or of several."""

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.steps.adaptive.drift import Drift, Smoother
from driftwell.engine.steps.adaptive.plan import Plan
from driftwell.engine.steps.batch_levels import per_batch
from driftwell.engine.study.run import Run

# The variance of a QC's noise over that of a batch's level. It is so small that two pools are
# compared within batches wherever they share one.
_BATCH_RIDGE = 1e-3


def as_one_pool(logs: Floats, plan: Plan) -> Floats:
    """Shift the QCs of every further pool to read as the first pool would have.

    Pools that never share a batch can only be compared by their mean levels, which leaves the
    samples on both sides of the change as far apart as they were measured.
    """
    if len(plan.pools) < 2:
        return logs
    places = np.arange(logs.shape[1])
    members = [np.isin(places, pool.places) for pool in plan.pools]
    medians, counts = (
        np.stack([per_batch(statistic, logs, plan.run, each) for each in members], axis=2)
        for statistic in (rowstats.median, _count)
    )
    # Generalised least squares for the pools' means, with a random effect for each batch.
    medians, shares = (
        np.nan_to_num(medians),
        counts / (counts.sum(axis=2)[..., None] + _BATCH_RIDGE),
    )
    normal = np.eye(len(members)) * (counts.sum(axis=1)[:, None] + 1e-12)
    normal -= counts.transpose(0, 2, 1) @ shares
    right = (counts * (medians - (shares * medians).sum(axis=2)[..., None])).sum(axis=1)
    means = np.linalg.solve(normal, right[..., None])[..., 0]
    first = rowstats.first_valid(np.where(counts.any(axis=1), means, np.nan))
    shifted = logs.copy()
    for pool, mean in zip(plan.pools, means.T, strict=True):
        shifted[:, pool.places] -= (mean - first)[:, None]
    return shifted


def fit_qc_curves(smoother: Smoother, logs: Floats, run: Run) -> Drift:
    """Fit curves that are level outside a batch's QCs, and NaN in a batch with none to go by."""
    drift = smoother.fit(logs)
    curve = drift.curve
    for batch, known in zip(run.batches, detected_in(logs, run, run.qcs).T > 0, strict=True):
        part, qcs = curve[:, batch.span], np.flatnonzero(run.qcs[batch.span])
        if len(qcs):
            part[:, : qcs[0]], part[:, qcs[-1] + 1 :] = part[:, qcs[:1]], part[:, qcs[-1:]]
        part[~known] = np.nan
    return Drift(curve, np.where(run.qcs & ~np.isnan(curve), drift.held_out, curve), drift.variance)


def detected_in(logs: Floats, run: Run, chosen: Mask) -> Floats:
    """Count the chosen injections that detect each feature, as features x batches."""
    return per_batch(_count, logs, run, chosen)


def _count(rows: Floats) -> Floats:
    return rowstats.count(rows).astype(np.float64)
