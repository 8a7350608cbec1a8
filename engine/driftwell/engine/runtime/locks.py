"""Telling a file in use from one that a dead process left: a lock ends with its owner."""

import sys
from typing import BinaryIO


def try_lock(file: BinaryIO) -> bool:
    """Whether this open file now holds the lock, which it does until it is closed."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
