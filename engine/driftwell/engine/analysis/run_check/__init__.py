"""The run check, which finds faults in a run and weaknesses in its layout."""

import math
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from driftwell.engine.analysis.numeric import evenly_spaced
from driftwell.engine.analysis.run_check.batches import BatchVerdict, batch_findings, batch_verdicts
from driftwell.engine.analysis.run_check.failures import failed_known_points, failed_signals
from driftwell.engine.analysis.run_check.findings import (
    FAILED,
    NO_QCS,
    ORDER_ASSUMED,
    UNCONDITIONED,
    Remedy,
    RunFinding,
    Severity,
)
from driftwell.engine.analysis.run_check.layout import (
    batch_warning,
    blocking_findings,
    layout_findings,
)
from driftwell.engine.analysis.run_check.profiles import MAX_FEATURES, Profiles
from driftwell.engine.analysis.run_check.qc_neighbours import neighbour_outliers, unconditioned_qcs
from driftwell.engine.analysis.run_check.qc_regression import regression_outliers
from driftwell.engine.analysis.run_check.reinjection import (
    EXCLUSION,
    NO_SIGNAL,
    Failure,
    failure_findings,
    failures_of,
    skipped_failures,
)
from driftwell.engine.analysis.run_check.signal_loss import (
    SignalLoss,
    signal_loss_findings,
    signal_losses,
)
from driftwell.engine.analysis.run_check.standards import Standards
from driftwell.engine.analysis.run_check.step_changes import step_findings
from driftwell.engine.analysis.run_check.tracking import tracking_findings
from driftwell.engine.pipeline.recipe import Recipe
from driftwell.engine.runtime.arrays import Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted
from driftwell.engine.study.edits import SetType
from driftwell.engine.study.injection import MISSING_FIELD_REASONS, InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.study.run import Run
from driftwell.engine.study.source import Finding

__all__ = ["FAILED", "NO_QCS", "ORDER_ASSUMED", "RunCheck", "batch_warning", "check_run"]

# A standard is only used if it is detected in this fraction of the injections.
_STANDARD_DETECTED = 0.9
# A first QC weaker than this, relative to its batch, has failed rather than not yet settled.
_UNSETTLED_AT_WORST = math.log(1 / 2.5)


@dataclass(frozen=True, eq=False)
class RunCheck:
    """The findings of a run check, worst first, and its failures, including excluded ones.

    `ticked_off` has the `Failure.key` of each failure that the user has dealt with.
    """

    study: Study
    findings: tuple[RunFinding, ...]
    failures: tuple[Failure, ...]
    standards: Standards
    losses: tuple[SignalLoss, ...]
    batches: tuple[BatchVerdict, ...]
    ticked_off: frozenset[tuple[str, float]] = frozenset()

    @classmethod
    def of(cls, study: Study, recipe: Recipe | None, task: Task) -> "RunCheck":
        """Check a study. The recipe, if given, says which features are internal standards."""
        run, standards = study.run, Standards.of(study, recipe)
        profiles = Profiles.of(study, evenly_spaced(len(study.features), MAX_FEATURES))
        task.report(0.4)
        losses = tuple(signal_losses(profiles))
        reasons, unsettled = _judge_injections(study, profiles, standards, losses)
        task.report(0.8)
        failures = failures_of(run, reasons)
        sound = run.included & ~_mask(run, [*reasons, *unsettled])
        batches = batch_verdicts(study, standards.columns, sound)
        findings = [
            *blocking_findings(study),
            *signal_loss_findings(run, losses),
            *failure_findings(failures, {i for each in losses for i in run.ids[each.places]}),
            *batch_findings(run, batches),
            *_unconditioned_finding(run, unsettled),
        ]
        # A file sorted by name or group has steps and trends that the run never had.
        if not study.order_assumed:
            findings += [*step_findings(profiles, sound), *tracking_findings(profiles, sound)]
        findings += [*layout_findings(study), *_import_findings(study)]
        findings.sort(key=lambda finding: finding.severity)
        return cls(study, tuple(findings), failures, standards, losses, batches)

    @cached_property
    def open_failures(self) -> list[Failure]:
        """The failed or missing injections that have not been repeated yet."""
        return [*(each for each in self.failures if each.is_open), *skipped_failures(self.study)]

    @cached_property
    def to_reinject(self) -> list[Failure]:
        """The open failures that the user has not ticked off."""
        return [each for each in self.open_failures if each.key not in self.ticked_off]

    def summary(self) -> str:
        """Return one line with the numbers of findings and of injections to repeat."""
        vials = len(self.to_reinject)
        if not vials and not self.findings:
            return "The run looks sound: nothing to re-inject."
        found = counted(len(self.findings), "finding") if self.findings else "No open findings"
        return f"{found}. {counted(vials, 'injection') if vials else 'Nothing'} to re-inject."


