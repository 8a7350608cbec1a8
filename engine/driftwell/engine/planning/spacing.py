"""Find how many features each QC spacing keeps under an RSD limit, and advise a spacing."""

from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from driftwell.engine.analysis.run_check.layout import LONGEST_GAP, QCS_FOR_A_CURVE
from driftwell.engine.pipeline.recipe import Recipe, Step
from driftwell.engine.pipeline.running import why_not_runnable
from driftwell.engine.planning.trials import Trials
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted, listed
from driftwell.engine.steps import METHODS, NO_CORRECTION, find_method
from driftwell.engine.steps.contract import Group

#: The methods that a spacing can be advised for, and those that are always shown beside it.
PLANNED = tuple(
    m.id for m in METHODS.values() if m.group.corrects and m.group is not Group.WITHOUT_QCS
)
UNCORRECTED = NO_CORRECTION
ALWAYS_SHOWN = "adaptive", "qc-rsc", "qc-svrc", "loess", "linear", UNCORRECTED
DEFAULT_LIMIT = 15
#: A wider spacing is good enough while it keeps this share of the features that the best does.
ENOUGH = 0.95
# With fewer of the features passing than this, in percent, their count is mostly chance.
_LEAST_PASSING = 10


@dataclass(frozen=True, eq=False)
class Curve:
    """One method's RSDs, with a row per spacing and a column per feature."""

    method: str
    spacings: tuple[int, ...]
    rsd: Floats

    def passing(self, limit: float) -> Floats:
        """Return the percentage of features under the limit at each spacing. NaN does not pass."""
        shares: Floats = 100 * (self.rsd < limit).mean(axis=1)
        return shares


@dataclass(frozen=True)
class Advice:
    """The advised spacing with its reason. `spacing` is None if none is good enough."""

    spacing: int | None
    headline: str
    reason: str


def spacing_curve(trials: Trials, method: str, task: Task) -> Curve:
    """Compute the RSDs at every spacing, using the method's default settings."""
    recipe, spacings = Recipe([Step(method)]), trials.spacings
    if problem := why_not_runnable(trials.study, recipe):
        raise DriftwellError(problem)
    parts = zip(spacings, task.parts(len(spacings)), strict=True)
    return Curve(
        method, spacings, np.array([trials.rsd(each, recipe, part) for each, part in parts])
    )


def advise(curve: Curve, limit: float, trials: Trials) -> Advice:
    """Advise the widest spacing before the curve falls that the run check would accept."""
    if failed := [each.name for each in trials.failed_qcs]:
        reason = (
            f"The run check finds {counted(len(failed), 'failed QC')}: {listed(failed)}. A failed "
            "QC raises the RSD of every feature at every spacing, and so hides their effect."
        )
        return Advice(None, f"Exclude the failed QC{'s' if len(failed) > 1 else ''} first.", reason)
    name, spacings = find_method(curve.method).name, curve.spacings
    shares = curve.passing(limit).tolist()
    top = shares.index(best := max(shares))
    under = f"of features under {limit:g}% RSD"
    if best < _LEAST_PASSING:
        reason = f"{name} keeps at most {best:.0f}% {under}. Try another method or limit."
        return Advice(None, "No spacing is good enough.", reason)
    last = max(takewhile(lambda n: shares[n] >= ENOUGH * best, range(top, len(shares))))
    if trials.present:
        # Held-out QCs hide the loss from the first thinning, so a spacing counts only if the next
        # wider one passes too.
        last = max(last - 1, 0)
    spacing, run = spacings[last], trials.study.run
    batch_length = int(np.median([(run.qcs | run.measured)[b.span].sum() for b in run.batches]))
    others = [
        f"{shares[n]:.0f}% at {spacings[n]}"
        for n in sorted({0, last + 1, len(spacings) - 1})
        if last != n < len(spacings)
    ]
    reason = f"{name} keeps {shares[last]:.0f}% {under} at a spacing of {spacing}"
    reason += f", against {listed(others)}." if others else "."
    for_a_curve = max(round((batch_length - QCS_FOR_A_CURVE) / (QCS_FOR_A_CURVE - 1)), 1)
    if for_a_curve < min(spacing, LONGEST_GAP):
        spacing = for_a_curve
        reason += f" But a batch of {batch_length:,} injections needs {QCS_FOR_A_CURVE} QCs."
    elif spacing > LONGEST_GAP:
        spacing = LONGEST_GAP
        reason += f" But beyond {LONGEST_GAP}, one failed QC leaves too long a stretch unseen."
    after = "sample" if spacing == 1 else f"{spacing} samples"
    return Advice(spacing, f"Inject a QC after every {after}.", reason)
