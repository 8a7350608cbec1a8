"""One verdict on a run that is still going: carry on, re-inject, or stop and look."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from driftwell.engine.analysis.run_check import RunCheck
from driftwell.engine.runtime.text import counted, listed
from driftwell.engine.study.injection import InjectionType

_CHECKED = InjectionType.QC, InjectionType.SAMPLE, InjectionType.REFERENCE
#: So many failures in a row, of any injections or of QCs, point to the instrument and not a vial.
_FAILURES_IN_A_ROW, _QCS_IN_A_ROW = 3, 2
_LEAST_TO_JUDGE = 6


class Urgency(IntEnum):
    """What the technician should do. The most urgent is the largest."""

    TOO_EARLY = 0
    CARRY_ON = 1
    REINJECT = 2
    STOP = 3


@dataclass(frozen=True)
class Verdict:
    """A headline, the sentence that explains it, and the names of the injections to repeat."""

    urgency: Urgency
    headline: str
    detail: str
    vials: frozenset[str] = frozenset()

    def is_worse_than(self, earlier: "Verdict") -> bool:
        """Whether there is something new to do: more urgency, or another vial to repeat."""
        if self.urgency is Urgency.REINJECT and earlier.urgency is Urgency.REINJECT:
            return not self.vials <= earlier.vials
        return self.urgency > max(earlier.urgency, Urgency.CARRY_ON)


def run_verdict(check: RunCheck) -> Verdict:
    """Say what to do now. Only a fault that reaches the newest injections stops the run."""
    names = [each.injection.name for each in check.to_reinject]
    if reason := _why_stop(check):
        return Verdict(Urgency.STOP, "Stop and look", reason, frozenset(names))
    if names:
        headline = f"Re-inject {counted(len(names), 'vial')}"
        return Verdict(Urgency.REINJECT, headline, f"{listed(names, 8)}.", frozenset(names))
    run = check.study.run
    if (run.qcs | run.measured).sum() < _LEAST_TO_JUDGE:
        detail = f"The check needs {_LEAST_TO_JUDGE} samples or QCs."
        return Verdict(Urgency.TOO_EARLY, "Too early to say", detail)
    return Verdict(Urgency.CARRY_ON, "Carry on", "Nothing needs to be injected again.")


def _why_stop(check: RunCheck) -> str:
    """Return why the instrument needs a look, or "" if it does not."""
    run = check.study.run
    for loss in check.losses:
        if loss.is_ongoing:
            first = run.injections[loss.places[0]].name
            return f"Since {first}, the signal is {loss.amount} of what it was."
    failed = np.isin(run.ids, [each.injection.id for each in check.failures])
    checked = np.array([each.type in _CHECKED for each in run.injections])
    qcs = np.array([each.type is InjectionType.QC for each in run.injections])
    # QCs that failed in a loss of signal say nothing of the instrument once the signal is back.
    qcs[[place for loss in check.losses for place in loss.places]] = False
    for chosen, count, noun in (
        (checked, _FAILURES_IN_A_ROW, "injections"),
        (qcs, _QCS_IN_A_ROW, "QCs"),
    ):
        if failed[chosen][-count:].sum() == count:
            return f"The last {count} {noun} failed."
    if check.batches and check.batches[-1].faults:
        return check.batches[-1].sentence()
    return ""
