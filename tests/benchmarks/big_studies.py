"""A working day on two big studies, through the window: time, memory and the longest stall."""

import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.timing import Figure
from driftwell.engine.pipeline.preview import warm_up
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.simulation import Scenario, simulate
from support.studies import write_study

#: Injections and features. Every batch has 200 injections, of which 21 are QCs.
SIZES = ((1_000, 10_000), (5_000, 20_000))
# Time may grow this much faster than the table, for caches that the larger one overflows.
_LEEWAY = 1.25
_MB = 1e6


def run(sizes=SIZES):
    warm_up(Task())
    days = [_day(*size) for size in sizes]
    for size, day in zip(sizes, days, strict=True):
        yield from _figures(*size, day)
    small, large = (injections * features for injections, features in sizes)
    for name in days[0]:
        before, after = (day[name]["processor"] for day in days)
        detail = " to ".join(f"{day[name]['clock']:.1f} s" for day in days)
        detail += f"; of processor, {before:.1f} to {after:.1f} s"
        yield Figure(
            f"Growth in time: {name}", after / before, _LEEWAY * large / small, "times", detail
        )


def write_simulated(injections, features, path):
    scenario = Scenario(
        features=features, batches=injections // 200, samples=179, qc_spacing=9, missing=0.02
    )
    write_study(simulate(scenario).study, path)


def _day(injections, features):
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "study.csv")
        with ProcessPoolExecutor(1) as pool:  # So that the simulator's memory is given back.
            pool.submit(write_simulated, injections, features, table).result()
        # Logs and recovery files stay out of the user's own folders.
        places = {f"XDG_{kind}_HOME": folder for kind in ("CONFIG", "DATA", "STATE")}
        output = subprocess.check_output(
            [sys.executable, "-m", "benchmarks.working_day", table, folder],
            cwd=Path(__file__).parents[1],
            env=os.environ | places,
        )
    return {stage["name"]: stage for stage in map(json.loads, output.splitlines())}


def _figures(injections, features, day):
    size, table = f"{injections:,} × {features:,}", 8 * injections * features / _MB
    for name, stage in day.items():
        detail = f"the GUI thread's own work: {1e3 * stage['own stall']:.0f} ms at most"
        yield Figure(f"Longest stall, {size}: {name}", 1e3 * stage["stall"], 200, "ms", detail)
        if stage["peak"]:
            detail = f"then {stage['private'] / _MB:,.0f} MB without mapped files"
            peak = stage["peak"] / _MB
            yield Figure(f"Peak memory, {size}: {name}", peak, 5 * table + 500, "MB", detail)
    if after := day["three more results"]["private"]:
        growth = (after - day["PCA"]["private"]) / _MB
        yield Figure(f"Memory held by three more results, {size}", growth, table / 2, "MB")
