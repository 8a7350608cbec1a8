"""Stage 2: the error that one injection shares across features.

The samples show which patterns there are. The QCs, which have no biology, show how much of each is
technical. An injection's errors are scored from its residuals, and each feature is corrected by
its loadings on those scores. docs/adaptive.md has the equations.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from driftwell.engine.kernels.products import row_products
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.adaptive.biology import Biology
from driftwell.engine.steps.adaptive.effect_limit import (
    correlated_families,
    limit_weights,
    mean_loss,
)
from driftwell.engine.steps.adaptive.imbalance import chance_mixing
from driftwell.engine.steps.adaptive.loadings import LoadingEstimator
from driftwell.engine.steps.adaptive.patterns import (
    Patterns,
    centre_and_clip_residuals,
    find_patterns,
    slow_part,
)
from driftwell.engine.steps.adaptive.plan import Plan
from driftwell.engine.steps.adaptive.robust import LEAST_SD
from driftwell.engine.steps.batch_levels import expand_to_injections, per_batch

# A new biological effect may lie in any direction. Allowing for it damps the weak patterns.
_UNSEEN_BIOLOGY = 5.0
_LEAST_SHARE, _MOST_ERRORS = 0.01, 30
# From this share on, an error is technical enough to be looked for behind biological patterns.
_TECHNICAL_SHARE = 0.2
# A poor QC shows what goes wrong. One far worse may be a mislabelled sample, and counts less.
_MOST_INFLATION_AT_FULL_WEIGHT = 3.0
# A score that follows a named column by this z score is biology, however technical it looks.
_BIOLOGICAL_SCORE = 3.5
# The scores and the named effects are estimated in turn, until the scores change by this share.
_PROTECTING_ROUNDS, _SETTLED = 8, 0.001
_LEAST_FEATURES = 4
# The samples' slow changes teach a good deal, but may be biology that follows batch or run order.
# They are left out of learning as the number of features falls through the first range, or as the
# filter's loss in the average family rises through the second. A wide table always keeps them.
_NARROW, _SENSITIVE, _WIDE = (100, 200), (0.05, 0.09), 500


@dataclass(frozen=True, eq=False)
class SharedError:
    """The technical errors of a table.

    Attributes
    ----------
    training_features
        The numbers of the features that it was learnt from, in rising order.
    score_weights
        Training features x errors: what a feature's residual adds to each score.
    scores
        Injections x errors.
    slow_share
        How much of the samples' slow changes along the run is left out while learning.
    """

    plan: Plan
    estimator: LoadingEstimator
    training_features: Ints
    score_weights: Floats
    scores: Floats
    slow_share: float

    @classmethod
    def learn(
        cls,
        logs: Floats,
        residuals: Floats,
        features: Ints,
        plan: Plan,
        biology: Biology | None,
        variance_inflation: Floats,
        task: Task,
    ) -> "SharedError | None":
        """Learn from these features' logs and residuals. Return None if they share no error."""
        samples, qcs, rows = plan.samples, plan.run.qcs, centre_and_clip_residuals(residuals, plan)
        spreads = [rowstats.sd(rowstats.select_columns(rows, kind)) for kind in (samples, qcs)]
        varying = np.minimum(*spreads) > LEAST_SD
        logs, rows, features = logs[varying], rows[varying], features[varying]
        if len(rows) < _LEAST_FEATURES:
            return None
        named = biology.clear_effects(rows) if biology else np.zeros(rows.shape)
        qc_weights = np.minimum(_MOST_INFLATION_AT_FULL_WEIGHT / variance_inflation, 1.0)
        learn = partial(_Filter.learn, rows - named, plan, qc_weights / qc_weights.mean())
        levels = per_batch(rowstats.mean, logs, plan.run, samples)
        centred = rowstats.select_columns(logs - expand_to_injections(levels, plan.run), samples)
        if len(rows) < _WIDE:
            found = learn(1.0, task.part(0, 0.4))
            loss = found.mean_loss(correlated_families(centred)) if found else 0.0
            slow_share = float(
                max(np.interp(loss, _SENSITIVE, (0, 1)), np.interp(len(rows), _NARROW, (1, 0)))
            )
            if slow_share < 1:
                found = learn(slow_share, task.part(0.4, 0.8))
        else:
            found = learn(0.0, task.part(0, 0.8))
        if found is None:
            return None
        fast = rowstats.select_columns(rows - named - found.slow, samples)
        families = np.unique(np.vstack([correlated_families(x) for x in (centred, fast)]), axis=0)
        weights = limit_weights(
            found.weights, found.loadings, found.patterns, families, plan.effect_limit, task
        )
        # A gap takes what the patterns predict, with the effects that they were not shown.
        filled = np.where(np.isnan(rows), found.patterns.predicted + named + found.slow, rows)
        scores = _scores(filled, weights, found.loadings, biology)
        rising = np.argsort(features)
        return cls(
            plan, found.estimator, features[rising], weights[rising], scores, found.slow_share
        )

    def estimate(self, residuals: Floats, features: Ints, biology: Biology | None) -> Floats:
        """Return the shared error in each value of these features, on the log scale."""
        rows, samples = centre_and_clip_residuals(residuals, self.plan), self.plan.samples
        unnamed = rows - biology.clear_effects(rows) if biology else rows
        loadings = self.estimator.estimate(
            unnamed - _slow_changes(unnamed, self.slow_share, self.plan)
        )
        errors = row_products(loadings.values, self.scores.T)
        # A value has added to its own error, through the scores and through the loadings. Left in,
        # that would shrink every real difference.
        known = self.training_features
        place = np.minimum(np.searchsorted(known, features), len(known) - 1)
        weights = self.score_weights[place] * (known[place] == features)[:, None]
        errors -= np.nan_to_num(unnamed * rowstats.total(loadings.values * weights)[:, None])
        influence = (self.scores[samples] * self.estimator.duals).T
        leverage = row_products(loadings.sample_share, influence)
        leverage /= rowstats.count(loadings.unexplained)[:, None]
        errors[:, samples] -= np.nan_to_num(loadings.unexplained * leverage)
        return errors


