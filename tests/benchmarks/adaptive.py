"""The adaptive method's speed, how it grows, and how soon it answers a preview or a cancel."""

import time
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from benchmarks.timing import Figure, fastest
from driftwell.engine import Recipe, Step, correct
from driftwell.engine.pipeline.step_runner import PreparedStep
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.simulation import Scenario, simulate

DEFAULT, RANDOMISED = Step("adaptive"), Step("adaptive", {"randomised": True})
# Work that is linear takes twice as long on twice the table. This leaves room for a busy machine.
LINEAR = 2.4


def study_of(injections, features):
    """Batches of 250, with errors that features share so that the second stage has work to do."""
    scenario = Scenario(features=features, batches=injections // 250, samples=221, qc_spacing=8)
    study, rng = simulate(scenario).study, np.random.default_rng(0)
    errors = 0.04 * rng.normal(size=(injections, 8)) @ rng.normal(size=(8, features))
    return replace(study, intensities=study.intensities * np.exp(errors))


def seconds(study, step, rounds=2):
    """The least time on the clock and on the processor, with two workers."""
    times = []
    for _ in range(rounds):
        clock, processor = time.perf_counter(), time.process_time()
        correct(study, Recipe([step]), workers=2)
        times.append((time.perf_counter() - clock, time.process_time() - processor))
    return np.min(times, axis=0)


def responsiveness(label, study, step):
    asked = [time.perf_counter()]
    task = Task(cancelled=lambda: bool(asked.append(time.perf_counter())))
    stage = PreparedStep.prepare(step, study, study.intensities, task)
    longest = max(later - earlier for earlier, later in pairwise([*asked, time.perf_counter()]))
    yield Figure(f"{label}: longest wait for a cancel", longest, 1, "s", "while preparing")
    (preview,) = fastest(partial(stage.correct_block, stage.block(slice(7, 8))), rounds=10)
    yield Figure(f"{label}: one feature", preview * 1e3, 20, "ms", "1,000 injections")


def run():
    correct(study_of(250, 50), Recipe([DEFAULT]))  # Compiles the kernels.
    study, work = study_of(1000, 10_000), {}
    for label, step in (("Adaptive", DEFAULT), ("Adaptive, randomised", RANDOMISED)):
        clock, work[label] = seconds(study, step)
        detail = f"{work[label]:.1f} s of processor time"
        yield Figure(f"{label}: 1,000 × 10,000 on two cores", clock, 10, "s", detail)
        yield from responsiveness(label, study, step)
    for doubled, shape in (("injections", (2000, 10_000)), ("features", (1000, 20_000))):
        larger = seconds(study_of(*shape), DEFAULT)[1]
        detail = f"{larger:.1f} s of processor time"
        yield Figure(
            f"Adaptive: twice the {doubled}",
            larger / work["Adaptive"],
            LINEAR,
            "times as long",
            detail,
        )
