"""ComBat's estimates: a regression per feature, then shrinkage across the features."""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.combat.design import Design, batches_connected
from driftwell.engine.steps.contract import Table
from driftwell.engine.steps.status import Reason

_TOLERANCE = 1e-4
_MAX_ITERATIONS = 200
# In log2 units: anything smaller is rounding error.
_LEAST_SPREAD = 1e-9
_CHUNK_CELLS = 2**19


@dataclass(frozen=True, eq=False)
class Model:
    """ComBat's estimates on the log2 scale. Arrays are features x batches, except `expected`.

    Attributes
    ----------
    expected
        Features x levels: the mean without any batch effect.
    shifts, spreads
        What a batch adds to that mean, and how many times it widens the scatter around it.
        NaN where it cannot be adjusted, which `reasons` explains.
    """

    design: Design
    expected: Floats
    shifts: Floats
    spreads: Floats
    reasons: Ints


def estimate(values: Table, design: Design, task: Task) -> Model:
    """Regress each feature on batch and covariate, then shrink the batch effects."""
    shape = (len(values), len(design.sizes))
    counts, offsets, variances = np.empty(shape), np.empty(shape), np.empty(shape)
    expected, reasons = np.empty((len(values), design.level_count)), np.empty(shape, np.int64)
    sigma = np.empty((len(values), 1))

    @np.errstate(all="ignore")
    def work(rows: slice) -> None:
        logs = _usable_logs(values[rows], design)
        crosstab = design.crosstab(1.0 * ~np.isnan(logs))
        n = counts[rows] = crosstab.sum(axis=2)
        offsets[rows], expected[rows] = _regress(logs, crosstab, design)
        fitted = offsets[rows][:, design.batches] + expected[rows][:, design.levels]
        squares = _batch_sums((logs - fitted) ** 2, design)
        variances[rows] = squares / (n - 1)
        sigma[rows, 0] = np.sqrt(squares.sum(axis=1) / n.sum(axis=1))
        reasons[rows] = _reasons(logs, crosstab, sigma[rows], design)

    widest = max(values.shape[1], shape[1] * max(shape[1], design.level_count))
    task.part(0, 0.9).in_chunks(len(values), work, _CHUNK_CELLS // widest)

    alone = reasons == Reason.ONLY_BATCH
    shifts, spreads = np.where(alone, 0.0, np.nan), np.where(alone, 1.0, np.nan)
    for batch in range(shape[1]):
        task.report(0.9 + 0.1 * batch / shape[1])
        rows = reasons[:, batch] == Reason.NONE
        scale = sigma[rows, 0]
        means, scatter = offsets[rows, batch] / scale, variances[rows, batch] / scale**2
        if design.means_only:
            means, scatter = _posterior_means(means, 1.0, 1.0), np.ones(len(means))
        else:
            means, scatter = _posterior(means, scatter, counts[rows, batch])
        shifts[rows, batch], spreads[rows, batch] = scale * means, np.sqrt(scatter)
    return Model(design, expected, shifts, spreads, reasons)


def _batch_sums(rows: Floats, design: Design) -> Floats:
    """Sum each row within each batch, skipping NaN."""
    sums: Floats = design.crosstab(np.nan_to_num(rows)).sum(axis=2)
    return sums


def _usable_logs(values: Floats, design: Design) -> Floats:
    """Return log2 of the fitted injections, with NaN where a batch has too few values.

    One detected value is too few, unless the batch has only one injection.
    """
    logs = np.where(design.fitted, np.log2(values), np.nan)
    enough = _batch_sums(1.0 * ~np.isnan(logs), design) >= np.minimum(design.sizes, 2)
    return np.where(enough[:, design.batches], logs, np.nan)


def _regress(logs: Floats, crosstab: Floats, design: Design) -> tuple[Floats, Floats]:
    """Fit batch and level by least squares. Return centred batch offsets and level means."""
    sums = design.crosstab(np.nan_to_num(logs))
    in_batch, in_level = crosstab.sum(axis=2), crosstab.sum(axis=1)
    level_sums, per_level = sums.sum(axis=1), 1 / np.maximum(in_level, 1)
    if design.level_count == 1:
        offsets = sums[:, :, 0] / np.maximum(in_batch, 1)
    else:
        # The levels are eliminated, which leaves one equation a batch however many there are.
        shares = crosstab * per_level[:, None, :]
        normal = in_batch[:, :, None] * np.eye(len(design.sizes)) - shares @ crosstab.mT
        right = sums.sum(axis=2) - (shares * level_sums[:, None, :]).sum(axis=2)
        offsets = (np.linalg.pinv(normal, 1e-10, hermitian=True) * right[:, None, :]).sum(axis=2)
    offsets -= ((in_batch * offsets).sum(axis=1) / in_batch.sum(axis=1))[:, None]
    return offsets, (level_sums - (crosstab * offsets[:, :, None]).sum(axis=1)) * per_level


def _reasons(logs: Floats, crosstab: Floats, sigma: Floats, design: Design) -> Ints:
    """Return why each feature-batch cannot be adjusted, or `Reason.NONE` if it can."""
    n = crosstab.sum(axis=2)
    deviations = logs - (_batch_sums(logs, design) / n)[:, design.batches]
    constant = (n > 1) & (_batch_sums(np.abs(deviations), design) < n * _LEAST_SPREAD)
    occupied = (n > 0).sum(axis=1, keepdims=True)
    terms = occupied + crosstab.any(axis=1).sum(axis=1, keepdims=True) - 1
    cases = [
        (n == 0, Reason.TOO_FEW_VALUES),
        (occupied == 1, Reason.ONLY_BATCH),
        (constant.any(axis=1, keepdims=True), Reason.NO_SPREAD),
        (~batches_connected(crosstab)[:, None], Reason.CONFOUNDED),
        (rowstats.count(logs)[:, None] <= terms, Reason.TOO_FEW_VALUES),
        (sigma < _LEAST_SPREAD, Reason.NO_SPREAD),
    ]
    return np.select([case for case, _ in cases], [reason for _, reason in cases], Reason.NONE)


def _posterior_means(means: Floats, variances: Floats | float, n: Floats | float) -> Floats:
    """Return the posterior batch means, under a normal prior fitted across the features."""
    if len(means) < 2:
        return means
    weight = n * means.var(ddof=1)
    shrunk: Floats = (weight * means + variances * means.mean()) / (weight + variances)
    return shrunk


def _posterior(means: Floats, variances: Floats, n: Floats) -> tuple[Floats, Floats]:
    """Return one batch's posterior means and variances, under priors fitted across features."""
    if len(means) < 2 or not variances.var() > 0:
        return _posterior_means(means, variances, n), variances
    centre, scatter = variances.mean(), variances.var(ddof=1)
    shape, scale = 2 + centre**2 / scatter, centre + centre**3 / scatter
    gamma, delta2 = means, variances
    for _ in range(_MAX_ITERATIONS):
        new_gamma = _posterior_means(means, delta2, n)
        squares = (n - 1) * variances + n * (means - new_gamma) ** 2
        new_delta2 = (scale + squares / 2) / (n / 2 + shape - 1)
        moving = (np.abs(new_gamma - gamma) > _TOLERANCE * np.abs(gamma)) | (
            np.abs(new_delta2 - delta2) > _TOLERANCE * delta2
        )
        gamma, delta2 = new_gamma, new_delta2
        if not moving.any():
            break
    return gamma, delta2
