"""A large study on two workers: how long each method takes, and how soon it can be stopped."""

import time
from contextlib import suppress
from functools import cache, partial

import numpy as np

from benchmarks.timing import Figure, fastest
from driftwell.engine import Cancelled, Recipe, correct
from driftwell.engine.steps import METHODS
from driftwell.engine.study.simulation import Scenario, simulate
from support.methods import equipped, modes, step_for

FEATURES = 10_000
#: Samples in each batch, by the number of batches. With a QC after every 8 they make 1,000.
SAMPLES = {4: 221, 1: 888}
#: Seconds into a run at which it is cancelled, until one finds it finished.
CANCEL_AT = (0.01, 0.1, 0.3, 0.9, 2.7)


@cache
def large_study(batches, features=FEATURES):
    scenario = Scenario(
        features=features,
        batches=batches,
        samples=SAMPLES[batches],
        qc_spacing=8,
        noise=0.1,
        missing=0.02,
    )
    return equipped(simulate(scenario).study)


def warmed_up(method, **settings):
    """Compile the method's kernels, and return what makes its recipe for a study."""
    step = partial(step_for, method=method, **settings)
    correct(small := large_study(4, 20), Recipe([step(small)]))
    return lambda study: Recipe([step(study)])


def every_method():
    for label, (method, settings) in modes().items():
        recipe = warmed_up(method, **settings)
        for batches in SAMPLES:
            study = large_study(batches)
            clock, processor = time.perf_counter(), time.process_time()
            result = correct(study, recipe(study), workers=2)
            clock, processor = time.perf_counter() - clock, time.process_time() - processor
            slow = METHODS[method].is_slow(result.recipe.steps[0].settings)
            name = f"{label}, {len(study.injections):,} × {FEATURES:,} in {batches}"
            name += " batch" if batches == 1 else " batches"
            yield Figure(name, clock, 300 if slow else 60, "s", f"{processor:.1f} s of processor")


def cancelling():
    study = large_study(4)
    for label, (method, settings) in modes().items():
        recipe, waits = warmed_up(method, **settings)(study), []
        for delay in CANCEL_AT:
            if (wait := _wait_after_cancelling(study, recipe, delay)) < 0:
                break
            waits.append(wait)
        detail = f"longest of {len(waits)}; median {1e3 * np.median(waits):.0f} ms"
        yield Figure(f"Cancel to stop, {label}", 1e3 * max(waits), 1000, "ms", detail)


def _wait_after_cancelling(study, recipe, delay):
    """Negative if the run was over before it could be cancelled."""
    moment = time.perf_counter() + delay
    with suppress(Cancelled):
        correct(study, recipe, workers=2, cancelled=lambda: time.perf_counter() > moment)
    return time.perf_counter() - moment


def two_workers():
    for method, features in (("qc-svrc", 1000), ("qc-rsc", FEATURES), ("serrf", 600)):
        study = large_study(4, features)
        run = partial(correct, study, warmed_up(method)(study))
        one, two = fastest(partial(run, workers=1), partial(run, workers=2), rounds=5)
        detail = f"{one:.2f} to {two:.2f} s for {len(study.injections):,} × {features:,}"
        yield Figure(f"Two workers against one, {method}", one / two, 1.7, "×", detail)
