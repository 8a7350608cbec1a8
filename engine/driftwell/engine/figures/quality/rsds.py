"""The RSDs that a view shows, with their labels."""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.analysis.quality.before_after import BeforeAfter, Unavailable
from driftwell.engine.analysis.quality.headline import format_change
from driftwell.engine.analysis.quality.precision import (
    RsdBasis,
    basis_caveat,
    basis_noun,
    basis_word,
    precision,
)
from driftwell.engine.charts.model import FeatureSet
from driftwell.engine.figures.quality.request import ViewRequest
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.text import counted
from driftwell.engine.study.spread import MIN_VALUES_FOR_SD


@dataclass(frozen=True, eq=False)
class Rsds:
    """The RSDs of the features that have one, as an array of tables by `columns`."""

    before_after: BeforeAfter
    basis: RsdBasis
    columns: Ints
    values: Floats
    worse: Mask

    @classmethod
    def of(cls, request: ViewRequest) -> "Rsds":
        """Compute the RSDs for a request, or raise `Unavailable` if no feature has one."""
        data = request.before_after
        found = precision(data, request.basis, request.task)
        if not len(columns := np.flatnonzero(found.known)):
            raise Unavailable(
                f"An RSD needs a feature that was detected in at least {MIN_VALUES_FOR_SD} "
                f"{basis_noun(data, found.basis)}."
            )
        return cls(data, found.basis, columns, found.rsd[:, columns], found.worse[columns])

    @property
    def ids(self) -> Ints:
        return self.before_after.study.features.ids[self.columns]

    @property
    def name(self) -> str:
        """The axis label, such as "Held-out RSD"."""
        word = basis_word(self.before_after, self.basis)
        return f"{word[0].upper()}{word[1:]} RSD"

    @property
    def caveats(self) -> str:
        """Sentences on how far to trust these RSDs, and on the features left out."""
        total, meaning = (
            len(self.before_after.study.features),
            basis_caveat(self.before_after, self.basis),
        )
        if len(self.columns) == total:
            return meaning
        lacking = counted(total - len(self.columns), "feature")
        return f"{meaning} Leaves out {lacking} with too few values.".strip()

    def axis_limit(self, share: float) -> float:
        """Return a round RSD between 40 and 100 that this fraction of the features stay under."""
        return float(
            np.clip(10 * np.ceil(np.quantile(self.values, share, axis=1).max() / 10), 40, 100)
        )

    def describe(self, index: int) -> str:
        """Return one feature's RSDs as text."""
        return f"{self.name} {format_change(self.values[:, index], unit='%')}"

    def group(self, side: int, chosen: Mask, extent: str, among: str = "") -> FeatureSet:
        """Return the chosen features as a set to select, titled by their range of RSDs."""
        when = f"after {self.before_after.method}" if side else "before correction"
        word = basis_word(self.before_after, self.basis)
        word = "QC" if not side and self.basis is RsdBasis.FITTED else word
        return FeatureSet(self.ids[chosen], f"{among} with a {word} RSD {extent} {when}".strip())
