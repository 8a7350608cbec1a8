"""Finding QC values that are so wrong that no method should be fitted to them.

A curve through such a value would multiply the samples beside it many times over. The rules act
only on gross faults, and leave ordinary outliers to each method.
"""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.steps.status import Reason
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.run import Run

#: A QC that is this many times off the others, or a pool this far off the samples, is set aside.
GROSS_FACTOR = 10
_GROSS, _LARGEST_STEP = np.log(GROSS_FACTOR), np.log(4)
# A repeated value is a filled gap if it lies this many times below the samples.
_FILL_BELOW_SAMPLES = 2
_LEAST_SAMPLES, _LEAST_CONSTANT = 3, 3


@dataclass(frozen=True, eq=False)
class Screened:
    """Some features' values, with NaN for each QC value that was set aside.

    `reasons` is features x batches: why all of a batch's QCs were set aside, or `Reason.NONE`.
    """

    values: Floats
    reasons: Ints


@np.errstate(all="ignore")
def screen_qcs(values: Floats, run: Run) -> Screened:
    """Set aside QCs that were filled in, are far off, or are contradicted by the samples."""
    reasons = np.zeros((len(values), len(run.batches)), np.int64)
    ranked = np.sort(rowstats.select_columns(values, run.qcs), axis=1)
    widest = np.fmax.reduce(ranked, axis=1, initial=0) / rowstats.first_valid(ranked)
    rows = np.flatnonzero((widest > GROSS_FACTOR) | (ranked[:, 1:] == ranked[:, :-1]).any(axis=1))
    if not len(rows):
        return Screened(values, reasons)

    logs, samples = np.log(values[rows]), run.of_type(InjectionType.SAMPLE)
    qc_levels, sample_levels = np.empty((2, len(rows), len(run.batches)))
    varies = np.zeros(len(rows), bool)
    for batch in run.batches:
        varies |= _range(rowstats.select_columns(logs[:, batch.span], run.qcs[batch.span])) > 0
    for index, batch in enumerate(run.batches):
        part, is_qc = logs[:, batch.span], run.qcs[batch.span]
        qcs, others = (
            rowstats.select_columns(part, is_qc),
            rowstats.select_columns(part, samples[batch.span]),
        )
        level = np.where(rowstats.count(others) >= _LEAST_SAMPLES, rowstats.median(others), np.nan)
        filled = _filled(qcs, others, level, varies)
        qcs[filled] = np.nan
        qcs[_far_off(qcs, level)] = np.nan
        part[:, is_qc] = qcs
        reasons[rows[filled.any(axis=1) & (rowstats.count(qcs) == 0)], index] = Reason.CONSTANT_QCS
        qc_levels[:, index], sample_levels[:, index] = rowstats.median(qcs), level
    for index, wrong in enumerate(_contradicted(qc_levels, sample_levels).T):
        span = run.batches[index].span
        logs[np.ix_(wrong, span.start + np.flatnonzero(run.qcs[span]))] = np.nan
        reasons[rows[wrong], index] = Reason.POOL_DISAGREES
    screened = values.copy()
    screened[rows] = np.where(np.isnan(logs), np.nan, values[rows])
    return Screened(screened, reasons)


def _range(rows: Floats) -> Floats:
    highest: Floats = np.fmax.reduce(rows, axis=1, initial=-np.inf)
    return highest - _lowest(rows)


def _lowest(rows: Floats) -> Floats:
    lowest: Floats = np.fmin.reduce(rows, axis=1, initial=np.inf)
    return lowest


def _filled(qcs: Floats, samples: Floats, level: Floats, varies: Mask) -> Mask:
    """Find QC values that software has put in place of a gap, in a batch whose samples vary.

    Either several share the lowest value, well below the samples, or all are the same although
    the feature's QCs vary in other batches.
    """
    lowest = qcs == _lowest(qcs)[:, None]
    count = lowest.sum(axis=1)
    low = (count > 1) & (_lowest(qcs) < level - np.log(_FILL_BELOW_SAMPLES))
    low &= _lowest(qcs) <= _lowest(samples)
    constant = varies & (count >= _LEAST_CONSTANT) & (count == rowstats.count(qcs))
    filled: Mask = lowest & ((low | constant) & (_range(samples) > 0))[:, None]
    return filled


def _far_off(qcs: Floats, level: Floats) -> Mask:
    """Find QCs that are grossly off the middle of their batch's QCs.

    The middle is the point nearest to the samples between the QCs on either side of the median,
    so that the samples decide where half of the QCs, or two of three, have failed.
    """
    if not qcs.size:
        return np.zeros(qcs.shape, bool)
    ranked, count, rows = np.sort(qcs, axis=1), rowstats.count(qcs), np.arange(len(qcs))
    low = ranked[rows, np.maximum(count // 2 - 1, 0)]
    high = ranked[rows, np.minimum((count + 1) // 2, count - 1)]
    centre = np.where(np.isnan(level), rowstats.median(qcs), np.clip(level, low, high))
    far: Mask = np.abs(qcs - centre[:, None]) > _GROSS
    # Where a high QC is nearer to the samples than the rest are, it is the rest that are in doubt.
    far &= ~((qcs > centre[:, None]) & (2 * level[:, None] > qcs + centre[:, None]))
    # Steep drift also leads far from the middle, but by small steps.
    for places in (range(qcs.shape[1]), range(qcs.shape[1] - 1, -1, -1)) if far.any() else ():
        last = np.full(len(qcs), np.nan)
        for place in places:
            far[:, place] &= ~(np.abs(qcs[:, place] - last) < _LARGEST_STEP)
            last = np.where(far[:, place] | np.isnan(qcs[:, place]), last, qcs[:, place])
    return far


def _contradicted(qcs: Floats, samples: Floats) -> Mask:
    """Find batches whose QC level is grossly off the other batches' while their samples are not."""
    gaps = qcs - samples
    # A pool should resemble its samples, so a gap of zero has a vote. It decides between two.
    usual = rowstats.median(np.column_stack([gaps, np.zeros(len(gaps))]))
    odd = np.abs(gaps - usual[:, None]) > _GROSS
    qcs_moved, samples_moved = (
        np.abs(levels - rowstats.median(np.where(odd, np.nan, levels))[:, None])
        for levels in (qcs, samples)
    )
    wrong: Mask = odd & (qcs_moved > np.maximum(samples_moved, _GROSS))
    return wrong