def check_run(study: Study, recipe: Recipe | None = None) -> list[Finding]:
    """Check a run, and return its findings, the most serious first.

    The recipe, if given, says which features are internal standards.
    """
    return [each.finding for each in RunCheck.of(study, recipe, Task()).findings]


def _judge_injections(
    study: Study, profiles: Profiles, standards: Standards, losses: Sequence[SignalLoss]
) -> tuple[dict[int, str], list[int]]:
    """Return the reason for each failure by position, and the positions of unconditioned QCs."""
    run, columns = study.run, np.array(standards.columns, np.int64)
    standard_profiles = Profiles.of(study, columns, _STANDARD_DETECTED) if len(columns) else None
    # Injections excluded as failures still take part, so excluding one does not change the verdict
    # on another.
    usable = run.included | np.array([each.exclusion == EXCLUSION for each in run.injections])
    # A long loss of signal would make the sound injections beside it look like the outliers.
    lost = {place: loss.reason for loss in losses for place in loss.places.tolist()}
    has_signal = ~_mask(run, list(lost))
    usable &= has_signal
    reasons = failed_signals(profiles, standard_profiles, usable)
    passed = usable & ~_mask(run, list(reasons))
    outliers = regression_outliers(profiles, passed) | neighbour_outliers(profiles, passed)
    for place, distance in outliers.items():
        reasons[place] = f"Unlike the other QCs, by {math.expm1(distance):.0%} in a typical feature"
    unsettled = (
        []
        if study.order_assumed
        else _unconditioned_places(profiles, usable, list(reasons), outliers)
    )
    reasons = {place: text for place, text in reasons.items() if place not in unsettled}
    if (has_signal & ~usable).any():
        # An injection that the user excluded by hand may need running again just the same.
        everything = failed_signals(profiles, standard_profiles, has_signal)
        reasons |= {place: text for place, text in everything.items() if not usable[place]}
    reasons |= failed_known_points(study, columns) | lost
    empty = (place for place in reasons if not (study.intensities[run.rows[place]] > 0).any())
    reasons |= dict.fromkeys(empty, NO_SIGNAL)
    return reasons, [place for place in unsettled if run.included[place]]


def _unconditioned_places(
    profiles: Profiles, usable: Mask, failed: list[int], outliers: Container[int]
) -> list[int]:
    """Return the positions of the opening QCs that ran before the system had settled.

    Settling is gradual, or differs between features. A single QC that is merely weak has failed.
    """
    mild = profiles.opening_qcs & (profiles.levels > _UNSETTLED_AT_WORST)
    chosen = usable & (mild | ~_mask(profiles.run, failed))
    found = unconditioned_qcs(profiles, profiles.residuals, chosen)
    reshaped = unconditioned_qcs(profiles, profiles.centred, chosen)
    unsettled = []
    for qcs in filter(len, profiles.by_batch(profiles.qcs & chosen)):
        own, first = [place for place in qcs.tolist() if place in found + reshaped], int(qcs[0])
        if not own and mild[first] and first in outliers:
            own = [first]
        if own != [first] or first not in failed or first in reshaped or first in outliers:
            unsettled += own
    return unsettled


def _mask(run: Run, places: list[int]) -> Mask:
    """Return a mask over the run that is true at these positions."""
    return np.isin(np.arange(len(run.rows)), places)


def _unconditioned_finding(run: Run, places: list[int]) -> Iterator[RunFinding]:
    """Yield a finding about the unconditioned QCs, if there are any."""
    if ids := tuple(run.ids[places].tolist()):
        count = counted(len(ids), "QC")
        yield RunFinding(
            UNCONDITIONED,
            Severity.WARNING,
            f"{count} before the system had settled",
            f"At the start of a batch, {count} {'is' if len(ids) == 1 else 'are'} unlike the later "
            "ones. The column was probably not yet conditioned, and a fit there bends the curve.",
            ids,
            (Remedy("Mark as conditioning", (SetType(ids, InjectionType.CONDITIONING),)),),
        )


def _still_open(study: Study, finding: Finding) -> Finding | None:
    """Narrow a finding about missing run order to the injections that are still unplaced."""
    if finding.code != "missing-order":
        return finding
    lost = [study.injection(each) for each in finding.injections]
    if all(each.exclusion or each.type is InjectionType.BLANK for each in lost):
        return finding
    ids = tuple(each.id for each in lost if each.exclusion in MISSING_FIELD_REASONS.values())
    message = f"Still excluded for want of a run order or batch: {counted(len(ids), 'injection')}."
    return Finding(finding.code, message, ids) if ids else None


def _import_findings(study: Study) -> Iterator[RunFinding]:
    """Yield the findings from reading the files that still apply."""
    for source in study.sources:
        for each in filter(None, (_still_open(study, each) for each in source.findings)):
            title = each.code.replace("-", " ").capitalize().replace("qc", "QC")
            yield RunFinding(each.code, Severity.WARNING, title, each.message, each.injections)
