"""An assay's concentrations with their units and flags, and the accuracy of its known points."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from driftwell.engine.analysis.assay.recipes import is_assay
from driftwell.engine.pipeline.recipe import Recipe
from driftwell.engine.pipeline.result import Result
from driftwell.engine.pipeline.running import run_steps
from driftwell.engine.pipeline.step_runner import PreparedStep
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted, listed
from driftwell.engine.steps import find_method
from driftwell.engine.steps.calibration.method import Calibrated, Calibration
from driftwell.engine.steps.standards.assignment import Divisors, is_unusual
from driftwell.engine.steps.standards.method import UNIT, Standardised
from driftwell.engine.study.blocks import detected_rows
from driftwell.engine.study.injection import Injection, InjectionType
from driftwell.engine.study.model import Study

#: How far a known point may be off, in percent: in general, and at the lowest calibrator.
TOLERANCE, TOLERANCE_AT_LOWEST = 15, 20
#: Stands for the unit where the calibrators' concentrations have none.
UNSTATED_UNIT = "unit of the calibrators"


@dataclass(frozen=True)
class KnownPoint:
    """One analyte in a calibrator or control. `place` is the injection's position in the run."""

    injection: Injection
    place: int
    known: float
    found: float
    is_used: bool
    tolerance: float

    @property
    def accuracy(self) -> float:
        """The concentration found, as a percentage of the known one."""
        return 100 * self.found / self.known

    @property
    def passes(self) -> bool:
        return abs(self.accuracy - 100) <= self.tolerance


