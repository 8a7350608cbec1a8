"""Small numerical routines that several analyses share."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.blocks import features_per_chunk
from driftwell.engine.study.run import Run

#: For normal data, the standard deviation is this multiple of the median absolute deviation (MAD).
MAD_TO_SD = 1.4826


def nanmedian(values: Floats) -> float:
    """Return the median of all values that are not NaN, or NaN (without a warning) if none is."""
    return float(rowstats.median(np.reshape(values, (1, -1)))[0])


def robust_sd(deviations: Floats) -> float:
    """Estimate a standard deviation from the median size of deviations around zero."""
    return MAD_TO_SD * nanmedian(np.abs(deviations))


def mask_non_detects(values: Floats) -> Floats:
    """Replace all but the positive, finite values with NaN, in place, and return the array."""
    values[~((values > 0) & (values < np.inf))] = np.nan
    return values


def evenly_spaced(count: int, limit: int) -> Ints:
    """Return at most `limit` indices, evenly spaced from 0 to `count - 1`."""
    return np.linspace(0, count - 1, min(count, limit)).round().astype(np.int64)


def places_by_batch(run: Run, chosen: Mask) -> list[Ints]:
    """Return the positions in the run of the chosen injections, as one array per batch."""
    return [batch.span.start + np.flatnonzero(chosen[batch.span]) for batch in run.batches]


def compute_in_chunks(
    compute: Callable[[Ints], ArrayLike], shape: tuple[int, ...], run: Run, task: Task
) -> Floats:
    """Fill an array whose last axis is features, by calling `compute` on chunks of its indices."""
    result = np.empty(shape)

    def fill(part: slice) -> None:
        result[..., part] = compute(np.arange(part.start, part.stop))

    task.in_chunks(shape[-1], fill, features_per_chunk(run))
    return result
