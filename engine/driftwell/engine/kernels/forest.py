"""Random forests of regression trees, for few training points and many trees.

No tree is stored: each split at once moves the targets on its right to the new leaf, in a loop that
is vectorised. Nothing is sorted within a tree either: a leaf marks its points' ranks in a bit set,
and reads them back in order. Indices are unsigned, which spares numba a check for negative ones.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from driftwell.engine.kernels.compiler import kernel
from driftwell.engine.runtime.arrays import Floats, Ints, Mask

Singles = NDArray[np.float32]
Words = NDArray[np.uint64]
_Indices = NDArray[np.uint32]

#: A leaf with fewer draws is not split, as in R's ranger and randomForest.
LEAST_TO_SPLIT = 6

# Knuth's 64-bit linear congruential generator, of which only the high half is used.
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)
_HALF, _ONE = np.uint64(32), np.uint64(1)


class _Points(NamedTuple):
    """A forest's training points. The first three fields have a row per predictor."""

    ranks: _Indices
    by_rank: _Indices
    sorted_x: Singles
    y: Floats
    reciprocals: Floats


class _Tree(NamedTuple):
    """The tree being grown. Each leaf is a stretch of `members`, the points that were drawn."""

    draws: _Indices
    members: _Indices
    firsts: _Indices
    stops: _Indices
    sizes: _Indices
    totals: Floats
    rank_bits: Words


def random_states(seed: int, ids: Ints) -> Words:
    """Return a random state for each feature, which depends only on the seed and its ID."""
    sequences = (np.random.SeedSequence([seed, int(id_)]) for id_ in ids)
    return np.array([sequence.generate_state(1, np.uint64)[0] for sequence in sequences])


def predict_forests(
    predictors: Floats, train: Ints, responses: Floats, trees: int, states: Words
) -> Floats:
    """Grow a forest for each row of `responses`, and predict all its targets.

    `predictors` is rows x predictors x targets, and one with any NaN is skipped. The responses
    belong to the targets `train`, and NaN is skipped. Each split tries the square root of the
    number of predictors. A row without predictors or responses gives NaN.
    """
    predictions = np.full((len(responses), predictors.shape[2]), np.nan)
    singles = predictors.astype(np.float32, order="C")
    complete: Mask = np.count_nonzero(np.isnan(singles), axis=2) == 0
    seen = ~np.isnan(responses)
    for row in np.flatnonzero(complete.any(axis=1) & seen.any(axis=1)):
        at = singles[row, complete[row]]
        points = _rank_points(at.take(train[seen[row]], axis=1), responses[row, seen[row]])
        predictions[row] = _grow_forest(points, _empty_tree(len(points.y)), at, trees, states[row])
    return predictions


def _rank_points(x: Singles, y: Floats) -> _Points:
    """Rank the training points along each predictor."""
    by_rank = x.argsort(axis=1, kind="stable").astype(np.uint32)
    ranks = by_rank.argsort(axis=1).astype(np.uint32)
    return _Points(ranks, by_rank, np.sort(x, axis=1), y, 1 / np.arange(len(y) + 1.0).clip(1))


