"""The drift models that a feature may follow, and how common each is in this table.

A model is six logarithms: the variances of the batch's level and slope, the wander and the bend,
each relative to the noise; then the wander's memory and the pause between batches (see `Track`).
"""

from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

import numpy as np

from driftwell.engine.kernels.kalman import LANES, log_likelihoods
from driftwell.engine.kernels.products import row_products
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.steps.adaptive.track import Track

# Before the table is seen: anything from no drift to drift a hundred times the noise.
_VAGUE_CENTRE = np.log([2.0, 0.5, 2.0, 0.1, 1.0, 0.2])
_VAGUE_SD = np.array([3.0, 2.5, 2.7, 3.5, 1.2, 2.0])
_LOWEST, _HIGHEST = np.log([1e-5] * 4 + [0.01, 1e-3]), np.log([1e5] * 4 + [100, 100])
# A quarter of the models stay vague, and somewhat wider, for the feature that is unlike the rest.
_VAGUE_SHARE, _VAGUE_WIDTH = 0.03, 1.3
# The vague prior counts as so many features, which steadies a small table.
_VAGUE_FEATURES = 3


@cache
def _even_normals(count: int) -> Floats:
    """Points that cover the standard normal more evenly than random ones: a Halton sequence."""

    def mirrored(number: int, base: int) -> float:
        return (number % base + mirrored(number // base, base)) / base if number else 0.0

    quantile, bases = NormalDist().inv_cdf, (2, 3, 5, 7, 11, 13)
    points = np.array([[quantile(mirrored(n + 1, base)) for base in bases] for n in range(count)])
    points -= points.mean(axis=0)
    even: Floats = np.linalg.solve(np.linalg.cholesky(points.T @ points / count), points.T).T
    return even


@dataclass(frozen=True, eq=False)
class Prior:
    """Models, a row each, and the share of features expected to follow each."""

    models: Floats
    shares: Floats

    @classmethod
    def normal(cls, centre: Floats, covariance: Floats, size: int) -> "Prior":
        learnt = centre + _even_normals(size - size // 4) @ np.linalg.cholesky(covariance).T
        vague = _VAGUE_CENTRE + _even_normals(size // 4) * _VAGUE_SD * _VAGUE_WIDTH
        counts = np.array([len(learnt), len(vague)])
        shares = np.repeat(np.array([1 - _VAGUE_SHARE, _VAGUE_SHARE]) / counts, counts)
        return cls(np.clip(np.r_[learnt, vague], _LOWEST, _HIGHEST), shares)

    @classmethod
    def vague(cls, dense: bool) -> "Prior":
        """Dense values get half as many models, as each takes far longer to try."""
        return cls.normal(_VAGUE_CENTRE, np.diag(_VAGUE_SD**2), LANES if dense else 2 * LANES)

    def decays(self, track: Track) -> Floats:
        """Injections x models, as `posterior` takes them."""
        return np.ascontiguousarray(track.decays(*np.exp(self.models[:, 4:].T)).T)

    def posterior(self, rows: Floats, noise: Floats, track: Track, decays: Floats) -> Floats:
        """Rows x models: how probable each model is, given the row's values."""
        variances = np.ascontiguousarray(np.exp(self.models[:, :4].T))
        logs = log_likelihoods(rows, noise, track.opens, track.tilt, track.bends, decays, variances)
        odds = np.exp(logs - logs.max(axis=1, keepdims=True)) * self.shares
        posterior: Floats = odds / rowstats.total(odds)[:, None]
        return posterior

    def expected(self, posterior: Floats) -> Floats:
        """Each row's one model, as plain numbers. Averaging steadies it where QCs are few."""
        return np.exp(row_products(posterior, self.models))

    def updated(self, posterior: Floats) -> "Prior":
        """The normal prior that suits these features: one step of expectation-maximisation."""
        counts, total = posterior.sum(axis=0), len(posterior) + _VAGUE_FEATURES
        centre = (counts @ self.models + _VAGUE_FEATURES * _VAGUE_CENTRE) / total
        offsets = self.models - centre
        scatter = (offsets.T * counts) @ offsets + _VAGUE_FEATURES * np.diag(_VAGUE_SD**2)
        return self.normal(centre, scatter / total, len(self.models))
