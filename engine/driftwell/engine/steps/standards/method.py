"""The step that divides each analyte by its internal standard."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted, listed, quoted
from driftwell.engine.steps.contract import Block, DiagnosticFigure, Fit, Method, Table
from driftwell.engine.steps.normalise import (
    Normalisation,
    baseline_injections,
    divide_by,
    factor_details,
)
from driftwell.engine.steps.settings import Choice, FeatureNames, FeatureValues, Settings, Text
from driftwell.engine.steps.standards.assignment import (
    ALL,
    IN_FILE,
    NONE,
    NOT_FOUND,
    WORDS,
    Assignment,
    Divisors,
    has_standard_areas,
)
from driftwell.engine.steps.standards.recognition import recognised_standards
from driftwell.engine.steps.standards.selection import MIN_QCS
from driftwell.engine.steps.status import Outcome
from driftwell.engine.study.model import Study

ASSIGN = Choice(
    name="assign",
    label="Standard for each analyte",
    help="How each analyte gets its standard. Where the file names none, the class decides.",
    default="all",
    options={
        "all": "All standards together",
        "file": "As in the file",
        "class": "By name or lipid class",
        "best": "The best on held-out QCs",
    },
)
STANDARDS = FeatureNames(
    name="standards",
    label="Standards",
    help="The features that were spiked into every vial in the same amount. With none listed, "
    "those that are named or marked as standards are used.",
)
PAIRS = FeatureValues(
    name="pairs",
    label="Standards chosen by hand",
    help="Analytes whose standard is fixed, whatever the rule. The standard may be none or all.",
)
AMOUNTS = FeatureValues(
    name="amounts",
    label="Spiked amounts",
    help="The concentration of a standard in the sample, which turns its analytes into "
    "concentrations. An amount under an analyte's name holds for that analyte alone.",
    numeric=True,
)
UNIT = Text(name="unit", label="Unit", help="The unit of the concentrations, such as µmol/L.")

_RULE_CLAUSES = {
    "all": "the geometric mean of the internal standards",
    "file": "the internal standard that the data file gives for it",
    "class": "its labelled form, or else the internal standard of its lipid class",
    "best": "the internal standard that gave the least variation in the pooled QCs, if that choice "
    "beat no standard in five-fold cross-validation",
}


@dataclass(frozen=True, eq=False)
class Standardised:
    """What the step prepared. `amounts` has each feature's spiked amount, or NaN."""

    divisors: Divisors
    amounts: Floats


