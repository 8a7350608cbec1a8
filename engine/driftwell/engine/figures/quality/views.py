"""The list of quality views, and the function that computes any of them."""

from collections.abc import Callable
from dataclasses import dataclass

from driftwell.engine.analysis.multivariate.pca import FIRST_TWO, PcaChoice
from driftwell.engine.analysis.quality.before_after import BeforeAfter, Unavailable
from driftwell.engine.analysis.quality.precision import RsdBasis
from driftwell.engine.figures.quality import along_run, dashboard, rsd_counts, rsd_points, scores
from driftwell.engine.figures.quality.batch_prediction import batch_prediction
from driftwell.engine.figures.quality.colouring import BATCH, TYPE
from driftwell.engine.figures.quality.missing import missing_values
from driftwell.engine.figures.quality.overview import overview
from driftwell.engine.figures.quality.request import ViewContent, ViewRequest
from driftwell.engine.runtime.task import Task


@dataclass(frozen=True)
class View:
    """A quality view.

    `has_basis` marks views of RSDs, and `has_axes` those that take a choice of PCA. `colour` is a
    default colouring.
    """

    title: str
    draw: Callable[[ViewRequest], ViewContent]
    has_basis: bool = False
    colour: str = ""
    has_axes: bool = False


DASHBOARD = "dashboard"
VIEWS = {
    DASHBOARD: View("Did it work?", dashboard.dashboard),
    "overview": View("Headline figures", overview, has_basis=True),
    "cumulative": View("Cumulative RSD", rsd_counts.cumulative, has_basis=True),
    "bins": View("RSD bins", rsd_counts.bins, has_basis=True),
    "change": View("RSD before against after", rsd_points.before_and_after, has_basis=True),
    "abundance": View("RSD by abundance", rsd_counts.by_abundance, has_basis=True),
    "map": View("RSD by m/z and retention time", rsd_points.mz_map, has_basis=True),
    "batch-effect": View("Batch effect in the samples", dashboard.batch_effect),
    "missing": View("Missing values", missing_values),
    "boxes": View("Box plots of the QCs", along_run.box_plots),
    "heat-map": View("Heat map", along_run.heat_map),
    "pca": View("PCA", scores.pca, colour=TYPE, has_axes=True),
    "loadings": View("PCA loadings", scores.loadings, has_axes=True),
    "projection": View("Projection on the raw QCs' model", scores.projection, colour=TYPE),
    "distances": View("Median PCA distances", scores.distances),
    "forest": View("Random-forest map", scores.forest_map, colour=BATCH),
    "batch": View("Batch prediction", batch_prediction),
}
#: The headings of the list of views, by the key of the first view under each.
SECTIONS = {"overview": "Precision", "batch-effect": "Batches and gaps", "pca": "Patterns"}


def quality_view(
    data: BeforeAfter,
    key: str,
    task: Task,
    basis: RsdBasis | None = None,
    colour: str = "",
    pca: PcaChoice = FIRST_TWO,
) -> ViewContent:
    """Compute the view with this key. By default, RSDs use the most trustworthy basis."""
    view = VIEWS[key]
    try:
        return view.draw(ViewRequest(data, task, basis, colour or view.colour, pca))
    except Unavailable as error:
        return ViewContent(why_unavailable=str(error))
