"""The rules for every correction: apply a method's curve, or step down the ladder and say so.

The ladder, for a whole feature-batch at a time: the method's curve (divided by, if subtracting
would not leave every value positive), a line through the QCs, the QCs' level, no change.
"""

from dataclasses import dataclass, replace

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.steps.contract import Block, Fit, Method, Operation, Scope
from driftwell.engine.steps.qc_screening import Screened
from driftwell.engine.steps.status import (
    LARGE_FACTOR,
    STATUS_DTYPE,
    Flag,
    Outcome,
    Reason,
    Statuses,
)
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.pools import find_pools

# A bad QC has bent a curve, or a level, that lies this many times beyond all the sound QCs.
_BENT = 1.5
# Subtracting a curve must leave this share of a value, or of what dividing by the curve leaves.
_NEAR_ZERO = 0.05


@dataclass(frozen=True, eq=False)
class Corrected:
    """A block's corrected values (NaN where not detected) and the curve that was really used."""

    values: Floats
    curve: Floats
    statuses: Statuses


@np.errstate(all="ignore")
def apply_rules(
    method: Method, block: Block, fit: Fit, screened: Screened | None = None
) -> Corrected:
    values, curve = np.empty_like(block.values), np.empty_like(block.values)
    statuses = np.zeros((len(values), len(block.run.batches)), STATUS_DTYPE)
    set_aside = np.isnan(screened.values if screened else block.values) & ~np.isnan(block.values)
    # Only bad QCs that the method has used can have bent its curve.
    misled = set_aside & fit.used_qcs
    alone = method.scope is Scope.FEATURE_BATCH
    for index, batch in enumerate(block.run.batches):
        ladder = _Ladder(method, block, fit, batch.span, set_aside[:, batch.span])
        ladder.descend(np.asarray(misled[:, batch.span if alone else slice(None)].any(axis=1)))
        values[:, batch.span], curve[:, batch.span] = ladder.corrected, ladder.curve
        statuses[:, index] = ladder.statuses
    if fit.unit_factor is not None:
        values *= fit.unit_factor
    if fit.outcomes is not None:
        fitted = statuses["outcome"] == Outcome.FITTED
        statuses["outcome"][fitted] = fit.outcomes[fitted]
    if fit.reasons is not None:
        given = (fit.reasons != Reason.NONE) & (statuses["outcome"] != Outcome.ABSENT)
        statuses["reason"][given] = fit.reasons[given]
    if screened:
        given = screened.reasons != Reason.NONE
        statuses["reason"][given] = screened.reasons[given]
        if not method.links_pools:
            _mark_further_pools(statuses, block)
    return Corrected(values, curve, statuses)


@np.errstate(all="ignore")
def with_sound_level(fit: Fit, block: Block, screened: Screened) -> Fit:
    """Replace a target level that bad QCs have dragged away by the median of the sound ones."""
    rows = np.flatnonzero(screened.reasons.any(axis=1))
    sound = rowstats.median(rowstats.select_columns(screened.values[rows], block.run.qcs))
    dragged = np.abs(np.log(fit.level[rows] / sound)) > np.log(_BENT)
    if not dragged.any():
        return fit
    level = fit.level.copy()
    level[rows[dragged]] = sound[dragged]
    return replace(fit, level=level)


def _mark_further_pools(statuses: Statuses, block: Block) -> None:
    """Say where QCs of another pool than the first have set the level."""
    further = np.zeros(len(block.run.rows), bool)
    for pool in find_pools(block.study.materials, block.run)[1:]:
        further[pool.places] = True
    batches = np.array([further[batch.span].any() for batch in block.run.batches])
    changed = ~np.isin(statuses["outcome"], (Outcome.UNCHANGED, Outcome.ABSENT))
    statuses["outcome"][batches & changed] = Outcome.OTHER_POOL


def _positive(values: Floats) -> Mask:
    return (values > 0) & (values < np.inf)


