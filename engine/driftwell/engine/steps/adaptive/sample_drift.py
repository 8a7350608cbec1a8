"""Stage 3, from samples that were run in random order: the drift left within each batch."""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.adaptive.drift import Smoother
from driftwell.engine.steps.adaptive.levelling import batch_centres
from driftwell.engine.steps.adaptive.plan import Plan
from driftwell.engine.steps.adaptive.robust import LEAST_SD, clip_outliers, mean_square
from driftwell.engine.steps.adaptive.track import Track
from driftwell.engine.steps.batch_levels import expand_to_injections, per_batch

# Samples may drift more or less than the pool does. This is the prior variance of the difference,
# as a share of the pool's drift.
_RESPONSE_VARIANCE = 0.3**2


@dataclass(frozen=True, eq=False)
class SampleDrift:
    """Fits what the QCs' curve has left in the samples, without moving any batch's level.

    `gain` is the share of the fitted drift that best predicts samples which were left out of it.
    It is near zero in a table whose samples have no drift left.
    """

    plan: Plan
    smoother: Smoother
    gain: float

    @classmethod
    def learn(cls, residuals: Floats, curve: Floats, plan: Plan, task: Task) -> "SampleDrift":
        """Learn from some features how the samples of this table drift."""
        left, track = _less_response(residuals, curve, plan)[0], Track.of(plan.run)
        smoother = Smoother.learn(left, track, plan.samples, task, dense=True)
        scale = np.sqrt(mean_square(left))
        predicted = _centred(smoother.fit(left).held_out, plan) / scale
        products = rowstats.total(predicted * left / scale).sum()
        squares = rowstats.total(np.where(np.isnan(left), 0.0, predicted**2)).sum()
        return cls(plan, smoother, float(np.clip(products / (squares + LEAST_SD), 0, 1)))

    def fit(self, residuals: Floats, curve: Floats) -> Floats:
        """Return the drift at each injection. A sample takes no part in its own."""
        left, response = _less_response(residuals, curve, self.plan)
        return _centred(
            response + self.gain * np.nan_to_num(self.smoother.fit(left).held_out), self.plan
        )


def _less_response(residuals: Floats, curve: Floats, plan: Plan) -> tuple[Floats, Floats]:
    """Centre each batch, and regress its samples on the QCs' curve. Return the rest and the fit."""
    centres, clipped = batch_centres(residuals, plan)
    shape = _centred(curve, plan)
    given = np.where(np.isnan(clipped), 0.0, shape)
    products, squares = np.nan_to_num(clipped) * given, given**2
    ridge = mean_square(clipped) / _RESPONSE_VARIANCE
    slope = (rowstats.total(products)[:, None] - products) / (
        rowstats.total(squares)[:, None] - squares + ridge
    )
    response = np.nan_to_num(slope * shape)
    left = (
        np.where(plan.samples, residuals, np.nan)
        - expand_to_injections(centres, plan.run)
        - response
    )
    return clip_outliers(left), response


def _centred(curves: Floats, plan: Plan) -> Floats:
    means = per_batch(rowstats.mean, curves, plan.run, plan.samples)
    return np.nan_to_num(curves - expand_to_injections(means, plan.run))
