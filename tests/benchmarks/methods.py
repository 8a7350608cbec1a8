"""The methods against library loops."""

from benchmarks import baselines, curves, learners
from benchmarks.contest import Contest
from driftwell.engine import Step, read_study
from driftwell.engine.study.simulation import Scenario, simulate
from support.shared import SHARED

CONTESTS = [
    Contest("QC-SVRC against scikit-learn", Step("qc-svrc"), baselines.qc_svrc, 8, 1e-4, 100),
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
