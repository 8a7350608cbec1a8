"""Find features whose samples differ more between batches after correction than before.

QC-based metrics cannot show this kind of harm.
"""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.analysis.quality.before_after import BeforeAfter
from driftwell.engine.charts.model import FeatureSet
from driftwell.engine.pipeline.concerns import format_fold, widened
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.text import counted, listed
from driftwell.engine.study.model import Features


@dataclass(frozen=True, eq=False)
class WidenedGaps:
    """The features whose gap between batches more than doubled, the worst first.

    A gap is the ratio of the highest batch median to the lowest.
    """

    features: Features
    columns: Ints
    raw: Floats
    corrected: Floats

    @property
    def group(self) -> FeatureSet:
        """The features as a set that the user can select."""
        return FeatureSet(
            self.features.ids[self.columns], "whose batches the correction drove apart"
        )

    @property
    def warning(self) -> str:
        """A warning that names the worst features, or "" if there are none."""
        if not len(self.columns):
            return ""
        worst, *others = (self.features.distinct_names[column] for column in self.columns)
        example = f"{worst} (from {format_fold(self.raw[0])} to {format_fold(self.corrected[0])})"
        return (
            "The correction more than doubled the gap between the batches' samples in "
            f"{counted(len(self.columns), 'feature')}: {listed([example, *others], 5)}. Unless the "
            "batches hold different kinds of sample, that is a batch effect which QC RSDs miss."
        )


def widened_gaps(data: BeforeAfter, task: object) -> WidenedGaps:
    """Return the features whose gap between batches the correction widened."""
    if (result := data.result) is None:
        return WidenedGaps(data.study.features, np.empty(0, np.int64), np.empty(0), np.empty(0))
    raw, corrected = result.raw_metrics.batch_gap, result.metrics.batch_gap
    columns = np.flatnonzero(widened(result.study, result.raw_metrics, result.metrics))
    columns = columns[np.argsort(raw[columns] / corrected[columns], kind="stable")]
    return WidenedGaps(data.study.features, columns, raw[columns], corrected[columns])
