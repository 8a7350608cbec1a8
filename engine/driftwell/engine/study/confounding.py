"""Whether the samples' groups follow batch or run order further than chance would have them."""

import numpy as np

from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.run import Run

# Smaller groups are replicates of a sample rather than arms of a study.
_LEAST_GROUP = 5
# A link must be this many standard deviations from chance, and explain this share of the groups.
_LEAST_Z, _LEAST_SHARE = 3.0, 0.1


def followed_by_groups(run: Run) -> list[str]:
    """Whichever of "batch" and "run order" the groups follow."""
    names = np.array([injection.group for injection in run.injections])
    _, groups, sizes = np.unique(names, return_inverse=True, return_counts=True)
    chosen = run.of_type(InjectionType.SAMPLE) & (names != "") & (sizes[groups] >= _LEAST_GROUP)
    arms = np.unique(groups[chosen])
    if len(arms) < 2:
        return []
    within = [np.searchsorted(arms, groups[b.span][chosen[b.span]]) for b in run.batches]
    batches = [batch for batch in within if len(batch)]
    counts = np.array([np.bincount(batch, minlength=len(arms)) for batch in batches], np.float64)
    links = {
        "batch": _follow_batch(counts),
        "run order": _follow_position(batches, counts) or _come_in_blocks(batches, counts),
    }
    return [name for name, linked in links.items() if linked]


def _stands_out(chi_square: float, freedom: int, most: float) -> bool:
    """By the cube root, which makes chi-square nearly normal. `most` is a perfect link's value."""
    if freedom < 1:
        return False
    variance = 2 / (9 * freedom)
    z = ((chi_square / freedom) ** (1 / 3) - 1 + variance) / variance**0.5
    return bool(z > _LEAST_Z and chi_square - freedom > _LEAST_SHARE * most)


def _follow_batch(counts: Floats) -> bool:
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    chi_square = float(((counts - expected) ** 2 / expected).sum())
    # Against one perfect split, since a single group in a batch of its own is already a danger.
    return _stands_out(chi_square, (len(counts) - 1) * (counts.shape[1] - 1), counts.sum())


def _follow_position(batches: list[Ints], counts: Floats) -> bool:
    """Whether a group tends to come early or late in its batches."""
    places = np.concatenate([(np.arange(len(b)) + 0.5) / len(b) - 0.5 for b in batches])
    sums = np.bincount(np.concatenate(batches), places)
    chi_square = float(12 * (sums**2 / counts.sum(axis=0)).sum())
    return _stands_out(chi_square, counts.shape[1] - 1, counts.sum())


def _come_in_blocks(batches: list[Ints], counts: Floats) -> bool:
    """Whether neighbours share a group too often."""
    sizes = counts.sum(axis=1)
    pairs, alike = sizes - 1, sum(np.count_nonzero(np.diff(batch) == 0) for batch in batches)
    chance = (counts * (counts - 1)).sum(axis=1) / np.maximum(sizes * pairs, 1)
    excess, variance = alike - pairs @ chance, pairs @ (chance * (1 - chance))
    return bool(excess > _LEAST_Z * variance**0.5 and excess > _LEAST_SHARE * pairs @ (1 - chance))
