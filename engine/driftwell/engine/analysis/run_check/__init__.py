"""The run check: what went wrong in a run, and what its layout means for correcting it."""

import math
from collections.abc import Container, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from driftwell.engine.analysis.run_check.concerns import (
    FAILED,
    NO_QCS,
    ORDER_ASSUMED,
    UNCONDITIONED,
    Concern,
    Remedy,
    Severity,
)
from driftwell.engine.analysis.run_check.failures import failed_signals
from driftwell.engine.analysis.run_check.layout import batch_warning, layout_concerns, obstacles
from driftwell.engine.analysis.run_check.profiles import Profiles, spread_columns
from driftwell.engine.analysis.run_check.qc_profiles import alien_qcs, unsettled_qcs
from driftwell.engine.analysis.run_check.reinjection import (
    EXCLUSION,
    NO_SIGNAL,
    Failure,
    failure_concerns,
    failures_of,
    skipped_failures,
)
from driftwell.engine.analysis.run_check.standards import Standards
from driftwell.engine.analysis.run_check.steps import step_concerns
from driftwell.engine.analysis.run_check.strangers import strange_qcs
from driftwell.engine.analysis.run_check.tracking import tracking_concerns
from driftwell.engine.pipeline.recipe import Recipe
from driftwell.engine.runtime.arrays import Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted
from driftwell.engine.study.edits import SetType
from driftwell.engine.study.injection import UNPLACED, InjectionType
from driftwell.engine.study.model import Finding, Study
from driftwell.engine.study.run import Run

__all__ = ["FAILED", "NO_QCS", "ORDER_ASSUMED", "RunCheck", "batch_warning", "check_run"]

# A standard that comes and goes says nothing about one injection.
_STANDARD_DETECTED = 0.9
# A first QC weaker than this, relative to its batch, has failed rather than not yet settled.
_UNSETTLED_AT_WORST = math.log(1 / 2.5)


@dataclass(frozen=True, eq=False)
class RunCheck:
    """`concerns` come worst first. `failures` include those that are already excluded."""

    study: Study
    concerns: tuple[Concern, ...]
    failures: tuple[Failure, ...]
    standards: Standards

    @classmethod
    def of(cls, study: Study, recipe: Recipe | None, task: Task) -> "RunCheck":
        run, standards = study.run, Standards.of(study, recipe)
        profiles = Profiles.of(study, spread_columns(study))
        task.report(0.4)
        reasons, unsettled = _judge_injections(study, profiles, standards)
        task.report(0.8)
        failures = failures_of(run, reasons)
        concerns = [*obstacles(study), *failure_concerns(failures), *_unconditioned(run, unsettled)]
        # A file sorted by name or group has steps and trends that the run never had.
        if not study.order_assumed:
            sound = run.included & ~_mask(run, [*reasons, *unsettled])
            concerns += [*step_concerns(profiles, sound), *tracking_concerns(profiles, sound)]
        concerns += [*layout_concerns(study), *_from_files(study)]
        concerns.sort(key=lambda concern: concern.severity)
        return cls(study, tuple(concerns), failures, standards)

    @cached_property
    def to_reinject(self) -> list[Failure]:
        return [*(each for each in self.failures if each.is_open), *skipped_failures(self.study)]

    def verdict(self) -> str:
        vials = len(self.to_reinject)
        if not vials and not self.concerns:
            return "The run looks sound: nothing to re-inject."
        found = counted(len(self.concerns), "finding") if self.concerns else "No open findings"
        return f"{found}. {counted(vials, 'injection') if vials else 'Nothing'} to re-inject."


def check_run(study: Study, recipe: Recipe | None = None) -> list[Finding]:
    """Every finding, worst first. A recipe says which features are internal standards."""
    return [concern.finding for concern in RunCheck.of(study, recipe, Task()).concerns]


