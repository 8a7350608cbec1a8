"""The default method on every real study, in the figures that the Quality tab shows."""

import math
from dataclasses import replace

from benchmarks.timing import Figure
from driftwell.engine import Recipe, Step, correct, read_study
from driftwell.engine.analysis.quality.before_after import BeforeAfter
from driftwell.engine.analysis.quality.samples import KEPT
from driftwell.engine.analysis.quality.verdict import judge
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.design import Design
from support.shared import SHARED

DESIGNS = {"no answers": Design(), "randomised": Design(random_batches=True, random_order=True)}


def run():
    for path in sorted(SHARED.glob("studies/*.csv")):
        for answers, design in DESIGNS.items():
            study = replace(read_study(path), design=design)
            result = correct(study, Recipe([Step("adaptive")]), validate=True)
            verdict = judge(BeforeAfter.of(study, result), 0, Task())
            lost = next((100 - e.value for e in verdict.figures if e.title == KEPT), math.nan)
            figures = "; ".join(f"{each.title} {each.text}" for each in verdict.figures)
            name = f"Biology lost: {path.stem}, {answers}"
            yield Figure(name, max(lost, 0), 5, "%", f"{verdict.sentence} {figures}")
