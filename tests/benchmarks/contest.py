"""A method against a plain library loop, in processor time on one core."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks.timing import Figure, processor_time
from driftwell.engine import Recipe, Step, correct
from driftwell.engine.study.blocks import detected_rows
from support.studies import fit_of


@dataclass
class Contest:
    """`baseline(run, table, feature)` gives one feature's curve.

    It is timed on `sampled` features without gaps, and our whole correction on the whole table.
    Nothing is reported unless its curves agree with ours within `tolerance`, in the median.
    """

    name: str
    step: Step
    baseline: Callable
    sampled: int
    tolerance: float
    target: float

    def run(self, label, study):
        run, count = study.run, len(study.features)
        table = detected_rows(study.intensities, run, slice(None))
        complete = np.flatnonzero(~np.isnan(table).any(axis=1))
        features = complete[np.linspace(0, len(complete) - 1, self.sampled).astype(int)]
        ours = fit_of(study, self.step.method, **self.step.settings).curve[features]
        theirs = []

        def library():
            theirs[:] = [self.baseline(run, table, feature) for feature in features]

        correcting = partial(correct, study, Recipe([self.step]), workers=1)
        # In turns, so that a busy spell slows both.
        rounds = [[processor_time(work) for work in (correcting, library)] for _ in range(2)]
        whole, loop = np.min(rounds, axis=0)
        difference = np.nanmedian(np.abs(ours / theirs - 1))
        assert difference < self.tolerance, f"{self.name}: the curves differ by {difference:.2g}"
        each, library_each = whole / count, loop / self.sampled
        detail = f"{each * 1e3:.3g} against {library_each * 1e3:,.1f} ms a feature"
        return Figure(f"{self.name}, {label}", library_each / each, self.target, "×", detail)
