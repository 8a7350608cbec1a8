"""Sum up a result in a few sentences."""

import numpy as np

from driftwell.engine.pipeline.metrics import finite_median, paired_medians
from driftwell.engine.pipeline.result import Result
from driftwell.engine.runtime.text import percent
from driftwell.engine.steps.status import LARGE_FACTOR, OUTCOME_SENTENCES, Flag, Outcome

_FALLBACKS = [
    each for each in Outcome if each not in (Outcome.FITTED, Outcome.KEPT, Outcome.ABSENT)
]


def rsd_sentence(result: Result) -> str:
    """Return one sentence with the median RSDs before and after correction."""
    raw, corrected = result.raw_metrics, result.metrics
    sentence = (
        f"Median QC RSD {percent(finite_median(raw.qc_rsd))} raw, "
        f"{percent(finite_median(corrected.qc_rsd))} fitted"
    )
    if result.held_out:
        raw_rsd, rsd = paired_medians(raw.interior_rsd, result.held_out.rsd)
        figures = f"{percent(rsd)} held-out ({percent(raw_rsd)} raw in the same QCs)"
        sentence += f", {figures if np.isfinite(rsd) else 'held-out not available'}"
    for kind, before, after in (
        ("reference", raw.reference_rsd, corrected.reference_rsd),
        ("replicate", raw.replicate_rsd, corrected.replicate_rsd),
    ):
        if np.isfinite(before).any():
            sentence += f"; {kind} RSD {percent(finite_median(before))} raw, "
            sentence += f"{percent(finite_median(after))} corrected"
    if result.study.run.replicates_are_assumed and np.isfinite(raw.replicate_rsd).any():
        sentence += " (taking samples that share a group for replicates)"
    return sentence + "."


def held_out_sentence(result: Result) -> str:
    """Return one short sentence with the median held-out RSD of a validated result."""
    assert result.held_out is not None
    before, after = paired_medians(result.raw_metrics.interior_rsd, result.held_out.rsd)
    if np.isnan(after):
        return "A held-out RSD is not available, as there are too few QCs."
    return f"The median held-out RSD went from {percent(before)} to {percent(after)}."


def fallback_sentences(result: Result) -> list[str]:
    """Return a sentence for each kind of fallback or large factor, with how often it occurred."""
    statuses = result.statuses
    counts = np.bincount(statuses["outcome"].ravel(), minlength=max(Outcome) + 1)
    tallies = [(int(counts[step]), OUTCOME_SENTENCES[step]) for step in _FALLBACKS]
    large = int(np.count_nonzero(statuses["flags"] & np.uint8(Flag.LARGE_FACTOR)))
    tallies.append((large, f"some values changed by more than {LARGE_FACTOR} times"))
    return [
        f"{count:,} of {statuses.size:,} feature-batches: {sentence}."
        for count, sentence in tallies
        if count
    ]
