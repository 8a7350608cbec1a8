"""Finding a project's source files, and noticing that they change. Any of this can hang."""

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
    """
    Attributes
    ----------
    folder
        That of the project file, if there is one.
    shares
        Those that the user has opened files on. A project that somebody sent can name any
        server, and Windows would log on to it at the first look.
    """

    folder: Path | None = None
    shares: Collection[str] = ()

    def places(self, file: SourceFile) -> list[Path]:
        """Where it was read from, and beside the project."""
        share, path = share_of(file.path), Path(file.path)
        known = ("", *self.shares, share_of(self.folder or ""))
        places = [path] if path.is_absolute() and share in known else []
        return places + ([self.folder / file.name] if self.folder else [])

    def find(self, file: SourceFile) -> Path | None:
        return next(filter(os.path.isfile, self.places(file)), None)


def differs(file: SourceFile, path: Path, task: Task) -> bool:
    """Raises OSError if the file is locked."""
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
    path: Path
    stamp: tuple[int, int]
    is_locked: bool = False


class Watch:
    """Reports a file once two looks in a row find the same size and time, and so not mid-write."""

    def __init__(self, files: Collection[SourceFile], whereabouts: Whereabouts) -> None:
        self._files, self._whereabouts = list(files), whereabouts
        self._seen: dict[int, Change | None] = {}
        self._judged: dict[int, tuple[Change, bool]] = {}

    def look(self, task: Task) -> list[Change] | None:
        """The files that are not as they were read. None while one is still being written."""
        before, self._seen = self._seen, dict(enumerate(map(self._sighting, self._files)))
        if before != self._seen:
            return None
        found = (self._judge(number, seen, task) for number, seen in self._seen.items() if seen)
        return list(filter(None, found))

    def _sighting(self, file: SourceFile) -> Change | None:
        path = self._whereabouts.find(file)
        return Change(path, now) if path and (now := stamp(path)) else None

    def _judge(self, number: int, seen: Change, task: Task) -> Change | None:
        if number not in self._judged or self._judged[number][0] != seen:
            try:
                self._judged[number] = seen, differs(self._files[number], seen.path, task)
            except OSError:
                return Change(seen.path, seen.stamp, is_locked=True)
        return seen if self._judged[number][1] else None
