"""python packaging/bootstrap.py bench [GROUP...]"""

import os
import platform
import sys
from pkgutil import resolve_name

# Before NumPy loads: "one core" must mean one core for the baselines too.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

from driftwell.engine.runtime.task import available_cores

# By name, so that a group loads only the libraries that it needs.
GROUPS = {
    "methods": "benchmarks.methods:against_libraries",
    "workers": "benchmarks.scale:two_workers",
    "scale": "benchmarks.scale:every_method",
    "cancel": "benchmarks.scale:cancelling",
    "compare": "benchmarks.comparing:run",
    "adaptive": "benchmarks.adaptive:run",
    "studies": "benchmarks.studies:run",
    "run-check": "benchmarks.run_check:run",
    "safety": "benchmarks.safety:run",
    "reading": "benchmarks.reading:run",
    "window": "benchmarks.window:run",
    "big-studies": "benchmarks.big_studies:run",
    "limits": "benchmarks.limits:run",
    "quality": "benchmarks.quality:run",
    "report": "benchmarks.reporting:report",
    "statistics": "benchmarks.reporting:statistics",
}


def main(names):
    if unknown := set(names) - set(GROUPS):
        return f"Unknown group {', '.join(unknown)}. Choose from {', '.join(GROUPS)}."
    print(f"{platform.system()}, {available_cores()} cores, Python {platform.python_version()}\n")
    print("| Measure | Result | Target | Detail |\n|---|---|---|---|")
    missed = 0
    for name in names or GROUPS:
        for figure in resolve_name(GROUPS[name])():
            print(figure, flush=True)
            missed += not figure.met
    return f"\n{missed} missed." if missed else 0


sys.exit(main(sys.argv[1:]))
