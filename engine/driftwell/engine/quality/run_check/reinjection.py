"""What to do about failed injections: exclude them, replace them, or run them again."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from driftwell.engine.edits import Exclude, Reinject
from driftwell.engine.injection import Injection, InjectionType
from driftwell.engine.io.sheets import Sheet
from driftwell.engine.quality.run_check.concerns import FAILED, Concern, Remedy, Severity
from driftwell.engine.run import Run
from driftwell.engine.text import counted

EXCLUSION = "Failed injection"
NO_SIGNAL = "No signal at all"
_REPLACED = "Replaced by "
_AGAIN = re.compile(r"(?i)[-_ .(]*(re[-_ ]?inj[a-z]*|re[-_ ]?run|repeat|redo)[-_ ]?\d*\)?$")


@dataclass(frozen=True)
class Failure:
    """`repeat` is a sound injection, later in the run, whose name says that it repeats this one."""

    injection: Injection
    reason: str
    repeat: Injection | None = None

    @property
    def is_open(self) -> bool:
        """Whether the study still lacks a good injection of this vial."""
        return self.repeat is None and not self.injection.exclusion.startswith(_REPLACED)


def failures_of(run: Run, reasons: dict[int, str]) -> tuple[Failure, ...]:
    repeats = {
        _AGAIN.sub("", each.name): place
        for place, each in enumerate(run.injections)
        if _AGAIN.search(each.name) and place not in reasons and not each.exclusion
    }
    failures = []
    for place in sorted(reasons):
        injection = run.injections[place]
        later = repeats.get(injection.name, -1) > place
        repeat = run.injections[repeats.pop(injection.name)] if later else None
        failures.append(Failure(injection, reasons[place], repeat))
    return tuple(failures)


def failure_concerns(failures: Sequence[Failure]) -> Iterator[Concern]:
    failures = [each for each in failures if not each.injection.exclusion]
    if not failures:
        return
    ids, one = tuple(each.injection.id for each in failures), len(failures) == 1
    remedies = [Remedy("Exclude it" if one else "Exclude them", (Exclude(ids, EXCLUSION),))]
    if swaps := tuple(Reinject(f.injection.id, f.repeat.id) for f in failures if f.repeat):
        remedies.insert(0, Remedy(f"Use {counted(len(swaps), 're-injection')}", swaps))
    if all(each.reason == NO_SIGNAL for each in failures):
        message = f"{counted(len(ids), 'injection has', 'injections have')} no signal at all."
    elif one:
        reason = failures[0].reason
        message = f"1 injection failed or is an outlier: {reason[0].lower()}{reason[1:]}."
    else:
        message = f"{len(ids):,} injections are far from their neighbours in signal or features."
    kinds = {each.injection.type for each in failures}
    if kinds - {InjectionType.QC}:
        message += " Re-inject samples while their vials are at hand."
    if InjectionType.QC in kinds:
        message += " A failed QC bends the curve for the samples around it."
    title = counted(len(ids), "failed or outlying injection")
    yield Concern(FAILED, Severity.PROBLEM, title, message, ids, tuple(remedies))


def reinjection_sheet(failures: Sequence[Failure]) -> Sheet:
    rows: list[Sequence[str | float]] = [
        (i.name, i.type.value, i.batch, i.order, i.group, each.reason)
        for each in failures
        if each.is_open and (i := each.injection)
    ]
    headings = ("sample", "type", "batch", "order", "group", "reason")
    return Sheet("Re-injection list", headings, rows, len(rows))
