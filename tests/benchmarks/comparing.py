"""How long the comparison of all methods takes on each real study, and what it recommends."""

import time

from benchmarks.timing import Figure
from driftwell.engine import Recipe, Step, read_study
from driftwell.engine.analysis.method_comparison.scoring import compare
from driftwell.engine.pipeline.preview import warm_up
from driftwell.engine.runtime.task import Task
from support.shared import SHARED


def run():
    warm_up(Task())
    for path in sorted(SHARED.glob("studies/*.csv")):
        started = time.perf_counter()
        comparison = compare(read_study(path), Recipe([Step("none")]), Task(workers=2))
        detail = f"{len(comparison.scores)} methods; recommends {comparison.recommended.name}"
        yield Figure(f"Compare, {path.stem}", time.perf_counter() - started, 30, "s", detail)
