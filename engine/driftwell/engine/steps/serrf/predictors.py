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
    def blank(cls, places: Ints, features: int) -> "Cohort":
        return cls(places, Correlations.blank(features, len(places)))

    def positions(self, features: Ints) -> Ints:
        """For each of `features`, where every feature stands in its ranking."""
        ranking = self.correlations.ranking(features)
        positions, places = np.empty_like(ranking), np.arange(ranking.shape[1])
        for row, ranked in zip(positions, ranking, strict=True):
            row[ranked] = places
        return positions

    def predictors(self, table: Floats, picks: Ints) -> Floats:
        """Features x picks x injections, standardised, with gaps at the mean.

        A pick that is negative, or that does not vary here, is all NaN.
        """
        rows = table[picks.reshape(-1, 1), self.places]
        scores = standardised(rows, rows)
        usable = (picks.ravel() >= 0) & (rowstats.count(scores) > 0)
        scores[np.isnan(rows)] = 0
        scores[~usable] = np.nan
        return scores.reshape(*picks.shape, len(self.places))


def shared_leaders(first: Ints, second: Ints, features: Ints, count: int) -> Ints:
    """Go down two rankings together until they share `count` features other than their own.

    The last step can bring two, so there is a spare column. Unused columns hold -1.
    """
    total = first.shape[1]
    depths = np.maximum(first, second)
    depths[np.arange(len(features)), features] = total
    keys = depths * total + np.arange(total)
    if total > count + 1:
        keys = np.partition(keys, count, axis=1)[:, : count + 1]
    depths, leaders = np.divmod(np.sort(keys, axis=1), total)
    deepest = np.minimum(depths[:, :count].max(axis=1, keepdims=True), total - 1)
    return np.where(depths <= deepest, leaders, -1)
