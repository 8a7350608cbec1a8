"""A result in a few sentences."""

import numpy as np

from driftwell.engine.quality.metrics import typical
from driftwell.engine.result import Result
from driftwell.engine.status import LARGE_FACTOR, OUTCOME_SENTENCES, Flag, Outcome
from driftwell.engine.text import percent

_FALLBACKS = (Outcome.DIVIDED, Outcome.LINE, Outcome.LEVEL, Outcome.UNCHANGED)


def rsd_sentence(result: Result) -> str:
    raw, corrected = result.raw_metrics, result.metrics
    sentence = (
        f"Median QC RSD {percent(typical(raw.qc_rsd))} raw, "
        f"{percent(typical(corrected.qc_rsd))} fitted"
    )
    if np.isfinite(raw.reference_rsd).any():
        sentence += (
            f"; reference RSD {percent(typical(raw.reference_rsd))} raw, "
            f"{percent(typical(corrected.reference_rsd))} corrected"
        )
    return sentence + "."


def fallback_sentences(result: Result) -> list[str]:
    statuses = result.statuses
    tallies = [(statuses["outcome"] == step, OUTCOME_SENTENCES[step]) for step in _FALLBACKS]
    large = statuses["flags"] & np.uint8(Flag.LARGE_FACTOR) > 0
    tallies.append((large, f"some values changed by more than {LARGE_FACTOR} times"))
    return [
        f"{int(found.sum()):,} of {statuses.size:,} feature-batches: {sentence}."
        for found, sentence in tallies
        if found.any()
    ]
