"""Score one corrected table against the truth of its run."""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.pipeline.metrics import finite_median
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.simulation import Simulation
from driftwell.engine.teaching.truth import biology_kept, compare_with_truth, group_tests

#: A table that keeps less than this percentage of the biology has lost it, whatever its error.
LEAST_KEPT = 80
# A table is well corrected once this share of the error above the floor has gone.
_WELL_CORRECTED = 0.8
# Errors that differ by less than this share count as the same.
_SAME_ERROR = 0.05


@dataclass(frozen=True)
class TableScore:
    """How close a table is to the truth. Errors and `kept` are percentages.

    Attributes
    ----------
    raw_error, noise_floor
        The true error of the run as it was measured, and as it would be without drift.
    findable
        The true discoveries that the run would give without drift.
    left_out
        The percentage of the samples' measured values that the table lacks.
    """

    true_error: float
    kept: float
    true_found: int
    false_found: int
    raw_error: float
    noise_floor: float
    findable: int
    real_effects: int
    left_out: float

    @property
    def has_lost_biology(self) -> bool:
        return self.kept < LEAST_KEPT

    @property
    def verdict(self) -> str:
        """The outcome in two or three words."""
        margin, removable = _SAME_ERROR * self.raw_error, self.raw_error - self.noise_floor
        if self.has_lost_biology:
            return "Biology lost"
        if self.true_error - self.noise_floor <= max((1 - _WELL_CORRECTED) * removable, margin):
            return "Well corrected"
        if self.true_error > self.raw_error + margin:
            return "Made worse"
        return "Partly corrected" if self.true_error < self.raw_error - margin else "Not corrected"


@np.errstate(all="ignore")
def score_table(table: Floats, simulation: Simulation, task: Task) -> TableScore:
    """Score a table that has the shape of the run's, with NaN for whatever it lacks.

    A measured value that is lacking counts as uncorrected, so leaving out the hard ones gains
    nothing. A value that fills a gap counts in the t-tests, but in no other figure.
    """
    study, raw = simulation.study, simulation.study.intensities
    table = np.where((table > 0) & np.isfinite(table), table, np.nan)
    samples = np.array([each.type is InjectionType.SAMPLE for each in study.injections])
    lacking = (np.isnan(table) & ~np.isnan(raw))[samples].sum() / (~np.isnan(raw))[samples].sum()
    if not lacking < 1:
        raise DriftwellError("It has no value for any of the samples.")
    scale = np.nan_to_num(rowstats.median((table / raw).T.copy()), nan=1.0)
    whole = np.where(np.isnan(raw), np.nan, np.where(np.isnan(table), raw * scale, table))
    scored, before, ideal = (
        compare_with_truth(judged, group_tests(tested, study, task), study, simulation)
        for judged, tested in ((whole, table), (raw, raw), (simulation.truth, simulation.truth))
    )
    return TableScore(
        true_error=finite_median(scored.errors),
        kept=biology_kept(whole, study, simulation),
        true_found=scored.true_discoveries,
        false_found=scored.false_discoveries,
        raw_error=finite_median(before.errors),
        noise_floor=finite_median(ideal.errors),
        findable=ideal.true_discoveries,
        real_effects=int(np.count_nonzero(simulation.effects)),
        left_out=100 * float(lacking),
    )
