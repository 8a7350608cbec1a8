"""Run a recipe on a study, and compare the outcome with the truth if that is known."""

import math
from functools import cached_property

import numpy as np

from driftwell.engine.analysis.multivariate.pca import Components, principal_components
from driftwell.engine.analysis.quality.before_after import BeforeAfter
from driftwell.engine.analysis.statistics.design import choose_contrast
from driftwell.engine.analysis.statistics.group_comparison import compare_groups
from driftwell.engine.analysis.statistics.models import Models
from driftwell.engine.analysis.statistics.univariate import Tests
from driftwell.engine.pipeline.correction import ensure_held_out, run_recipe
from driftwell.engine.pipeline.planted_effect import PlantedEffect
from driftwell.engine.pipeline.recipe import Recipe, RecipeParts
from driftwell.engine.pipeline.result import Result
from driftwell.engine.pipeline.step_runner import PreparedStep
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.contract import Fit
from driftwell.engine.study.blocks import detected_rows
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.study.simulation import Simulation
from driftwell.engine.teaching.truth import (
    CASES_AND_CONTROLS,
    TruthComparison,
    compare_with_truth,
    effect_kept,
    filled_table,
    group_differences,
    group_tests,
)


class Trial:
    """A recipe run on a study. Its parts are computed lazily, so use it on a worker thread."""

    def __init__(
        self, simulation: Simulation | None, study: Study, recipe: Recipe, task: Task
    ) -> None:
        """Run the recipe on `study`, which is the simulation's with any edits, or a real one."""
        self.has_truth = simulation is not None
        self._simulation, self._task = simulation, task
        self._unvalidated = run_recipe(study, recipe, task)
        self.study = self._unvalidated.aligned
        # A simulated feature's ID is its column, which an alignment step may have moved.
        self._columns = self.study.features.ids
        self._contrast = CASES_AND_CONTROLS if simulation else choose_contrast(self.study)

    @property
    def simulation(self) -> Simulation:
        assert self._simulation is not None
        return self._simulation

    @property
    def effects(self) -> Floats:
        return self.simulation.effects[self._columns]

    @cached_property
    def result(self) -> Result:
        return ensure_held_out(self._unvalidated, self._task)

    @property
    def table(self) -> Floats:
        return self._unvalidated.intensities

    @cached_property
    def tested(self) -> Floats:
        """The table that is tested, whose gaps are filled if the recipe's finishing says so."""
        return filled_table(self._unvalidated, self._unvalidated.recipe.finishing, self._task)

    @property
    def fillings(self) -> Floats | None:
        """The values that fill gaps, with NaN everywhere else, or None if no gap is filled."""
        if self.tested is self.table:
            return None
        return np.where(self.table > 0, np.nan, self.tested)

    @property
    def raw_rsds(self) -> Floats:
        return self._unvalidated.raw_metrics.qc_rsd

    @property
    def raw_held_out_rsds(self) -> Floats:
        return self._unvalidated.raw_metrics.interior_rsd

    @property
    def fitted_rsds(self) -> Floats:
        return self._unvalidated.metrics.qc_rsd

    @property
    def held_out_rsds(self) -> Floats:
        assert self.result.held_out is not None
        return self.result.held_out.rsd

    @cached_property
    def raw_tests(self) -> Tests | None:
        return self._group_tests(self.study.intensities)

    @cached_property
    def tests(self) -> Tests | None:
        return self._group_tests(self.tested)

    @cached_property
    def raw(self) -> TruthComparison:
        return self._compare_with_truth(self.study.intensities, self.raw_tests)

    @cached_property
    def corrected(self) -> TruthComparison:
        return self._compare_with_truth(self.table, self.tests)

    @cached_property
    def ideal(self) -> TruthComparison:
        """The comparison for the table that an instrument without drift would have given."""
        table = self.simulation.truth[:, self._columns]
        return self._compare_with_truth(table, self._group_tests(table))

    def effect_kept(self) -> float:
        """Return the corrected table's group effects as a percentage of the ideal table's."""
        return effect_kept(self.table, self.study, self.simulation)

    @np.errstate(all="ignore")
    def effects_kept(self) -> Floats:
        """Return the effect kept in each feature, which is NaN where there is no real effect."""
        tables = self.table, self.simulation.truth[:, self._columns]
        kept, whole = (group_differences(each, self.study) for each in tables)
        return np.where(self.effects != 0, 100 * kept / whole, np.nan)

    @np.errstate(all="ignore")
    def effects_seen(self) -> Floats:
        """Return each real effect in the tested table, as a percentage of that in the vials."""
        tables = self.tested, self.simulation.amounts[:, self._columns]
        seen, true = (group_differences(each, self.study) for each in tables)
        return np.where(self.effects != 0, 100 * seen / true, np.nan)

    @property
    def gap_shares(self) -> Floats:
        """The percentage of the samples in which each feature was not detected."""
        run = self.study.run
        gaps = np.isnan(detected_rows(self.table, run, slice(None)))
        shares: Floats = 100 * gaps[:, run.of_type(InjectionType.SAMPLE)].mean(axis=1)
        return shares

    def planted_kept(self) -> float:
        """Return the biology kept as the comparison of methods measures it, without the truth."""
        kept = PlantedEffect.of(self.study).percent_kept(self._unvalidated.recipe, self._task)
        return min(kept.values(), default=math.nan)

    @cached_property
    def relative_errors(self) -> Floats:
        """The percentage by which each corrected value is too high, as features by samples."""
        run, truth = self.study.run, self.simulation.truth[:, self._columns]
        ratios = detected_rows(self.table / truth, run, slice(None))
        ratios = rowstats.select_columns(ratios, run.of_type(InjectionType.SAMPLE))
        misses: Floats = 100 * (ratios / rowstats.median(ratios)[:, None] - 1)
        return misses

    @cached_property
    def fit(self) -> Fit:
        """The correction step's fit to the raw table."""
        step, study = RecipeParts.of(self._unvalidated.recipe).correction, self.study
        stage = PreparedStep.prepare(step, study, study.intensities, self._task)
        return stage.correct_block(stage.block(slice(0, len(study.features))))[0]

    @cached_property
    def models(self) -> Models | None:
        if self._contrast is None:
            return None
        comparison = compare_groups(self.study, self._unvalidated, self._contrast, self._task)
        return comparison.tables[-1].models

    @cached_property
    def pca(self) -> Components:
        return principal_components(BeforeAfter.of(self.study, self._unvalidated), self._task)[-1]

    def _group_tests(self, table: Floats) -> Tests | None:
        """Test a table's features, or return None if the study has no groups to compare."""
        if self._contrast is None:
            return None
        return group_tests(table, self.study, self._task, self._contrast)

    def _compare_with_truth(self, table: Floats, tests: Tests | None) -> TruthComparison:
        assert tests is not None  # A simulated run always has cases and controls.
        return compare_with_truth(table, tests, self.study, self.simulation)
