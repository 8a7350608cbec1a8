"""Finding a project's source files, and noticing when they change.

A network drive can block any call here, so none belongs on the window's thread.
"""

import hashlib
import os
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from driftwell.engine.project.imports import SourceFile
from driftwell.engine.runtime.files import stamp
from driftwell.engine.runtime.input_guard import share_of
from driftwell.engine.runtime.task import Task


@dataclass(frozen=True)
class Whereabouts:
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

    def places(self, file: SourceFile) -> list[Path]:
        """List a file's possible paths: where it was read from, and beside the project."""
        share, path = share_of(file.path), Path(file.path)
        known = ("", *self.shares, share_of(self.folder or ""))
        places = [path] if path.is_absolute() and share in known else []
        return places + ([self.folder / file.name] if self.folder else [])

    def find(self, file: SourceFile) -> Path | None:
        """Return the first of a file's possible paths that exists."""
        return next(filter(os.path.isfile, self.places(file)), None)


def differs(file: SourceFile, path: Path, task: Task) -> bool:
    """Whether the file at `path` has changed since it was read. Raise OSError if it is locked."""
    now = stamp(path)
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
class Change:
    """A source file's path, with its size and modification time when it was checked."""

    path: Path
    stamp: tuple[int, int]
    is_locked: bool = False


class Watch:
    """Reports a changed file once its size and time are the same in two checks in a row."""

    def __init__(self, files: Collection[SourceFile], locator: Whereabouts) -> None:
        self._files, self._locator = list(files), locator
        self._seen: dict[int, Change | None] = {}
        self._compared: dict[int, tuple[Change, bool]] = {}

    def look(self, task: Task) -> list[Change] | None:
        """List the files that have changed, or return None while one is still being written."""
        before, self._seen = self._seen, dict(enumerate(map(self._present_state, self._files)))
        if before != self._seen:
            return None
        found = (
            self._if_changed(number, seen, task) for number, seen in self._seen.items() if seen
        )
        return list(filter(None, found))

    def _present_state(self, file: SourceFile) -> Change | None:
        """Return a file's present path, size and time, or None if it is not found."""
        path = self._locator.find(file)
        return Change(path, now) if path and (now := stamp(path)) else None

    def _if_changed(self, number: int, seen: Change, task: Task) -> Change | None:
        """Return `seen` if the content has changed, comparing it once for each size and time."""
        if number not in self._compared or self._compared[number][0] != seen:
            try:
                self._compared[number] = seen, differs(self._files[number], seen.path, task)
            except OSError:
                return Change(seen.path, seen.stamp, is_locked=True)
        return seen if self._compared[number][1] else None