class InternalStandard(Normalisation):
    """Divides each analyte by its standard, relative to that standard's median."""

    id = "internal-standard"
    name = "Internal standards"
    summary = "Divides each analyte by its internal standard, or by the mean of all standards."
    when = "Use it for errors of injection volume and sample preparation."
    caution = "Features that drift unlike their standard get worse."
    settings = (ASSIGN, STANDARDS, PAIRS, AMOUNTS, UNIT)
    divides_by_standards = True

    def internal_standards(self, study: Study, settings: Settings) -> Sequence[str]:
        features = study.features
        named = STANDARDS.of(settings) or [
            features.distinct_names[column] for column in recognised_standards(features)
        ]
        paired = [name for name in PAIRS.values(settings).values() if name not in WORDS]
        return list(dict.fromkeys([*named, *paired]))

    def fits_qcs(self, settings: Settings) -> bool:
        return ASSIGN.of(settings) == "best"

    def describe(self, study: Study, settings: Settings) -> str:
        clause = f"divides each analyte by {_RULE_CLAUSES[ASSIGN.of(settings)]}"
        if PAIRS.of(settings):
            clause += ", unless a standard was chosen by hand"
        if AMOUNTS.of(settings):
            clause += ", and multiplies the ratio by the standard's spiked concentration"
        return clause

    def why_not_applicable(self, study: Study, settings: Settings) -> str:
        names, rule = self.internal_standards(study, settings), ASSIGN.of(settings)
        if unknown := [quoted(name) for name in names if name not in study.features.by_name]:
            return f"The study lacks the internal standard {listed(unknown)}."
        if not names and not (rule == "file" and has_standard_areas(study).any()):
            return "Choose the internal standards first, under 'Standards'."
        if rule == "best" and study.run.qcs.sum() < MIN_QCS:
            return f"Choosing the best standard needs {MIN_QCS} pooled QCs."
        return ""

    def warnings(self, study: Study, settings: Settings) -> Sequence[str]:
        assignment, names = self._assignment(study, settings), study.features.distinct_names
        table, warnings = Table(study.intensities, study), []
        detected = ~np.isnan(table[np.array(assignment.standards, np.int64)])
        usable = detected[:, baseline_injections(study.run)].any(axis=1)
        if unused := [quoted(names[assignment.standards[n]]) for n in np.flatnonzero(~usable)]:
            warnings.append(f"Not detected in any QC, so not used as a standard: {listed(unused)}.")
        warnings += Divisors.of(assignment, table).warnings()
        if alone := [names[n] for n in np.flatnonzero(assignment.choices == NOT_FOUND)]:
            count = counted(len(alone), "analyte")
            warnings.append(
                f"No standard was found for {count}, left as measured: {listed(alone)}."
            )
        given = {*PAIRS.values(settings), *AMOUNTS.values(settings)}
        if unknown := sorted(map(quoted, given - study.features.by_name.keys())):
            warnings.append(f"The study has no feature {listed(unknown)}, so that entry is unused.")
        if AMOUNTS.of(settings):
            warnings += _amount_warnings(assignment, settings)
        return warnings

    def order_warnings(
        self, study: Study, settings: Settings, earlier: Sequence[Method]
    ) -> Sequence[str]:
        if any(each.fixes_scale for each in earlier):
            return ["Internal standards belong before the calibration. Move the step up."]
        changed = any(each.changes_values for each in earlier)
        if changed and IN_FILE in self._assignment(study, settings).choices:
            return [
                "The file's IS areas are not corrected by earlier steps, so dividing by them puts "
                "the drift back. Make Internal standards the first step."
            ]
        return []

    def prepare(self, table: Table, settings: Settings, task: Task) -> Standardised:
        assignment = self._assignment(table.study, settings)
        if ASSIGN.of(settings) == "best":
            assignment = assignment.with_best(table, task)
        return Standardised(Divisors.of(assignment, table), _amounts(assignment, settings))

    def fit(self, block: Block, settings: Settings) -> Fit:
        prepared = cast(Standardised, block.prepared)
        choices = prepared.divisors.assignment.choices[block.columns]
        factors, usual = prepared.divisors.factors(block.columns)
        factors[choices == NOT_FOUND] = np.nan
        outcomes = np.where(np.isin(choices, (NONE, NOT_FOUND)), Outcome.KEPT, Outcome.FITTED)
        fit = replace(
            divide_by(factors, block),
            outcomes=np.repeat(outcomes[:, None], len(block.run.batches), axis=1),
        )
        per_area = prepared.amounts[block.columns] / usual
        if np.isnan(per_area).all():
            return fit
        return replace(fit, unit_factor=np.nan_to_num(per_area, nan=1.0)[:, None])

    def details(self, prepared: object, study: Study) -> Sequence[DiagnosticFigure]:
        divisors = cast(Standardised, prepared).divisors
        if len(divisors.sources) > 1 or divisors.sources[0] == IN_FILE:
            return ()
        return factor_details(self.name, divisors.factors(slice(1))[0][0], study)

    def _assignment(self, study: Study, settings: Settings) -> Assignment:
        columns = [study.features.by_name[n] for n in self.internal_standards(study, settings)]
        return Assignment.of(study, columns, ASSIGN.of(settings), PAIRS.values(settings))


def _amounts(assignment: Assignment, settings: Settings) -> Floats:
    """Return the amount that is given for each feature or its standard, or NaN."""
    given, names = AMOUNTS.values(settings), assignment.study.features.distinct_names
    amounts = np.full(len(names), np.nan)
    for column in np.flatnonzero(assignment.is_divided & (assignment.choices != ALL)).tolist():
        amounts[column] = float(
            given.get(names[column], given.get(assignment.title(column), "nan"))
        )
    return amounts


def _amount_warnings(assignment: Assignment, settings: Settings) -> list[str]:
    """Say which analytes get no concentration, and what the others' concentrations lack."""
    warnings = (
        [] if UNIT.of(settings) else ["The spiked amounts have no unit. Give one under 'Unit'."]
    )
    names, analytes = assignment.study.features.distinct_names, assignment.analytes
    lacking = [names[n] for n in analytes[np.isnan(_amounts(assignment, settings))[analytes]]]
    if ASSIGN.of(settings) == "best":
        warnings.append(
            "The standard that suits the QCs best may respond quite unlike its analyte, and an "
            "analyte without one stays an area. For concentrations, assign standards by class."
        )
    elif lacking:
        warnings.append(
            f"Without one standard of known amount, {counted(len(lacking), 'analyte')} cannot be "
            f"turned from areas into concentrations: {listed(lacking)}."
        )
    return warnings
