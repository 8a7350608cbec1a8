"""LOESS through the QCs (QC-RLSC): Dunn et al., Nat Protoc 2011, 6:1060."""

from functools import partial

import numpy as np

from driftwell.engine.steps.contract import Block, Fit, Method
from driftwell.engine.steps.qc_curves import cross_validated_fit
from driftwell.engine.steps.settings import Settings, TunableNumber

#: What Auto tries. Narrower spans are left to the user, as they tend to follow the QCs' noise.
AUTO_SPANS = (0.5, 0.7, 0.9)

SPAN = TunableNumber(
    name="span",
    label="Span",
    help="The share of a batch's QCs that shape the curve at each point. Auto tries 0.5, 0.7, 0.9.",
    minimum=0.1,
    maximum=1,
    step=0.05,
)
DEGREE = TunableNumber(
    name="degree",
    label="Degree",
    help="1 fits local lines, and 2 local parabolas. Auto takes the lower leave-one-out error.",
    minimum=1,
    maximum=2,
    step=1,
    whole=True,
)


class Loess(Method):
    """Divides each batch by a local regression through its QCs, tuned by cross-validation."""

    id = "loess"
    name = "LOESS"
    revision = 2
    summary = "Divides by a local regression through each batch's QCs."
    when = "Use it for smooth drift, or where a protocol asks for QC-RLSC."
    caution = "A wild QC pulls the curve, and a narrow span follows noise."
    citation = "Dunn et al., Nat Protoc 2011, 6:1060"
    settings = (SPAN, DEGREE)
    # A local parabola needs four QCs, and cross-validation holds out a fifth.
    min_qcs = 5

    def fit(self, block: Block, settings: Settings) -> Fit:
        from driftwell.engine.kernels.loess import fit_loess

        degree = DEGREE.of(settings)
        degrees = np.array([1, 2] if degree is None else [degree], np.int64)
        spans, fixed = SPAN.candidates(settings, AUTO_SPANS)
        searcher = partial(fit_loess, degrees=degrees, spans=spans, fixed=fixed, least=self.min_qcs)
        return cross_validated_fit(block, searcher, "Span", spans)
