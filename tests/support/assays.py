"""A small targeted assay whose true concentrations are known."""

import numpy as np

from driftwell.engine import Study
from driftwell.engine.reading.feature_names import features_named
from driftwell.engine.study.injection import Injection, InjectionType

NAMES = "PC 34:1", "TG 52:2", "serine", "PC 33:1 d7 (IS)", "TG 48:1 d7 (IS)"
LEVELS = 1, 2, 5, 10, 20, 50, 100


def assay(batches=1, drift=0.0, noise=0.0, recovery=0.2, heading="concentration (µM)", seed=0):
    """Return the study and each injection's true concentration, the same for all three analytes.

    The PCs share one error of recovery and the TGs another. Serine has none, and no standard.
    """
    rng, rows = np.random.default_rng(seed), []
    for batch in range(1, batches + 1):
        vials = [("qc", 30), *(("calibrator", level) for level in LEVELS)]
        for _ in range(9):
            vials += [("qc", 30), *(("sample", rng.uniform(5, 80)) for _ in range(3))]
        vials += [("control", 3), ("control", 75), ("qc", 30)]
        rows += [(str(batch), n / len(vials), *vial) for n, vial in enumerate(vials)]
    injections = tuple(
        Injection(
            n,
            f"{kind}{n}",
            InjectionType(kind),
            batch,
            n + 1.0,
            meta=(str(amount) if kind in ("calibrator", "control") else "",),
        )
        for n, (batch, _, kind, amount) in enumerate(rows)
    )
    truth = np.array([row[3] for row in rows], float)
    sensitivity = np.array([int(batch) * (1 - drift * time) for batch, time, *_ in rows])
    pc, tg = np.exp(rng.normal(0, recovery, (2, len(rows))))
    table = np.c_[900 * truth * pc, 400 * truth * tg, 50 * truth, 2e4 * pc, 3e4 * tg]
    table *= sensitivity[:, None] * np.exp(rng.normal(0, noise, table.shape))
    return Study(table, injections, features_named(NAMES), (heading,)), truth
