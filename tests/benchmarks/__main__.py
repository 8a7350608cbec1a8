"""python packaging/bootstrap.py bench [GROUP...]"""

import os
import platform
import sys

# Before NumPy loads: "one core" must mean one core for the baselines too.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

from benchmarks import methods, window
from driftwell.engine.task import available_cores

GROUPS = {
    "methods": methods.against_libraries,
    "workers": methods.two_workers,
    "window": window.run,
}


def main(names):
    if unknown := set(names) - set(GROUPS):
        return f"Unknown group {', '.join(unknown)}. Choose from {', '.join(GROUPS)}."
    print(f"{platform.system()}, {available_cores()} cores, Python {platform.python_version()}\n")
    print("| Measure | Result | Target | Detail |\n|---|---|---|---|")
    missed = 0
    for name in names or GROUPS:
        for figure in GROUPS[name]():
            print(figure, flush=True)
            missed += not figure.met
    return f"\n{missed} missed." if missed else 0


sys.exit(main(sys.argv[1:]))
