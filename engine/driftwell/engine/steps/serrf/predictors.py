"""Choosing each feature's predictors within a batch."""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.steps.correlations import Correlations, standardised


@dataclass(frozen=True, eq=False)
class Cohort:
    """A batch's included injections of one type: their places in the run, and their ranks."""

    places: Ints
    correlations: Correlations

    @classmethod
    def empty(cls, places: Ints, features: int) -> "Cohort":
        """Allocate room for the ranks of this many features."""
        return cls(places, Correlations.empty(features, len(places)))

    def positions(self, features: Ints) -> Ints:
        """Return every feature's position in the correlation ranking of each of `features`."""
        ranking = self.correlations.ranking(features)
        positions, places = np.empty_like(ranking), np.arange(ranking.shape[1])
        for row, ranked in zip(positions, ranking, strict=True):
            row[ranked] = places
        return positions

    def predictors(self, table: Floats, picks: Ints) -> Floats:
        """Return the standardised predictors as features x picks x injections. Gaps are 0.

        A pick that is negative, or that does not vary here, is all NaN.
        """
        rows = table[picks.reshape(-1, 1), self.places]
        scores = standardised(rows, rows)
        usable = (picks.ravel() >= 0) & (rowstats.count(scores) > 0)
        scores[np.isnan(rows)] = 0
        scores[~usable] = np.nan
        return scores.reshape(*picks.shape, len(self.places))


def shared_top_features(first: Ints, second: Ints, features: Ints, count: int) -> Ints:
    """Return the first `count` other features that the tops of two rankings share.

    The last step can bring two, so there is a spare column. Unused columns hold -1.
    """
    total = first.shape[1]
    depths = np.maximum(first, second)
    depths[np.arange(len(features)), features] = total
    keys = depths * total + np.arange(total)
    if total > count + 1:
        keys = np.partition(keys, count, axis=1)[:, : count + 1]
    depths, top = np.divmod(np.sort(keys, axis=1), total)
    deepest = np.minimum(depths[:, :count].max(axis=1, keepdims=True), total - 1)
    return np.where(depths <= deepest, top, -1)
