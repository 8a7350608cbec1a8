"""Array types, and helpers that make arrays read-only or move them out of memory."""

import mmap
import tempfile
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

_Array = TypeVar("_Array", bound=NDArray[Any])

_SMALL_BYTES = 8 * 2**20


def read_only(array: _Array) -> _Array:
    """Make `array` read-only, so that threads and edited studies can share it."""
    array.flags.writeable = False
    return array


def to_memmap(table: Floats) -> Floats:
    """Move a large column-major table to a temporary file, and return a read-only memory map.

    A small table, or one that the disk has no room for, stays in memory.
    """
    if table.nbytes < _SMALL_BYTES:
        return read_only(table)
    try:
        with tempfile.TemporaryFile() as file:
            file.write(table.T.data)
            file.flush()
            # The mapping keeps the file alive after it is closed.
            mapping = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    except OSError:
        return read_only(table)
    return np.ndarray(table.shape, table.dtype, mapping, order="F")
