"""What the figures of a result show to be wrong with a feature, although it could be corrected.

The ladder's statuses say what a step did. These say how it turned out. They follow from the
figures, so they are never saved.
"""

import math
from enum import IntFlag
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from driftwell.engine.pipeline.metrics import HeldOut, Metrics
from driftwell.engine.pipeline.sample_metrics import MIN_SAMPLES, WIDE_GAP, SampleLayout
from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.runtime.text import percent
from driftwell.engine.study.confounding import followed_by_groups
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.study.run import Run

#: A feature is harmed if its samples scatter this many times as much as they did raw.
HARM_FACTOR = 1.1
#: A feature is imprecise if its QCs' RSD is over this percentage.
IMPRECISE_RSD = 50
# By chance, the squared correlation of n samples with the drift stays under this over n.
_CHANCE_CHI_SQUARE = 6


class Concern(IntFlag):
    """The findings about a feature, the gravest first."""

    BATCHES_APART = 1
    IMPRECISE = 2
    HARMED = 4


class Wording(NamedTuple):
    """A concern's word in a status, a phrase that completes "3 features …", and what to do."""

    word: str
    sentence: str
    remedy: str


CONCERNS = {
    Concern.BATCHES_APART: Wording(
        "batches apart",
        "whose samples differ more than twofold between batches",
        "If the samples were dealt to batches at random, say so in the study's design and correct "
        "with Adaptive. Otherwise compare such a feature only within a batch, or leave it out.",
    ),
    Concern.IMPRECISE: Wording(
        "imprecise",
        f"with a QC RSD over {IMPRECISE_RSD}%",
        "Exclude any failed QC and correct again, or leave such features out with the QC RSD "
        "filter.",
    ),
    Concern.HARMED: Wording(
        "harmed",
        "whose samples scatter more after correction",
        "The QCs do not behave like the samples here. Exclude any failed QC, try another method, "
        "or leave such a feature out.",
    ),
}
#: A feature with one of these cannot be compared across batches.
NOT_COMPARABLE = Concern.BATCHES_APART | Concern.IMPRECISE
Concerns = NDArray[np.uint8]


def find_concerns(
    study: Study, raw: Metrics, corrected: Metrics, held_out: HeldOut | None
) -> Concerns:
    """Return each feature's concerns, as the bits of `Concern`."""
    found = {
        Concern.BATCHES_APART: batches_apart(study, raw, corrected),
        Concern.IMPRECISE: _best_known_rsd(corrected, held_out) > IMPRECISE_RSD,
        Concern.HARMED: excess_scatter(study.run, raw.sample_log_sd, corrected.sample_log_sd) > 0,
    }
    concerns: Concerns = np.sum([mask * int(bit) for bit, mask in found.items()], 0, np.uint8)
    return concerns


def _best_known_rsd(corrected: Metrics, held_out: HeldOut | None) -> Floats:
    """Return the held-out RSD, or the fitted one where there is none."""
    if held_out is None:
        return corrected.qc_rsd
    return np.where(np.isnan(held_out.rsd), corrected.qc_rsd, held_out.rsd)


def harm_limit(run: Run) -> float:
    """Return the factor by which the samples' scatter must grow to count as harm.

    Among few samples, drift can cancel some biology by chance, and removing it then adds scatter.
    """
    count = int(run.of_type(InjectionType.SAMPLE).sum())
    if count <= _CHANCE_CHI_SQUARE:
        return math.inf
    return max(HARM_FACTOR, 1 / math.sqrt(1 - _CHANCE_CHI_SQUARE / count))


@np.errstate(invalid="ignore")
def excess_scatter(run: Run, raw_sd: Floats, corrected_sd: Floats) -> Floats:
    """Return how far the samples' log sd lies over the limit for harm. Above 0 is harm.

    It is not finite where harm cannot be judged.
    """
    return corrected_sd - harm_limit(run) * raw_sd


def why_gaps_not_assessed(study: Study) -> str:
    """Say why the gaps between batches cannot be assessed, or return "" if they can."""
    layout = SampleLayout.of(study.run)
    if not layout.large_batches:
        return f"It needs two batches with at least {MIN_SAMPLES} samples each."
    is_open = not (study.design.random_batches or layout.groups_in_batches)
    if is_open and "batch" in followed_by_groups(study.run):
        return "The batches hold different groups, so a gap between them can be biology."
    return ""


def widened(study: Study, raw: Metrics, corrected: Metrics) -> Mask:
    """Mark the features whose gap between batches is clear, and more than twice the raw one."""
    grew: Mask = corrected.clear_batch_gap > WIDE_GAP * raw.batch_gap
    return grew & (not why_gaps_not_assessed(study))


def batches_apart(study: Study, raw: Metrics, corrected: Metrics) -> Mask:
    """Mark the features whose samples are left far apart between batches.

    Where the user says that batches were not filled at random, a gap that was there before can be
    biology, and only one that the correction widened counts.
    """
    if study.design.random_batches is False:
        return widened(study, raw, corrected)
    return np.isfinite(corrected.clear_batch_gap) & (not why_gaps_not_assessed(study))


def format_fold(gap: float) -> str:
    """Format a ratio as a fold change, such as "2.5-fold"."""
    return f"{gap:,.{int(gap < 10)}f}-fold"


def describe_concern(
    concern: Concern, column: int, raw: Metrics, corrected: Metrics, held_out: HeldOut | None
) -> str:
    """Say what was found in one feature, with its figures and the remedy."""
    if concern is Concern.BATCHES_APART:
        before, after = (format_fold(each.batch_gap[column]) for each in (raw, corrected))
        finding = f"Its samples differ {after} between batches ({before} raw)."
    elif concern is Concern.HARMED:
        factor = corrected.sample_log_sd[column] / max(raw.sample_log_sd[column], 1e-9)
        finding = f"Its samples scatter {factor:,.1f} times as much as they did raw."
    elif held_out and np.isfinite(held_out.rsd[column]):
        finding = f"Its held-out RSD is {percent(held_out.rsd[column])}."
    else:
        finding = f"Its QC RSD is {percent(corrected.qc_rsd[column])}."
    return f"{finding} {CONCERNS[concern].remedy}"
