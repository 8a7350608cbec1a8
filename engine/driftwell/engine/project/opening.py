"""Starting from whatever the user handed over."""

from collections.abc import Sequence
from pathlib import Path

from driftwell.engine.errors import DriftwellError
from driftwell.engine.io.reading import read_tables
from driftwell.engine.project.model import Project
from driftwell.engine.project.project_file import is_project, load_project
from driftwell.engine.simulate import DEMO, DEMO_NAME, simulate
from driftwell.engine.task import Task


def open_files(paths: Sequence[Path], task: Task) -> Project:
    if projects := [path for path in paths if is_project(path)]:
        if len(paths) > 1:
            raise DriftwellError(f"Open the project {projects[0].name} without other files.")
        return load_project(paths[0], task)
    study = read_tables(paths, task)
    return Project.start(Path(study.sources[0].name).stem, study)


def open_demo() -> Project:
    return Project.start(DEMO_NAME, simulate(DEMO).study)
