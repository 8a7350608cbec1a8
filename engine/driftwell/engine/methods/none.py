"""No correction."""

import numpy as np

from driftwell.engine.methods.contract import Block, Fit, Method, Operation
from driftwell.engine.methods.settings import Settings


class NoCorrection(Method):
    id = "none"
    name = "No correction"
    summary = "Leaves every value as it was measured."
    when = "Use it as a baseline, or when the run shows no drift."
    least_qcs = 0
    follows_order = False

    def fit(self, block: Block, settings: Settings) -> Fit:
        return Fit(
            curve=np.full(block.values.shape, np.nan),
            level=np.full(len(block.values), np.nan),
            used=~np.isnan(block.qc_values()),
            operation=Operation.KEEP,
        )
