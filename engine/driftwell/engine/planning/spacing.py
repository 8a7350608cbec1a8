"""How many features each QC spacing keeps under an RSD limit, and which spacing to choose."""

from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from driftwell.engine import rowstats
from driftwell.engine.arrays import Floats, Ints
from driftwell.engine.blocks import detected_rows
from driftwell.engine.errors import DriftwellError
from driftwell.engine.methods import METHODS, find_method
from driftwell.engine.methods.contract import Group
from driftwell.engine.pipeline import corrected_table, obstacle
from driftwell.engine.planning.trials import Trial, Trials
from driftwell.engine.quality.held_out import FOLDS, hold_out
from driftwell.engine.quality.metrics import percentage, spread
from driftwell.engine.quality.run_check.layout import LONGEST_GAP, QCS_FOR_A_CURVE
from driftwell.engine.recipe import Recipe, Step
from driftwell.engine.task import Task
from driftwell.engine.text import listed

#: The methods that a spacing can be advised for, and those that are always shown beside it.
PLANNED = tuple(
    m.id for m in METHODS.values() if m.group.corrects and m.group is not Group.WITHOUT_QCS
)
UNCORRECTED = "none"
ALWAYS_SHOWN = "adaptive", "qc-rsc", "qc-svrc", "loess", "linear", UNCORRECTED
DEFAULT_LIMIT = 15
#: A wider spacing is good enough while it keeps this share of the features that the best does.
ENOUGH = 0.95
# With fewer of the features passing than this, in percent, their count is mostly chance.
_LEAST_PASSING = 10


@dataclass(frozen=True, eq=False)
class Curve:
    """One method's outcome. `rsd` has a row per trial, at that trial's spacing."""

    method: str
    trial_spacings: Ints
    rsd: Floats

    @property
    def spacings(self) -> Ints:
        return np.unique(self.trial_spacings)

    def passing(self, limit: float) -> Floats:
        """The percentage of features at each spacing. One without an RSD does not pass."""
        return np.array(
            [100 * (self.rsd[self.trial_spacings == each] < limit).mean() for each in self.spacings]
        )


@dataclass(frozen=True)
class Advice:
    """`spacing` is None if the study gives no ground for any."""

    spacing: int | None
    headline: str
    reason: str


@np.errstate(all="ignore")
def spacing_curve(trials: Trials, method: str, task: Task) -> Curve:
    """Correct every trial with the method's defaults. A trial that it cannot run passes nothing."""
    recipe, spacings = Recipe([Step(method)]), [trial.spacing for trial in trials.each]
    if problem := obstacle(trials.whole or trials.each[0].study, recipe):
        raise DriftwellError(problem)
    share = len(spacings) / (len(spacings) + FOLDS) if trials.whole else 1
    parts = task.part(0, share).parts(len(spacings))
    rows = [_rsd(trial, recipe, part) for trial, part in zip(trials.each, parts, strict=True)]
    if trials.whole and trials.present:
        spacings.append(trials.present)
        rows.append(hold_out(trials.whole, recipe, task.part(share, 1)).rsd)
    return Curve(method, np.array(spacings), np.array(rows))


def _rsd(trial: Trial, recipe: Recipe, task: Task) -> Floats:
    if obstacle(trial.study, recipe):
        return np.full(len(trial.study.features), np.nan)
    table = corrected_table(trial.study, recipe, task) / trial.biology
    judged = rowstats.columns(detected_rows(table, trial.study.run, slice(None)), trial.judges)
    return percentage(spread(judged), rowstats.mean(judged))


def advise(curve: Curve, limit: float, batch_length: int) -> Advice:
    """The widest spacing before the curve falls, and none that the run check would warn of."""
    name, spacings = find_method(curve.method).name, curve.spacings.tolist()
    shares = curve.passing(limit).tolist()
    top = shares.index(best := max(shares))
    under = f"of features under {limit:g}% RSD"
    if best < _LEAST_PASSING:
        reason = f"{name} keeps at most {best:.0f}% {under}. Try another method or limit."
        return Advice(None, "No spacing is good enough.", reason)
    last = max(takewhile(lambda n: shares[n] >= ENOUGH * best, range(top, len(shares))))
    spacing = spacings[last]
    others = [
        f"{shares[n]:.0f}% at {spacings[n]}" for n in (0, last + 1) if last != n < len(spacings)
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
