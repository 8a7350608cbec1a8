"""Compare a table with the truth of the simulated run that it came from."""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.analysis.statistics.design import Contrast, Design
from driftwell.engine.analysis.statistics.subjects import EACH_INJECTION
from driftwell.engine.analysis.statistics.univariate import FDR, Tests, compare_features
from driftwell.engine.pipeline.metrics import row_sd
from driftwell.engine.pipeline.result import Result
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.finishing import IMPUTE
from driftwell.engine.steps.finishing.table import finish
from driftwell.engine.steps.settings import Settings
from driftwell.engine.study.blocks import detected_rows
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.study.run import Run
from driftwell.engine.study.simulation import GROUPS, Simulation
from driftwell.engine.study.spread import percentage

CASES_AND_CONTROLS = Contrast("group", *GROUPS, EACH_INJECTION)


@np.errstate(all="ignore")
def true_errors(rows: Floats, amounts: Floats, run: Run) -> Floats:
    """Return each feature's RSD of the samples' values divided by their true amounts.

    Noise counts, as it does in the QCs, so this is what a QC RSD tries to estimate.
    """
    ratios = rowstats.select_columns(rows / amounts, run.of_type(InjectionType.SAMPLE))
    return percentage(row_sd(ratios), rowstats.mean(ratios))


@dataclass(frozen=True, eq=False)
class TruthComparison:
    """One table's true errors and t-tests, and which features have a real effect."""

    errors: Floats
    tests: Tests
    real: Mask

    @property
    def true_discoveries(self) -> int:
        return int(np.count_nonzero((self.tests.q < FDR) & self.real))

    @property
    def false_discoveries(self) -> int:
        return self.tests.discoveries - self.true_discoveries


def group_tests(
    table: Floats, study: Study, task: Task, contrast: Contrast = CASES_AND_CONTROLS
) -> Tests:
    """Test every feature of a table for a difference between two groups."""
    columns = np.arange(table.shape[1])
    return compare_features(table, study.run, columns, Design.of(study, contrast), task)


def compare_with_truth(
    table: Floats, tests: Tests, study: Study, simulation: Simulation
) -> TruthComparison:
    """Compute a table's true errors, and set its t-tests against the real effects."""
    # A simulated feature's ID is its column, which an alignment step may have moved.
    run, columns = study.run, study.features.ids
    rows = detected_rows(table, run, slice(None))
    amounts = simulation.amounts[np.ix_(run.rows, columns)].T
    return TruthComparison(true_errors(rows, amounts, run), tests, simulation.effects[columns] != 0)


@np.errstate(all="ignore")
def group_differences(table: Floats, study: Study) -> Floats:
    """Return each feature's mean log value in the cases, less that in the controls."""
    design = Design.of(study, CASES_AND_CONTROLS)
    logs = np.log(detected_rows(table, study.run, slice(None)))[:, design.places]
    cases, controls = (rowstats.mean(logs[:, s]) for s in (design.in_second, ~design.in_second))
    return cases - controls


def filled_table(result: Result, finishing: Settings, task: Task) -> Floats:
    """Return a result's table with its gaps filled as an export would fill them, if at all."""
    if IMPUTE.name not in finishing:
        return result.intensities
    every = np.ones(len(result.feature_names), bool)
    only_filling = {IMPUTE.name: finishing[IMPUTE.name]}
    return finish(result.aligned, result.intensities, every, only_filling).values(task)


@np.errstate(all="ignore")
def effect_kept(table: Floats, study: Study, simulation: Simulation) -> float:
    """Return a table's real group effects as a percentage of those in the run without drift."""
    columns = study.features.ids
    differences = [group_differences(each, study) for each in (table, simulation.truth[:, columns])]
    signed = np.sign(simulation.effects[columns]) * differences
    kept, whole = signed[:, np.isfinite(signed).all(axis=0)].sum(axis=1)
    return float(100 * kept / whole)


@np.errstate(all="ignore")
def biology_kept(table: Floats, study: Study, simulation: Simulation) -> float:
    """Return the effect kept or, if the groups do not differ, that of the people's differences.

    The second is the slope of the samples' log values against their log true amounts.
    """
    if simulation.effects.any():
        return effect_kept(table, study, simulation)
    samples = study.run.rows[study.run.of_type(InjectionType.SAMPLE)]
    values = np.log(table[samples]).T
    amounts = np.log(simulation.amounts[np.ix_(samples, study.features.ids)]).T + 0 * values
    values, amounts = (each - rowstats.mean(each)[:, None] for each in (values, amounts))
    variation = np.nansum(amounts**2)
    return float(100 * np.nansum(values * amounts) / variation) if variation > 1e-9 else np.nan
