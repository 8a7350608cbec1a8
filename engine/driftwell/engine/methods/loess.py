"""LOESS through the QCs (QC-RLSC): Dunn et al., Nat Protoc 2011, 6:1060."""

import numpy as np

from driftwell.engine import rowstats
from driftwell.engine.arrays import Floats
from driftwell.engine.methods.contract import Block, Fit, Method, Search
from driftwell.engine.methods.settings import Settings, Tuned

#: What Auto tries. Narrower spans are left to the user, as they tend to follow the QCs' noise.
AUTO_SPANS = (0.5, 0.7, 0.9)

SPAN = Tuned(
    name="span",
    label="Span",
    help="The share of a batch's QCs that shape the curve at each point. Auto tries 0.5, 0.7, 0.9.",
    minimum=0.1,
    maximum=1,
    step=0.05,
)
DEGREE = Tuned(
    name="degree",
    label="Degree",
    help="1 fits local lines, and 2 local parabolas. Auto takes the lower leave-one-out error.",
    minimum=1,
    maximum=2,
    step=1,
    whole=True,
)


class Loess(Method):
    id = "loess"
    name = "LOESS"
    summary = "Divides by a local regression through each batch's QCs (QC-RLSC)."
    when = "Use it for smooth drift with many QCs, or where a protocol asks for it."
    caution = "A wild QC pulls the curve, and a narrow span follows the QCs' noise."
    citation = "Dunn et al., Nat Protoc 2011, 6:1060"
    settings = (SPAN, DEGREE)
    # A local parabola needs four QCs, and cross-validation holds out a fifth.
    least_qcs = 5

    def fit(self, block: Block, settings: Settings) -> Fit:
        from driftwell.engine.kernels.loess import fit_loess

        run, qc_values = block.run, block.qc_values()
        degree = DEGREE.of(settings)
        degrees = np.array([1, 2] if degree is None else [degree], np.int64)
        spans, fixed = _spans(settings)
        curve = np.empty_like(qc_values)
        errors = np.empty((len(curve), len(run.batches), len(spans)))
        chosen = np.empty(errors.shape[:2], np.int64)
        for index, batch in enumerate(run.batches):
            order, is_qc = run.order[batch.span].copy(), run.qcs[batch.span]
            qcs = rowstats.columns(qc_values[:, batch.span], is_qc)
            curve[:, batch.span], errors[:, index], chosen[:, index] = fit_loess(
                order[is_qc], qcs, order, degrees, spans, fixed, self.least_qcs
            )
        return Fit(
            curve,
            level=rowstats.median(rowstats.columns(qc_values, run.qcs)),
            used=~np.isnan(qc_values),
            search=Search("Span", spans, errors, chosen),
        )


def _spans(settings: Settings) -> tuple[Floats, int]:
    """The spans to cross-validate, and the index of the one the user fixed, or -1."""
    fixed = SPAN.of(settings)
    if fixed is None:
        return np.array(AUTO_SPANS), -1
    spans = np.union1d(AUTO_SPANS, [fixed])
    return spans, int(np.searchsorted(spans, fixed))
