"""How strongly each feature responds to each shared error.

The QCs give an estimate that is free of biology but noisy, and the samples a precise one that may
be biased. They are averaged by their precisions, with the bias learnt from the whole table.
"""

from dataclasses import dataclass, replace

import numpy as np

from driftwell.engine.kernels.products import row_products
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.steps.adaptive.patterns import Patterns, slow_part
from driftwell.engine.steps.adaptive.plan import Plan
from driftwell.engine.steps.adaptive.robust import mean_square

# Few QCs, and the damping of weak patterns, make the share of a wholly technical error look small.
# So the share s of an error is removed as s (1 + this s), which is all of it from s = 0.36 on.
_SHARE_MARGIN = 5.0
# Both variances that are learnt across features have long tails, so they are widened by this.
_WIDENING = 2.0
# Slow changes along the run may be biology, so they have only this weight in the samples' estimate.
_SLOW_WEIGHT = 0.1
_LEAST_RESIDUAL_SHARE = 0.25
_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Loadings:
    """Some features' loadings, already reduced to the share of each error that is removed.

    Attributes
    ----------
    values, sample_share
        Features x errors: the loadings, and the weight of the samples' estimate in them.
    unexplained
        Features x samples: what the patterns leave of each residual, when fitted without it.
    """

    values: Floats
    sample_share: Floats
    unexplained: Floats


@dataclass(frozen=True, eq=False)
class _Estimates:
    """Features x errors: both estimates with their variances, in units of each feature's scale."""

    of_samples: Floats
    sample_variance: Floats
    of_qcs: Floats
    qc_variance: Floats
    scale: Floats
    qc_scatter: Floats
    unexplained: Floats


@dataclass(frozen=True, eq=False)
class LoadingEstimator:
    """Estimates the loadings of any feature of the table.

    Attributes
    ----------
    pattern_scores
        Injections x patterns.
    regression, duals
        Samples x patterns and samples x errors: averaged against a feature's residuals, they give
        its coefficients on the patterns and its loadings on the errors.
    qc_scores
        QCs x errors.
    shares
        The QCs' variance along each error, as a share of the samples'.
    bias_variance, prior_variance
        Per error, across features: the variance of the samples' loadings about the QCs', and that
        of the QCs' loadings.
    """

    plan: Plan
    pattern_scores: Floats
    regression: Floats
    duals: Floats
    qc_scores: Floats
    qc_weights: Floats
    shares: Floats
    bias_variance: Floats
    prior_variance: Floats

    @classmethod
    def learn(
        cls,
        rows: Floats,
        plan: Plan,
        patterns: Patterns,
        mixing: Floats,
        allowed: Floats,
        shares: Floats,
        qc_weights: Floats,
    ) -> "LoadingEstimator":
        """Learn how large loadings are, and how far the samples' can be trusted for the QCs'."""
        scores = patterns.scores[plan.samples]
        fast = scores - (1 - _SLOW_WEIGHT) * slow_part(scores.T, plan).T
        regression = fast @ np.linalg.inv(scores.T @ fast / len(scores))
        duals, unknown = regression @ (mixing * allowed[:, None]), np.zeros(len(shares))
        qc_scores = patterns.scores[plan.run.qcs] @ mixing
        first = cls(
            plan, patterns.scores, regression, duals, qc_scores, qc_weights, shares, *[unknown] * 2
        )
        both = first._estimates(rows)
        chance = both.qc_variance + both.sample_variance
        excess = ((both.of_qcs - both.of_samples) ** 2 - chance) / chance**2
        bias = rowstats.total(excess.T) / (chance**-2).sum(axis=0)
        prior = ((both.of_qcs**2 - both.qc_variance) / both.qc_scatter).mean(axis=0)
        bias, prior = _WIDENING * np.fmax(bias, 0), _WIDENING * np.fmax(prior, _TINY)
        return replace(first, bias_variance=bias, prior_variance=prior)

    def estimate(self, rows: Floats) -> Loadings:
        """Return the loadings of the features whose centred and clipped residuals these are."""
        both = self._estimates(rows)
        of_samples, of_qcs = 1 / (both.sample_variance + self.bias_variance), 1 / both.qc_variance
        precision = of_samples + of_qcs + 1 / (self.prior_variance * both.qc_scatter)
        gains = np.minimum(self.shares * (1 + _SHARE_MARGIN * self.shares), 1.0) / precision
        values = (both.of_samples * of_samples + both.of_qcs * of_qcs) * gains * both.scale
        return Loadings(values, of_samples * gains, both.unexplained)

    def _estimates(self, rows: Floats) -> _Estimates:
        samples, qcs = self.plan.samples, self.plan.run.qcs
        in_samples, in_qcs = (
            rowstats.select_columns(rows, samples),
            rowstats.select_columns(rows, qcs),
        )
        samples_seen, qcs_seen = (rowstats.count(part)[:, None] for part in (in_samples, in_qcs))
        scores = self.pattern_scores[samples]
        on_patterns = row_products(in_samples, self.regression) / samples_seen
        unexplained = in_samples - row_products(on_patterns, scores.T)
        left_in_qcs = in_qcs - row_products(on_patterns, self.pattern_scores[qcs].T)
        root_weights = np.sqrt(self.qc_weights)
        qc_scatter = mean_square(in_qcs * root_weights)
        qc_noise = np.clip(mean_square(left_in_qcs * root_weights), 0.1 * qc_scatter, qc_scatter)
        spare = samples_seen - scores.shape[1]
        noise = np.where(spare > 2, mean_square(unexplained) * samples_seen / spare, np.inf)
        unit = np.minimum(noise, mean_square(in_samples)) + qc_scatter
        scale, weighted = np.sqrt(unit), self.qc_scores * self.qc_weights[:, None]
        qc_spread = (weighted * self.qc_scores).mean(axis=0)
        leverage = (scores * self.regression).mean(axis=1) * scores.shape[1] / len(scores)
        return _Estimates(
            of_samples=row_products(in_samples, self.duals) / samples_seen / scale,
            sample_variance=noise / unit / samples_seen * (self.duals**2).mean(axis=0) + _TINY,
            of_qcs=row_products(in_qcs, weighted / self.shares) / qcs_seen / scale,
            qc_variance=qc_noise / unit / qcs_seen * qc_spread / self.shares**2 + _TINY,
            scale=scale,
            qc_scatter=qc_scatter / unit,
            unexplained=unexplained / np.maximum(1 - leverage, _LEAST_RESIDUAL_SHARE),
        )
