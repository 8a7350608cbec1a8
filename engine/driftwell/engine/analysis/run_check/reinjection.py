"""What to do about failed injections: exclude them, replace them, or run them again."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from driftwell.engine.analysis.run_check.concerns import FAILED, Concern, Remedy, Severity
from driftwell.engine.runtime.text import counted
from driftwell.engine.study.edits import Exclude, Reinject
from driftwell.engine.study.injection import REPLACED, Injection, InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.study.run import Run
from driftwell.engine.study.sample_names import stem

EXCLUSION = "Failed injection"
NO_SIGNAL = "No signal at all"
#: The ID of an injection that only the run list has.
NOT_IN_STUDY = -1
_SKIPPED = "Missing from the peak table, though later injections are there"
_AGAIN = re.compile(
    r"(?i)[-_ .(]*(re[-_ ]?inj[a-z]*|re[-_ ]?run|repeat|redo)([-_ ]?\d+)?\)?(?![^-_ .])"
)


@dataclass(frozen=True)
class Failure:
    """`repeat` is a sound injection, later in the run, whose name says that it repeats this one."""

    injection: Injection
    reason: str
    repeat: Injection | None = None

    @property
    def is_open(self) -> bool:
        """Whether the study still lacks a good injection of this vial."""
        return self.repeat is None and not self.injection.exclusion.startswith(REPLACED)


def _bare(name: str) -> str:
    return stem(name).strip("-_ .").casefold()


def _original(name: str) -> str:
    """Without a word that marks a re-injection."""
    return _bare(_AGAIN.sub("", stem(name)))


def likely_repeats(run: Run, original: Injection) -> list[Injection]:
    """All the others, the likeliest first: by name, then by type, and then the latest."""
    name = _original(original.name)
    extended = re.compile(rf"{re.escape(name)}(?!\d)")

    def doubts(other: Injection) -> tuple[bool, ...]:
        own = _original(other.name)
        return own != name, not extended.match(own), other.type is not original.type

    return sorted((i for i in reversed(run.injections) if i.id != original.id), key=doubts)


def skipped_failures(study: Study) -> tuple[Failure, ...]:
    """Until the study has an injection of that name, or a re-injection of it."""
    present = {spelt(each.name) for each in study.injections for spelt in (_bare, _original)}
    failures = []
    for each in dict.fromkeys(each for source in study.sources for each in source.skipped):
        if _bare(each.name) not in present:
            vial = dict(each.vial)
            meta = tuple(vial.get(heading, "") for heading in study.meta_columns)
            injection = Injection(NOT_IN_STUDY, each.name, each.type, "", each.order, meta=meta)
            failures.append(Failure(injection, _SKIPPED))
    return tuple(failures)


def failures_of(run: Run, reasons: dict[int, str]) -> tuple[Failure, ...]:
    repeats = {
        _original(each.name): place
        for place, each in enumerate(run.injections)
        if _AGAIN.search(stem(each.name)) and place not in reasons and not each.exclusion
    }
    failures = []
    for place in sorted(reasons):
        injection = run.injections[place]
        name = _bare(injection.name)
        repeat = run.injections[repeats.pop(name)] if repeats.get(name, -1) > place else None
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
