"""Gaussian mixtures fitted by EM, with the size and shape chosen by BIC.

A component's log density is linear in a point's coordinates and their products. Those terms are
computed once, which makes each half of an EM step a single matrix product.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cache

import numpy as np

from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.task import Task

#: The mixture is learnt from a random sample of at most this many points.
MOST_POINTS = 2000
_MOST_FULL_DIMENSIONS = 40
# Added to every variance, so that duplicated features cannot make the likelihood infinite.
_RIDGE = 1e-8
_CONVERGED = 1e-5
_TRIAL_STEPS, _FINAL_STEPS, _KMEANS_STEPS = 8, 100, 4
_POINTS_IN_STARTS, _MOST_STARTS = 1000, 16


@cache
def _pairs(dimensions: int) -> tuple[Ints, Ints]:
    first, second = np.triu_indices(dimensions)
    return first, second


class Family(Enum):
    """The shape of each component, with mclust's name for it."""

    SPHERICAL = "VII"
    DIAGONAL = "VVI"
    FULL = "VVV"

    def covariances(self, dimensions: int) -> int:
        full = dimensions * (dimensions + 1) // 2
        return {Family.SPHERICAL: 1, Family.DIAGONAL: dimensions, Family.FULL: full}[self]

    def least_members(self, dimensions: int) -> float:
        """A component with no more members than this has a singular covariance."""
        return (dimensions if self is Family.FULL else 1) + 0.5

    def terms(self, points: Floats) -> Floats:
        """A column per point: 1, its coordinates, and the products that this family needs."""
        if self is Family.FULL:
            first, second = _pairs(points.shape[1])
            products = points.T[first] * points.T[second]
        else:
            products = points.T**2
        if self is Family.SPHERICAL:
            products = products.sum(axis=0)
        return np.vstack([np.ones(len(points)), points.T, products])


@dataclass(frozen=True, eq=False)
class Mixture:
    """`weights` has a row per component, which turns a point's terms into its log density."""

    family: Family
    weights: Floats
    bic: float

    def labels(self, points: Floats) -> Ints:
        likeliest: Ints = (self.weights @ self.family.terms(points)).argmax(axis=0)
        return likeliest


def cluster(points: Floats, sizes: Sequence[int], rng: np.random.Generator, task: Task) -> Ints:
    """Each point's cluster. They are numbered from 0, largest first."""
    points = points - points.mean(axis=0)
    sample = points if len(points) <= MOST_POINTS else rng.choice(points, MOST_POINTS, False)
    mixture, labels = best_mixture(sample, sizes, rng, task), np.zeros(len(points), np.int64)
    if mixture is None:
        return labels
    for start in range(0, len(points), MOST_POINTS):
        task.check()
        labels[start : start + MOST_POINTS] = mixture.labels(points[start : start + MOST_POINTS])
    ranks: Ints = np.argsort(np.argsort(-np.bincount(labels), kind="stable"))
    return ranks[labels]


def best_mixture(
    points: Floats, sizes: Sequence[int], rng: np.random.Generator, task: Task
) -> Mixture | None:
    """Give every start and family a few steps, then let the one with the highest BIC converge."""
    count, dimensions = points.shape
    starts = [(size, labels) for size in sizes for labels in _starts(points, size, rng, task)]
    trials = []
    for family in Family:
        if family is Family.FULL and dimensions > _MOST_FULL_DIMENSIONS:
            continue
        terms = family.terms(points)
        for size, labels in starts:
            if count > size * family.least_members(dimensions):
                trials.append(_em(family, terms, dimensions, labels, _TRIAL_STEPS, task))
    best = _highest(trials)
    if best is None:
        return None
    return _highest([best, fit_mixture(points, best.labels(points), best.family, task)])


def _highest(mixtures: Sequence[Mixture | None]) -> Mixture | None:
    return max(filter(None, mixtures), key=lambda mixture: mixture.bic, default=None)


def fit_mixture(points: Floats, labels: Ints, family: Family, task: Task) -> Mixture | None:
    """Run EM from given labels. None if every component collapses."""
    return _em(family, family.terms(points), points.shape[1], labels, _FINAL_STEPS, task)


