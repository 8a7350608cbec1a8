"""The methods against library loops, and two workers against one."""

from functools import partial

from benchmarks import baselines, curves, learners
from benchmarks.contest import Contest
from benchmarks.timing import Figure, fastest
from driftwell.engine import Recipe, Step, correct, read_study
from driftwell.engine.simulate import Scenario, simulate
from support.shared import SHARED

CONTESTS = [
    Contest("QC-SVRC against scikit-learn", Step("qc-svrc"), baselines.qc_svrc, 20, 1e-4, 100),
    Contest("QC-RSC against SciPy", Step("qc-rsc"), baselines.qc_rsc, 50, 1e-6, 50),
    *curves.CONTESTS,
    *learners.CONTESTS,
]


def studies():
    yield "simulated", simulate(Scenario(features=500, samples=176, qc_spacing=8, noise=0.1)).study
    if (amide := SHARED / "studies/amide.csv").exists():
        yield "amide", read_study(amide)


def against_libraries():
    for label, study in studies():
        for contest in CONTESTS:
            yield contest.run(label, study)


def two_workers():
    for method, features in (("qc-svrc", 1000), ("qc-rsc", 10_000)):
        study = simulate(Scenario(features=features, batches=4, samples=221, qc_spacing=8)).study
        run = partial(correct, study, Recipe([Step(method)]))
        one, two = fastest(partial(run, workers=1), partial(run, workers=2), rounds=5)
        detail = f"{one:.2f} to {two:.2f} s for 1,000 × {features:,}"
        yield Figure(f"Two workers against one, {method}", one / two, 1.7, "×", detail)
