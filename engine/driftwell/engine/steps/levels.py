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
    """Features x batches: a row statistic of the chosen injections."""
    return np.column_stack(
        [statistic(rowstats.columns(values[:, b.span], chosen[b.span])) for b in run.batches]
    )


def over_batches(figures: Floats, run: Run) -> Floats:
    """Spread features x batches over the batches' injections."""
    return np.repeat(figures, [b.span.stop - b.span.start for b in run.batches], axis=1)


def corrected_level(block: Block, corrected: Floats) -> Floats:
    """What a QC reads after correction, so that a batch that falls back lands beside the rest.

    Without such QCs it is the raw QCs' median, and failing that any typical value will do.
    """
    run, level = block.run, np.full(len(corrected), np.nan)
    for values, chosen in (
        (corrected, run.qcs),
        (block.values, run.qcs),
        (corrected, run.measured),
    ):
        wanting = np.isnan(level)
        level[wanting] = rowstats.median(rowstats.columns(values[wanting], chosen))
    return level


def only_batch(block: Block) -> Fit:
    """The answer for a study with no second batch to compare."""
    shape = (len(block.values), len(block.run.batches))
    return replace(no_change(block), reasons=np.full(shape, Reason.ONLY_BATCH))
