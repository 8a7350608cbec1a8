"""Writing that never harms an existing file, and the system's errors in the user's words."""

import errno
import io
import os
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path
from typing import BinaryIO

from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.locks import try_lock
from driftwell.engine.runtime.task import Task

_PART = ".driftwell.part"
# A writer is without its lock for a moment, as it opens its draft and as it renames it.
_UNLOCKED_SECONDS = 60
_NETWORK = (errno.ESTALE, errno.EHOSTDOWN, errno.EHOSTUNREACH, errno.ENETDOWN, errno.ETIMEDOUT)
_WINDOWS_NETWORK = (51, 53, 55, 59, 64, 67, 121, 1231)


def cause(error: OSError, path: Path, writing: bool = True) -> str:
    if error.errno in _NETWORK or getattr(error, "winerror", None) in _WINDOWS_NETWORK:
        return "the network drive cannot be reached"
    if os.path.isdir(path):  # noqa: PTH112 (unlike Path.is_dir, this never raises)
        return "it is a folder"
    if isinstance(error, FileNotFoundError):
        return "there is no such " + ("file" if os.path.isdir(path.parent) else "folder")  # noqa: PTH112
    if isinstance(error, PermissionError):
        if not writing:
            return "it is open in another program such as Excel, or you may not read it"
        if not os.path.exists(path):  # noqa: PTH110
            return "its folder is read-only"
        return "it is read-only, or open in another program such as Excel"
    if error.errno == errno.EROFS:
        return "the drive is read-only"
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "the disk is full"
    return (error.strerror or str(error)).lower()


@contextmanager
def reading(path: Path) -> Iterator[io.BufferedReader]:
    """Open a file. Any error raised meanwhile comes out naming it."""
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        why = cause(error, path, writing=False)
        raise DriftwellError(f"Cannot read {path.name or path}: {why}.") from error
    except DriftwellError as error:
        raise DriftwellError(f"{path.name}: {error}") from error


def stamp(path: Path) -> tuple[int, int] | None:
    """Differs once a file has been written to. None if it cannot be reached."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


@contextmanager
def replacing(path: Path, task: Task | None = None) -> Iterator[BinaryIO]:
    """Give a new file that takes the place of `path` only once it is whole and on disk."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{target.name[:40]}.{secrets.token_hex(4)}{_PART}"
    try:
        # A rename would succeed in the first case, and fail only after all the work in the second.
        if target.exists() and (not os.access(target, os.W_OK) or not target.is_file()):
            raise PermissionError
        _remove_abandoned_drafts(draft)
        with draft.open("xb") as file:
            if os.name != "nt":  # Where no open file can be removed anyway.
                try_lock(file)
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, draft)
        if task:
            task.check()  # A drive may answer long after the user gave up and saved afresh.
        draft.replace(target)
    except OSError as error:
        raise DriftwellError(f"Cannot write {path}: {cause(error, path)}.") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def _remove_abandoned_drafts(draft: Path) -> None:
    """Those that a killed process left in this folder."""
    same_target = draft.name.rsplit(".", 3)[0]
    with suppress(OSError):
        for other in draft.parent.glob(f".*{_PART}"):
            with suppress(OSError):
                is_old = time.time() - other.stat().st_mtime > _UNLOCKED_SECONDS
                if is_old or other.name.rsplit(".", 3)[0] == same_target:
                    with other.open("r+b") as file:
                        is_abandoned = try_lock(file)
                    if is_abandoned:
                        other.unlink()


def refuse_overwriting(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Raw data is never replaced by what was made from it."""
    for output, path in product(filter(stamp, outputs), inputs):
        with suppress(OSError):
            if output.samefile(path):
                raise DriftwellError(
                    f"{output.name} is an input file. Choose another name to write."
                )


def file_stem(name: str) -> str:
    """A suggestion for a file's name, without the characters that Windows forbids."""
    kept = "".join("_" if c in '<>:"/\\|?*' or not c.isprintable() else c for c in name)
    return kept[:100].strip(" .") or "untitled"
