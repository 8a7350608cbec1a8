"""Starting from whatever the user handed over."""

from collections.abc import Sequence
from pathlib import Path

from driftwell.engine.errors import DriftwellError
from driftwell.engine.io.reading import read_table
from driftwell.engine.project.model import Project
from driftwell.engine.project.project_file import is_project, load_project
from driftwell.engine.simulate import DEMO, DEMO_NAME, simulate
from driftwell.engine.task import Task


def open_files(paths: Sequence[Path], task: Task) -> Project:
    if len(paths) != 1:
        raise DriftwellError(f"Open one peak table or project at a time, not {len(paths)}.")
    if is_project(paths[0]):
        return load_project(paths[0], task)
    return Project.start(paths[0].stem, read_table(paths[0], task))


def open_demo() -> Project:
    return Project.start(DEMO_NAME, simulate(DEMO).study)
