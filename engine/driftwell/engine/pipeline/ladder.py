"""The rules for every correction: apply a method's curve, or step down the ladder and say so.

The ladder, for a whole feature-batch at a time: the method's curve (divided by, if subtracting
would not leave every value positive), a line through the QCs, the QCs' level, no change.
"""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.steps.contract import Block, Fit, Method, Operation
from driftwell.engine.steps.status import (
    LARGE_FACTOR,
    STATUS_DTYPE,
    Flag,
    Outcome,
    Reason,
    Statuses,
)
from driftwell.engine.study.injection import InjectionType


@dataclass(frozen=True, eq=False)
class Corrected:
    """A block's corrected values (NaN where not detected) and the curve that was really used."""

    values: Floats
    curve: Floats
    statuses: Statuses


@np.errstate(all="ignore")
def apply_rules(method: Method, block: Block, fit: Fit) -> Corrected:
    values, curve = np.empty_like(block.values), np.empty_like(block.values)
    statuses = np.zeros((len(values), len(block.run.batches)), STATUS_DTYPE)
    for index, batch in enumerate(block.run.batches):
        ladder = _Ladder(method, block, fit, batch.span)
        ladder.descend()
        values[:, batch.span], curve[:, batch.span] = ladder.corrected, ladder.curve
        statuses[:, index] = ladder.statuses
    if fit.outcomes is not None:
        fitted = statuses["outcome"] == Outcome.FITTED
        statuses["outcome"][fitted] = fit.outcomes[fitted]
    if fit.reasons is not None:
        given = (fit.reasons != Reason.NONE) & (statuses["outcome"] != Outcome.ABSENT)
        statuses["reason"][given] = fit.reasons[given]
    return Corrected(values, curve, statuses)


def _positive(values: Floats) -> Mask:
    return (values > 0) & (values < np.inf)


class _Ladder:
    """One batch of a block. Each rung takes the features that the rungs above could not."""

    def __init__(self, method: Method, block: Block, fit: Fit, span: slice) -> None:
        self._method, self._fit, self._span = method, fit, span
        self._held = method.uses_run_order and fit.clamp_to_qc_range
        run = block.run
        self._order, self._is_qc = run.order[span], run.qcs[span]
        self._is_blank = run.of_type(InjectionType.BLANK)[span]
        self._included, self._measured = run.included[span], run.measured[span]
        self._raw, self._used = block.values[:, span], fit.used_qcs[:, span]
        self._level = fit.level[:, None]

        self._detected = detected = ~np.isnan(self._raw)
        self._wanted = (
            detected if fit.left_unchanged is None else detected & ~fit.left_unchanged[:, span]
        )
        # An excluded injection is corrected too, but never decides the rung.
        self._ignored = ~(self._wanted & self._included)

        self.corrected = self._raw.copy()
        self.curve = np.full(self._raw.shape, np.nan)
        self.statuses = np.zeros(len(self._raw), STATUS_DTYPE)
        self.statuses["qcs"] = self._used.sum(axis=1)
        self.statuses["outcome"] = np.where(detected.any(axis=1), Outcome.UNCHANGED, Outcome.ABSENT)

    def descend(self) -> None:
        if self._fit.operation is Operation.KEEP:
            self.statuses["outcome"][self._waiting()] = Outcome.KEPT
            return
        curve = self._method_curve()
        subtract = self._fit.operation is Operation.SUBTRACT
        self._try(Outcome.FITTED, curve[self._waiting()], subtract)
        if subtract and self._waiting().any():
            self._try(Outcome.DIVIDED, curve[self._waiting()])
        if self._waiting().any():
            self._explain(curve)
        if self._method.uses_run_order and self._waiting().any():
            line = rowstats.fit_line(self._order[self._is_qc], self._waiting_qcs(), self._order)
            self._try(Outcome.LINE, line)
        if self._waiting().any():
            level = rowstats.median(self._waiting_qcs())
            self._try(Outcome.LEVEL, np.repeat(level[:, None], len(self._order), axis=1))
        self._flag()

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
        taken = (sound | self._ignored[rows]).all(axis=1) & positive.any(axis=1)
        if subtract and not self._included.all():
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
        for flag, flagged in cells.items():
            self.statuses["flags"][flagged.any(axis=1)] |= np.uint8(flag)
