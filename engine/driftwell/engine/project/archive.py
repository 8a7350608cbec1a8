"""Storing arrays and text in a zip file, and checking their size and type when reading them."""

import io
import shutil
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import DTypeLike, NDArray

from driftwell.engine.runtime.arrays import read_only
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.memory import page_out
from driftwell.engine.runtime.task import Task

_PIECE_BYTES = 2**23
_MAX_TEXT_BYTES, _MAX_VALUES = 2**29, 10_000_000


@dataclass(frozen=True)
class ArchiveFolder:
    """A folder inside a zip archive. `path` is empty or ends with a slash."""

    archive: zipfile.ZipFile
    path: str

    def subfolder(self, name: str) -> "ArchiveFolder":
        """Return a subfolder."""
        return replace(self, path=f"{self.path}{name}/")

    def write_text(self, name: str, text: bytes) -> None:
        _check_text(name, len(text))
        self.archive.writestr(self.path + name, text, zipfile.ZIP_DEFLATED, compresslevel=1)

    def read_text(self, name: str) -> bytes:
        _check_text(name, self.archive.getinfo(self.path + name).file_size)
        with self.archive.open(self.path + name) as member, io.BytesIO() as text:
            shutil.copyfileobj(member, text)  # Unpacking it in one go takes twice the memory.
            return text.getvalue()

    def write_record(self, name: str, text: bytes) -> None:
        """Write JSON, refusing any that has too many values to be read back."""
        _check_values(name, text.count(b","))
        self.write_text(name, text)

    def read_record(self, name: str) -> bytes:
        """Read JSON, limiting its number of values, since parsed ones take much memory."""
        text = self.read_text(name)
        _check_values(name, text.count(b","))
        return text

    def write_array(self, name: str, array: NDArray[Any], task: Task) -> None:
        """Store an array column-major and uncompressed: intensities barely shrink."""
        with self.archive.open(
            zipfile.ZipInfo(f"{self.path}{name}.npy"), "w", force_zip64=True
        ) as member:
            for piece in array_pieces(array, task):
                member.write(piece)

    def read_array(
        self, name: str, shape: tuple[int, ...], dtype: DTypeLike, task: Task
    ) -> NDArray[Any]:
        """Read an array of a known shape and type. Raises ValueError if it is anything else."""
        name = f"{self.path}{name}.npy"
        with self.archive.open(name) as member:
            if npy.read_magic(member) != (1, 0):
                raise ValueError(f"{name} is not an array")
            found_shape, column_major, found_dtype = npy.read_array_header_1_0(member)
            if found_shape != shape or found_dtype != np.dtype(dtype):
                raise ValueError(f"{name} has the wrong size")
            array = np.empty(shape, dtype, order="F" if column_major else "C")
            data = (array.T if column_major else array).reshape(-1).view(np.uint8)
            for start in range(0, len(data), _PIECE_BYTES):
                task.report(start / len(data))
                piece = data[start : start + _PIECE_BYTES]
                content = member.read(len(piece))
                if len(content) != len(piece):
                    raise ValueError(f"{name} is cut short")
                piece[:] = np.frombuffer(content, np.uint8)
            # Reading to the end is also what makes zipfile verify the checksum.
            if member.read(1):
                raise ValueError(f"{name} is too long")
        return read_only(np.asfortranarray(array))


def array_pieces(array: NDArray[Any], task: Task) -> Iterator[memoryview]:
    """Yield the bytes of an array's `.npy` file in pieces."""
    array, header = np.asfortranarray(array), io.BytesIO()
    kind = npy.dtype_to_descr(array.dtype)
    npy.write_array_header_1_0(header, {"descr": kind, "fortran_order": True, "shape": array.shape})
    yield header.getbuffer()
    data = array.T.reshape(-1).view(np.uint8)
    for start in range(0, len(data), _PIECE_BYTES):
        task.report(start / len(data))
        yield data[start : start + _PIECE_BYTES].data
        page_out(array)


def _check_values(name: str, count: int) -> None:
    if count > _MAX_VALUES:
        raise DriftwellError(f"Its {name} holds more than the limit of {_MAX_VALUES:,} values.")


def _check_text(name: str, size: int) -> None:
    if size > _MAX_TEXT_BYTES:
        raise DriftwellError(f"Its {name} unpacks to more than the limit of 512 MB.")
