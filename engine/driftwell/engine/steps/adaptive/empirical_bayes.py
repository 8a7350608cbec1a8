"""A prior over a grid of candidates that is learnt from the features of the table."""

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats

# A flat prior counts as this many features, which steadies a small table.
_FLAT_FEATURES, _ROUNDS = 1, 150


def posterior(log_likelihoods: Floats, prior: Floats) -> Floats:
    """Return features x candidates: how probable each candidate is for each feature."""
    odds = np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True)) * prior
    probabilities: Floats = odds / rowstats.total(odds)[:, None]
    return probabilities


def learn_prior(log_likelihoods: Floats) -> Floats:
    """Estimate the share of features that have each candidate, by expectation-maximisation."""
    candidates = log_likelihoods.shape[1]
    prior = np.full(candidates, 1 / candidates)
    for _ in range(_ROUNDS):
        counts = rowstats.total(posterior(log_likelihoods, prior).T) + _FLAT_FEATURES / candidates
        prior = counts / counts.sum()
    return prior