@dataclass(frozen=True, eq=False)
class _Filter:
    """The training features' score weights and loadings, before any limit is put on them."""

    slow_share: float
    slow: Floats
    patterns: Patterns
    estimator: LoadingEstimator
    weights: Floats
    loadings: Floats

    @classmethod
    def learn(
        cls, rows: Floats, plan: Plan, qc_weights: Floats, slow_share: float, task: Task
    ) -> "_Filter | None":
        slow = _slow_changes(rows, slow_share, plan)
        fast, qcs = rows - slow, plan.run.qcs
        patterns = find_patterns(fast, plan.samples, qcs, task)
        if patterns is None:
            return None
        shares, mixing, allowed = _technical_mixtures(patterns, fast, qcs, qc_weights)
        if not len(shares):
            return None
        estimator = LoadingEstimator.learn(
            fast, plan, patterns, mixing, allowed, shares, qc_weights
        )
        technical, count = shares > _TECHNICAL_SHARE, int(plan.samples.sum())
        mixing = mixing + chance_mixing(patterns, mixing, technical, count, task)
        weights = patterns.directions @ mixing / patterns.scales[:, None]
        loadings = np.nan_to_num(estimator.estimate(fast).values)
        return cls(slow_share, slow, patterns, estimator, weights, loadings)

    def mean_loss(self, families: Ints) -> float:
        return mean_loss(self.weights, self.loadings, families)


def _slow_changes(rows: Floats, share: float, plan: Plan) -> Floats:
    """Return this share of the samples' slow changes, and zero for other injections."""
    slow = np.zeros(rows.shape)
    if share:
        slow[:, plan.samples] = share * slow_part(rowstats.select_columns(rows, plan.samples), plan)
    return slow


def _technical_mixtures(
    patterns: Patterns, rows: Floats, qcs: Mask, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """Find the mixtures of patterns in which QCs vary most against samples, most technical first.

    Returns each one's technical share, the patterns x errors matrix that turns the patterns'
    scores into theirs, and the variance allowed for each pattern in the samples.
    """
    directions, scores = patterns.directions, patterns.scores[qcs]
    rest = rowstats.select_columns(rows, qcs) / patterns.scales[:, None] - directions @ scores.T
    # Each feature's own noise shows in the QCs' scores too, but is not shared.
    by_chance = (directions.T * rowstats.mean(rest**2 * weights)) @ directions
    covariance = (scores.T * weights) @ scores / len(scores) - by_chance
    allowed = patterns.variances + _UNSEEN_BIOLOGY * patterns.noise
    damping = patterns.reliability / np.sqrt(allowed)
    shares, axes = np.linalg.eigh(covariance * np.outer(damping, damping))
    chosen = np.flatnonzero(shares > _LEAST_SHARE)[::-1][:_MOST_ERRORS]
    return shares[chosen], axes[:, chosen] * damping[:, None], allowed


def _scores(rows: Floats, weights: Floats, loadings: Floats, biology: Biology | None) -> Floats:
    """Score each injection's errors from what the named biology does not explain.

    An error that goes with a group by chance is still scored and removed, because it moves every
    feature as errors do and so leaves no clear effect behind.
    """
    scores = weights.T @ rows
    if biology:
        for _ in range(_PROTECTING_ROUNDS):
            earlier, errors = scores, scores - biology.clear_effects(scores, _BIOLOGICAL_SCORE)
            scores = weights.T @ (rows - biology.clear_effects(rows - loadings @ errors))
            if np.linalg.norm(scores - earlier) < _SETTLED * np.linalg.norm(scores):
                break
        scores -= biology.clear_effects(scores, _BIOLOGICAL_SCORE)
    return np.ascontiguousarray(scores.T)
