"""The input and output of a quality view, and helpers that the views share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from driftwell.engine.analysis.multivariate.pca import FIRST_TWO, PcaChoice
from driftwell.engine.analysis.quality.before_after import BeforeAfter
from driftwell.engine.analysis.quality.headline import Headline
from driftwell.engine.analysis.quality.precision import RsdBasis
from driftwell.engine.charts.features import feature_title
from driftwell.engine.charts.model import Figure, Range
from driftwell.engine.charts.run_axis import padded
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.model import Features

#: More points than this are drawn small.
MANY_POINTS = 400


@dataclass(frozen=True, eq=False)
class ViewRequest:
    """The input of a view: the tables, and the user's choice of RSD basis, colours and PCA."""

    before_after: BeforeAfter
    task: Task
    basis: RsdBasis | None
    colour: str
    pca: PcaChoice = FIRST_TWO

    def if_corrected(self, sentence: str) -> str:
        """Return the sentence if there is a corrected table, or else ""."""
        return sentence if self.before_after.result else ""

    def titles(self, remark: str = "") -> list[str]:
        """Return a panel title for each table, with the remark added to the corrected one."""
        raw, *corrected = (side.title for side in self.before_after.tables)
        return [raw, *(" · ".join(filter(None, [title, remark])) for title in corrected)]

    def fitted_titles(self) -> list[str]:
        """Return the panel titles, noting if the corrected QCs were fitted."""
        return self.titles("QCs are fitted" if self.before_after.fits_qcs else "")


@dataclass(frozen=True, eq=False)
class ViewContent:
    """A figure with its caption, or else a message that says what the view needs."""

    figure: Figure | None = None
    caption: str = ""
    why_unavailable: str = ""
    headlines: tuple[Headline, ...] = ()


def with_caption(figure: Figure, *sentences: str) -> ViewContent:
    """Return a figure with the non-empty sentences joined as its caption."""
    return ViewContent(figure, " ".join(filter(None, sentences)))


def data_range(*values: Floats, margin: float = 0.06) -> Range:
    """Return a padded range that holds every finite value, and is never empty."""
    together = np.concatenate([each.ravel() for each in values])
    together = together[np.isfinite(together)]
    low, high = (together.min(), together.max()) if len(together) else (0.0, 0.0)
    return padded(low, high, margin) if high - low > 1e-9 else (low - 1.0, high + 1.0)


def feature_hover(
    features: Features, columns: Ints, facts: Callable[[int], str]
) -> Callable[[int], str]:
    """Return a tooltip function that names a point's feature and adds `facts` about it."""
    return lambda index: f"{feature_title(features, columns[index])}\n{facts(index)}"
