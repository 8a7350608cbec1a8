"""What the adaptive method learns from the whole table, and what it then makes of a feature."""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.adaptive.curves import CurveFitter
from driftwell.engine.steps.adaptive.drift import Drift
from driftwell.engine.steps.adaptive.needs import allows_second_stage
from driftwell.engine.steps.adaptive.shared_error import SharedError
from driftwell.engine.steps.contract import Table
from driftwell.engine.study.blocks import features_per_chunk
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.run import Run

# Learning from a bounded number of features keeps its time and memory bounded.
# Witnesses teach the second stage, and a few of them the first.
_LEAST_WITNESSES, _MOST_WITNESSES, _WITNESS_CELLS = 200, 2000, 3_000_000
_LEAST_FEW, _MOST_FEW, _FEW_CELLS = 30, 400, 400_000
_LEAST_DETECTED = 0.5


@dataclass(frozen=True, eq=False)
class Removed:
    """What the second stage takes from some features all over the table, on the log scale.

    Attributes
    ----------
    common, size
        Per injection: the mean error over the features, and its root mean square.
    scatter
        The median feature's root mean square error in the samples.
    """

    common: Floats
    size: Floats
    scatter: float


@dataclass(frozen=True, eq=False)
class Model:
    """`shared` and `removed` are None where there is no second stage."""

    curves: CurveFitter
    shared: SharedError | None = None
    removed: Removed | None = None

    def apply(self, logs: Floats, features: Ints) -> tuple[Drift, Floats | None]:
        """The drift of the features with these numbers, and each injection's error beside it."""
        drift = self.curves.fit(logs)
        if self.shared is None:
            return drift, None
        residuals, qcs = logs - drift.held_out, self.curves.run.qcs
        errors = self.shared.estimate(residuals, features)
        # A QC pulls the curve towards itself, which has then taken a part of its error already.
        left = (logs[:, qcs] - drift.curve[:, qcs]) / residuals[:, qcs]
        errors[:, qcs] *= np.clip(np.nan_to_num(left, nan=1.0), 0, 1)
        return drift, errors


def learn(table: Table, randomised: bool, second_stage: bool, task: Task) -> Model:
    task.report(0)
    run, witnesses = table.run, _witnesses(table, task)
    logs = np.log(table[witnesses])
    few = _evenly(len(logs), _affordable(run, _FEW_CELLS, _LEAST_FEW, _MOST_FEW))
    fitter = CurveFitter.learn(logs[few], run, randomised, task.part(0, 0.25))
    if not (second_stage and fitter.of_qcs and allows_second_stage(run)):
        return Model(fitter)
    residuals = np.empty(logs.shape)

    @np.errstate(all="ignore")
    def work(chunk: slice) -> None:
        residuals[chunk] = logs[chunk] - fitter.fit(logs[chunk]).held_out

    task.part(0.25, 0.55).in_chunks(len(logs), work, features_per_chunk(run))
    distrust = fitter.of_qcs.distrust
    shared = SharedError.learn(residuals, witnesses, run, distrust, task.part(0.55, 1))
    if shared is None:
        return Model(fitter)
    task.check()
    errors = shared.estimate(residuals[few], witnesses[few])
    return Model(fitter, shared, _removed(np.where(np.isnan(logs[few]), np.nan, errors), run))


def _removed(errors: Floats, run: Run) -> Removed:
    in_samples = rowstats.select_columns(errors, run.of_type(InjectionType.SAMPLE))
    scatter = rowstats.median(np.sqrt(rowstats.mean(in_samples**2))[None])[0]
    return Removed(rowstats.mean(errors.T), np.sqrt(rowstats.mean(errors.T**2)), float(scatter))


def _witnesses(table: Table, task: Task) -> Ints:
    """Features from all over the table that most QCs and most samples detect."""
    run = table.run
    kinds = [kind for kind in (run.qcs, run.of_type(InjectionType.SAMPLE)) if kind.any()]
    detected, step = np.ones(len(table)), features_per_chunk(run)
    for start in range(0, len(table), step):
        task.check()
        chunk = slice(start, start + step)
        rows = table[chunk]
        for kind in kinds:
            detected[chunk] = np.minimum(detected[chunk], _detected(rows, kind))
    # In a table that is mostly gaps, the fuller half has to do.
    full = np.flatnonzero(detected >= min(_LEAST_DETECTED, float(np.median(detected))))
    return full[
        _evenly(len(full), _affordable(run, _WITNESS_CELLS, _LEAST_WITNESSES, _MOST_WITNESSES))
    ]


def _affordable(run: Run, cells: int, least: int, most: int) -> int:
    return min(max(cells // len(run.rows), least), most)


def _detected(values: Floats, kind: Mask) -> Floats:
    return rowstats.count(rowstats.select_columns(values, kind)) / np.count_nonzero(kind)


def _evenly(count: int, most: int) -> Ints:
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)
