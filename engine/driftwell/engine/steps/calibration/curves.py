"""Straight calibration lines, fitted by weighted least squares."""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.runtime.arrays import Floats, Mask

#: Each weighting's power of the concentration.
WEIGHT_POWERS = {"none": 0, "1/x": 1, "1/x2": 2}
# Under this share of the lowest calibrator, a curve with a positive intercept bends to the origin.
_BEND = 0.01


@dataclass(frozen=True, eq=False)
class Curve:
    """The line response = intercept + slope × concentration.

    Attributes
    ----------
    r_squared
        The weighted coefficient of determination. It is NaN for a curve with a single level.
    lowest, highest
        The calibrated range.
    points
        A mask of the calibrators that it was fitted to.
    """

    slope: float
    intercept: float
    r_squared: float
    lowest: float
    highest: float
    points: Mask

    def concentrations(self, responses: Floats) -> Floats:
        """Read concentrations off the line.

        The line would give zero or less for a response under its intercept. So far below the
        range it bends to the origin instead, which keeps measured values positive and in order.
        """
        values = (responses - self.intercept) / self.slope
        if self.intercept <= 0:
            return values
        bend = _BEND * self.lowest
        return np.where(values < bend, bend * (responses / self.response(bend)), values)

    def response(self, concentration: float) -> float:
        return self.intercept + self.slope * concentration


def fit_curve(known: Floats, responses: Floats, points: Mask, weighting: str) -> Curve | None:
    """Fit a line to the chosen points, or return None if there are none or it does not rise.

    A single level of concentration gives a line through the origin.
    """
    from statsmodels.regression.linear_model import WLS

    if not points.any():
        return None
    lowest, highest, top = known[points].min(), known[points].max(), responses[points].max()
    # Both axes are scaled to one, so that the unit has no bearing on the rounding.
    x, y = known[points] / highest, responses[points] / top
    if lowest == highest:
        return Curve(float(y.mean() * top / highest), 0.0, np.nan, lowest, highest, points)
    if np.ptp(y) == 0:
        return None
    design = np.column_stack([np.ones(len(x)), x])
    fitted = WLS(y, design, weights=x ** -float(WEIGHT_POWERS[weighting]), hasconst=True).fit()
    intercept, slope = fitted.params * top / (1, highest)
    if not 0 < slope < np.inf:
        return None
    return Curve(slope, intercept, float(fitted.rsquared), lowest, highest, points)
