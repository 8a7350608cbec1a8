"""Try one run with its QCs at several spacings, scored on the injections left out as QCs."""

import math
from dataclasses import dataclass, replace

import numpy as np

from driftwell.engine.analysis.numeric import evenly_spaced, places_by_batch
from driftwell.engine.analysis.run_check import RunCheck
from driftwell.engine.analysis.run_check.layout import QCS_FOR_A_CURVE
from driftwell.engine.pipeline.held_out import cross_validate, relabel_as_samples
from driftwell.engine.pipeline.metrics import row_sd
from driftwell.engine.pipeline.recipe import Recipe
from driftwell.engine.pipeline.running import corrected_table
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.injection import Injection, InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.study.run import Run
from driftwell.engine.study.simulation import Scenario, simulate
from driftwell.engine.study.spread import percentage

#: Injections between two QCs.
SPACINGS = 4, 6, 8, 10, 12, 16
MAX_FEATURES = 300
_THINNINGS = 2, 3, 4


@dataclass(frozen=True)
class Instrument:
    """What a simulation assumes. `drift` (the range within a batch) and `noise` are in percent."""

    drift: float = 100
    noise: float = 10
    injections: int = 100


@dataclass(frozen=True, eq=False)
class SimulatedTrials:
    """A simulated run of QCs only, with the `biology` factors that turn any QC into a sample.

    Identical samples would hand the drift to the methods that learn from samples too.
    """

    study: Study
    biology: Floats

    spacings = SPACINGS
    present = None
    failed_qcs = ()

    @classmethod
    def of(cls, instrument: Instrument) -> "SimulatedTrials":
        """Simulate two batches on this instrument."""
        noise = instrument.noise / 100
        scenario = Scenario(
            features=MAX_FEATURES,
            batches=2,
            samples=instrument.injections - 2,
            qc_spacing=instrument.injections,
            families=32,
            drift=math.log1p(instrument.drift / 100),
            noise=0.9 * noise,
            injection_error=0.4 * noise,
        )
        run = simulate(scenario)
        biology = run.amounts / run.pool
        pool = replace(run.study, intensities=run.study.intensities / biology)
        qcs = (replace(each, type=InjectionType.QC) for each in pool.injections)
        return cls(pool.with_injections(qcs), biology)

    def description(self) -> str:
        return (
            f"Two simulated batches with {MAX_FEATURES} features, judged on the samples once "
            "their known biology is divided out. Real drift is seldom as smooth, so prefer a "
            "study of your own."
        )

    def rsd(self, spacing: int, recipe: Recipe, task: Task) -> Floats:
        """Correct the run with QCs at this spacing, and return the RSDs of the other injections."""
        places, table = _left_out(self.study.run, spacing + 1, 0), self.study.intensities.copy()
        table[places] *= self.biology[places]
        study = replace(relabel_as_samples(self.study, places), intensities=table)
        rest = (corrected_table(study, recipe, task) / self.biology)[places].T
        return percentage(row_sd(rest), rowstats.mean(rest))


@dataclass(frozen=True, eq=False)
class ThinnedTrials:
    """A real study in which only every second QC is kept, then every third, and so on.

    `period` is the step from one QC to the next, and `total` counts the whole study's features.
    `failed_qcs` are those that the run check finds, and that are not excluded yet.
    """

    study: Study
    period: int
    total: int
    failed_qcs: tuple[Injection, ...] = ()

    @classmethod
    def of(cls, study: Study) -> "ThinnedTrials":
        """Measure the study's QC spacing, and take an evenly spaced subset of its features."""
        if problem := why_not_thin(study):
            raise DriftwellError(problem)
        gaps = np.concatenate([np.diff(places) for places in _qcs(study.run)])
        # QCs injected back to back set the pace only where there is little else.
        period = round(np.median(gaps[gaps > 1])) if (gaps > 1).mean() > 0.25 else 1
        subset = study.with_features(evenly_spaced(len(study.features), MAX_FEATURES))
        failed = (each.injection for each in RunCheck.of(study, None, Task()).failures)
        qcs = tuple(i for i in failed if i.type is InjectionType.QC and not i.exclusion)
        return cls(subset, period, len(study.features), qcs)

    @property
    def present(self) -> int:
        """The number of injections between two QCs in the study as it was run."""
        return self.period - 1

    @property
    def spacings(self) -> tuple[int, ...]:
        """The spacings that thinning can produce."""
        strides = {round((spacing + 1) / self.period) for spacing in SPACINGS} | {1, *_THINNINGS}
        most = _median_qc_count(self.study.run) - 1
        return tuple(
            n * self.period - 1 for n in sorted(strides) if n * self.period > 1 and n <= most
        )

    def description(self) -> str:
        used = len(self.study.features)
        features = f"{used} of its {self.total:,}" if used < self.total else "all its"
        return (
            f"Your study, on {features} features, judged on held-out QCs. Each of these lies in a "
            "gap that is at least twice as wide as now, so the point marked now is pessimistic."
        )

    def rsd(self, spacing: int, recipe: Recipe, task: Task) -> Floats:
        """Return the held-out RSDs with the QCs thinned to this spacing."""
        # Two runs leave every QC out at least once, so all spacings are judged on the same ones.
        stride = (spacing + 1) // self.period
        folds = [_left_out(self.study.run, stride, phase) for phase in (stride // 2, 0)]
        return cross_validate(self.study, recipe, task, folds=folds if stride > 1 else ()).rsd


Trials = SimulatedTrials | ThinnedTrials


def why_not_thin(study: Study) -> str:
    """Say why the study's QCs cannot be thinned, or return ""."""
    if study.order_assumed:
        return "Confirm the study's run order first."
    if _median_qc_count(study.run) < QCS_FOR_A_CURVE:
        return f"The study has too few QCs to leave any out: most batches need {QCS_FOR_A_CURVE}."
    return ""


def _qcs(run: Run) -> list[Ints]:
    """Return the positions of each batch's QCs."""
    return places_by_batch(run, run.qcs)


def _median_qc_count(run: Run) -> int:
    """Return the median number of QCs in a batch."""
    return int(np.median([len(places) for places in _qcs(run)]))


def _left_out(run: Run, stride: int, phase: int) -> Ints:
    """Return the QCs to leave out: all but each batch's first, last and every `stride`-th."""
    return np.concatenate([np.setdiff1d(qcs[1:-1], qcs[phase::stride]) for qcs in _qcs(run)])
