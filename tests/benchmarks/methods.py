"""The methods against library loops, and two workers against one."""

from functools import partial

import numpy as np

from benchmarks import baselines
from benchmarks.timing import Figure, fastest
from driftwell.engine import Recipe, Step, correct, read_study
from driftwell.engine.blocks import detected_rows
from driftwell.engine.correction import Stage
from driftwell.engine.simulate import Scenario, simulate
from driftwell.engine.task import Task
from support.shared import SHARED

# Name, step, baseline, features given to the baseline, tolerance, target.
CONTESTS = [
    ("QC-SVRC against scikit-learn", Step("qc-svrc"), baselines.qc_svrc, 20, 1e-4, 100),
    ("QC-RSC against SciPy", Step("qc-rsc"), baselines.qc_rsc, 50, 1e-6, 50),
]


def studies():
    yield "simulated", simulate(Scenario(features=500, samples=176, qc_spacing=8, noise=0.1)).study
    if (amide := SHARED / "studies/amide.csv").exists():
        yield "amide", read_study(amide)


def against_libraries():
    for label, study in studies():
        for contest in CONTESTS:
            yield _contest(label, study, *contest)


def _contest(label, study, name, step, baseline, sampled, tolerance, target):
    run, count = study.run, len(study.features)
    table = detected_rows(study.intensities, run, slice(None))
    features = np.linspace(0, count - 1, sampled).astype(int)
    stage = Stage.prepare(step, run, study.intensities, Task())
    ours = stage.correct_block(stage.block(slice(0, count)))[0].curve[features]
    theirs = []

    def library():
        theirs[:] = [baseline(run, table, feature) for feature in features]

    whole, loop = fastest(partial(correct, study, Recipe([step]), workers=1), library, rounds=2)
    difference = np.nanmedian(np.abs(ours / theirs - 1))
    assert difference < tolerance, f"{name}: the curves differ by {difference:.2g}"
    each, library_each = whole / count, loop / sampled
    detail = f"{each * 1e3:.3g} against {library_each * 1e3:.0f} ms a feature"
    return Figure(f"{name}, {label}", library_each / each, target, "×", detail)


def two_workers():
    for method, features in (("qc-svrc", 1000), ("qc-rsc", 10_000)):
        study = simulate(Scenario(features=features, batches=4, samples=221, qc_spacing=8)).study
        run = partial(correct, study, Recipe([Step(method)]))
        one, two = fastest(partial(run, workers=1), partial(run, workers=2), rounds=5)
        detail = f"{one:.2f} to {two:.2f} s for 1,000 × {features:,}"
        yield Figure(f"Two workers against one, {method}", one / two, 1.7, "×", detail)
