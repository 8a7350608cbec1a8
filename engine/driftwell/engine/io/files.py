"""Writing that never harms an existing file, and the system's errors in the user's words."""

import errno
import io
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from driftwell.engine.errors import DriftwellError


def _cause(error: OSError, path: Path) -> str:
    if os.path.isdir(path):  # noqa: PTH112 (unlike Path.is_dir, this never raises)
        return "it is a folder"
    if isinstance(error, FileNotFoundError):
        return "there is no such " + ("file" if path.parent.is_dir() else "folder")
    if isinstance(error, PermissionError):
        return "it is read-only, or open in another program such as Excel"
    if error.errno == errno.ENOSPC:
        return "the disk is full"
    return (error.strerror or str(error)).lower()


@contextmanager
def reading(path: Path) -> Iterator[io.BufferedReader]:
    """Open a file. Any error raised meanwhile comes out naming it."""
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise DriftwellError(f"Cannot read {path.name or path}: {_cause(error, path)}.") from error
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
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Give a new file that takes the place of `path` only once it is whole and on disk."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{target.name[:40]}.{secrets.token_hex(4)}.part"
    try:
        # A rename would succeed in the first case, and fail only after all the work in the second.
        if target.exists() and (not os.access(target, os.W_OK) or not target.is_file()):
            raise PermissionError
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise DriftwellError(f"Cannot write {path}: {_cause(error, path)}.") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def refuse_overwriting(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Raw data is never replaced by what was made from it."""
    existing = [path for path in inputs if path.exists()]
    for output in outputs:
        if output.exists() and any(output.samefile(path) for path in existing):
            raise DriftwellError(f"{output.name} is an input file. Choose another name to write.")


def file_stem(name: str) -> str:
    """A suggestion for a file's name, without the characters that Windows forbids."""
    kept = "".join("_" if c in '<>:"/\\|?*' or not c.isprintable() else c for c in name)
    return kept[:100].strip(" .") or "untitled"