def _empty_tree(points: int) -> _Tree:
    """Allocate the arrays for a tree on this many training points."""
    draws, members, firsts, stops, sizes = np.empty((5, points), np.uint32)
    rank_bits = np.zeros(-(-points // 64), np.uint64)
    return _Tree(draws, members, firsts, stops, sizes, np.empty(points), rank_bits)


@kernel
def _grow_forest(points: _Points, tree: _Tree, at: Singles, trees: int, state: np.uint64) -> Floats:
    """Grow the trees one by one, and return their mean prediction for each column of `at`."""
    width, targets = at.shape
    tries, shuffled = int(np.sqrt(width)), np.empty(width, np.uint32)
    for predictor in range(width):
        shuffled[predictor] = predictor
    leaf_of, sums = np.zeros(targets, np.uint32), np.zeros(targets)

    for _ in range(trees):
        state = _bootstrap(points, tree, state)
        leaf, leaves = 0, 1
        while leaf < leaves:
            chosen, below, above = -1, 0, 0
            if tree.sizes[leaf] >= LEAST_TO_SPLIT:
                highest = tree.totals[leaf] ** 2 * points.reciprocals[tree.sizes[leaf]]
                for attempt in range(tries):
                    state, other = _random_below(state, width - attempt)
                    shuffled[attempt], shuffled[attempt + other] = (
                        shuffled[attempt + other],
                        shuffled[attempt],
                    )
                    score, low, high = _best_split(points, tree, leaf, shuffled[attempt])
                    if score > highest:
                        highest, chosen, below, above = score, int(shuffled[attempt]), low, high
            if chosen < 0:
                tree.totals[leaf] *= points.reciprocals[tree.sizes[leaf]]
                leaf += 1
                continue
            _split(points, tree, leaf, leaves, chosen, below)
            threshold = _midpoint(points.sorted_x[chosen, below], points.sorted_x[chosen, above])
            _route_targets(leaf_of, at, chosen, threshold, leaf, leaves)
            leaves += 1
        for target in range(targets):
            sums[target] += tree.totals[leaf_of[target]]
        for target in range(targets):
            leaf_of[target] = 0

    for target in range(targets):
        sums[target] /= trees
    return sums


@kernel
def _random_below(state: np.uint64, count: int) -> tuple[np.uint64, np.uint32]:
    """Return the generator's next state, and a random whole number below `count`."""
    state = state * _MULTIPLIER + _INCREMENT
    return state, np.uint32(((state >> _HALF) * np.uint64(count)) >> _HALF)


@kernel
def _bootstrap(points: _Points, tree: _Tree, state: np.uint64) -> np.uint64:
    """Draw as many points as there are, with replacement, into the first leaf."""
    n = len(points.y)
    for point in range(n):
        tree.draws[point] = 0
    for _ in range(n):
        state, drawn = _random_below(state, n)
        tree.draws[drawn] += 1
    distinct, total = 0, 0.0
    for point in range(n):
        tree.members[np.uint32(distinct)] = point
        distinct += tree.draws[point] > 0
        total += tree.draws[point] * points.y[point]
    tree.firsts[0], tree.stops[0], tree.sizes[0], tree.totals[0] = 0, distinct, n, total
    return state


@kernel
def _best_split(points: _Points, tree: _Tree, leaf: int, predictor: int) -> tuple[float, int, int]:
    """Return a leaf's best score on one predictor, and the ranks on both sides of the split."""
    for place in range(tree.firsts[leaf], tree.stops[leaf]):
        rank = points.ranks[predictor, tree.members[np.uint32(place)]]
        tree.rank_bits[np.uint32(rank >> 6)] |= _ONE << np.uint64(rank & 63)

    size, total = tree.sizes[leaf], tree.totals[leaf]
    highest, below, above = np.int64(0), 0, 0
    left_size, left, last_rank, last_x = np.uint32(0), 0.0, 0, np.float32(np.inf)
    for word in range(len(tree.rank_bits)):
        bits, tree.rank_bits[word] = tree.rank_bits[word], 0
        while bits:
            rank = np.uint32(64 * word + np.int64(trailing_zeros(bits)))
            bits &= bits - _ONE
            x, point = points.sorted_x[predictor, rank], points.by_rank[predictor, rank]
            score = left * left * points.reciprocals[left_size]
            score += (total - left) ** 2 * points.reciprocals[np.uint32(size - left_size)]
            # Positive floats sort as their bits do, and whole numbers are chosen without a branch.
            score_bits = np.float64(score).view(np.int64) * (x > last_x)
            better = score_bits > highest
            highest = score_bits if better else highest
            below = last_rank if better else below
            above = int(rank) if better else above
            left_size = np.uint32(left_size + tree.draws[point])
            left += tree.draws[point] * points.y[point]
            last_rank, last_x = int(rank), x
    return np.int64(highest).view(np.float64), below, above


@kernel
def _split(points: _Points, tree: _Tree, leaf: int, new: int, predictor: int, below: int) -> None:
    """Keep the leaf's points up to the rank `below`, and give the rest to a new leaf."""
    cut, size, total = tree.firsts[leaf], np.uint32(0), 0.0
    for place in range(tree.firsts[leaf], tree.stops[leaf]):
        point = tree.members[np.uint32(place)]
        stays = points.ranks[predictor, point] <= below
        tree.members[np.uint32(place)], tree.members[cut] = tree.members[cut], point
        cut = np.uint32(cut + stays)
        draws = np.uint32(tree.draws[point] * stays)
        size = np.uint32(size + draws)
        total += draws * points.y[point]
    tree.firsts[new], tree.stops[new] = cut, tree.stops[leaf]
    tree.sizes[new], tree.totals[new] = tree.sizes[leaf] - size, tree.totals[leaf] - total
    tree.stops[leaf], tree.sizes[leaf], tree.totals[leaf] = cut, size, total


@kernel
def _midpoint(low: np.float32, high: np.float32) -> np.float32:
    """Return a threshold midway between two values that is always below the higher one."""
    middle = np.float32((low + high) / 2)
    return middle if middle < high else low


@kernel
def _route_targets(
    leaf_of: _Indices, at: Singles, predictor: int, threshold: np.float32, leaf: int, new: int
) -> None:
    """Move the targets of `leaf` that lie above the threshold to the leaf `new`."""
    source, destination = np.uint32(leaf), np.uint32(new)
    for target in range(len(leaf_of)):
        now = leaf_of[target]
        moves = (now == source) & (at[predictor, target] > threshold)
        leaf_of[target] = np.uint32(now + moves * np.uint32(destination - source))
