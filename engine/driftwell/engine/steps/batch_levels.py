"""Helpers for methods that work on whole batches, and not on run order."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.steps.contract import Block, Fit, no_change
from driftwell.engine.steps.status import Reason
from driftwell.engine.study.run import Run

_Figure = TypeVar("_Figure", np.float64, np.int64)


def per_batch(
    statistic: Callable[[Floats], NDArray[_Figure]], values: Floats, run: Run, chosen: Mask
) -> NDArray[_Figure]:
    """Return a statistic of the chosen injections, as a table of features by batches."""
    return np.column_stack(
        [statistic(rowstats.select_columns(values[:, b.span], chosen[b.span])) for b in run.batches]
    )


def expand_to_injections(figures: Floats, run: Run) -> Floats:
    """Repeat each value of a features-by-batches table for every injection of its batch."""
    return np.repeat(figures, [b.span.stop - b.span.start for b in run.batches], axis=1)


def corrected_level(block: Block, corrected: Floats) -> Floats:
    """Return each feature's QC median after correction, to which fallbacks are scaled too.

    Without corrected QCs it is the median of the raw QCs, or else of the corrected samples.
    """
    run, level = block.run, np.full(len(corrected), np.nan)
    for values, chosen in (
        (corrected, run.qcs),
        (block.values, run.qcs),
        (corrected, run.measured),
    ):
        missing = np.isnan(level)
        level[missing] = rowstats.median(rowstats.select_columns(values[missing], chosen))
    return level


def single_batch_fit(block: Block) -> Fit:
    """Return a fit that changes nothing, because the study has only one batch."""
    shape = (len(block.values), len(block.run.batches))
    return replace(no_change(block), reasons=np.full(shape, Reason.ONLY_BATCH))
