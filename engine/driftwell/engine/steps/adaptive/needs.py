"""How many injections each part of the adaptive method needs."""

import numpy as np

from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.run import Run

#: Randomised samples that stand in for a batch's QCs.
SAMPLES_FOR_CURVE = 3
QCS_FOR_SECOND_STAGE, SAMPLES_FOR_SECOND_STAGE = 5, 12


def count_samples(run: Run) -> int:
    return int(np.count_nonzero(run.of_type(InjectionType.SAMPLE)))


def allows_second_stage(run: Run) -> bool:
    qcs = int(np.count_nonzero(run.qcs))
    return qcs >= QCS_FOR_SECOND_STAGE and count_samples(run) >= SAMPLES_FOR_SECOND_STAGE
