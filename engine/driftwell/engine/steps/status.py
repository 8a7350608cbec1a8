"""What happened to each feature in each batch, and why.

The numbers behind these names are part of the project file's format.
"""

from dataclasses import dataclass
from enum import IntEnum, IntFlag
from functools import cache

import numpy as np
from numpy.typing import NDArray

from driftwell.engine.runtime.arrays import Mask
from driftwell.engine.runtime.text import counted

LARGE_FACTOR = 5


class Outcome(IntEnum):
    FITTED = 0
    DIVIDED = 1
    LINE = 2
    LEVEL = 3
    UNCHANGED = 4
    ABSENT = 5
    KEPT = 6
    BY_MEDIAN = 7
    NO_GAIN = 8
    BRIDGED = 9
    BY_SAMPLES = 10
    OTHER_POOL = 11
    OTHER_CURVE = 12


class Reason(IntEnum):
    NONE = 0
    TOO_FEW_QCS = 1
    NOT_POSITIVE = 2
    FIT_FAILED = 3
    TOO_FEW_VALUES = 4
    NO_SPREAD = 5
    CONFOUNDED = 6
    ONLY_BATCH = 7
    CONSTANT_QCS = 8
    POOL_DISAGREES = 9
    BENT_BY_BAD_QC = 10
    NO_CURVE = 11


class Flag(IntFlag):
    LARGE_FACTOR = 1
    OUTSIDE_QCS = 2
    QCS_SET_ASIDE = 4
    LEFT_ALONE = 8
    OUTSIDE_RANGE = 16


#: A table of statuses has a row per feature and a column per batch. `qcs` counts the usable QCs.
STATUS_DTYPE = np.dtype([("outcome", "u1"), ("reason", "u1"), ("flags", "u1"), ("qcs", "<u2")])
Statuses = NDArray[np.void]

#: Each outcome's word, from the most harmless to the gravest.
OUTCOME_WORDS = {
    Outcome.FITTED: "ok",
    Outcome.KEPT: "uncorrected",
    Outcome.BRIDGED: "bridged",
    Outcome.BY_SAMPLES: "by samples",
    Outcome.DIVIDED: "divided",
    Outcome.NO_GAIN: "no gain",
    Outcome.ABSENT: "not detected",
    Outcome.BY_MEDIAN: "by median",
    Outcome.OTHER_CURVE: "shared curve",
    Outcome.LINE: "line",
    Outcome.LEVEL: "level",
    Outcome.OTHER_POOL: "other pool",
    Outcome.UNCHANGED: "unchanged",
}
OUTCOME_SENTENCES = {
    Outcome.FITTED: "corrected by the method's curve",
    Outcome.KEPT: "no correction was asked for",
    Outcome.DIVIDED: "divided by the curve, as subtracting it would give values near zero or less",
    Outcome.BRIDGED: "linked to the other batches by repeated samples or references",
    Outcome.BY_SAMPLES: "brought to the common level by its randomised samples",
    Outcome.OTHER_POOL: "corrected by another pool's QCs, so not comparable with other batches",
    Outcome.NO_GAIN: "drift left in, as correcting its cluster did not improve the check",
    Outcome.ABSENT: "not detected in this batch",
    Outcome.BY_MEDIAN: "joined by the population median, as the QCs or references disagreed",
    Outcome.OTHER_CURVE: "calibrated by the whole run's curve, as the batch has none of its own",
    Outcome.LINE: "corrected by a straight line through the QCs",
    Outcome.LEVEL: "scaled to the batch's QC level",
    Outcome.UNCHANGED: "left unchanged, so not comparable with other batches",
}
_REASON_SENTENCES = {
    Reason.NO_CURVE: "its calibrators give no rising line, so these are not concentrations",
    Reason.NOT_POSITIVE: "the method's curve was not positive",
    Reason.FIT_FAILED: "the method found no usable curve",
    Reason.TOO_FEW_VALUES: "too few detected values for the method",
    Reason.NO_SPREAD: "the feature does not vary within one of its batches",
    Reason.CONFOUNDED: "where the feature is detected, the covariate is confounded with batch",
    Reason.CONSTANT_QCS: "the QCs all hold one value, which looks like a filled gap",
    Reason.BENT_BY_BAD_QC: "a QC that is far off the others had bent the method's curve",
    Reason.POOL_DISAGREES: "the QCs are far off those of other batches, but the samples are not",
}
FLAG_WORDS = {
    Flag.LARGE_FACTOR: f"over {LARGE_FACTOR}×",
    Flag.OUTSIDE_QCS: "outside QCs",
    Flag.QCS_SET_ASIDE: "QC set aside",
    Flag.LEFT_ALONE: "values kept",
    Flag.OUTSIDE_RANGE: "outside range",
}
FLAG_SENTENCES = {
    Flag.LARGE_FACTOR: f"some values changed by more than {LARGE_FACTOR} times",
    Flag.OUTSIDE_QCS: "some samples lie outside the first and last usable QC",
    Flag.QCS_SET_ASIDE: "outlying QCs were left out of the fit",
    Flag.LEFT_ALONE: "some values were left uncorrected",
    Flag.OUTSIDE_RANGE: "some samples lie outside the calibrated range",
}
_GRAVITY = np.argsort(list(OUTCOME_WORDS))


