"""The features that need a look: doubtful, still to be exported, and not yet kept or dropped."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from driftwell.engine.analysis.quality.missingness import MOSTLY_MISSING
from driftwell.engine.analysis.screening import Screening
from driftwell.engine.pipeline.concerns import CONCERNS
from driftwell.engine.pipeline.recipe import Action
from driftwell.engine.pipeline.result import Result
from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.steps.status import LARGE_FACTOR, Flag, comparable


@dataclass(frozen=True, eq=False)
class Doubts:
    """For each reason to doubt a feature, the gravest first, a mask of the features that have it.

    A reason completes the phrase "3 features …".
    """

    reasons: dict[str, Mask]
    screening: Screening

    @classmethod
    def of(cls, result: Result, screening: Screening) -> "Doubts":
        """Collect everything that is known to be wrong with the features of a result."""
        large = result.statuses["flags"] & np.uint8(Flag.LARGE_FACTOR)
        reasons = {each.sentence: result.concerns & int(bit) > 0 for bit, each in CONCERNS.items()}
        reasons |= {
            "that could not be corrected in some batch": ~comparable(result.statuses),
            f"with values changed more than {LARGE_FACTOR} times": large.any(axis=1),
            f"missing in over {MOSTLY_MISSING}% of the samples": (
                result.raw_metrics.sample_missing > MOSTLY_MISSING
            ),
        }
        return cls(reasons, screening)

    @cached_property
    def is_open(self) -> Mask:
        """A mask of the doubtful features that no filter removes and no decision settles."""
        settled = self.screening.removed | self.screening.decided(Action.KEEP)
        found: Mask = np.any(list(self.reasons.values()), axis=0) & ~settled
        return found

    @property
    def ranks(self) -> Floats:
        """Numbers by which the features with the gravest reasons sort first."""
        ranks: Floats = -(0.5 ** np.arange(len(self.reasons))) @ list(self.reasons.values())
        return ranks

    def of_feature(self, column: int) -> list[str]:
        """Return the reasons to doubt one feature."""
        return [reason for reason, mask in self.reasons.items() if mask[column]]

    def open_counts(self) -> dict[str, int]:
        """Return how many open features have each reason, leaving out reasons that none has."""
        counts = {reason: int((mask & self.is_open).sum()) for reason, mask in self.reasons.items()}
        return {reason: count for reason, count in counts.items() if count}
