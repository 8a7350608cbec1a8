"""The step that turns responses into concentrations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import batch_title, counted, listed
from driftwell.engine.steps.calibration.curves import Curve, fit_curve
from driftwell.engine.steps.contract import Block, Fit, Group, Method, Scope, Table
from driftwell.engine.steps.normalise import Pqn, Sum, divide_by
from driftwell.engine.steps.settings import Choice, Settings
from driftwell.engine.steps.standards.assignment import IN_FILE, Assignment, Divisors
from driftwell.engine.steps.standards.method import UNIT
from driftwell.engine.steps.standards.recognition import recognised_standards
from driftwell.engine.steps.status import Outcome, Reason
from driftwell.engine.study.concentrations import KnownConcentrations
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study

WEIGHTING = Choice(
    name="weighting",
    label="Weighting",
    help="How much each calibrator counts. 1/x² suits a wide range, where the error grows with the "
    "concentration. Without weights, the highest calibrators decide the line.",
    default="1/x2",
    options={"none": "None", "1/x": "1/x", "1/x2": "1/x²"},
)
CURVES = Choice(
    name="curves",
    label="Curves",
    help="Whether each batch has curves of its own. A batch with too few calibrators uses the "
    "curve of the whole run.",
    default="batch",
    options={"batch": "One for each batch", "run": "One for the whole run"},
    advanced=True,
)
RESPONSE = Choice(
    name="response",
    label="Response",
    help="What the curves are fitted to, unless an earlier step has divided by the standards. An "
    "analyte's standard is the one in the file, its labelled form, or that of its class.",
    default="ratio",
    options={"ratio": "Area over its standard's", "area": "Area"},
    advanced=True,
)
# A batch has its own curve if it has this many levels, or all that the run has.
_OWN_LEVELS = 3


@dataclass(frozen=True, eq=False)
class Calibrated:
    """One analyte's calibration. Its arrays follow the run.

    Attributes
    ----------
    known
        The concentration of each calibrator and control, and NaN elsewhere.
    curves
        Each batch's curve. It is empty if the analyte could not be calibrated.
    borrowed
        For each batch, whether it lacks calibrators and so uses the whole run's curve.
    below, above
        Where a concentration lies outside its curve's range.
    """

    known: Floats
    responses: Floats
    curves: tuple[Curve, ...]
    borrowed: Mask
    concentrations: Floats
    below: Mask
    above: Mask


@dataclass(frozen=True, eq=False)
class Calibration:
    """What the step prepared. `divisors` are the standards that it divides by itself."""

    study: Study
    settings: Settings
    known: KnownConcentrations
    divisors: Divisors

    def unit(self, column: int) -> str:
        """Return the unit of an analyte's concentrations. One that the data state comes first."""
        return self.known.units[column] or UNIT.of(self.settings)

    def has_calibrators(self, column: int) -> bool:
        """Return whether this feature is an analyte that some calibrator is known to contain."""
        calibrators = self.study.run.of_type(InjectionType.CALIBRATOR)[self.known.places]
        is_standard = column in self.divisors.assignment.standards
        return not is_standard and bool((self.known.values[column, calibrators] > 0).any())

    @np.errstate(all="ignore")
    def calibrate(self, column: int, values: Floats) -> Calibrated:
        """Fit an analyte's curves to its row of values, and read off every concentration."""
        run, name = self.study.run, self.study.features.distinct_names[column]
        (factors,), (usual,) = self.divisors.factors(slice(column, column + 1))
        responses = values / np.nan_to_num(factors, nan=1.0) / np.nan_to_num(usual, nan=1.0)
        known = np.full(len(values), np.nan)
        known[self.known.places] = self.known.values[column]
        points = run.of_type(InjectionType.CALIBRATOR) & (known > 0) & (responses * factors > 0)
        points[self.known.places] &= [
            name not in run.injections[n].excluded_for for n in self.known.places
        ]
        curves, borrowed = self._curves(known, responses, points)
        concentrations = np.full(len(values), np.nan)
        below, above = np.zeros((2, len(values)), bool)
        for batch, curve in zip(run.batches, curves, strict=False):
            found = concentrations[batch.span] = curve.concentrations(responses[batch.span])
            below[batch.span], above[batch.span] = found < curve.lowest, found > curve.highest
        return Calibrated(known, responses, curves, borrowed, concentrations, below, above)

    def _curves(
        self, known: Floats, responses: Floats, points: Mask
    ) -> tuple[tuple[Curve, ...], Mask]:
        """Return each batch's curve, or none at all, and which batches borrow the whole run's."""
        batches, weighting = self.study.run.batches, WEIGHTING.of(self.settings)
        own: list[Curve | None] = [None] * len(batches)
        if by_batch := CURVES.of(self.settings) == "batch":
            needed = min(_OWN_LEVELS, len(set(known[points])))
            for index, batch in enumerate(batches):
                inside = np.zeros_like(points)
                inside[batch.span] = points[batch.span]
                if len(set(known[inside])) >= needed:
                    own[index] = fit_curve(known, responses, inside, weighting)
        whole = None if all(own) else fit_curve(known, responses, points, weighting)
        curves = tuple(curve for each in own if (curve := each or whole))
        borrowed = np.array([by_batch and each is None for each in own])
        # One column must never mix concentrations with areas.
        return curves if len(curves) == len(batches) else (), borrowed


