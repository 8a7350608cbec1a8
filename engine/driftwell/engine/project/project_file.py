"""The `.driftwell` file: a zip of JSON and `.npy` arrays."""

import os
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from driftwell.engine.project.archive import ArchiveFolder
from driftwell.engine.project.loading import read_table
from driftwell.engine.project.model import FileVersion, Project
from driftwell.engine.project.saving import project_record, write_table
from driftwell.engine.project.schema import PROJECT_FORMAT
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import reading, replacing, size_and_mtime
from driftwell.engine.runtime.input_guard import protect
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
    RuntimeError,  # zipfile raises it for an encrypted member or an unknown compression.
    SyntaxError,
    tokenize.TokenError,  # NumPy raises it for a garbled array header.
)


def is_project(path: Path) -> bool:
    """Whether a file is a project, by its ending or, if it was renamed, by its content."""
    if path.suffix.lower() == SUFFIX:
        return True
    try:
        with zipfile.ZipFile(path) as archive:
            return _MANIFEST in archive.namelist()
    except (OSError, *_DAMAGE):
        return False


def save_project(project: Project, path: Path, task: Task) -> FileVersion:
    """Save a project, and return the version to keep in its `file_version`.

    It refuses to replace a file of another kind, or changes that another program has saved.
    """
    known, target = project.file_version, Path(os.path.realpath(path))

    def refuse_losing_data() -> None:
        size, _ = size_and_mtime(target) or (0, 0)
        if size and not is_project(target):
            raise DriftwellError(f"{path.name} is not a project. Choose another name to write.")
        if known and known.path == target and file_version(target) not in (known, None):
            raise DriftwellError(
                f"Another program has changed {path.name} since it was opened or saved here. "
                "Save under another name, to keep both versions."
            )

    with (
        replacing(path, task, check=refuse_losing_data) as file,
        zipfile.ZipFile(file, "w") as archive,
    ):
        write_project(ArchiveFolder(archive, ""), project, task)
    return _version(path, archive)


def load_project(path: Path, task: Task) -> Project:
    """Open a project, and protect its source files from being overwritten."""
    with open_archive(path) as archive:
        project = read_project(ArchiveFolder(archive, ""), path, task)
        return replace(project, file_version=_version(path, archive))


def file_version(path: Path) -> FileVersion | None:
    """Return the present version of a project file, or None if it is missing or unreadable."""
    try:
        with open_archive(path) as archive:
            return _version(path, archive)
    except DriftwellError:
        return None


def _version(path: Path, archive: zipfile.ZipFile) -> FileVersion:
    return FileVersion(Path(os.path.realpath(path)), tuple(each.CRC for each in archive.infolist()))


def _folder(root: ArchiveFolder, place: int) -> ArchiveFolder:
    """Return a table's folder in the archive. The first table is at the root."""
    return root.subfolder(f"tables/{place}") if place else root


def write_project(root: ArchiveFolder, project: Project, task: Task) -> None:
    """Write the manifest and every table into an archive."""
    tables = project.tables
    root.write_record(_MANIFEST, PROJECT_FORMAT.encode(project_record(project)))
    for place, part in enumerate(task.parts(len(tables))):
        write_table(_folder(root, place), tables[place], part)


def read_project(root: ArchiveFolder, path: Path | None, task: Task) -> Project:
    """Read a project from an archive. Its source files may lie beside `path`."""
    record = PROJECT_FORMAT.decode(root.read_record(_MANIFEST))
    if not 0 <= record.shown < len(record.tables):
        raise ValueError("it has no table to show")
    tables = [
        read_table(_folder(root, place), record.tables[place], part)
        for place, part in enumerate(task.parts(len(record.tables)))
    ]
    for file in (file for each in record.imports for file in each.files):
        read_from = [Path(file.path)] if Path(file.path).is_absolute() else []
        beside = [path.parent / file.name] if path else []
        protect(read_from + beside, file.sha256, file.stamp[0] if file.stamp else None)
    return Project(
        record.name,
        tuple(tables),
        record.shown,
        record.notes,
        record.imports,
        coursework=record.coursework,
    )


@contextmanager
def open_archive(path: Path) -> Iterator[zipfile.ZipFile]:
    """Open a zip file, and report any sign of damage as a `DriftwellError`."""
    with reading(path) as file:
        try:
            with zipfile.ZipFile(file) as archive:
                yield archive
        except _DAMAGE as error:
            cause = str(error).strip("\"'").partition("\n")[0]
            raise DriftwellError(f"It is damaged, or not a Driftwell project ({cause}).") from error
