"""Ranking a table's features by their correlation with a few of them at a time.

Features are held as centred whole numbers, small enough for their products to sum without rounding.
A matrix product then has the same bits whatever its shape and however BLAS orders the sums. A gap
counts as the feature's centre, so gaps weaken a correlation and never make one.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints

# The product of two rows of this length stays below 2**53.
_LENGTH = 2.0**26
# A sorting key has the negated correlation in its high bits, and the feature's index in the rest.
_POSITION_BITS, _CORRELATION_BITS = 24, 38
_BLOCK_CELLS = 2**18
# A smaller relative spread is rounding error.
_LEAST_SPREAD = 1e-12


@dataclass(frozen=True, eq=False)
class Correlations:
    """A table's features over some injections, ready to be correlated.

    Attributes
    ----------
    scores
        A row per feature.
    scales
        One over the length of each row, or zero for a feature that does not vary.
    """

    scores: Floats
    scales: Floats

    @classmethod
    def empty(cls, features: int, injections: int) -> "Correlations":
        """Allocate room for the features, which `set_values` or `set_ranks` then fills."""
        return cls(np.empty((features, injections)), np.empty(features))

    def set_values(self, features: slice, rows: Floats) -> None:
        """Store these features' standardised values, for Pearson's correlation."""
        unit = standardised(rows, rows) / np.sqrt(rowstats.count(rows))[:, None]
        self._store(features, np.where(np.isnan(unit), 0.0, np.rint(unit * _LENGTH)))

    def set_ranks(self, features: slice, rows: Floats) -> None:
        """Store these features' ranks, for Spearman's correlation."""
        self._store(features, _centred_ranks(rows))

    def _store(self, features: slice, scores: Floats) -> None:
        lengths = np.sqrt(np.einsum("ij,ij->i", scores, scores))
        self.scores[features] = scores
        self.scales[features] = 1 / np.where(lengths > 0, lengths, np.inf)

    def ranking(self, features: Ints) -> Ints:
        """Rank all features by falling absolute correlation with each of `features`.

        Ties keep the table's order, and features that do not vary come last.
        """
        strength = np.abs(self.scores[features] @ self.scores.T)
        strength *= self.scales
        strength *= self.scales[features, None] * 2.0**_CORRELATION_BITS
        # Sorting whole numbers is many times quicker than a stable `argsort`.
        keys: Ints = np.rint(strength, out=strength).astype(np.int64)
        keys *= -(1 << _POSITION_BITS)
        keys += np.arange(len(self.scales)) + ((self.scales == 0) << _POSITION_BITS)
        keys.sort(axis=1)
        keys &= (1 << _POSITION_BITS) - 1
        return keys


def in_blocks(columns: slice, total: int) -> Iterator[Ints]:
    """Yield the features in `columns` in groups small enough for their rankings to fit memory."""
    features = np.arange(*columns.indices(total))
    size = max(1, _BLOCK_CELLS // total)
    for first in range(0, len(features), size):
        yield features[first : first + size]


def standardised(rows: Floats, basis: Floats) -> Floats:
    """Return z-scores by the mean and sd of each row of `basis`, or NaN if that is constant."""
    centre, spread = rowstats.mean(basis), rowstats.sd(basis)
    spread = np.where(spread > _LEAST_SPREAD * np.abs(centre), spread, np.nan)
    scores: Floats = (rows - centre[:, None]) / spread[:, None]
    return scores


def _centred_ranks(rows: Floats) -> Floats:
    """Return twice each value's distance from its row's middle rank. Ties share a mean rank."""
    from scipy.stats import rankdata

    gaps = np.isnan(rows)
    ranks = rankdata(np.where(gaps, np.inf, rows), axis=1)
    return np.where(gaps, 0.0, 2 * ranks - rowstats.count(rows)[:, None] - 1)
