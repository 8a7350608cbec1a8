"""The guard that keeps input files from being overwritten.

Reading a table or opening a project registers its source files here, and `files.replacing`, through
which every file is written, checks each target against them. A writer needs to do nothing more.
"""

import hashlib
import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from driftwell.engine.runtime.errors import DriftwellError


@dataclass(frozen=True)
class _Input:
    paths: tuple[Path, ...]
    sha256: str
    size: int | None


_inputs: set[_Input] = set()
_only: ContextVar[Collection[str] | None] = ContextVar("only", default=None)


def protect(paths: Iterable[Path], sha256: str = "", size: int | None = None) -> None:
    """Register an input file by the paths where it may be, without touching the disk.

    Its checksum identifies the file after it has been moved or renamed. Its size saves computing
    the checksums of files that cannot match.
    """
    _inputs.add(_Input(tuple(path.absolute() for path in paths), sha256, size))


def forget_inputs(keep: Collection[str] = ()) -> None:
    """Stop protecting the registered files, except those with the checksums in `keep`."""
    _inputs.difference_update([each for each in _inputs.copy() if each.sha256 not in keep])


@contextmanager
def protecting_only(checksums: Collection[str]) -> Iterator[None]:
    """In this block and thread, protect only the registered files with these checksums."""
    token = _only.set(checksums)
    try:
        yield
    finally:
        _only.reset(token)


def refuse_overwriting(outputs: Iterable[Path]) -> None:
    """Raise if any of the outputs is a registered input file."""
    only = _only.get()
    inputs = [each for each in _inputs.copy() if only is None or each.sha256 in only]
    for output in filter(os.path.isfile, outputs):
        if _is_input(Path(os.path.realpath(output)), inputs):
            raise overwrite_error(output)


def overwrite_error(path: Path) -> DriftwellError:
    return DriftwellError(f"{path.name} is an input file. Choose another name to write.")


def network_share(path: str | Path) -> str:
    """Return the server and share of a Windows network path, or "" for any other path."""
    drive = PureWindowsPath(path).drive
    return drive.casefold() if drive.startswith("\\") else ""


def _is_input(target: Path, inputs: Collection[_Input]) -> bool:
    """Whether `target` is at an input's path, or has the content of an input that has moved."""
    # A project from somebody else can name any server, and Windows logs on at the first access.
    shares = ("", network_share(target))
    paths = [path for each in inputs for path in each.paths if network_share(path) in shares]
    # Only files of the target's kind are looked up, so that a source on a drive that does not
    # answer cannot hold up saving the project.
    if any(same_file(target, p) for p in paths if p.suffix.lower() == target.suffix.lower()):
        return True
    size = target.stat().st_size
    checksums = {each.sha256 for each in inputs if each.sha256 and each.size in (None, size)}
    if not checksums or (checksum := _checksum(target)) not in checksums:
        return False
    # A copy may be replaced, as long as the original is still in its place.
    originals = (p for each in inputs if each.sha256 == checksum for p in each.paths if p in paths)
    return not any(_checksum(p) == checksum and not same_file(target, p) for p in originals)


def same_file(first: Path, second: Path) -> bool:
    """Whether two paths lead to one existing file."""
    with suppress(OSError, ValueError):
        return first.samefile(second)
    return False


def _checksum(path: Path) -> str:
    """Return the file's SHA-256, or "" if it cannot be read."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return ""
