"""Unsaved work, kept in a folder of its own for as long as its window lives.

The window holds a lock beside the folder. A folder whose lock is free was left by a crash.
"""

import datetime
import secrets
import shutil
import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import msgspec

from driftwell.engine.project.imports import path_text
from driftwell.engine.project.members import Folder
from driftwell.engine.project.model import Project
from driftwell.engine.project.project_file import (
    file_version,
    open_archive,
    read_project,
    write_project,
)
from driftwell.engine.project.shelf import Keys, Shelf, ShelvingFolder
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import cause, replacing, stamp, try_lock
from driftwell.engine.runtime.task import Task

_STATE, _LABEL, _PREFIX = "autosave.zip", "label.json", "window-"


class Label(msgspec.Struct, frozen=True):
    """`path` is that of the project's file, if it has one."""

    name: str
    path: str
    time: datetime.datetime


class Autosave:
    """Nothing is on the disk until the first `write`. For one thread at a time."""

    def __init__(self, root: Path, name: str = "") -> None:
        self.folder = root / (name or _PREFIX + secrets.token_hex(6))
        self._state, self._lock_path = self.folder / _STATE, self.folder.with_suffix(".lock")
        self._lock: BinaryIO | None = None
        self._keys: Keys = {}

    def claim(self) -> bool:
        if self._lock is None:
            self.folder.parent.mkdir(parents=True, exist_ok=True)
            lock = self._lock_path.open("ab", buffering=0)
            if not try_lock(lock):
                lock.close()
                return False
            self._lock = lock
        return True

    def release(self) -> None:
        if self._lock:
            self._lock.close()
            self._lock = None

    def write(self, project: Project, saved: Path | None, task: Task) -> None:
        """The last autosave stays whole until this one is."""
        label = Label(project.name, path_text(saved) if saved else "", datetime.datetime.now())
        shelf = Shelf(self.folder, saved, self._keys)
        try:
            if not self.claim():
                raise DriftwellError(f"Cannot lock {self._lock_path}.")
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            why = cause(error, self._lock_path)
            raise DriftwellError(f"Cannot write {self.folder.parent}: {why}.") from error
        try:
            with replacing(self._state, task) as file, zipfile.ZipFile(file, "w") as archive:
                Folder(archive, "").write_text(_LABEL, msgspec.json.encode(label))
                write_project(ShelvingFolder(archive, "", shelf), project, task)
        except DriftwellError:
            shelf.take_back()
            raise
        shelf.remove_the_rest()

    def label(self) -> Label:
        with open_archive(self._state) as archive:
            return msgspec.json.decode(Folder(archive, "").read_text(_LABEL), type=Label)

    def read(self, task: Task) -> tuple[Project, Path | None]:
        """The project, and its file unless saving there would replace something newer."""
        label = self.label()
        saved = Path(label.path) if label.path else None
        with open_archive(self._state) as archive:
            shelf = Shelf(self.folder, saved, {})
            project = read_project(ShelvingFolder(archive, "", shelf), saved, task)
        written = stamp(saved) if saved else None
        if saved is None or (written and written[1] > label.time.timestamp() * 1e9):
            return project, None
        return replace(project, file_version=file_version(saved)), saved

    def has_work(self) -> bool:
        return self._state.exists()

    def withdraw(self, saved: Path | None = None) -> None:
        """All is saved. What the next autosave would have to write again stays on the shelf."""
        with suppress(OSError):
            self._state.unlink()
            Shelf(self.folder, saved, self._keys).remove_copies()

    def discard(self) -> None:
        if self._lock:
            self.withdraw()
            shutil.rmtree(self.folder, ignore_errors=True)
            self.release()
            with suppress(OSError):
                self._lock_path.unlink()


def abandoned(root: Path) -> list[tuple[Autosave, Label | None]]:
    """What crashes have left, the newest first, and now ours. A damaged one has no label."""
    found: list[tuple[Autosave, Label | None]] = []
    folders = []
    with suppress(OSError):
        folders = [each for each in root.glob(f"{_PREFIX}*") if each.is_dir()]
    for autosave in (Autosave(root, folder.name) for folder in folders):
        try:
            if not autosave.claim():
                continue
            if autosave.has_work():
                found.append((autosave, autosave.label()))
            else:
                autosave.discard()
        except OSError:
            autosave.release()
        except DriftwellError:
            found.append((autosave, None))
    return sorted(found, key=lambda each: -each[1].time.timestamp() if each[1] else 0)