@dataclass(frozen=True)
class Status:
    """One feature in one batch."""

    outcome: Outcome
    reason: Reason
    flags: Flag
    qcs: int

    @staticmethod
    def of(record: np.void) -> "Status":
        return _status(*record.item())

    @property
    def word(self) -> str:
        return OUTCOME_WORDS[self.outcome]

    @property
    def explanation(self) -> str:
        sentence = OUTCOME_SENTENCES[self.outcome]
        if self.reason is Reason.TOO_FEW_QCS:
            sentence += f" ({counted(self.qcs, 'usable QC')}: too few for the method)"
        elif self.reason is Reason.ONLY_BATCH:
            sentence = "nothing to adjust, as there is no other batch to match it to"
        elif self.reason is not Reason.NONE:
            sentence += f" ({_REASON_SENTENCES[self.reason]})"
        return "; ".join([sentence, *(FLAG_SENTENCES[flag] for flag in self.flags)])


@cache
def _status(outcome: int, reason: int, flags: int, qcs: int) -> Status:
    return Status(Outcome(outcome), Reason(reason), Flag(flags), qcs)


def gravity(statuses: Statuses) -> NDArray[np.int64]:
    """Each status's rank in `OUTCOME_WORDS`."""
    ranks: NDArray[np.int64] = _GRAVITY[statuses["outcome"]]
    return ranks


def gravest(earlier: Statuses, later: Statuses) -> Statuses:
    """Merge two steps' statuses: the graver outcome with its reason, and the flags of both."""
    # A step that was asked to do nothing says nothing about a step that did something.
    keep_earlier = (gravity(earlier) > gravity(later)) & (earlier["outcome"] != Outcome.KEPT)
    merged = np.where(keep_earlier | (later["outcome"] == Outcome.KEPT), earlier, later)
    merged["flags"] = earlier["flags"] | later["flags"]
    return merged


def fell_back(statuses: Statuses) -> Mask:
    """Where the method had no answer, so that a lower rung of the ladder stood in."""
    return np.isin(statuses["outcome"], (Outcome.LINE, Outcome.LEVEL, Outcome.UNCHANGED))


def comparable(statuses: Statuses) -> Mask:
    """Per feature: whether every batch that detects it was brought to the common level."""
    apart = np.isin(statuses["outcome"], (Outcome.UNCHANGED, Outcome.OTHER_POOL))
    return np.asarray(~apart.any(axis=1))


def headline(feature: Statuses) -> str:
    """One feature's batches in a few words, such as "line in 1 of 3, over 5×"."""
    outcome = Outcome(feature["outcome"][gravity(feature).argmax()])
    batches = int(np.count_nonzero(feature["outcome"] == outcome))
    words = OUTCOME_WORDS[outcome]
    if batches < len(feature):
        words += f" in {batches} of {len(feature)}"
    flags = Flag(int(np.bitwise_or.reduce(feature["flags"])))
    return ", ".join([words, *(FLAG_WORDS[flag] for flag in flags)])


def is_valid(statuses: Statuses) -> bool:
    return bool(
        np.all(statuses["outcome"] <= max(Outcome))
        and np.all(statuses["reason"] <= max(Reason))
        and np.all(statuses["flags"] < 2 * max(Flag))
    )
