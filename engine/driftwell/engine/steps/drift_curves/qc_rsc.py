"""QC-RSC: Kirwan et al., Anal Bioanal Chem 2013, 405:5147."""

from functools import partial

from driftwell.engine.steps.contract import Block, Fit, Group, Method
from driftwell.engine.steps.qc_curves import cross_validated_fit
from driftwell.engine.steps.settings import Settings, TunableNumber

SMOOTHING = TunableNumber(
    name="smoothing",
    label="Smoothing",
    help="The exponent k of the spline's penalty: 0 follows the QCs closely, 7 is nearly a line.",
    minimum=0,
    maximum=7,
    step=0.5,
)


class QcRsc(Method):
    """Divides each batch by a cubic smoothing spline through its QCs."""

    id = "qc-rsc"
    name = "QC-RSC"
    revision = 2
    group = Group.RECOMMENDED
    summary = "Divides by a smoothing spline through each batch's QCs."
    when = "Use it for smooth drift and well-behaved QCs."
    caution = "A wild QC pulls the curve, and the samples beside it."
    citation = "Kirwan et al., Anal Bioanal Chem 2013, 405:5147"
    settings = (SMOOTHING,)
    # The paper fits a line to 3 or 4 QCs. Here the first fallback does that, and reports it.
    min_qcs = 5

    def fit(self, block: Block, settings: Settings) -> Fit:
        from driftwell.engine.kernels.spline import fit_splines

        exponents, fixed = SMOOTHING.candidates(settings)
        searcher = partial(fit_splines, exponents=exponents, fixed=fixed, least=self.min_qcs)
        return cross_validated_fit(block, searcher, "Smoothing k", exponents)
