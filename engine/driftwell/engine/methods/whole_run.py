"""What models that span several batches have in common."""

import numpy as np

from driftwell.engine.arrays import Floats, Mask
from driftwell.engine.run import Run


def withhold_unseen_batches(curve: Floats, used: Mask, run: Run) -> None:
    """Blank the curve in each batch that gave it no QC, since nothing shows that batch's level."""
    for batch in run.batches:
        curve[~used[:, batch.span].any(axis=1), batch.span] = np.nan
