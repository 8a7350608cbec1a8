"""What the comparison of methods costs: the first time, as studies grow, and on real studies."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timing import Figure, fastest
from driftwell.engine import Recipe, Step, correct, read_study
from driftwell.engine.analysis.method_comparison.scoring import compare
from driftwell.engine.pipeline.preview import warm_up
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.simulation import Scenario, simulate
from support.shared import SHARED

BOOTSTRAP = Path(__file__).parents[2] / "packaging" / "bootstrap.py"
DEFAULT = Recipe([Step("adaptive")])


def run():
    yield _first_against_second()
    warm_up(Task())
    small, large = (
        simulate(Scenario(features=1500, batches=2, samples=samples, qc_spacing=8)).study
        for samples in (444, 888)
    )
    half, whole, validated = fastest(
        lambda: compare(small, DEFAULT, Task(workers=2)),
        lambda: compare(large, DEFAULT, Task(workers=2)),
        lambda: correct(large, DEFAULT, validate=True, workers=2),
        rounds=2,
    )
    detail = f"{whole:.1f} s against {half:.1f} s"
    yield Figure("Compare, 2,000 injections against 1,000", whole / half, 2, "times", detail)
    detail = f"{whole:.1f} s against {validated:.1f} s; 2,000 × 1,500 in two batches"
    yield Figure("Compare against a validated correction", whole / validated, 3, "times", detail)
    for path in sorted(SHARED.glob("studies/*.csv")):
        started = time.perf_counter()
        comparison = compare(read_study(path), DEFAULT, Task(workers=2))
        detail = f"{len(comparison.scores)} methods; recommends {comparison.recommended.name}"
        yield Figure(f"Compare, {path.stem}", time.perf_counter() - started, 30, "s", detail)


def _first_against_second():
    """Time `driftwell compare` twice, with only what the set-up has compiled into a new cache."""
    with tempfile.TemporaryDirectory() as folder:
        variables = os.environ | {"NUMBA_CACHE_DIR": folder}

        def call(*arguments):
            started = time.perf_counter()
            subprocess.run(
                [sys.executable, *arguments], env=variables, check=True, stdout=subprocess.DEVNULL
            )
            return time.perf_counter() - started

        call(BOOTSTRAP, "compile")
        call("-m", "driftwell", "simulate", "--output", study := Path(folder, "study.csv"))
        first, second = (call("-m", "driftwell", "compare", study) for _ in range(2))
    detail = f"{first:.1f} s against {second:.1f} s"
    return Figure("First compare against the second", first / second, 1.3, "times", detail)
