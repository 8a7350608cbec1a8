"""What internal standards gained, measured on injections that did not choose them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from driftwell.engine.pipeline.held_out import cross_validate, why_not_held_out
from driftwell.engine.pipeline.metrics import compute_metrics
from driftwell.engine.pipeline.recipe import Recipe, Step, with_settings
from driftwell.engine.pipeline.running import why_not_runnable
from driftwell.engine.pipeline.step_runner import PreparedStep
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted, percent
from driftwell.engine.steps import find_method
from driftwell.engine.steps.standards.assignment import Assignment, Basis
from driftwell.engine.steps.standards.method import ASSIGN, Standardised
from driftwell.engine.study.model import Study


@dataclass(frozen=True, eq=False)
class Gains:
    """Each feature's RSD without and with its standard, and with no other step.

    Attributes
    ----------
    qc_rsd, reference_rsd
        Two rows each: as measured, then divided by the standard. Where the QCs choose the
        standard, each QC is judged by a choice that was made without it.
    """

    step: Step
    prepared: Standardised
    qc_rsd: Floats
    reference_rsd: Floats

    @classmethod
    def of(cls, study: Study, step: Step, task: Task) -> "Gains":
        """Run the step alone on the raw table."""
        parts = task.parts(5)
        stage = PreparedStep.prepare(step, study, study.intensities, parts[0])
        assert isinstance(stage.prepared, Standardised)
        raw = compute_metrics(study.intensities, study.run, parts[1])
        divided = compute_metrics(stage.correct_table(parts[2]).table, study.run, parts[3])
        # Every rule is judged on the QCs that can be held out, so that the rules can be compared.
        if find_method(step.method).fits_qcs(step.settings):
            qc_rsd = raw.interior_rsd, cross_validate(study, Recipe([step]), parts[4]).rsd
        elif why_not_held_out(study.run):
            qc_rsd = raw.qc_rsd, divided.qc_rsd
        else:
            qc_rsd = raw.interior_rsd, divided.interior_rsd
        reference_rsd = np.array([raw.reference_rsd, divided.reference_rsd])
        return cls(step, stage.prepared, np.array(qc_rsd), reference_rsd)

    @property
    def assignment(self) -> Assignment:
        return self.prepared.divisors.assignment

    @property
    def figures(self) -> dict[str, Floats]:
        """The kinds of RSD that this study has, by their names."""
        qc = "Held-out QC RSD" if Basis.BEST in self.assignment.bases else "QC RSD"
        kinds = {qc: self.qc_rsd, "Reference RSD": self.reference_rsd}
        return {name: rows for name, rows in kinds.items() if np.isfinite(rows).any()}

    def medians(self, rows: Floats) -> Floats:
        """Return the analytes' median RSD without and with their standards."""
        return rowstats.median(rows[:, self.assignment.analytes])

    @property
    def typical_rsd(self) -> float:
        """The analytes' median RSD with their standards: of the QCs, or else of the references."""
        return next((float(self.medians(rows)[1]) for rows in self.figures.values()), np.nan)

    def sentence(self) -> str:
        """Say how many analytes have a standard, and what that did to their RSD."""
        analytes = self.assignment.analytes
        divided = int(self.assignment.is_divided[analytes].sum())
        parts = [f"A standard for {divided:,} of {counted(len(analytes), 'analyte')}."]
        for name, rows in self.figures.items():
            before, after = map(percent, self.medians(rows))
            worse = int((rows[1, analytes] > rows[0, analytes] + 1).sum())
            parts.append(f"{name}: median {before} to {after}; {worse:,} worse by over a point.")
        return " ".join(parts)

    def warning(self) -> str:
        """Warn if the typical analyte is less precise with its standard than without."""
        if any(after > before + 1 for before, after in map(self.medians, self.figures.values())):
            return "These standards add more error than they remove."
        return ""


def better_rule(by_rule: Mapping[str, Gains], chosen: str) -> str | None:
    """Return the most precise rule that does no harm, if the chosen one does harm."""
    if not by_rule[chosen].warning():
        return None
    harmless = [rule for rule, each in by_rule.items() if each.figures and not each.warning()]
    return min(harmless, key=lambda rule: by_rule[rule].typical_rsd, default=None)


def gains_by_rule(study: Study, step: Step, task: Task) -> dict[str, Gains]:
    """Measure every rule that can run on this study, with the step's other settings."""
    steps = {rule: with_settings(step, **{ASSIGN.name: rule}) for rule in ASSIGN.options}
    if ASSIGN.of(step.settings) != "file" and not (study.stated or study.features.stated_standards):
        del steps["file"]
    steps = {rule: s for rule, s in steps.items() if not why_not_runnable(study, Recipe([s]))}
    parts = task.parts(max(len(steps), 1))
    return {
        rule: Gains.of(study, s, part)
        for (rule, s), part in zip(steps.items(), parts, strict=False)
    }
