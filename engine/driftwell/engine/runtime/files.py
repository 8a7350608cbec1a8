"""Opening files to read, replacing files safely, and wording the system's errors for the user."""

import errno
import io
import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.input_guard import refuse_overwriting
from driftwell.engine.runtime.task import Task

_PART = ".driftwell.part"
# A draft is unlocked for a moment as it is opened and renamed, so only older ones are abandoned.
_UNLOCKED_SECONDS = 60
# Virus scanners and OneDrive hold a file briefly. These are the seconds to wait between attempts.
_RETRY_DELAYS = (0.05, 0.1, 0.25, 0.5, 1.0)
_NETWORK = (errno.ESTALE, errno.EHOSTDOWN, errno.EHOSTUNREACH, errno.ENETDOWN, errno.ETIMEDOUT)
_WINDOWS_NETWORK = (51, 53, 55, 59, 64, 67, 121, 1231)


def explain_os_error(error: OSError, path: Path, writing: bool = True) -> str:
    """Explain a system error in a clause, such as "the disk is full"."""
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
    """Open a file to read, and add its name to any error raised while it is open."""
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        why = explain_os_error(error, path, writing=False)
        raise DriftwellError(f"Cannot read {path.name or path}: {why}.") from error
    except DriftwellError as error:
        raise DriftwellError(f"{path.name}: {error}") from error


def size_and_mtime(path: Path) -> tuple[int, int] | None:
    """Return a file's size and modification time, or None if it cannot be reached."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def try_lock(file: BinaryIO) -> bool:
    """Try to lock an open file. The lock lasts until the file is closed or its process ends."""
    from filelock import lock_descriptor

    try:
        return lock_descriptor(file.fileno(), blocking=False)
    except OSError:
        return False


@dataclass(frozen=True)
class _Draft:
    """A complete temporary file that is to replace `target`, the real path of `name`."""

    name: Path
    target: Path
    path: Path
    file: BinaryIO
    check: Callable[[], None]


_pending: ContextVar[tuple[list[_Draft], ExitStack] | None] = ContextVar("pending", default=None)


@contextmanager
def all_or_none() -> Iterator[tuple[list[_Draft], ExitStack]]:
    """Hold back every `replacing` in this block, and replace all the files at its end, or none."""
    if outer := _pending.get():
        yield outer
        return
    drafts: list[_Draft] = []
    with ExitStack() as cleanup:
        cleanup.callback(_pending.reset, _pending.set((drafts, cleanup)))
        yield drafts, cleanup
        _put_in_place(drafts, cleanup)


@contextmanager
def replacing(
    path: Path,
    task: Task | None = None,
    *,
    check: Callable[[], None] = lambda: None,
) -> Iterator[BinaryIO]:
    """Open a temporary file that replaces `path` once it is complete and on disk.

    Every file that Driftwell saves is written here, and an input file is refused.

    Parameters
    ----------
    check
        Called just before the file is replaced. It may raise to prevent that.
    """

    def last_check() -> None:
        check()
        if task:
            task.check()  # A drive may answer long after the user gave up and saved again.

    with all_or_none() as (drafts, cleanup), _naming_errors(path):
        refuse_overwriting([path])
        target = Path(os.path.realpath(path))
        # A rename would succeed in the first case, and fail only after all the work in the second.
        if target.exists() and (not os.access(target, os.W_OK) or not target.is_file()):
            raise PermissionError
        if any(target == each.target for each in drafts):
            raise DriftwellError(f"Two of the files to write are both named {path.name}.")
        draft = _temporary_path(target, cleanup)
        _remove_abandoned_drafts(draft)
        file = draft.open("xb")
        cleanup.callback(_ignoring_errors, file.close)
        if os.name != "nt":  # Windows never removes an open file, so it needs no lock.
            try_lock(file)
        yield file
        file.flush()
        os.fsync(file.fileno())
        drafts.append(_Draft(path, target, draft, file, last_check))


def _put_in_place(drafts: Sequence[_Draft], cleanup: ExitStack) -> None:
    """Rename each draft to its target. If one fails, restore the targets replaced before it."""
    # The last file needs no backup, so the largest goes last.
    drafts = sorted(drafts, key=lambda draft: size_and_mtime(draft.target) or (0, 0))
    backups = {}
    for draft in drafts:
        with _naming_errors(draft.name):
            draft.file.close()
            _ignoring_errors(shutil.copymode, draft.target, draft.path)
            if draft is not drafts[-1] and draft.target.exists():
                backups[draft] = _temporary_path(draft.target, cleanup)
                _retrying(shutil.copy2, draft.target, backups[draft])
    for draft in drafts:
        draft.check()
    with ExitStack() as undo:
        for draft in drafts:
            with _naming_errors(draft.name):
                _retrying(os.replace, draft.path, draft.target)
            undo.callback(_restore, draft.target, backups.get(draft))
        undo.pop_all()


def _restore(target: Path, backup: Path | None) -> None:
    """Undo the replacement of `target`, which had no backup if it did not exist."""
    try:
        if backup:
            _retrying(os.replace, backup, target)
        else:
            _retrying(os.unlink, target)
    except OSError as error:
        raise DriftwellError(
            f"Not all the files could be written, and {target} could not be put back as it was: "
            f"{explain_os_error(error, target)}. Write them again."
        ) from error


def _temporary_path(target: Path, cleanup: ExitStack) -> Path:
    """Name a hidden file beside `target`, which `cleanup` removes if it is still there."""
    path = target.parent / f".{target.name[:40]}.{secrets.token_hex(4)}{_PART}"
    cleanup.callback(_ignoring_errors, os.unlink, path)
    return path


def _retrying(action: Callable[..., object], *paths: Path) -> None:
    """Call `action`, and try again for about two seconds while another program holds a file."""
    for delay in _RETRY_DELAYS:
        with suppress(PermissionError):
            action(*paths)
            return
        time.sleep(delay)
    action(*paths)


def _ignoring_errors(action: Callable[..., object], *paths: Path) -> None:
    with suppress(OSError):
        action(*paths)


@contextmanager
def _naming_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DriftwellError(f"Cannot write {path}: {explain_os_error(error, path)}.") from error


def _remove_abandoned_drafts(draft: Path) -> None:
    """Remove the temporary files that a killed process left in the folder of `draft`."""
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


def valid_text(name: str) -> str:
    """Replace the bytes of a file name that are not UTF-8, which JSON and Excel cannot hold."""
    return name.encode(errors="replace").decode()


def file_stem(name: str) -> str:
    """Turn a title into a file name, without the characters that Windows forbids."""
    kept = "".join("_" if c in '<>:"/\\|?*' or not c.isprintable() else c for c in name)
    return kept[:100].strip(" .") or "untitled"
