"""Many lines of a text file at once, cut and parsed without making a string of every cell."""

import re
import struct
from collections.abc import Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray

from driftwell.engine.arrays import Floats, Ints
from driftwell.engine.io.numbers import is_blank

_Bytes = NDArray[np.uint8]

# Stands in for a separator within quotes.
_QUOTED = "\0"
_NEWLINE, _ZERO, _SPACE = b"\n0 "
_MOST_GAP_WORDS = 8
_decode = msgspec.json.Decoder(list[float]).decode


class Stretch:
    """Lines with equally many cells. `number` is that of the first."""

    def __init__(self, data: _Bytes, ends: Ints, separator: str, number: int) -> None:
        self._data, self._separator, self.number = data, separator, number
        self.height, self.width = ends.shape
        #: Of each cell, with the separator or line end after it.
        self._sizes = np.diff(ends.ravel(), prepend=-1).reshape(ends.shape)
        self._starts = ends + 1 - self._sizes
        self.gap: str | None = None

    @classmethod
    def of(cls, text: str, separator: str, number: int) -> "Stretch | None":
        """None if the lines are uneven, or need a real CSV parser."""
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        if not separator.isascii() or separator == " " or _QUOTED in text:
            return None
        plain = _unquoted(text, separator) if '"' in text else text
        if plain is None:
            return None
        data = np.frombuffer((plain if plain.endswith("\n") else plain + "\n").encode(), np.uint8)
        is_last = data == _NEWLINE
        ends, height = np.flatnonzero(is_last | (data == ord(separator))), np.count_nonzero(is_last)
        if len(ends) % height or len(ends) == height:
            return None
        rows = ends.reshape(height, -1)
        return cls(data, rows, separator, number) if is_last[rows[:, -1]].all() else None

    def _cut(self, columns: Sequence[int]) -> tuple[_Bytes, Ints]:
        """The bytes of these columns, which must rise, and where each cell ends in them."""
        first, last = columns[0], columns[-1]
        if last - first + 1 == len(columns):
            sizes, starts = self._sizes[:, first : last + 1], self._starts[:, first]
            lengths = self._starts[:, last] + self._sizes[:, last] - starts
        else:
            sizes, starts = self._sizes[:, columns], self._starts[:, columns].ravel()
            lengths = sizes.ravel()
        spans = np.empty(2 * len(starts) + 1, np.int64)
        spans[1::2], spans[0] = lengths, starts[0]
        spans[2::2] = np.diff(starts, append=len(self._data)) - lengths
        is_kept = np.zeros(len(spans), bool)
        is_kept[1::2] = True
        return self._data[np.repeat(is_kept, spans)], sizes.cumsum() - 1

    def texts(self, columns: Sequence[int], joined: bool = False) -> list[str]:
        """The cells row by row. If `joined`, a row's come as one text, to use as a key."""
        if not columns:
            return []
        data, ends = self._cut(columns)
        data[ends] = ord(self._separator)
        data[ends[len(columns) - 1 :: len(columns)] if joined else ends] = _NEWLINE
        text = data.tobytes().decode()
        return (text if joined else text.replace(_QUOTED, self._separator)).split("\n")[:-1]

    def has_empty(self, column: int) -> bool:
        return bool((self._sizes[:, column] == 1).any())

    def row(self, index: int) -> list[object]:
        start, size = self._starts[index, 0], self._sizes[index].sum()
        cells = self._data[start : start + size - 1].tobytes().decode().split(self._separator)
        return [cell.replace(_QUOTED, self._separator) for cell in cells]

    def numbers(self, columns: Sequence[int], decimal: str) -> Floats | None:
        """None unless every cell is a plain number or a gap. They are parsed as a JSON array."""
        data, ends = self._cut(columns)
        sizes = np.diff(ends, prepend=-1) - 1
        starts = ends - sizes
        gaps = np.flatnonzero((data[ends - 1] - _ZERO > 9) | (data[starts] == ord("<")))
        if not self._zero_words(data, starts[gaps], sizes[gaps]):
            return None
        if decimal == ",":
            if (data == ord(".")).any():
                return None
            data[data == ord(_QUOTED if self._separator == "," else ",")] = ord(".")
        data[ends] = ord(",")
        if len(empty := starts[gaps[sizes[gaps] == 0]]):
            data = np.insert(data, empty, _ZERO)
        try:
            parsed = _decode(b"[%b]" % data[:-1].tobytes())
            values = np.frombuffer(struct.pack(f"{len(ends)}d", *parsed)).copy()
        except (msgspec.DecodeError, struct.error):
            return None
        values[gaps] = np.nan
        return values.reshape(self.height, -1)

    def _zero_words(self, data: _Bytes, starts: Ints, sizes: Ints) -> bool:
        """Overwrite these cells with a zero, provided that all are words for a gap."""
        for _ in range(_MOST_GAP_WORDS):
            if not len(starts):
                break
            word = data[starts[0] : starts[0] + sizes[0]].copy()
            if not is_blank(text := word.tobytes().decode()):
                return False
            self.gap = text if self.gap is None else self.gap
            same = np.flatnonzero(sizes == len(word))
            places = starts[same, None] + np.arange(len(word))
            is_word = (data[places] == word).all(axis=1)
            data[places[is_word]] = [_ZERO, *[_SPACE] * len(word)][: len(word)]
            starts, sizes = np.delete(starts, same[is_word]), np.delete(sizes, same[is_word])
        return not len(starts)


def _unquoted(text: str, separator: str) -> str | None:
    """None unless each pair of quotes encloses one whole cell, on one line."""
    parts = text.split('"')
    inside, outside = '"'.join(parts[1::2]), '"'.join(parts[::2])
    other = f"[^{re.escape(separator)}\\n]"
    if len(parts) % 2 == 0 or "\n" in inside or re.search(f'"(?:{other}|(?<={other}"))', outside):
        return None
    if separator in inside:
        parts[1::2] = inside.replace(separator, _QUOTED).split('"')
    return "".join(parts)
