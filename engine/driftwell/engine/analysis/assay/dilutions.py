"""How closely each feature follows a dilution series."""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.analysis.assay.tables import Row
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import NOT_AVAILABLE, counted
from driftwell.engine.steps.filters import FILTERS
from driftwell.engine.steps.filters.figures import linearity
from driftwell.engine.steps.standards.recognition import recognised_standards
from driftwell.engine.study.concentrations import dilution_levels
from driftwell.engine.study.model import Study

_LINEAR = FILTERS["dilution"].limit.default


@dataclass(frozen=True, eq=False)
class Responses:
    """The places and levels of a dilution series, and each feature's Pearson r with them."""

    study: Study
    places: Ints
    levels: Floats
    r: Floats

    @staticmethod
    def why_unavailable(study: Study) -> str:
        series = dilution_levels(study)
        return f"There are no response curves: {series}." if isinstance(series, str) else ""

    @classmethod
    def of(cls, study: Study, task: Task) -> "Responses":
        series = dilution_levels(study)
        assert not isinstance(series, str)
        return cls(study, *series, linearity(study, *series, task))

    @property
    def worst_first(self) -> list[int]:
        """The features' columns by rising r, without standards, which may be spiked undiluted."""
        standards = recognised_standards(self.study.features)
        return [n for n in np.argsort(self.r, kind="stable").tolist() if n not in standards]

    def row(self, column: int) -> Row:
        r = self.r[column]
        text = f"{r:.3f}" if np.isfinite(r) else NOT_AVAILABLE
        return Row([self.study.features.distinct_names[column], text], [] if r >= _LINEAR else [1])

    def sentence(self) -> str:
        r = self.r[self.worst_first]
        return (
            f"Over {counted(len(set(self.levels)), 'level')}, r is {_LINEAR:g} or more for "
            f"{int((r >= _LINEAR).sum()):,} of {counted(len(r), 'feature')}."
        )
