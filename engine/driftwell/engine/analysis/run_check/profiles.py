"""Each injection's features, relative to what is usual for its type and batch."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.study.blocks import detected_rows
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.study.run import Run

#: A larger table is judged on so many features, spread evenly over it.
MOST_FEATURES = 1000
MAD_TO_SD = 1.4826
JUDGED = (InjectionType.QC, InjectionType.SAMPLE, InjectionType.REFERENCE)
# A level is read from the stronger features, which a weak injection does not lose.
_WEAK_SHARE, _FEW_FEATURES = 1 / 3, 30


@dataclass(frozen=True, eq=False)
class Profiles:
    """Natural logs, with a row per feature and a column per injection in run order.

    Attributes
    ----------
    residuals
        NaN for a non-detect, for blanks and the like, and where a type mostly lacks a feature.
    usual
        Whether most injections of this one's type have the feature.
    filled
        Whether only gap filling supplied the value.
    levels
        Each injection's median residual: its signal, whatever a few large peaks do.
    """

    run: Run
    residuals: Floats
    usual: Mask
    filled: Mask
    levels: Floats

    @classmethod
    def of(cls, study: Study, columns: Ints, least_detected: float = 0.5) -> "Profiles":
        run = study.run
        logs = np.log(detected_rows(study.intensities[:, columns], run, slice(None)))
        residuals, usual = np.full(logs.shape, np.nan), np.zeros(logs.shape, bool)
        levelling = usual.copy()
        for members in (of_type(run, kind) for kind in JUDGED):
            if not members.any():
                continue
            own = rowstats.columns(logs, members)
            typical = rowstats.median(own)
            common = rowstats.count(own) >= least_detected * members.sum()
            residuals[:, members] = own - np.where(common, typical, np.nan)[:, None]
            usual[:, members] = common[:, None]
            if common.sum() > _FEW_FEATURES:
                common &= typical >= np.quantile(typical[common], _WEAK_SHARE)
            levelling[:, members] = common[:, None]
        for batch in run.batches:
            residuals[:, batch.span] -= rowstats.median(residuals[:, batch.span])[:, None]
        levels = rowstats.median(np.where(levelling, residuals, np.nan).T)
        filled = np.zeros(logs.shape, bool)
        if study.found is not None:
            filled = ~study.found[np.ix_(run.rows, columns)].T
        return cls(run, residuals, usual, filled, levels)

    @cached_property
    def qcs(self) -> Mask:
        """Excluded or not."""
        return of_type(self.run, InjectionType.QC)

    @cached_property
    def measured(self) -> Mask:
        """Samples and references, excluded or not."""
        return of_type(self.run, InjectionType.SAMPLE) | of_type(self.run, InjectionType.REFERENCE)

    @cached_property
    def shapes(self) -> Floats:
        """The residuals without each injection's level."""
        return self.residuals - np.nan_to_num(self.levels)

    @cached_property
    def opening(self) -> Mask:
        """The QCs before their batch's first sample, or in the first third of one without any."""
        opening = self.qcs.copy()
        for batch, samples in zip(self.run.batches, self.by_batch(self.measured), strict=True):
            start, stop = batch.span.start, batch.span.stop
            opening[samples[0] if len(samples) else start + (stop - start) // 3 : stop] = False
        return opening

    @cached_property
    def feature_count(self) -> int:
        """How many features there are to go by, and 1 at least."""
        return max(int(self.usual.any(axis=1).sum()), 1)

    def by_batch(self, chosen: Mask) -> list[Ints]:
        """The places of the chosen injections in each batch."""
        return [b.span.start + np.flatnonzero(chosen[b.span]) for b in self.run.batches]


def spread_columns(study: Study, most: int = MOST_FEATURES) -> Ints:
    count = len(study.features)
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def of_type(run: Run, kind: InjectionType) -> Mask:
    return np.array([injection.type is kind for injection in run.injections])


def middle(values: Floats) -> float:
    """The median of the values that are there, or NaN."""
    return float(rowstats.median(np.reshape(values, (1, -1)))[0])


def strictness(count: int) -> float:
    """How many standard deviations are beyond chance, if these come from so many values."""
    return 5 * (1 + 6 / max(count, 1))
