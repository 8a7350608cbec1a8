"""The steps that a recipe can hold. To add one, write its file and list it here."""

from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import quoted
from driftwell.engine.steps.adaptive import Adaptive
from driftwell.engine.steps.align.method import Align
from driftwell.engine.steps.batch_ratio import BatchRatio
from driftwell.engine.steps.blank_subtraction import BlankSubtraction
from driftwell.engine.steps.calibration.method import Calibrate
from driftwell.engine.steps.cluster import Cluster
from driftwell.engine.steps.combat import Combat
from driftwell.engine.steps.contract import Method
from driftwell.engine.steps.drift_curves.linear import Linear
from driftwell.engine.steps.drift_curves.loess import Loess
from driftwell.engine.steps.drift_curves.qc_rsc import QcRsc
from driftwell.engine.steps.drift_curves.qc_svrc import QcSvrc
from driftwell.engine.steps.drift_curves.qc_xgb import QcXgb
from driftwell.engine.steps.drift_curves.quantile import Quantile
from driftwell.engine.steps.join_batches.method import JoinBatches
from driftwell.engine.steps.none import NoCorrection
from driftwell.engine.steps.normalise import ByColumn, Pqn, Sum
from driftwell.engine.steps.serrf import Serrf
from driftwell.engine.steps.standards.method import InternalStandard
from driftwell.engine.steps.svr import Svr

_LISTED = (
    # Recommended
    Adaptive(),
    QcRsc(),
    # QC curves
    QcSvrc(),
    Loess(),
    Quantile(),
    Cluster(),
    QcXgb(),
    Linear(),
    BatchRatio(),
    # Correlated features
    Svr(),
    Serrf(),
    # Without QCs
    Combat(),
    NoCorrection(),
    # Other steps of a recipe
    Align(),
    BlankSubtraction(),
    Pqn(),
    Sum(),
    InternalStandard(),
    ByColumn(),
    JoinBatches(),
    Calibrate(),
)
METHODS: dict[str, Method] = {method.id: method for method in _LISTED}
DEFAULT_METHOD = Adaptive.id
#: The method that stands in where a recipe has no correction.
NO_CORRECTION = NoCorrection.id


def find_method(method_id: str) -> Method:
    """Return the method with this ID, or raise an error that lists the choices."""
    if method_id not in METHODS:
        raise DriftwellError(
            f"There is no method {quoted(method_id)}. Choose from {', '.join(METHODS)}."
        )
    return METHODS[method_id]
