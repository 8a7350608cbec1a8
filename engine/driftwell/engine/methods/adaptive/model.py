"""What the adaptive method learns from the whole table, and what it then makes of a feature."""

from dataclasses import dataclass

import numpy as np

from driftwell.engine import rowstats
from driftwell.engine.arrays import Floats, Ints, Mask
from driftwell.engine.blocks import chunk_features
from driftwell.engine.injection import InjectionType
from driftwell.engine.methods.adaptive.curves import CurveFitter
from driftwell.engine.methods.adaptive.shared_error import LEAST_QCS, LEAST_SAMPLES, SharedError
from driftwell.engine.run import Run
from driftwell.engine.task import Task

# Learning from a bounded number of features keeps its time and memory bounded.
_MOST_FOR_PRIOR, _MOST_WITNESSES, _LEAST_WITNESSES, _MOST_CELLS = 400, 2000, 200, 4_000_000
_LEAST_DETECTED = 0.5


@dataclass(frozen=True, eq=False)
class Model:
    """`shared` is None without a second stage. `removed` is its witnesses' estimate, as a check."""

    curves: CurveFitter
    shared: SharedError | None = None


def allows_second_stage(run: Run) -> bool:
    samples = np.count_nonzero(run.of_type(InjectionType.SAMPLE))
    return bool(np.count_nonzero(run.qcs) >= LEAST_QCS and samples >= LEAST_SAMPLES)


def learn(values: Floats, run: Run, randomised: bool, second_stage: bool, task: Task) -> Model:
    task.report(0)
    witnesses = _witnesses(values, run, task)
    logs = np.log(values[witnesses])
    few = logs[_evenly(len(logs), _MOST_FOR_PRIOR)]
    fitter = CurveFitter.learn(few, run, randomised, task.part(0, 0.25))
    if not (second_stage and fitter.qcs and allows_second_stage(run)):
        return Model(fitter)
    residuals = np.empty_like(logs)

    @np.errstate(all="ignore")
    def work(chunk: slice) -> None:
        residuals[chunk] = fitter.fit(logs[chunk]).residuals

    task.part(0.25, 0.55).in_chunks(len(logs), work, chunk_features(run))
    shared = SharedError.learn(residuals, witnesses, run, fitter.qcs.distrust, task.part(0.55, 1))
    return Model(fitter, shared)


def _witnesses(values: Floats, run: Run, task: Task) -> Ints:
    """Features from all over the table that most QCs and most samples detect."""
    kinds = [kind for kind in (run.qcs, run.of_type(InjectionType.SAMPLE)) if kind.any()]
    detected, step = np.ones(len(values)), chunk_features(run)
    for start in range(0, len(values), step):
        task.check()
        chunk = slice(start, start + step)
        for kind in kinds:
            detected[chunk] = np.minimum(detected[chunk], _detected(values[chunk], kind))
    # In a table that is mostly gaps, the fuller half has to do.
    fit = np.flatnonzero(detected >= min(_LEAST_DETECTED, float(np.median(detected))))
    most = np.clip(_MOST_CELLS // len(run.rows), _LEAST_WITNESSES, _MOST_WITNESSES)
    return fit[_evenly(len(fit), int(most))]


def _detected(values: Floats, kind: Mask) -> Floats:
    return rowstats.count(rowstats.columns(values, kind)) / np.count_nonzero(kind)


def _evenly(count: int, most: int) -> Ints:
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)
