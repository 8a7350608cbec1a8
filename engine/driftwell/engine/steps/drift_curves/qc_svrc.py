"""QC-SVRC: Kuligowski et al., Analyst 2015, 140:7810."""

from dataclasses import replace

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.steps import shared_settings
from driftwell.engine.steps.batch_levels import expand_to_injections, per_batch
from driftwell.engine.steps.contract import Block, Fit, Method, ParameterSearch
from driftwell.engine.steps.settings import Choice, Number, Settings, Switch, TunableNumber

#: The solver's tolerance, on intensities divided by their QC median. At libsvm's usual 1e-3 the
#: choice of gamma can flip.
TOLERANCE = 1e-7

PRECISION = Number(
    name="precision",
    label="Precision",
    help="The instrument's expected precision. The curve ignores scatter within half of it (ε).",
    default=15.0,
    minimum=0,
    maximum=50,
    step=0.5,
    unit="%",
)
CORRECTION = replace(shared_settings.CORRECTION, default="difference")
LOG2_GAMMA = TunableNumber(
    name="log2_gamma",
    label="Flexibility (log₂ γ)",
    help="How sharply the curve may bend. Auto takes the lowest leave-one-out error.",
    minimum=-3,
    maximum=6,
    step=1,
    advanced=True,
)
LOG2_COST = Number(
    name="log2_cost",
    label="Cost (doublings of C)",
    help="How hard a QC outside the tube may pull the curve. 0 is the paper's C.",
    default=0.0,
    minimum=-8,
    maximum=8,
    step=1,
    advanced=True,
)
EPSILON_FROM = Choice(
    name="epsilon_from",
    label="Tube width from",
    help="The paper scales ε by the first QC. The median is safer if that QC is odd.",
    default="first",
    options={"first": "First QC", "median": "QC median"},
    advanced=True,
)
LOW_LIMIT = Number(
    name="low_limit",
    label="Low limit",
    help="QCs below this share of their batch's QC median are not fitted.",
    default=20.0,
    minimum=0,
    maximum=50,
    step=1,
    unit="%",
    advanced=True,
)
KEEP_LOW = Switch(
    name="keep_low",
    label="Leave low values uncorrected",
    help="Pass values below the low limit through unchanged, as the paper does.",
    default=False,
    advanced=True,
)


class QcSvrc(Method):
    """Corrects each batch by a support vector regression of its QCs on run order."""

    id = "qc-svrc"
    name = "QC-SVRC"
    revision = 2
    summary = "Follows each batch's QCs with support vector regression."
    when = "Use it for curved drift, or where a QC may be wild."
    caution = "Subtracting the curve can shrink real differences between batches."
    citation = "Kuligowski et al., Analyst 2015, 140:7810"
    settings = (PRECISION, CORRECTION, LOG2_GAMMA, LOG2_COST, EPSILON_FROM, LOW_LIMIT, KEEP_LOW)
    min_qcs = 5

    def fit(self, block: Block, settings: Settings) -> Fit:
        from driftwell.engine.kernels.svr import fit_svrs

        run = block.run
        low = _low_values(block, LOW_LIMIT.of(settings) / 100)
        retained = np.where(low, np.nan, block.qc_values())
        log2_gammas, fixed = LOG2_GAMMA.candidates(settings)
        curve, tube = np.empty_like(retained), np.empty_like(retained)
        support = np.zeros(retained.shape, bool)
        errors = np.empty((len(curve), len(run.batches), len(log2_gammas)))
        chosen = np.empty(errors.shape[:2], np.int64)

        for index, batch in enumerate(run.batches):
            span, is_qc = batch.span, run.qcs[batch.span]
            position = _unit_interval(run.order[span], run.included[span])
            qcs = rowstats.select_columns(retained[:, span], is_qc)
            scale = rowstats.median(qcs)[:, None]
            qcs = qcs / scale
            cost = rowstats.hazen_quantile(qcs, 0.9) - rowstats.hazen_quantile(qcs, 0.1)
            cost *= 2 ** LOG2_COST.of(settings)
            epsilon_basis = (
                rowstats.first_valid if EPSILON_FROM.of(settings) == "first" else rowstats.median
            )
            epsilon = epsilon_basis(qcs) * PRECISION.of(settings) / 200
            fitted, weights, error, chosen[:, index] = fit_svrs(
                position[is_qc],
                qcs,
                position,
                cost,
                epsilon,
                2.0**log2_gammas,
                fixed,
                self.min_qcs,
                TOLERANCE,
            )
            curve[:, span] = fitted * scale
            tube[:, span] = epsilon[:, None] * scale
            support[:, span][:, is_qc] = weights != 0
            errors[:, index] = error * scale

        return Fit(
            curve,
            level=rowstats.median(rowstats.select_columns(retained, run.qcs)),
            used_qcs=~np.isnan(retained),
            operation=shared_settings.chosen_operation(settings),
            left_unchanged=low if KEEP_LOW.of(settings) else None,
            tube=tube,
            support_vectors=support,
            search=ParameterSearch("log₂ γ", log2_gammas, errors, chosen),
        )


def _low_values(block: Block, share: float) -> Mask:
    """Return a mask of the values below this share of their batch's QC median."""
    medians = per_batch(rowstats.median, block.values, block.run, block.run.qcs)
    return block.values < share * expand_to_injections(medians, block.run)


def _unit_interval(order: Floats, included: Mask) -> Floats:
    """Map a batch's order to 0..1, the scale on which the paper's range of gamma makes sense."""
    ends = order[included] if included.any() else order
    scaled: Floats = (order - ends[0]) / ((ends[-1] - ends[0]) or 1.0)
    return scaled
