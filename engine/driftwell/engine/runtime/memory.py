"""Returning memory to the system, to leave room for the other programs on an instrument PC."""

import ctypes
import mmap
import sys
from contextlib import suppress
from typing import Any

from numpy.typing import NDArray

_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """Make all threads use one glibc heap, so that each can reuse what another has freed."""
    if sys.platform == "linux":
        with suppress(AttributeError):
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def trim_heap() -> None:
    """Return glibc's free memory to the system. Other platforms do so by themselves."""
    if sys.platform == "linux":
        with suppress(AttributeError):
            ctypes.CDLL(None).malloc_trim(ctypes.c_size_t(0))


def page_out(table: NDArray[Any]) -> None:
    """Drop a memory-mapped table from this process's memory until it is read again."""
    if not isinstance(table.base, mmap.mmap):
        return
    if sys.platform == "win32":
        # For pages that were never locked, this is documented to take them out of the working set.
        ctypes.windll.kernel32.VirtualUnlock(
            ctypes.c_void_p(table.ctypes.data), ctypes.c_size_t(table.nbytes)
        )
    else:
        table.base.madvise(mmap.MADV_DONTNEED)
