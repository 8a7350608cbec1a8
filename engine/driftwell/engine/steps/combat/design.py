"""Which injections ComBat learns from, with the batch and covariate level of each."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study


@dataclass(frozen=True, eq=False)
class Design:
    """Arrays have an entry per injection of the run, except `sizes`.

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
        return bool((self.sizes == 1).any())

    def crosstab(self, weights: Floats) -> Floats:
        """Rows x batches x levels: the sums of rows that have a weight per injection."""
        shape = (len(weights), len(self.sizes), self.level_count)
        cells = (np.arange(shape[0])[:, None] * shape[1] + self.batches) * shape[2] + self.levels
        sums = np.bincount(cells.ravel(), weights.ravel(), minlength=int(np.prod(shape)))
        return sums.astype(np.float64, copy=False).reshape(shape)


def linked(counts: Floats) -> Mask:
    """Per crosstab: whether shared levels chain all of its occupied batches together.

    Exactly then can batch effects be told from the covariate's.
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


def confounded(study: Study, covariate: str) -> bool:
    """QCs link every batch on paper, so the samples that have a value must be linked too."""
    design = Design.of(study, covariate)
    chosen = np.array([design.fitted, _described_samples(study, covariate)], np.float64)
    return not linked(design.crosstab(chosen)).all()


def sparse_levels(study: Study, covariate: str) -> bool:
    """Whether most samples have a value of their own, as with a measurement or a name."""
    levels = Design.of(study, covariate).levels[_described_samples(study, covariate)]
    return 2 * list(Counter(levels.tolist()).values()).count(1) > len(levels)


def _described_samples(study: Study, covariate: str) -> Mask:
    cells = study.sample_column(covariate) or ("",) * len(study.injections)
    filled = np.array([bool(cell.strip()) for cell in cells])
    described: Mask = study.run.of_type(InjectionType.SAMPLE) & filled
    return described
