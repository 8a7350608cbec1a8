"""What an autosave costs, and how far work gives way to another program."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timing import Figure
from driftwell.engine import Recipe, Step, correct
from driftwell.engine.project.autosave import Autosave
from driftwell.engine.project.model import Project
from driftwell.engine.project.project_file import save_project
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.edits import Exclude
from support.studies import simulated

_SPIN = """
import os, sys, time
from driftwell.engine.runtime.priority import lower_process
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
if sys.argv[1] == "low":
    lower_process()
print(flush=True), input()
started, end = time.process_time(), time.monotonic() + 5
while time.monotonic() < end:
    pass
print(time.process_time() - started)
"""


def run():
    if sys.platform == "linux":
        yield Figure("Share of a core beside a busy program", _share(), 30, "%", "50% if equal")
    study = simulated(features=20_000, batches=10, samples=450, qc_spacing=10)
    project = Project.start("big", study).with_result(correct(study, Recipe([Step("linear")])))
    with tempfile.TemporaryDirectory() as name:
        saved, autosave = Path(name, "big.driftwell"), Autosave(Path(name))
        save_project(project, saved, Task())
        size = f"{study.summary()}; the project file has {saved.stat().st_size / 1e6:,.0f} MB"
        for edit in ("first", "next"):
            project = project.edited(Exclude((len(project.edits),)))
            before, started = set(autosave.folder.glob("*.member")), time.process_time()
            autosave.write(project, saved, Task())
            detail = f"{time.process_time() - started:.2f} s of processor time; {size}"
            written = sum(path.stat().st_size for path in set(autosave.folder.iterdir()) - before)
            yield Figure(f"Autosave of the {edit} edit", written / 1e6, 10, "MB", detail)
        autosave.discard()


def _share():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    rivals = [subprocess.Popen([sys.executable, "-c", _SPIN, e], **pipes) for e in ("low", "usual")]
    for rival in rivals:
        rival.stdout.readline()
    for rival in rivals:
        os.write(rival.stdin.fileno(), b"\n")
    low, usual = (float(rival.communicate()[0]) for rival in rivals)
    return 100 * low / (low + usual)