@dataclass(frozen=True, eq=False)
class AssayReview:
    """What a recipe's standards and calibration did.

    Attributes
    ----------
    table
        The table that the whole recipe left.
    calibrated
        The calibration of each analyte that has calibrators, by its column.
    units
        Each feature's unit, or "" where it is not a concentration.
    """

    study: Study
    table: Floats
    divisors: Divisors
    calibrated: dict[int, Calibrated]
    units: tuple[str, ...]

    @classmethod
    def of_result(cls, result: Result, task: Task) -> "AssayReview | None":
        """Review a result, or return None if it is not an assay's."""
        if not is_assay(result.recipe):
            return None
        return cls.of(result.aligned, result.recipe, task, result.intensities)

    @classmethod
    def of(
        cls, study: Study, recipe: Recipe, task: Task, final: Floats | None = None
    ) -> "AssayReview":
        """Run a recipe that has an assay's step. With its `final` table, later steps are spared."""
        methods = [find_method(step.method) for step in recipe.steps]
        wanted = [n for n, m in enumerate(methods) if m.divides_by_standards or m.fixes_scale]
        table, outputs = study.intensities, run_steps(study, recipe, task)
        divisors, calibrated, units = None, {}, [""] * len(study.features)
        for index, step in enumerate(recipe.steps):
            if index in wanted:
                earlier = recipe.steps[:index]
                stage = PreparedStep.prepare(step, study, table, task.part(0, 0), earlier=earlier)
                prepared = stage.prepared
                assert isinstance(prepared, Standardised | Calibration)
                divisors = divisors or prepared.divisors
                if isinstance(prepared, Standardised):
                    for column in np.flatnonzero(prepared.amounts > 0).tolist():
                        units[column] = UNIT.of(step.settings) or "unit of the spiked amounts"
                else:
                    calibrated = dict(_calibrate_all(prepared, table, task))
                    for column in (n for n, found in calibrated.items() if found.curves):
                        units[column] = prepared.unit(column) or UNSTATED_UNIT
            if final is None or index < wanted[-1]:
                table = next(outputs).table
        assert divisors is not None
        return cls(study, table if final is None else final, divisors, calibrated, tuple(units))

    @cached_property
    def points(self) -> dict[int, list[KnownPoint]]:
        """The calibrators and then the controls of each analyte, by rising concentration."""
        return {column: self._points(column) for column in self.calibrated}

    def _points(self, column: int) -> list[KnownPoint]:
        run, found = self.study.run, self.calibrated[column]
        name, points = self.study.features.distinct_names[column], []
        # A calibrator is read back off its curve. A control is judged by what is exported.
        final = detected_rows(self.table, run, slice(column, column + 1))[0]
        lowest = min((curve.lowest for curve in found.curves), default=np.nan)
        for place in np.flatnonzero(found.known > 0).tolist():
            injection, known = run.injections[place], float(found.known[place])
            is_final = injection.type is InjectionType.CONTROL and found.curves
            value = float((final if is_final else found.concentrations)[place])
            is_used = not injection.exclusion and name not in injection.excluded_for
            tolerance = TOLERANCE_AT_LOWEST if known <= lowest else TOLERANCE
            points.append(KnownPoint(injection, place, known, value, is_used, tolerance))
        return sorted(points, key=lambda p: (p.injection.type is InjectionType.CONTROL, p.known))

    def passing(self, column: int, kind: InjectionType) -> tuple[int, int]:
        """Return how many of an analyte's points of a type pass, and how many are used."""
        used = [p for p in self.points[column] if p.is_used and p.injection.type is kind]
        return sum(point.passes for point in used), len(used)

    def outside_range(self, column: int) -> tuple[int, int]:
        """Return the numbers of samples and references below and above an analyte's range."""
        found, measured = self.calibrated[column], self.study.run.measured
        return int((found.below & measured).sum()), int((found.above & measured).sum())

    def flags(self, column: int) -> list[str]:
        """Say what is doubtful about a feature's value in each injection of the run, or ""."""
        flags: list[list[str]] = [[] for _ in self.study.injections]
        if found := self.calibrated.get(column):
            for point in self.points[column]:
                if not point.is_used:
                    flags[point.place].append("excluded")
                elif found.curves and not point.passes:
                    off = f"off by over {point.tolerance:g}%" if point.found > 0 else "not detected"
                    flags[point.place].append(off)
            for side, word in ((found.below, "below range"), (found.above, "above range")):
                for place in np.flatnonzero(side & ~(found.known > 0)):
                    flags[place].append(word)
        if self.divisors.assignment.is_divided[column]:
            (shares,) = self.divisors.shares_of_usual(slice(column, column + 1))
            for place in np.flatnonzero(is_unusual(shares)):
                share = shares[place]
                flags[place].append(f"standard at {share:.0%} of usual" if share else "no standard")
        return ["; ".join(each) for each in flags]

    def summary(self) -> str:
        """Say how many analytes became concentrations, and how their known points agree."""
        analytes = self.divisors.assignment.analytes
        units = [self.units[column] for column in analytes if self.units[column]]
        if not units and not self.calibrated:
            return ""
        named = f" ({listed(sorted(set(units)))})" if units else ""
        parts = [
            f"Concentrations for {len(units):,} of {counted(len(analytes), 'analyte')}{named}."
        ]
        for kind, title in (
            (InjectionType.CALIBRATOR, "Calibrator"),
            (InjectionType.CONTROL, "Control"),
        ):
            counts = [self.passing(column, kind) for column in self.calibrated]
            if total := sum(used for _, used in counts):
                good = sum(passed for passed, _ in counts)
                parts.append(f"{title} values within limits: {good:,} of {total:,}.")
        if self.calibrated:
            below, above = np.sum([self.outside_range(n) for n in self.calibrated], axis=0)
            parts.append(f"Sample values outside the range: {below:,} below, {above:,} above.")
        return " ".join(parts)

    def controls_sentence(self) -> str:
        """Say how many of the controls' values are right, or return "" if there are none."""
        counts = [self.passing(column, InjectionType.CONTROL) for column in self.calibrated]
        good, total = (sum(each[n] for each in counts) for n in (0, 1))
        return f"{good:,} of the controls' {total:,} values are within their limits." * bool(total)

    def warnings(self) -> list[str]:
        """Name the analytes without a curve, and the points and analytes that mostly fail."""
        names, warnings = self.study.features.distinct_names, []
        if failed := [names[n] for n, found in self.calibrated.items() if not found.curves]:
            warnings.append(f"No rising calibration line, so left as areas: {listed(failed)}.")
        fitted = [column for column, found in self.calibrated.items() if found.curves]
        verdicts: dict[Injection, list[bool]] = {}
        for point in (p for column in fitted for p in self.points[column] if p.is_used):
            verdicts.setdefault(point.injection, []).append(point.passes)
        for injection, passes in verdicts.items():
            if 2 * sum(passes) < len(passes):
                warnings.append(
                    f"The {injection.type} {injection.name} is off its known concentration for "
                    f"{len(passes) - sum(passes):,} of {counted(len(passes), 'analyte')}."
                )
        if poor := [names[column] for column in fitted if self.is_poor(column)]:
            warnings.append(
                "Over a quarter of the calibrators, or over a third of the controls, fail for "
                f"{listed(poor)}."
            )
        return warnings

    def is_poor(self, column: int) -> bool:
        """Return whether under 3 in 4 of an analyte's calibrators pass, or 2 in 3 controls."""
        good, used = self.passing(column, InjectionType.CALIBRATOR)
        good_controls, controls = self.passing(column, InjectionType.CONTROL)
        return 4 * good < 3 * used or 3 * good_controls < 2 * controls


def _calibrate_all(
    calibration: Calibration, table: Floats, task: Task
) -> Iterator[tuple[int, Calibrated]]:
    for column in filter(calibration.has_calibrators, range(table.shape[1])):
        task.check()
        (values,) = detected_rows(table, calibration.study.run, slice(column, column + 1))
        yield column, calibration.calibrate(column, values)
