"""Autosaving unsaved work, and finding it again after a crash.

Each window has its own folder and holds a lock file beside it. A folder whose lock is free was left
by a crash.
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

from driftwell.engine.project.archive import ArchiveFolder
from driftwell.engine.project.imports import path_text
from driftwell.engine.project.member_store import KeyCache, MemberStore, StoreBackedFolder
from driftwell.engine.project.model import Project
from driftwell.engine.project.project_file import (
    file_version,
    open_archive,
    read_project,
    write_project,
)
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import explain_os_error, replacing, size_and_mtime, try_lock
from driftwell.engine.runtime.task import Task

_STATE, _LABEL, _PREFIX = "autosave.zip", "label.json", "window-"


class AutosaveInfo(msgspec.Struct, frozen=True):
    """The description of an autosave. `path` is the project's file, or "" if it has none."""

    name: str
    path: str
    time: datetime.datetime


class Autosave:
    """One window's autosave folder, created at the first `write`. It is not thread-safe."""

    def __init__(self, root: Path, name: str = "") -> None:
        self.folder = root / (name or _PREFIX + secrets.token_hex(6))
        self._state, self._lock_path = self.folder / _STATE, self.folder.with_suffix(".lock")
        self._lock: BinaryIO | None = None
        self._keys: KeyCache = {}

    def try_lock_folder(self) -> bool:
        """Try to take the folder's lock, and return whether this object holds it."""
        if self._lock is None:
            self.folder.parent.mkdir(parents=True, exist_ok=True)
            lock = self._lock_path.open("ab", buffering=0)
            if not try_lock(lock):
                lock.close()
                return False
            self._lock = lock
        return True

    def release(self) -> None:
        """Give up the lock, and leave the folder as it is."""
        if self._lock:
            self._lock.close()
            self._lock = None

    def write(self, project: Project, saved: Path | None, task: Task) -> None:
        """Autosave a project. The previous autosave is kept until this one is complete."""
        label = AutosaveInfo(
            project.name, path_text(saved) if saved else "", datetime.datetime.now()
        )
        store = MemberStore(self.folder, saved, self._keys)
        try:
            if not self.try_lock_folder():
                raise DriftwellError(f"Cannot lock {self._lock_path}.")
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            why = explain_os_error(error, self._lock_path)
            raise DriftwellError(f"Cannot write {self.folder.parent}: {why}.") from error
        try:
            with replacing(self._state, task) as file, zipfile.ZipFile(file, "w") as archive:
                ArchiveFolder(archive, "").write_text(_LABEL, msgspec.json.encode(label))
                write_project(StoreBackedFolder(archive, "", store), project, task)
        except DriftwellError:
            store.roll_back()
            raise
        store.remove_unused()

    def label(self) -> AutosaveInfo:
        """Read the autosave's description without loading the project."""
        with open_archive(self._state) as archive:
            return msgspec.json.decode(
                ArchiveFolder(archive, "").read_text(_LABEL), type=AutosaveInfo
            )

    def read(self, task: Task) -> tuple[Project, Path | None]:
        """Return the project and its file, or None for a file that was saved more recently."""
        label = self.label()
        saved = Path(label.path) if label.path else None
        with open_archive(self._state) as archive:
            store = MemberStore(self.folder, saved, {})
            project = read_project(StoreBackedFolder(archive, "", store), saved, task)
        written = size_and_mtime(saved) if saved else None
        if saved is None or (written and written[1] > label.time.timestamp() * 1e9):
            return project, None
        return replace(project, file_version=file_version(saved)), saved

    def has_work(self) -> bool:
        """Whether the folder holds work to recover."""
        return self._state.exists()

    def clear_after_save(self, saved: Path | None = None) -> None:
        """Remove the autosave after a save, keeping the arrays that the next one can reuse."""
        with suppress(OSError):
            self._state.unlink()
            MemberStore(self.folder, saved, self._keys).remove_copies()

    def discard(self) -> None:
        """Delete the folder and its lock file, if this object holds the lock."""
        if self._lock:
            self.clear_after_save()
            shutil.rmtree(self.folder, ignore_errors=True)
            self.release()
            with suppress(OSError):
                self._lock_path.unlink()


def find_abandoned_autosaves(root: Path) -> list[tuple[Autosave, AutosaveInfo | None]]:
    """Lock and list the autosaves left by crashes, newest first. A damaged one has no label."""
    found: list[tuple[Autosave, AutosaveInfo | None]] = []
    folders = []
    with suppress(OSError):
        folders = [each for each in root.glob(f"{_PREFIX}*") if each.is_dir()]
    for autosave in (Autosave(root, folder.name) for folder in folders):
        try:
            if not autosave.try_lock_folder():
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
