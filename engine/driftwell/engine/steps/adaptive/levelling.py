"""Stage 3, from samples that were dealt to batches at random: the offset left in each batch.

Such batches differ only by chance. So each batch's centre is taken for an offset as far as it
exceeds its standard error. Offsets follow Student's t, with a scale for each feature.
"""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.kernels.products import row_products
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.steps.adaptive.curves import detected_in
from driftwell.engine.steps.adaptive.empirical_bayes import learn_prior, posterior
from driftwell.engine.steps.adaptive.plan import LEAST_SAMPLES_IN_BATCH, Plan
from driftwell.engine.steps.adaptive.robust import LEAST_SD, clip_outliers
from driftwell.engine.steps.batch_levels import expand_to_injections, per_batch

_FREEDOM = 4
# Student's t is a mixture of normal distributions. These are the candidates for a feature's scale,
# the variances that are mixed, and variances x scales: the weight of each in each mixture.
_SCALES, _VARIANCES = np.geomspace(0.005, 1.5, 14), np.geomspace(0.003, 10, 24) ** 2
_PRECISIONS = _SCALES**2 / _VARIANCES[:, None]
_MIXTURES = (_PRECISIONS * np.exp(-_PRECISIONS)) ** (_FREEDOM / 2)
_MIXTURES /= _MIXTURES.sum(axis=0)


@dataclass(frozen=True, eq=False)
class Levelling:
    """`prior` is the share of the table's features expected to have each scale."""

    plan: Plan
    prior: Floats

    @classmethod
    def learn(cls, residuals: Floats, anchored: Mask, plan: Plan) -> "Levelling":
        """Learn from some features how large the offsets are in this table."""
        distances, variances = _distances(residuals, anchored, plan)
        likelihoods = _likelihoods(np.where(anchored, distances, np.nan), variances)[0]
        return cls(plan, learn_prior(likelihoods))

    def offsets(self, residuals: Floats, anchored: Mask) -> tuple[Floats, Mask]:
        """Return features x batches: the offsets, and whether there were samples to give one.

        Where a feature is not `anchored` by QCs or bridges, its whole distance is an offset.
        """
        distances, variances = _distances(residuals, anchored, self.plan)
        likelihoods, shrinkage = _likelihoods(np.where(anchored, distances, np.nan), variances)
        shares = (posterior(likelihoods, self.prior)[:, None] * shrinkage).sum(axis=2)
        return np.nan_to_num(distances * np.where(anchored, shares, 1.0)), ~np.isnan(distances)


def batch_centres(residuals: Floats, plan: Plan) -> tuple[Floats, Floats]:
    """Return the samples' winsorised mean in each batch, and their clipped distances from it."""
    run, samples = plan.run, plan.samples
    values = np.where(samples, residuals, np.nan)
    centres = per_batch(rowstats.median, values, run, samples)
    for _ in range(2):
        clipped = clip_outliers(values - expand_to_injections(centres, run))
        centres = centres + per_batch(rowstats.mean, clipped, run, samples)
    return centres, clipped


def _distances(residuals: Floats, anchored: Mask, plan: Plan) -> tuple[Floats, Floats]:
    """Return each batch's distance from the typical anchored batch, and its variance by chance."""
    centres, clipped = batch_centres(residuals, plan)
    counts = detected_in(residuals, plan.run, plan.samples)
    variance = rowstats.total(clipped**2) / np.maximum(counts - 1, 0).sum(axis=1) + LEAST_SD**2
    centres[counts < LEAST_SAMPLES_IN_BATCH] = np.nan
    # Only batches that QCs tie to the pool say where the samples belong, if there are any.
    voters = np.where(anchored, centres, np.nan)
    voters = np.where(rowstats.count(voters)[:, None] > 0, voters, centres)
    typical = rowstats.median(voters)[:, None]
    typical += rowstats.mean(clip_outliers(voters - typical))[:, None]
    return centres - typical, variance[:, None] / counts


def _likelihoods(distances: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """Return each scale's log likelihood, and under it each offset's share of its distance.

    The first is features x scales, and the second features x batches x scales.
    """
    # The distances are from their own centre, which has taken one degree of freedom.
    count = rowstats.count(distances)[:, None]
    squares = distances**2 * count / np.maximum(count - 1, 1)
    totals = _VARIANCES + variances[..., None]
    densities = np.exp(-squares[..., None] / totals / 2) / np.sqrt(totals)

    def mixed(terms: Floats) -> Floats:
        products = row_products(terms.reshape(-1, len(_VARIANCES)), _MIXTURES)
        return products.reshape(*distances.shape, -1) + np.finfo(float).tiny

    marginal = mixed(densities)
    logs = np.where(np.isnan(distances)[..., None], 0.0, np.log(marginal))
    return logs.sum(axis=1), mixed(densities * _VARIANCES / totals) / marginal