def _judge_injections(
    study: Study, profiles: Profiles, standards: Standards
) -> tuple[dict[int, str], list[int]]:
    """Why each failed injection failed, and the unconditioned QCs, by their places in the run."""
    run, columns = study.run, np.array(standards.columns, np.int64)
    spiked = Profiles.of(study, columns, _STANDARD_DETECTED) if len(columns) else None
    # Those excluded as failures are still judged, so excluding them changes no other's verdict.
    usable = run.included | np.array([each.exclusion == EXCLUSION for each in run.injections])
    reasons = failed_signals(profiles, spiked, usable)
    whole = usable & ~_mask(run, list(reasons))
    aliens = strange_qcs(profiles, whole) | alien_qcs(profiles, whole)
    for place, distance in aliens.items():
        reasons[place] = f"Unlike the other QCs, by {math.expm1(distance):.0%} in a typical feature"
    unsettled = [] if study.order_assumed else _unsettled(profiles, usable, list(reasons), aliens)
    reasons = {place: text for place, text in reasons.items() if place not in unsettled}
    if not usable.all():
        # An injection that the user excluded by hand may need running again just the same.
        everything = failed_signals(profiles, spiked, np.ones(len(usable), bool))
        reasons |= {place: text for place, text in everything.items() if not usable[place]}
    empty = (place for place in reasons if not (study.intensities[run.rows[place]] > 0).any())
    reasons |= dict.fromkeys(empty, NO_SIGNAL)
    return reasons, [place for place in unsettled if run.included[place]]


def _unsettled(
    profiles: Profiles, usable: Mask, failed: list[int], aliens: Container[int]
) -> list[int]:
    """Settling is gradual, or differs between features. One QC that is only weak has failed."""
    mild = profiles.opening & (profiles.levels > _UNSETTLED_AT_WORST)
    chosen = usable & (mild | ~_mask(profiles.run, failed))
    found = unsettled_qcs(profiles, profiles.residuals, chosen)
    reshaped = unsettled_qcs(profiles, profiles.shapes, chosen)
    unsettled = []
    for qcs in filter(len, profiles.by_batch(profiles.qcs & chosen)):
        own, first = [place for place in qcs.tolist() if place in found + reshaped], int(qcs[0])
        if not own and mild[first] and first in aliens:
            own = [first]
        if own != [first] or first not in failed or first in reshaped or first in aliens:
            unsettled += own
    return unsettled


def _mask(run: Run, places: list[int]) -> Mask:
    return np.isin(np.arange(len(run.rows)), places)


def _unconditioned(run: Run, places: list[int]) -> Iterator[Concern]:
    if ids := tuple(run.ids[places].tolist()):
        count = counted(len(ids), "QC")
        yield Concern(
            UNCONDITIONED,
            Severity.WARNING,
            f"{count} before the system had settled",
            f"At the start of a batch, {count} {'is' if len(ids) == 1 else 'are'} unlike the later "
            "ones. The column was probably not yet conditioned, and a fit there bends the curve.",
            ids,
            (Remedy("Mark as conditioning", (SetType(ids, InjectionType.CONDITIONING),)),),
        )


def _still_open(study: Study, finding: Finding) -> Finding | None:
    """The injections that the import could not place, until the user has."""
    if finding.code != "missing-order":
        return finding
    lost = [study.injection(each) for each in finding.injections]
    if all(each.exclusion or each.type is InjectionType.BLANK for each in lost):
        return finding
    ids = tuple(each.id for each in lost if each.exclusion in UNPLACED.values())
    message = f"Still excluded for want of a run order or batch: {counted(len(ids), 'injection')}."
    return Finding(finding.code, message, ids) if ids else None


def _from_files(study: Study) -> Iterator[Concern]:
    for source in study.sources:
        for each in filter(None, (_still_open(study, each) for each in source.findings)):
            title = each.code.replace("-", " ").capitalize().replace("qc", "QC")
            yield Concern(each.code, Severity.WARNING, title, each.message, each.injections)