def _em(
    family: Family, terms: Floats, dimensions: int, labels: Ints, steps: int, task: Task
) -> Mixture | None:
    count, likelihood = len(labels), -np.inf
    shares = (np.unique(labels)[:, None] == labels).astype(np.float64)
    for _ in range(steps):
        task.check()
        sums = shares @ terms.T
        # A component that has shrunk onto an outlier is dropped, and the rest carry on.
        sums = sums[sums[:, 0] > family.least_members(dimensions)]
        if not len(sums):
            return None
        weights = _weights(family, sums, dimensions)
        shares = weights @ terms
        peaks = shares.max(axis=0)
        # The floor keeps clear of subnormal numbers, which are very slow.
        shares -= peaks
        np.exp(np.maximum(shares, -100, out=shares), out=shares)
        totals = shares.sum(axis=0)
        shares *= 1 / totals
        earlier, likelihood = likelihood, float((peaks + np.log(totals)).sum())
        if abs(likelihood - earlier) <= _CONVERGED * (1 + abs(likelihood)):
            break
    parameters = len(weights) * (1 + dimensions + family.covariances(dimensions)) - 1
    return Mixture(family, weights, 2 * likelihood - parameters * float(np.log(count)))


def _weights(family: Family, sums: Floats, dimensions: int) -> Floats:
    """The likeliest components, given each one's sum of its members' terms."""
    members = sums[:, 0]
    averages = sums[:, 1:] / members[:, None]
    means, products = averages[:, :dimensions], averages[:, dimensions:]
    if family is Family.FULL:
        first, second = _pairs(dimensions)
        moments = np.empty((len(sums), dimensions, dimensions))
        moments[:, first, second] = moments[:, second, first] = products
        covariances = moments - means[:, :, None] * means[:, None, :] + _RIDGE * np.eye(dimensions)
        precisions, log_volume = np.linalg.inv(covariances), np.linalg.slogdet(covariances)[1]
        linear = (precisions * means[:, None, :]).sum(axis=2)
        quadratic = precisions[:, first, second] * np.where(first == second, -0.5, -1)
    else:
        if family is Family.SPHERICAL:
            variances = (products - (means**2).sum(axis=1, keepdims=True)) / dimensions + _RIDGE
        else:
            variances = products - means**2 + _RIDGE
        log_volume = dimensions * np.log(variances).mean(axis=1)
        linear, quadratic = means / variances, -0.5 / variances
    spread = (linear * means).sum(axis=1) + log_volume + dimensions * np.log(2 * np.pi)
    return np.column_stack([np.log(members / members.sum()) - spread / 2, linear, quadratic])


def _starts(points: Floats, size: int, rng: np.random.Generator, task: Task) -> list[Ints]:
    """Labels to start EM from. A small table gets several, as there they matter most.

    Every other one is random, which finds clusters that differ in spread more than in place.
    """
    count = min(max(_POINTS_IN_STARTS // len(points), 1), _MOST_STARTS) if size > 1 else 1
    return [
        rng.integers(size, size=len(points)) if turn % 2 else _kmeans(points, size, rng, task)
        for turn in range(count)
    ]


def _kmeans(points: Floats, size: int, rng: np.random.Generator, task: Task) -> Ints:
    """A few k-means steps from centres drawn as in k-means++."""
    labels, nearest = np.zeros(len(points), np.int64), np.full(len(points), np.inf)
    lengths, centre = (points**2).sum(axis=1), rng.integers(len(points))
    for label in range(size):
        distances = np.maximum(lengths - 2 * (points @ points[centre]) + lengths[centre], 0)
        labels[distances < nearest] = label
        nearest = np.minimum(nearest, distances)
        chances = nearest.cumsum()
        centre = chances.searchsorted(rng.random() * chances[-1])
    for _ in range(_KMEANS_STEPS):
        task.check()
        members = (np.unique(labels)[:, None] == labels).astype(np.float64)
        centres = members @ points / members.sum(axis=1, keepdims=True)
        labels = (points @ centres.T - (centres**2).sum(axis=1) / 2).argmax(axis=1)
    return labels
