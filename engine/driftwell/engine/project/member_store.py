"""A store for an autosave's large arrays and texts, so that each is written only once.

A member's key is its checksum and size, as a zip file lists them. Each member is stored in a zip
file of its own. A very large one is not copied if the project's file already holds it.
"""

import errno
import shutil
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from numpy.typing import DTypeLike, NDArray

from driftwell.engine.project.archive import ArchiveFolder, array_pieces
from driftwell.engine.project.project_file import open_archive
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import replacing
from driftwell.engine.runtime.task import Task

_LARGE_BYTES, _VERY_LARGE_BYTES = 2**16, 2**25
#: The disk space to leave free, since the instrument may be writing to the same disk.
_SPARE_BYTES = 2**30
_SUFFIX, _POINTER = ".member", ".key"

#: Caches each array's key by the array's `id`. Arrays never change, so the key stays valid.
KeyCache = dict[int, tuple["weakref.ref[NDArray[Any]]", str]]


def _key(pieces: Iterable[bytes | memoryview]) -> str:
    """Compute the key of a member from its bytes."""
    checksum = size = 0
    for piece in pieces:
        checksum, size = zlib.crc32(piece, checksum), size + len(piece)
    return f"{checksum:08x}-{size}"


def _members(archive: zipfile.ZipFile) -> dict[str, str]:
    """Map the key of each member of an archive to its name."""
    return {f"{each.CRC:08x}-{each.file_size}": each.filename for each in archive.infolist()}


class MemberStore:
    """The store as used by one write or read. `saved` is the project's own file."""

    def __init__(self, folder: Path, saved: Path | None, keys: KeyCache) -> None:
        self._folder, self._saved, self._keys = folder, saved, keys
        self._used: set[Path] = set()
        self._new: list[Path] = []

    def key_of(self, array: NDArray[Any], task: Task) -> str:
        """Return an array's key, computing it only the first time."""
        known = self._keys.get(id(array))
        if known is None or known[0]() is not array:
            known = self._keys[id(array)] = weakref.ref(array), _key(array_pieces(array, task))
        return known[1]

    def put(self, key: str, size: int, write: Callable[[ArchiveFolder], None]) -> None:
        """Store a member by calling `write`, unless it is stored already."""
        path = self._folder / (key + _SUFFIX)
        if not path.exists():
            if size >= _VERY_LARGE_BYTES and key in self._in_saved_file:
                return
            if size >= _VERY_LARGE_BYTES and self._usable_bytes() < size:
                raise OSError(errno.ENOSPC, "")
            with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
                write(ArchiveFolder(archive, ""))
            if size < _VERY_LARGE_BYTES:
                self._new.append(path)
        self._used.add(path)

    @contextmanager
    def open_member(self, key: str) -> Iterator[tuple[ArchiveFolder, str]]:
        """Open the archive that holds a member, and yield it with the member's name."""
        own = self._folder / (key + _SUFFIX)
        with open_archive(own if own.exists() or not self._saved else self._saved) as archive:
            if (name := _members(archive).get(key)) is None:
                raise DriftwellError("It no longer holds the tables that the autosave builds on.")
            yield ArchiveFolder(archive, ""), name

    def roll_back(self) -> None:
        """Remove what a failed autosave added, but keep very large members for a retry."""
        for path in self._new:
            with suppress(OSError):
                path.unlink()

    def remove_unused(self) -> None:
        """Remove the members that this autosave did not use."""
        for path in set(self._folder.glob(f"*{_SUFFIX}")) - self._used:
            with suppress(OSError):
                path.unlink()
        for identity in [each for each, (array, _) in self._keys.items() if array() is None]:
            del self._keys[identity]

    def remove_copies(self) -> None:
        """Remove the very large members that the project's file now holds too."""
        for path in self._folder.glob(f"*{_SUFFIX}"):
            if path.stem in self._in_saved_file and path.stat().st_size >= _VERY_LARGE_BYTES:
                path.unlink()

    def _usable_bytes(self) -> int:
        """Return the disk space that may still be used, in bytes."""
        return shutil.disk_usage(self._folder).free - _SPARE_BYTES

    @cached_property
    def _in_saved_file(self) -> dict[str, str]:
        if self._saved:
            with suppress(DriftwellError), open_archive(self._saved) as archive:
                return _members(archive)
        return {}


@dataclass(frozen=True)
class StoreBackedFolder(ArchiveFolder):
    """An archive folder that puts large members in the store, and holds only their keys."""

    store: MemberStore

    def write_text(self, name: str, text: bytes) -> None:
        if len(text) < _LARGE_BYTES:
            super().write_text(name, text)
            return
        key = _key([text])
        self.store.put(key, len(text), lambda folder: folder.write_text(name, text))
        super().write_text(name + _POINTER, key.encode())

    def write_array(self, name: str, array: NDArray[Any], task: Task) -> None:
        if array.nbytes < _LARGE_BYTES:
            super().write_array(name, array, task)
            return
        key = self.store.key_of(array, task)
        self.store.put(key, array.nbytes, lambda folder: folder.write_array(name, array, task))
        super().write_text(name + _POINTER, key.encode())

    def read_text(self, name: str) -> bytes:
        if (key := self._key_for(name)) is None:
            return super().read_text(name)
        with self.store.open_member(key) as (folder, member):
            return folder.read_text(member)

    def read_array(
        self, name: str, shape: tuple[int, ...], dtype: DTypeLike, task: Task
    ) -> NDArray[Any]:
        if (key := self._key_for(name)) is None:
            return super().read_array(name, shape, dtype, task)
        with self.store.open_member(key) as (folder, member):
            return folder.read_array(member.removesuffix(".npy"), shape, dtype, task)

    def _key_for(self, name: str) -> str | None:
        """Return the key of a stored member, or None if the archive holds it itself."""
        try:
            return super().read_text(name + _POINTER).decode()
        except KeyError:
            return None
