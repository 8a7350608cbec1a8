"""Fitting curves to the QCs, one for each batch or one for the whole run."""

from collections.abc import Callable

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.steps.contract import Block, Fit, ParameterSearch, Scope
from driftwell.engine.steps.status import Reason

#: Takes the QCs' times, their values (a row per feature) and all times, and returns the curves.
Fitter = Callable[[Floats, Floats, Floats], Floats]
#: Like a `Fitter`, but also returns each candidate's error and the index of the one chosen.
Searcher = Callable[[Floats, Floats, Floats], tuple[Floats, Floats, Ints]]


def detected_qcs(block: Block) -> Mask:
    """Return a mask of the included QCs that have a value."""
    return block.run.qcs & ~np.isnan(block.values)


def qc_median(block: Block) -> Floats:
    """Return each feature's median over the included QCs."""
    return rowstats.median(rowstats.select_columns(block.values, block.run.qcs))


def curves_through_qcs(block: Block, fitter: Fitter, scope: Scope = Scope.FEATURE_BATCH) -> Floats:
    """Fit the QCs of each batch, or of the whole run, and evaluate at every injection."""
    run, curve = block.run, np.empty_like(block.values)
    per_batch = scope is Scope.FEATURE_BATCH
    for span in [batch.span for batch in run.batches] if per_batch else [slice(None)]:
        time, is_qc = run.order[span] if per_batch else run.timeline, run.qcs[span]
        qcs = rowstats.select_columns(block.values[:, span], is_qc)
        curve[:, span] = fitter(time[is_qc], qcs, time.copy())
    return curve


def cross_validated_fit(block: Block, searcher: Searcher, label: str, candidates: Floats) -> Fit:
    """Fit a curve to each batch, with one of its settings chosen by cross-validation."""
    errors, chosen = [], []

    def fitter(x: Floats, qcs: Floats, at: Floats) -> Floats:
        curves, batch_errors, batch_chosen = searcher(x, qcs, at)
        errors.append(batch_errors)
        chosen.append(batch_chosen)
        return curves

    curve = curves_through_qcs(block, fitter)
    search = ParameterSearch(label, candidates, np.stack(errors, axis=1), np.stack(chosen, axis=1))
    return Fit(curve, qc_median(block), detected_qcs(block), search=search)


def mask_unsupported_curves(curve: Floats, block: Block, least: int, scope: Scope) -> Ints:
    """Set each curve that rests on fewer than `least` QCs to NaN, and return the reasons.

    A curve for the whole run is also blanked in a batch that gave it no QC, since nothing shows
    that batch's level.
    """
    batches, used = block.run.batches, detected_qcs(block)
    counts = np.column_stack([used[:, batch.span].sum(axis=1) for batch in batches])
    support = counts if scope is Scope.FEATURE_BATCH else counts.sum(axis=1, keepdims=True)
    too_few = (counts == 0) | (support < least)
    for index, batch in enumerate(batches):
        curve[too_few[:, index], batch.span] = np.nan
    return np.where(too_few, Reason.TOO_FEW_QCS, Reason.NONE)
