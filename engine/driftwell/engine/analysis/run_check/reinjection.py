"""Match failed injections with their re-injections, and offer to exclude or replace them."""

import re
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass

from driftwell.engine.analysis.run_check.findings import FAILED, Remedy, RunFinding, Severity
from driftwell.engine.runtime.text import counted
from driftwell.engine.study.edits import Exclude, Reinject
from driftwell.engine.study.injection import REPLACED_PREFIX, Injection, InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.study.run import Run
from driftwell.engine.study.sample_names import stem

EXCLUSION = "Failed injection"
NO_SIGNAL = "No signal at all"
#: The ID of an injection that only the run list has.
NOT_IN_STUDY = -1
_SKIPPED = "Missing from the peak table, though later injections are there"
_REINJECTION = re.compile(
    r"(?i)[-_ .(]*(re[-_ ]?inj[a-z]*|re[-_ ]?run|repeat|redo)([-_ ]?\d+)?\)?(?![^-_ .])"
)


@dataclass(frozen=True)
class Failure:
    """A failed injection. `repeat` is a later, good one whose name marks it as a re-injection."""

    injection: Injection
    reason: str
    repeat: Injection | None = None

    @property
    def key(self) -> tuple[str, float]:
        """Its name and run order, which identify it through reloads, even if it has no data."""
        return self.injection.name, float(self.injection.order)

    @property
    def is_open(self) -> bool:
        """Whether the study still lacks a good injection of this vial."""
        return self.repeat is None and not self.injection.exclusion.startswith(REPLACED_PREFIX)


def _normalised_name(name: str) -> str:
    """Return a name's stem, case-folded and without separators at its ends."""
    return stem(name).strip("-_ .").casefold()


def _original_name(name: str) -> str:
    """Return the normalised name without any word that marks a re-injection."""
    return _normalised_name(_REINJECTION.sub("", stem(name)))


def likely_repeats(run: Run, original: Injection) -> list[Injection]:
    """Rank the other injections as possible repeats: by name, then type, then the latest first."""
    name = _original_name(original.name)
    extended = re.compile(rf"{re.escape(name)}(?!\d)")

    def mismatches(other: Injection) -> tuple[bool, ...]:
        own = _original_name(other.name)
        return own != name, not extended.match(own), other.type is not original.type

    return sorted((i for i in reversed(run.injections) if i.id != original.id), key=mismatches)


def later_repeats(run: Run, original: Injection, failures: Sequence[Failure]) -> list[Injection]:
    """Rank the sound injections after the original that do not already repeat another."""
    later = {each.id for each in run.injections[run.injections.index(original) + 1 :]}
    later -= {each.injection.id for each in failures}
    used = {each.exclusion for each in run.injections}
    return [
        each
        for each in likely_repeats(run, original)
        if each.id in later and not each.exclusion and REPLACED_PREFIX + each.name not in used
    ]


def skipped_failures(study: Study) -> tuple[Failure, ...]:
    """Return the injections in the run list that the table lacks, unless they were repeated."""
    present = {
        normalise(each.name)
        for each in study.injections
        for normalise in (_normalised_name, _original_name)
    }
    failures = []
    for each in dict.fromkeys(each for source in study.sources for each in source.skipped):
        if _normalised_name(each.name) not in present:
            vial = dict(each.vial)
            meta = tuple(vial.get(heading, "") for heading in study.meta_columns)
            injection = Injection(NOT_IN_STUDY, each.name, each.type, "", each.order, meta=meta)
            failures.append(Failure(injection, _SKIPPED))
    return tuple(failures)


def failures_of(run: Run, reasons: dict[int, str]) -> tuple[Failure, ...]:
    """Build the failures from their reasons by position, pairing each with its re-injection."""
    repeats = {
        _original_name(each.name): place
        for place, each in enumerate(run.injections)
        if _REINJECTION.search(stem(each.name)) and place not in reasons and not each.exclusion
    }
    failures = []
    for place in sorted(reasons):
        injection = run.injections[place]
        name = _normalised_name(injection.name)
        repeat = run.injections[repeats.pop(name)] if repeats.get(name, -1) > place else None
        failures.append(Failure(injection, reasons[place], repeat))
    return tuple(failures)


def failure_findings(failures: Sequence[Failure], lost: Container[int]) -> Iterator[RunFinding]:
    """Yield one finding for the failures not yet excluded. `lost` has the IDs in a signal loss."""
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
    elif in_loss := sum(each in lost for each in ids):
        message = (
            f"{counted(in_loss, 'injection lies', 'injections lie')} where the signal was lost"
        )
        others = counted(len(ids) - in_loss, "other is", "others are")
        message += f", and {others} far from the usual." if in_loss < len(ids) else "."
    else:
        message = f"{len(ids):,} injections are far from their neighbours in signal or features."
    kinds = {each.injection.type for each in failures}
    if kinds - {InjectionType.QC}:
        message += " Re-inject samples while their vials are at hand."
    if InjectionType.QC in kinds:
        message += " A failed QC bends the curve for the samples around it."
    title = counted(len(ids), "failed or outlying injection")
    yield RunFinding(FAILED, Severity.PROBLEM, title, message, ids, tuple(remedies))
