"""Each injection's log intensities, relative to what is usual for its type and batch."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from driftwell.engine.analysis.numeric import nanmedian, places_by_batch, robust_sd
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.study.blocks import detected_rows
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.study.run import Run

#: A larger table is judged on so many features, spread evenly over it.
MAX_FEATURES = 1000
CHECKED_TYPES = (InjectionType.QC, InjectionType.SAMPLE, InjectionType.REFERENCE)
# A level is read from the stronger features, which a weak injection does not lose.
_WEAK_SHARE, _FEW_FEATURES = 1 / 3, 30


@dataclass(frozen=True, eq=False)
class Profiles:
    """Residuals as natural logs, with a row per feature and a column per injection in run order.

    Attributes
    ----------
    residuals
        NaN for a non-detect, for blanks and the like, and where a type mostly lacks a feature.
    expected
        Whether most injections of this one's type have the feature.
    filled
        Whether only gap filling supplied the value.
    levels
        Each injection's median residual: its signal, whatever a few large peaks do.
    detected
        How many of the features each injection has.
    """

    run: Run
    residuals: Floats
    expected: Mask
    filled: Mask
    levels: Floats
    detected: Ints

    @classmethod
    def of(cls, study: Study, columns: Ints, least_detected: float = 0.5) -> "Profiles":
        """Compute the profiles from these columns.

        A feature is used for a type if the fraction `least_detected` of that type's injections have
        it.
        """
        run = study.run
        logs = np.log(detected_rows(study.intensities[:, columns], run, slice(None)))
        residuals, usual = np.full(logs.shape, np.nan), np.zeros(logs.shape, bool)
        levelling = usual.copy()
        for members in (of_type(run, kind) for kind in CHECKED_TYPES):
            if not members.any():
                continue
            own = rowstats.select_columns(logs, members)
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
        return cls(run, residuals, usual, filled, levels, rowstats.count(logs.T))

    @cached_property
    def qcs(self) -> Mask:
        """A mask of the QCs, including excluded ones."""
        return of_type(self.run, InjectionType.QC)

    @cached_property
    def measured(self) -> Mask:
        """A mask of the samples and references, including excluded ones."""
        return of_type(self.run, InjectionType.SAMPLE) | of_type(self.run, InjectionType.REFERENCE)

    @cached_property
    def centred(self) -> Floats:
        """The residuals with each injection's level subtracted."""
        return self.residuals - np.nan_to_num(self.levels)

    @cached_property
    def opening_qcs(self) -> Mask:
        """A mask of the QCs before a batch's first sample, or in its first third if it has none."""
        opening = self.qcs.copy()
        for batch, samples in zip(self.run.batches, self.by_batch(self.measured), strict=True):
            start, stop = batch.span.start, batch.span.stop
            opening[samples[0] if len(samples) else start + (stop - start) // 3 : stop] = False
        return opening

    @cached_property
    def feature_count(self) -> int:
        """The number of usable features, and at least 1."""
        return max(int(self.expected.any(axis=1).sum()), 1)

    def by_batch(self, chosen: Mask) -> list[Ints]:
        """Return the positions of the chosen injections, as one array per batch."""
        return places_by_batch(self.run, chosen)


def of_type(run: Run, kind: InjectionType) -> Mask:
    """Return a mask of the injections of a type, including excluded ones."""
    return np.array([injection.type is kind for injection in run.injections])


def along_direction(values: Floats, direction: Floats) -> tuple[Floats, float]:
    """Measure how far each injection has moved along a direction in feature space.

    Returns one position per column of `values`, in units of the direction's median size, and the
    robust standard deviation of a position, estimated from successive differences.
    """
    positions = rowstats.median(values.T * np.sign(direction)) / nanmedian(np.abs(direction))
    return positions, robust_sd(np.diff(positions)) / 2**0.5


def z_threshold(count: int) -> float:
    """Return the outlier threshold in sds. It is higher when the sd rests on few values."""
    return 5 * (1 + 6 / max(count, 1))
