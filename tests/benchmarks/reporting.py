"""How long a report takes, and the statistics that it shares with their tab."""

import subprocess
import sys
import tempfile
import time

from benchmarks.timing import Figure, fastest
from driftwell.engine import Recipe, Step, correct
from driftwell.engine.analysis.statistics.design import choose_contrast
from driftwell.engine.analysis.statistics.group_comparison import compare_groups
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.simulation import Scenario, simulate
from support.shared import SHARED


def report():
    """The real program, from its start to its exit."""
    if not (study := SHARED / "studies/p20.csv").exists():
        return
    with tempfile.TemporaryDirectory() as folder:

        def seconds(*arguments):
            command = [sys.executable, "-m", "driftwell", *arguments, "--output", "out.csv"]
            started = time.perf_counter()
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            return time.perf_counter() - started

        correcting = "correct", study, "--method", "adaptive"
        seconds(*correcting, "--validate", "--project", "p.driftwell")
        for kind in ("html", "pdf"):
            for name, arguments in {
                "Read, correct, validate and report": correcting,
                "Report of a saved project": ("export", "p.driftwell"),
            }.items():
                times = sorted(seconds(*arguments, "--report", f"r.{kind}") for _ in range(3))
                detail = f"slowest of 3: {times[-1]:.1f} s"
                yield Figure(f"{name}, p20, {kind.upper()}", times[1], 15, "s", detail)


def statistics():
    for samples, features, target in ((50, 1000, 3), (250, 5000, 15)):
        study = simulate(Scenario(batches=4, samples=samples, features=features)).study
        given = study, correct(study, Recipe([Step("linear")])), choose_contrast(study), Task()
        (taken,) = fastest(lambda given=given: compare_groups(*given), rounds=2)
        name = f"Statistics, {4 * samples:,} samples × {features:,} features"
        yield Figure(name, taken, target, "s", "tests and models, raw and corrected")