class _Ladder:
    """One batch of a block. Each rung takes the features that the rungs above could not."""

    def __init__(
        self, method: Method, block: Block, fit: Fit, span: slice, set_aside: Mask
    ) -> None:
        self._method, self._fit, self._span = method, fit, span
        self._held = method.uses_run_order and fit.clamp_to_qc_range
        run = block.run
        self._order, self._is_qc = run.order[span], run.qcs[span]
        self._is_blank = run.of_type(InjectionType.BLANK)[span]
        self._included, self._measured = run.included[span], run.measured[span]
        self._raw, self._used = block.values[:, span], fit.used_qcs[:, span]
        self._level, self._set_aside = fit.level[:, None], set_aside

        self._detected = detected = ~np.isnan(self._raw)
        self._wanted = (
            detected if fit.left_unchanged is None else detected & ~fit.left_unchanged[:, span]
        )
        # Excluded injections and QCs that were set aside are corrected, but never decide the rung.
        self._ignored = ~(self._wanted & self._included) | set_aside

        self.corrected = self._raw.copy()
        self.curve = np.full(self._raw.shape, np.nan)
        self.statuses = np.zeros(len(self._raw), STATUS_DTYPE)
        self.statuses["qcs"] = self._used.sum(axis=1)
        self.statuses["outcome"] = np.where(detected.any(axis=1), Outcome.UNCHANGED, Outcome.ABSENT)

    def descend(self, misled: Mask) -> None:
        """Correct each feature. `misled` are those whose curve may rest on a bad QC."""
        if self._fit.operation is Operation.KEEP:
            self.statuses["outcome"][self._waiting()] = Outcome.KEPT
            return
        curve = self._method_curve()
        bent = self._reject_bent_curves(curve, misled)
        if bent.any():
            curve = np.where(bent[:, None], np.nan, curve)
        subtract = self._fit.operation is Operation.SUBTRACT
        self._try(Outcome.FITTED, curve[self._waiting()], subtract)
        if subtract and self._waiting().any():
            self._try(Outcome.DIVIDED, curve[self._waiting()])
        if self._waiting().any():
            self._explain(curve)
            self.statuses["reason"][bent] = Reason.BENT_BY_BAD_QC
        if self._method.uses_run_order and self._waiting().any():
            line = rowstats.fit_line(self._order[self._is_qc], self._waiting_qcs(), self._order)
            self._try(Outcome.LINE, line)
        if self._waiting().any():
            level = rowstats.median(self._waiting_qcs())
            self._try(Outcome.LEVEL, np.repeat(level[:, None], len(self._order), axis=1))
        self._flag()

    def _reject_bent_curves(self, curve: Floats, misled: Mask) -> Mask:
        """Find the curves that a bad QC has bent, and keep that QC from the lower rungs."""
        rows, bent = np.flatnonzero(misled & self._waiting()), np.zeros(len(misled), bool)
        sound = self._used[rows] & ~self._set_aside[rows]
        low = np.min(self._raw[rows], axis=1, where=sound, initial=np.inf)[:, None]
        high = np.max(self._raw[rows], axis=1, where=sound, initial=0)[:, None]
        # Where the sound QCs scatter widely, a curve may stray as far again.
        margin = np.maximum(high / low, _BENT)
        beyond = (curve[rows] < low / margin) | (curve[rows] > high * margin)
        bent[rows] = (beyond & self._measured & ~self._ignored[rows]).any(axis=1)
        # The lower rungs are never given a bad QC.
        lower = bent | (misled & ~_positive(curve).all(axis=1))
        self._used = self._used & ~(self._set_aside & lower[:, None])
        self.statuses["qcs"] = self._used.sum(axis=1)
        return bent

    def _waiting(self) -> Mask:
        waiting: Mask = self.statuses["outcome"] == Outcome.UNCHANGED
        return waiting

    def _waiting_qcs(self) -> Floats:
        rows = self._waiting()
        return rowstats.select_columns(
            np.where(self._used[rows], self._raw[rows], np.nan), self._is_qc
        )

    def _method_curve(self) -> Floats:
        curve = self._fit.curve[:, self._span]
        qcs = np.flatnonzero(self._is_qc)
        if self._held and len(qcs):
            curve = curve.take(np.clip(np.arange(len(self._order)), qcs[0], qcs[-1]), axis=1)
        factor = self._fit.injection_factor
        return curve if factor is None else curve * factor[:, self._span]

    def _try(self, outcome: Outcome, curve: Floats, subtract: bool = False) -> None:
        """Offer the waiting features a curve each. Those that stay positive take it."""
        rows = np.flatnonzero(self._waiting())
        raw, level = self._raw[rows], self._level[rows]
        values = raw + (level - curve) if subtract else raw * (level / curve)
        positive = _positive(curve)
        sound = positive & _positive(values)
        if subtract:
            # What is left of a value near zero is mostly the curve's error, many times magnified.
            sound &= (values > _NEAR_ZERO * raw * np.minimum(level / curve, 1)) | self._is_blank
        taken = (sound | self._ignored[rows]).all(axis=1) & positive.any(axis=1)
        if subtract and not sound.all():
            values = np.where(sound, values, raw * (level / curve))
            sound = positive & _positive(values)
        np.copyto(values, raw, where=~(sound & self._wanted[rows]))
        if not taken.all():
            rows, values, curve = rows[taken], values[taken], curve[taken]
        self.corrected[rows], self.curve[rows] = values, curve
        self.statuses["outcome"][rows] = outcome

    def _explain(self, curve: Floats) -> None:
        # A curve for the whole run exists even where the batch alone has too few QCs.
        reasons = np.select(
            [(curve <= 0).any(axis=1), self.statuses["qcs"] < self._method.min_qcs],
            [Reason.NOT_POSITIVE, Reason.TOO_FEW_QCS],
            Reason.FIT_FAILED,
        )
        self.statuses["reason"] = np.where(self._waiting(), reasons, Reason.NONE)

    def _flag(self) -> None:
        counted = ~self._ignored
        # A blank is next to nothing, so any shift at all is a large factor of it.
        factor, detected = self.corrected / self._raw, self._detected
        factor[:, self._is_blank] = 1.0
        cells = {
            Flag.LARGE_FACTOR: counted & ((factor > LARGE_FACTOR) | (factor < 1 / LARGE_FACTOR)),
            Flag.QCS_SET_ASIDE: detected & self._is_qc & ~self._used,
            Flag.LEFT_ALONE: detected & ~self._wanted,
        }
        if self._held:
            position = np.arange(len(self._order))
            first = self._used.argmax(axis=1)[:, None]
            last = position[-1] - self._used[:, ::-1].argmax(axis=1)[:, None]
            outside = (position < first) | (position > last)
            cells[Flag.OUTSIDE_QCS] = counted & self._measured & outside
        if self._fit.outside_range is not None:
            cells[Flag.OUTSIDE_RANGE] = self._fit.outside_range[:, self._span]
        for flag, flagged in cells.items():
            self.statuses["flags"][flagged.any(axis=1)] |= np.uint8(flag)
