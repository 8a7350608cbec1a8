"""The axis, batch sections and tooltips that all plots against run order share."""

from collections.abc import Sequence

import numpy as np

from driftwell.engine.charts.model import Range, Section
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.text import batch_title, format_exact
from driftwell.engine.study.injection import Injection, type_title
from driftwell.engine.study.run import Run


def order_label(run: Run) -> str:
    """Return the label of the run-order axis."""
    return "Run order (batches end to end)" if run.restarts else "Run order (injection)"


def order_range(run: Run, span: slice = slice(None)) -> Range:
    """Return the x range that shows a span of the run, with a small margin."""
    return padded(run.timeline[span][0] - 0.5, run.timeline[span][-1] + 0.5, 0.012)


def batch_span(run: Run, label: str | None) -> slice:
    """Return the part of the run that the batch covers, or the whole run if there is none."""
    return next((batch.span for batch in run.batches if batch.label == label), slice(None))


def padded(low: float, high: float, share: float) -> Range:
    """Widen a range at both ends by a fraction of its length."""
    margin = (high - low) * share
    return float(low - margin), float(high + margin)


def batch_sections(run: Run, notes: Sequence[str] = (), named: bool = True) -> tuple[Section, ...]:
    """Return a section of the x axis for each batch, meeting halfway between batches."""
    firsts = [run.timeline[batch.span.start] for batch in run.batches]
    lasts = [run.timeline[batch.span.stop - 1] for batch in run.batches]
    between = [(last + first) / 2 for last, first in zip(lasts, firsts[1:], strict=False)]
    edges = [firsts[0] - 0.5, *between, lasts[-1] + 0.5]
    return tuple(
        Section(
            edges[n],
            edges[n + 1],
            batch_title(batch.label) if named else "",
            notes[n] if notes else "",
        )
        for n, batch in enumerate(run.batches)
    )


def broken_at_batches(run: Run, values: Floats) -> Floats:
    """Insert NaN between batches, so that a line does not join them."""
    return np.insert(values, [batch.span.start for batch in run.batches[1:]], np.nan)


def describe_injection(injection: Injection) -> str:
    """Return an injection's tooltip: its name, type, batch, order, group and exclusion."""
    facts = [type_title(injection.type), batch_title(injection.batch)]
    facts.append(f"order {format_exact(injection.order)}")
    if injection.group:
        facts.append(f"group {injection.group}")
    lines = [injection.name, " · ".join(facts)]
    if injection.exclusion:
        lines.append(f"Excluded: {injection.exclusion}")
    return "\n".join(lines)
