"""Which injections ComBat learns from, with the batch and covariate level of each."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study


@dataclass(frozen=True, eq=False)
class Design:
    """ComBat's design. Arrays have an entry per injection of the run, except `sizes`.

    Attributes
    ----------
    fitted
        The included samples, QCs and references.
    levels
        The covariate's level, or 0 if there is none or the injection is not fitted.
    sizes
        The fitted injections of each batch.
    """

    fitted: Mask
    batches: Ints
    levels: Ints
    sizes: Ints

    @classmethod
    def of(cls, study: Study, covariate: str) -> "Design":
        """Build the design. Injections without a covariate value get a level for their type."""
        run = study.run
        fitted = run.measured | run.qcs
        lengths = [batch.span.stop - batch.span.start for batch in run.batches]
        batches = np.repeat(np.arange(len(lengths)), lengths)
        levels = np.zeros(len(batches), np.int64)
        if cells := study.sample_column(covariate) if covariate else None:
            numbers: dict[tuple[str, str], int] = {}
            for place in np.flatnonzero(fitted):
                cell = cells[place].strip()
                key = (cell, "" if cell else run.injections[place].type.value)
                levels[place] = numbers.setdefault(key, len(numbers))
        return cls(fitted, batches, levels, np.bincount(batches[fitted], minlength=len(lengths)))

    @property
    def level_count(self) -> int:
        return int(self.levels.max()) + 1

    @property
    def means_only(self) -> bool:
        """Whether a batch has one injection, so that variances cannot be adjusted."""
        return bool((self.sizes == 1).any())

    def crosstab(self, weights: Floats) -> Floats:
        """Sum each row of per-injection weights into a table of batches by levels."""
        shape = (len(weights), len(self.sizes), self.level_count)
        cells = (np.arange(shape[0])[:, None] * shape[1] + self.batches) * shape[2] + self.levels
        sums = np.bincount(cells.ravel(), weights.ravel(), minlength=int(np.prod(shape)))
        return sums.astype(np.float64, copy=False).reshape(shape)


def batches_connected(counts: Floats) -> Mask:
    """Return, for each crosstab, whether shared levels connect all of its occupied batches.

    Only then can batch effects be told apart from the covariate's effect.
    """
    present = counts > 0
    occupied = present.any(axis=2)
    reached = occupied & (occupied.cumsum(axis=1) == 1)
    while True:
        levels = (present & reached[:, :, None]).any(axis=1)
        wider = (present & levels[:, None, :]).any(axis=2)
        if np.array_equal(wider, reached):
            chained: Mask = (reached == occupied).all(axis=1)
            return chained
        reached = wider


def is_confounded(study: Study, covariate: str) -> bool:
    """Return whether the covariate's effect cannot be told apart from the batches' effects.

    The QCs connect all batches in the design, so the samples that have a value are checked alone
    too.
    """
    design = Design.of(study, covariate)
    chosen = np.array([design.fitted, _described_samples(study, covariate)], np.float64)
    return not batches_connected(design.crosstab(chosen)).all()


def has_sparse_levels(study: Study, covariate: str) -> bool:
    """Return whether most samples have a value of their own, as with a measurement or a name."""
    levels = Design.of(study, covariate).levels[_described_samples(study, covariate)]
    return 2 * list(Counter(levels.tolist()).values()).count(1) > len(levels)


def _described_samples(study: Study, covariate: str) -> Mask:
    """Return a mask of the samples that have a value in the covariate's column."""
    cells = study.sample_column(covariate) or ("",) * len(study.injections)
    filled = np.array([bool(cell.strip()) for cell in cells])
    described: Mask = study.run.of_type(InjectionType.SAMPLE) & filled
    return described
