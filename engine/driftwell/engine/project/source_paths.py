"""Finding a project's source files, and noticing when they change.

A network drive can block any call here, so none belongs on the window's thread.
"""

import hashlib
import os
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from driftwell.engine.project.imports import SourceFile
from driftwell.engine.runtime.files import size_and_mtime
from driftwell.engine.runtime.input_guard import network_share
from driftwell.engine.runtime.task import Task


@dataclass(frozen=True)
class SourceLocator:
    """The places where a project's source files may be looked for.

    Attributes
    ----------
    folder
        The folder of the project's file, if it has one.
    shares
        The network shares that the user has opened files on. Others are avoided: a project from
        somebody else can name any server, and Windows logs on at the first access.
    """

    folder: Path | None = None
    shares: Collection[str] = ()

    def candidate_paths(self, file: SourceFile) -> list[Path]:
        """List a file's possible paths: where it was read from, and beside the project."""
        share, path = network_share(file.path), Path(file.path)
        known = ("", *self.shares, network_share(self.folder or ""))
        places = [path] if path.is_absolute() and share in known else []
        return places + ([self.folder / file.name] if self.folder else [])

    def find(self, file: SourceFile) -> Path | None:
        """Return the first of a file's possible paths that exists."""
        return next(filter(os.path.isfile, self.candidate_paths(file)), None)


def content_changed(file: SourceFile, path: Path, task: Task) -> bool:
    """Whether the file at `path` has changed since it was read. Raise OSError if it is locked."""
    now = size_and_mtime(path)
    if now and now == file.stamp:
        return False
    with path.open("rb") as content:
        if now and file.stamp and now[0] != file.stamp[0]:
            content.read(1)
            return True
        digest = hashlib.sha256()
        while block := content.read(2**22):
            task.check()
            digest.update(block)
    return digest.hexdigest() != file.sha256


@dataclass(frozen=True)
class FileChange:
    """A source file's path, with its size and modification time when it was checked."""

    path: Path
    stamp: tuple[int, int]
    is_locked: bool = False


class SourceWatcher:
    """Reports a changed file once its size and time are the same in two checks in a row."""

    def __init__(self, files: Collection[SourceFile], locator: SourceLocator) -> None:
        self._files, self._locator = list(files), locator
        self._seen: dict[int, FileChange | None] = {}
        self._compared: dict[int, tuple[FileChange, bool]] = {}

    def poll(self, task: Task) -> list[FileChange] | None:
        """List the files that have changed, or return None while one is still being written."""
        before, self._seen = self._seen, dict(enumerate(map(self._present_state, self._files)))
        if before != self._seen:
            return None
        found = (
            self._if_changed(number, seen, task) for number, seen in self._seen.items() if seen
        )
        return list(filter(None, found))

    def _present_state(self, file: SourceFile) -> FileChange | None:
        """Return a file's present path, size and time, or None if it is not found."""
        path = self._locator.find(file)
        return FileChange(path, now) if path and (now := size_and_mtime(path)) else None

    def _if_changed(self, number: int, seen: FileChange, task: Task) -> FileChange | None:
        """Return `seen` if the content has changed, comparing it once for each size and time."""
        if number not in self._compared or self._compared[number][0] != seen:
            try:
                self._compared[number] = seen, content_changed(self._files[number], seen.path, task)
            except OSError:
                return FileChange(seen.path, seen.stamp, is_locked=True)
        return seen if self._compared[number][1] else None
