"""The correction methods. To add one, write its file and list it here."""

from driftwell.engine.errors import DriftwellError
from driftwell.engine.methods.adaptive import Adaptive
from driftwell.engine.methods.align import Align
from driftwell.engine.methods.batch_ratio import BatchRatio
from driftwell.engine.methods.cluster import Cluster
from driftwell.engine.methods.combat import Combat
from driftwell.engine.methods.contract import Method
from driftwell.engine.methods.join_batches import JoinBatches
from driftwell.engine.methods.linear import Linear
from driftwell.engine.methods.loess import Loess
from driftwell.engine.methods.none import NoCorrection
from driftwell.engine.methods.normalise import ByColumn, InternalStandard, Pqn, Sum
from driftwell.engine.methods.qc_rsc import QcRsc
from driftwell.engine.methods.qc_svrc import QcSvrc
from driftwell.engine.methods.qc_xgb import QcXgb
from driftwell.engine.methods.quantile import Quantile
from driftwell.engine.methods.serrf import Serrf
from driftwell.engine.methods.svr import Svr
from driftwell.engine.text import quoted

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
    Pqn(),
    Sum(),
    InternalStandard(),
    ByColumn(),
    JoinBatches(),
)
METHODS: dict[str, Method] = {method.id: method for method in _LISTED}
DEFAULT_METHOD = Adaptive.id


def find_method(method_id: str) -> Method:
    if method_id not in METHODS:
        raise DriftwellError(
            f"There is no method {quoted(method_id)}. Choose from {', '.join(METHODS)}."
        )
    return METHODS[method_id]
