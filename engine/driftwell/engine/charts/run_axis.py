"""What every figure against run order shares."""

from collections.abc import Sequence

import numpy as np

from driftwell.engine.charts.model import Range, Section
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.text import batch_title, exact
from driftwell.engine.study.injection import Injection, type_title
from driftwell.engine.study.run import Run


def order_label(run: Run) -> str:
    return "Run order (batches end to end)" if run.restarts else "Run order (injection)"


def order_range(run: Run, span: slice = slice(None)) -> Range:
    return padded(run.timeline[span][0] - 0.5, run.timeline[span][-1] + 0.5, 0.012)


def padded(low: float, high: float, share: float) -> Range:
    margin = (high - low) * share
    return float(low - margin), float(high + margin)


def batch_sections(run: Run, notes: Sequence[str] = (), named: bool = True) -> tuple[Section, ...]:
    firsts = [run.timeline[batch.span.start] for batch in run.batches]
    lasts = [run.timeline[batch.span.stop - 1] for batch in run.batches]
    between = [(last + first) / 2 for last, first in zip(lasts, firsts[1:], strict=False)]
    edges = [firsts[0] - 0.5, *between, lasts[-1] + 0.5]
    return tuple(
        Section(edges[n], edges[n + 1], batch_title(batch.label) * named, notes[n] if notes else "")
        for n, batch in enumerate(run.batches)
    )


def broken_at_batches(run: Run, values: Floats) -> Floats:
    return np.insert(values, [batch.span.start for batch in run.batches[1:]], np.nan)


def describe_injection(injection: Injection) -> str:
    facts = [type_title(injection.type), batch_title(injection.batch)]
    facts.append(f"order {exact(injection.order)}")
    if injection.group:
        facts.append(f"group {injection.group}")
    lines = [injection.name, " · ".join(facts)]
    if injection.exclusion:
        lines.append(f"Excluded: {injection.exclusion}")
    return "\n".join(lines)
