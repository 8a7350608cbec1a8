"""Turning a forest's predictions into corrected values. Arrays have a row per feature.

"Samples" are whichever injections stand in that role: the study's samples, or its references.
"""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Mask

# An extreme outlier lies this many interquartile ranges beyond Tukey's hinges.
_FENCE_IQRS = 3


def training_response(qcs: Floats, samples: Floats) -> Floats:
    """Return the centred QCs, shrunk to the samples' spread if they are many and vary more."""
    excess = rowstats.sd(qcs) / rowstats.sd(samples)
    shrunk = (excess > 1) & (2 * rowstats.count(qcs) >= rowstats.count(samples))
    return (qcs - _mean(qcs)) / np.where(shrunk, excess, 1.0)[:, None]


@dataclass(frozen=True, eq=False)
class Levels:
    """The raw medians over all batches, to which each batch is brought. Each is a column."""

    qcs: Floats
    samples: Floats

    @classmethod
    def of(cls, qcs: Floats, samples: Floats) -> "Levels":
        return cls(_median(qcs), _median(samples))

    def correct_qcs(self, qcs: Floats, predicted: Floats) -> Floats:
        """Divide the QCs by their prediction, and scale them to the overall QC median."""
        return _with_median(qcs / (predicted + _mean(qcs)), self.qcs)

    def correct_samples(self, samples: Floats, predicted: Floats, corrected_qcs: Floats) -> Floats:
        """Divide the samples by their prediction, and scale them to the overall median."""
        predicted = np.where(np.isnan(samples), np.nan, predicted)
        divided = samples * (self.samples / (predicted - _mean(predicted) + _mean(samples)))
        divided = _with_median(_positive_or(divided, samples), self.samples)
        subtracted = samples - predicted - _mean(samples) + self.samples
        return _positive_or(_replace_outliers(divided, subtracted, corrected_qcs), samples)

    def qc_factor(self, qcs: Floats, samples: Floats, raw_samples: Floats) -> Floats:
        """Return the factor that restores the corrected QCs' place among the corrected samples."""
        narrowing = (rowstats.sd(samples) / rowstats.sd(raw_samples))[:, None]
        factor = (_median(samples) + (self.qcs - self.samples) * narrowing) / _median(qcs)
        return _positive_or(factor, np.ones_like(factor))


def _replace_outliers(divided: Floats, subtracted: Floats, qcs: Floats) -> Floats:
    """Replace extreme outliers by their subtracted value, if that is less extreme."""
    pooled = np.hstack([divided, qcs])
    far = _extreme_outliers(pooled)
    far_samples = far[:, : divided.shape[1]]
    outliers = _mean(np.where(far, pooled, np.nan))
    substitutes = _mean(np.where(far_samples, subtracted, np.nan))
    milder = np.where(outliers > _mean(pooled), substitutes < outliers, substitutes > outliers)
    return np.where(far_samples & milder, subtracted, divided)


def _extreme_outliers(rows: Floats) -> Mask:
    """Return a mask of each row's extreme outliers, by Tukey's outer fences."""
    ranked, count = np.sort(rows, axis=1), rowstats.count(rows)[:, None].clip(1)
    # Tukey's hinges are the medians of the two halves, which share a middle value.
    half = (count + 1) // 2
    middle = np.hstack([(half - 1) // 2, half // 2])
    lower, upper = (
        np.take_along_axis(ranked, places, axis=1).mean(axis=1, keepdims=True)
        for places in (middle, count - 1 - middle)
    )
    margin = _FENCE_IQRS * (upper - lower)
    far: Mask = (rows < lower - margin) | (rows > upper + margin)
    return far


def _with_median(rows: Floats, level: Floats) -> Floats:
    """Scale each row so that its median is `level`."""
    return rows * (level / _median(rows))


def _positive_or(values: Floats, otherwise: Floats) -> Floats:
    """Return `values` where they are positive and finite, and `otherwise` elsewhere."""
    return np.where((values > 0) & (values < np.inf), values, otherwise)


def _mean(rows: Floats) -> Floats:
    return rowstats.mean(rows)[:, None]


def _median(rows: Floats) -> Floats:
    return rowstats.median(rows)[:, None]
