"""What a view is asked for, what it answers, and the wording that views share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from driftwell.engine.analysis.evidence import Evidence
from driftwell.engine.analysis.headline import Headline
from driftwell.engine.analysis.precision import Basis
from driftwell.engine.charts.features import feature_title
from driftwell.engine.charts.model import Figure, Ink, Range
from driftwell.engine.charts.run_axis import padded
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.model import Features

SIDE_INKS = Ink.RAW, Ink.CORRECTED
#: More points than this are drawn small.
CROWD = 400


@dataclass(frozen=True, eq=False)
class Request:
    evidence: Evidence
    task: Task
    basis: Basis | None
    colour: str

    def if_corrected(self, sentence: str) -> str:
        return sentence if self.evidence.result else ""

    def titles(self, remark: str = "") -> list[str]:
        """Of the sides' panels. The remark is on the corrected one."""
        raw, *corrected = (side.title for side in self.evidence.sides)
        return [raw, *(" · ".join(filter(None, [title, remark])) for title in corrected)]

    def fitted_titles(self) -> list[str]:
        return self.titles("QCs are fitted" * self.evidence.fits_qcs)


@dataclass(frozen=True, eq=False)
class Shown:
    """A figure and how to read it, or else what it `needs`. The overview has `headlines` too."""

    figure: Figure | None = None
    reading: str = ""
    needs: str = ""
    headlines: tuple[Headline, ...] = ()


def shown(figure: Figure, *sentences: str) -> Shown:
    return Shown(figure, " ".join(filter(None, sentences)))


def span_of(*values: Floats, margin: float = 0.06) -> Range:
    """A range that holds all that is finite, and is never empty."""
    together = np.concatenate([each.ravel() for each in values])
    together = together[np.isfinite(together)]
    low, high = (together.min(), together.max()) if len(together) else (0.0, 0.0)
    return padded(low, high, margin) if high - low > 1e-9 else (low - 1.0, high + 1.0)


def feature_hover(
    features: Features, columns: Ints, facts: Callable[[int], str]
) -> Callable[[int], str]:
    """For a layer of these columns. `facts` describes the one at an index."""
    return lambda index: f"{feature_title(features, columns[index])}\n{facts(index)}"