class Calibrate(Method):
    """Reads concentrations off a straight line through the calibrators."""

    id = "calibrate"
    name = "Calibration"
    group = Group.QUANTIFY
    summary = "Turns each analyte into concentrations, by a line through its calibrators."
    when = "Use it for a targeted assay with calibrators of known concentration."
    caution = "Values outside the calibrated range are extrapolated."
    scope = Scope.TABLE
    settings = (WEIGHTING, UNIT, CURVES, RESPONSE)
    min_qcs = 0
    uses_run_order = False
    fixes_scale = True

    def internal_standards(self, study: Study, settings: Settings) -> Sequence[str]:
        return [study.features.distinct_names[n] for n in recognised_standards(study.features)]

    def describe(self, study: Study, settings: Settings) -> str:
        weighting = WEIGHTING.of(settings)
        how = "unweighted" if weighting == "none" else f"{WEIGHTING.options[weighting]}-weighted"
        return f"fits a straight line to each analyte's calibrators by {how} least squares"

    def why_not_applicable(self, study: Study, settings: Settings) -> str:
        calibrators = study.run.of_type(InjectionType.CALIBRATOR)
        if not calibrators.any():
            return "Calibration needs injections of the type calibrator, and the study has none."
        known = KnownConcentrations.of(study)
        if known.problems:
            return known.problems[0]
        if (known.values[:, calibrators[known.places]] > 0).any():
            return ""
        if any(name.casefold() == "concentration" for name in study.features.names):
            return "The column 'concentration' was read as a feature. Head it meta:concentration."
        return " ".join(
            [
                "No calibrator has a known concentration. Give them in a sample column called "
                "concentration (meta:concentration in a file).",
                *known.notes,
            ]
        )

    def warnings(self, study: Study, settings: Settings) -> Sequence[str]:
        known, run = KnownConcentrations.of(study), study.run
        warnings, calibrators = list(known.notes), run.of_type(InjectionType.CALIBRATOR)
        unknown = known.places[np.isnan(known.values).all(axis=0)]
        if names := [run.injections[n].name for n in unknown if run.included[n]]:
            warnings.append(f"No known concentration, so not used: {listed(names)}.")
        stated, wanted = set(known.units) - {""}, UNIT.of(settings)
        if not stated and not wanted:
            warnings.append("The calibrators' concentrations have no unit. Give one under 'Unit'.")
        elif wanted and stated - {wanted}:
            warnings.append(
                f"Concentrations stay in the data's own {listed(sorted(stated))}. "
                f"They are not converted to {wanted}."
            )
        if bare := [batch_title(b.label) for b in run.batches if not calibrators[b.span].any()]:
            warnings.append(
                f"No calibrators in {listed(bare)}, so the other batches' are used. That is right "
                "only if standards or a correction have removed the differences between batches."
            )
        return warnings

    def order_warnings(
        self, study: Study, settings: Settings, earlier: Sequence[Method]
    ) -> Sequence[str]:
        warnings = [
            f"{each.name} scales the calibrators to one level, which spoils the curves. Remove it."
            for each in earlier
            if isinstance(each, Sum | Pqn)
        ]
        assignment = _own_assignment(study, settings, earlier)
        if assignment is None:
            return warnings
        warnings += Divisors.of(assignment, Table(study.intensities, study)).warnings()
        analytes, names = assignment.analytes, study.features.distinct_names
        alone = [names[n] for n in analytes[~assignment.is_divided[analytes]]]
        if alone and study.stated and any(each.changes_values for each in earlier):
            warnings.append(
                "The file's IS areas cannot be used after a correction. To use them, add Internal "
                "standards as the first step, with assign set to file."
            )
        if alone and (assignment.standards or len(alone) < len(analytes)):
            count = counted(len(alone), "analyte")
            warnings.append(f"Calibrated without an internal standard, {count}: {listed(alone)}.")
        return warnings

    def prepare(self, table: Table, settings: Settings, task: Task) -> Calibration:
        study = table.study
        assignment = _own_assignment(study, settings, table.earlier)
        if assignment is None:
            assignment = Assignment.of(study, recognised_standards(study.features), "none", {})
        known = KnownConcentrations.of(study)
        return Calibration(study, settings, known, Divisors.of(assignment, table))

    def fit(self, block: Block, settings: Settings) -> Fit:
        calibration, run = cast(Calibration, block.prepared), block.run
        factors, _ = calibration.divisors.factors(block.columns)
        per_area, outside = np.ones(block.values.shape), np.zeros(block.values.shape, bool)
        outcomes = np.full((len(factors), len(run.batches)), Outcome.KEPT)
        reasons = np.full(outcomes.shape, Reason.NONE)
        for row, column in enumerate(range(len(block.study.features))[block.columns]):
            if not calibration.has_calibrators(column):
                factors[row] = 1.0
            elif (found := calibration.calibrate(column, block.values[row])).curves:
                divided = block.values[row] / np.nan_to_num(factors[row], nan=1.0)
                per_area[row], outside[row] = (
                    found.concentrations / divided,
                    found.below | found.above,
                )
                outcomes[row] = np.where(found.borrowed, Outcome.OTHER_CURVE, Outcome.FITTED)
            else:
                factors[row], outcomes[row], reasons[row] = 1.0, Outcome.UNCHANGED, Reason.NO_CURVE
        return replace(
            divide_by(factors, block),
            outcomes=outcomes,
            reasons=reasons,
            unit_factor=None if (per_area == 1).all() else per_area,
            outside_range=outside & run.measured,
        )


def _own_assignment(
    study: Study, settings: Settings, earlier: Sequence[Method]
) -> Assignment | None:
    """Return the standards that the calibration divides by, or None if it is not to divide."""
    if RESPONSE.of(settings) == "area" or any(each.divides_by_standards for each in earlier):
        return None
    assignment = Assignment.of(study, recognised_standards(study.features), "file", {})
    if IN_FILE in assignment.choices and any(each.changes_values for each in earlier):
        # The file's IS areas still hold the drift that has been taken out of the analytes.
        return Assignment.of(replace(study, stated=None), assignment.standards, "file", {})
    return assignment
