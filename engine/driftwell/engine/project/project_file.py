"""The `.driftwell` file: a zip of JSON and `.npy` arrays."""

import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from driftwell.engine.project.loading import read_table
from driftwell.engine.project.members import Folder
from driftwell.engine.project.model import Project
from driftwell.engine.project.saving import project_record, write_table
from driftwell.engine.project.schema import PROJECT_FORMAT
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import reading, replacing
from driftwell.engine.runtime.task import Task

SUFFIX = ".driftwell"

_MANIFEST = "project.json"
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    ValueError,
    OverflowError,
    RuntimeError,  # zipfile's word for an encrypted member or an unknown compression
    SyntaxError,
    tokenize.TokenError,  # NumPy's, for a garbled array header
)


def is_project(path: Path) -> bool:
    """By its name, or by its content if it was renamed."""
    if path.suffix.lower() == SUFFIX:
        return True
    try:
        with zipfile.ZipFile(path) as archive:
            return _MANIFEST in archive.namelist()
    except (OSError, *_DAMAGE):
        return False


def save_project(project: Project, path: Path, task: Task) -> None:
    with replacing(path, task) as file, zipfile.ZipFile(file, "w") as archive:
        write_project(Folder(archive, ""), project, task)


def load_project(path: Path, task: Task) -> Project:
    with open_archive(path) as archive:
        return read_project(Folder(archive, ""), task)


def _folder(root: Folder, place: int) -> Folder:
    return root.within(f"tables/{place}") if place else root


def write_project(root: Folder, project: Project, task: Task) -> None:
    tables = project.tables
    root.write_record(_MANIFEST, PROJECT_FORMAT.encode(project_record(project)))
    for place, part in enumerate(task.parts(len(tables))):
        write_table(_folder(root, place), tables[place], part)


def read_project(root: Folder, task: Task) -> Project:
    record = PROJECT_FORMAT.decode(root.read_record(_MANIFEST))
    if not 0 <= record.shown < len(record.tables):
        raise ValueError("it has no table to show")
    tables = [
        read_table(_folder(root, place), record, record.tables[place], part)
        for place, part in enumerate(task.parts(len(record.tables)))
    ]
    return Project.of_tables(tables, record.shown)


@contextmanager
def open_archive(path: Path) -> Iterator[zipfile.ZipFile]:
    with reading(path) as file:
        try:
            with zipfile.ZipFile(file) as archive:
                yield archive
        except _DAMAGE as error:
            cause = str(error).strip("\"'").partition("\n")[0]
            raise DriftwellError(f"It is damaged, or not a Driftwell project ({cause}).") from error
