"""Run a recipe on a simulated study, and compare the outcome with the truth."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from driftwell.engine.analysis.multivariate.pca import Components, principal_components
from driftwell.engine.analysis.quality.before_after import BeforeAfter
from driftwell.engine.analysis.statistics.design import Contrast, Design
from driftwell.engine.analysis.statistics.group_comparison import compare_groups
from driftwell.engine.analysis.statistics.models import Models
from driftwell.engine.analysis.statistics.subjects import EACH_INJECTION
from driftwell.engine.analysis.statistics.univariate import FDR, Tests, compare_features
from driftwell.engine.pipeline.correction import ensure_held_out, run_recipe
from driftwell.engine.pipeline.metrics import row_sd
from driftwell.engine.pipeline.planted_effect import PlantedEffect
from driftwell.engine.pipeline.recipe import Recipe, RecipeParts
from driftwell.engine.pipeline.result import Result
from driftwell.engine.pipeline.step_runner import PreparedStep
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.contract import Fit
from driftwell.engine.study.blocks import detected_rows
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.study.run import Run
from driftwell.engine.study.simulation import GROUPS, Simulation
from driftwell.engine.study.spread import percentage

_CONTRAST = Contrast("group", *GROUPS, EACH_INJECTION)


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


class Trial:
    """A recipe run on a simulation. Its parts are computed lazily, so use it on a worker thread."""

    def __init__(self, simulation: Simulation, study: Study, recipe: Recipe, task: Task) -> None:
        """Run the recipe on `study`, which is the simulation's with any edits by the user."""
        self.simulation, self._task = simulation, task
        self._unvalidated = run_recipe(study, recipe, task)
        self.study = self._unvalidated.aligned
        # A simulated feature's ID is its column, which an alignment step may have moved.
        self._columns = self.study.features.ids
        self.effects = simulation.effects[self._columns]

    @cached_property
    def result(self) -> Result:
        return ensure_held_out(self._unvalidated, self._task)

    @property
    def table(self) -> Floats:
        return self._unvalidated.intensities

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
    def raw(self) -> TruthComparison:
        return self._compare_with_truth(self.study.intensities)

    @cached_property
    def corrected(self) -> TruthComparison:
        return self._compare_with_truth(self.table)

    @cached_property
    def ideal(self) -> TruthComparison:
        """The comparison for the table that an instrument without drift would have given."""
        return self._compare_with_truth(self.simulation.truth[:, self._columns])

    @np.errstate(all="ignore")
    def effect_kept(self) -> float:
        """Return the corrected table's group effects as a percentage of the ideal table's."""
        signed = np.sign(self.effects) * [self.corrected.tests.change, self.ideal.tests.change]
        kept, whole = signed[:, np.isfinite(signed).all(axis=0)].sum(axis=1)
        return float(100 * kept / whole)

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
        return (
            compare_groups(self.study, self._unvalidated, _CONTRAST, self._task).tables[-1].models
        )

    @cached_property
    def pca(self) -> Components:
        return principal_components(BeforeAfter.of(self.study, self._unvalidated), self._task)[-1]

    def _compare_with_truth(self, table: Floats) -> TruthComparison:
        """Compute a table's true errors and its t-tests between the groups."""
        run, design = self.study.run, Design.of(self.study, _CONTRAST)
        rows = detected_rows(table, run, slice(None))
        amounts = self.simulation.amounts[np.ix_(run.rows, self._columns)].T
        tests = compare_features(table, run, np.arange(len(rows)), design, self._task)
        return TruthComparison(true_errors(rows, amounts, run), tests, self.effects != 0)
