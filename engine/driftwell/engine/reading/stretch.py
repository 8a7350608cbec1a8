"""Many lines of a text file at once, cut and parsed without making a string of every cell."""

import re
import struct
from collections.abc import Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray

from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.numbers import is_blank, is_too_high

_Bytes = NDArray[np.uint8]

# Stands in for a separator within quotes.
_QUOTED = "\0"
_NEWLINE, _ZERO, _SPACE = b"\n0 "
_END = "\n"
_MOST_GAP_WORDS = 8
_decode = msgspec.json.Decoder(list[float]).decode


class Stretch:
    """Lines with equally many cells. `number` is that of the first."""

    def __init__(
        self, data: _Bytes, bounds: Ints, height: int, separator: str, number: int
    ) -> None:
        self._data, self._separator, self.number = data, separator, number
        # A cell lies between two bounds, which are separators and line ends.
        self._before, self._after = bounds[:-1].reshape(height, -1), bounds[1:].reshape(height, -1)
        self.height, self.width = self._after.shape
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
        data = np.frombuffer(f"\n{plain}{'' if plain.endswith(_END) else _END}".encode(), np.uint8)
        is_last = data == _NEWLINE
        bounds = np.flatnonzero(is_last | (data == ord(separator)))
        height = int(np.count_nonzero(is_last)) - 1
        width, rest = divmod(len(bounds) - 1, height)
        if rest or width == 1 or not is_last[bounds[::width]].all():
            return None
        return cls(data, bounds, height, separator, number)

    def _cut(self, columns: Sequence[int]) -> tuple[_Bytes, Ints]:
        """The bytes of these columns, which must rise. Each cell's size includes its end."""
        first, last = columns[0], columns[-1]
        if last - first + 1 == len(columns):
            sizes = self._after[:, first : last + 1] - self._before[:, first : last + 1]
            starts, stops = self._before[:, first] + 1, self._after[:, last] + 1
        else:
            starts, stops = (
                self._before[:, columns].ravel() + 1,
                self._after[:, columns].ravel() + 1,
            )
            sizes = stops - starts
        if 4 * sizes.sum() < len(self._data):
            return self._data.take(_spans(starts, stops)), sizes.ravel()
        edges = np.empty(2 * len(starts) + 2, np.int64)
        edges[0], edges[1:-1:2], edges[2:-1:2], edges[-1] = 0, starts, stops, len(self._data)
        is_kept = np.zeros(len(edges) - 1, bool)
        is_kept[1::2] = True
        return self._data[np.repeat(is_kept, edges[1:] - edges[:-1])], sizes.ravel()

    def texts(self, columns: Sequence[int], joined: bool = False) -> list[str]:
        """The cells row by row. If `joined`, a row's come as one text, to use as a key."""
        if not columns:
            return []
        data, sizes = self._cut(columns)
        ends = sizes.cumsum() - 1
        data[ends[len(columns) - 1 :: len(columns)] if joined else ends] = _NEWLINE
        text = data.tobytes().decode()
        return (text if joined else text.replace(_QUOTED, self._separator)).split("\n")[:-1]

    def has_empty(self, column: int) -> bool:
        return bool((self._after[:, column] - self._before[:, column] == 1).any())

    def row(self, index: int) -> list[object]:
        line = self._data[self._before[index, 0] + 1 : self._after[index, -1]]
        cells = line.tobytes().decode().split(self._separator)
        return [cell.replace(_QUOTED, self._separator) for cell in cells]

    def numbers(self, columns: Sequence[int], decimal: str) -> Floats | None:
        """None unless every cell is a plain number or a gap. They are parsed as a JSON array."""
        data, starts, ends = self._only(columns)
        is_gap = data.take(ends - 1) - _ZERO > 9
        if (data == ord("<")).any():
            is_gap |= data[starts] == ord("<")
        gaps = np.flatnonzero(is_gap)
        if not self._erase_words(data, starts[gaps], ends[gaps] - starts[gaps]):
            return None
        if decimal == ",":
            if (data == ord(".")).any():
                return None
            mark = ord(_QUOTED if self._separator == "," else ",")
            data += (data == mark).view(np.uint8) * (ord(".") - mark)
        data[ends if self._separator != "," else ends[len(columns) - 1 :: len(columns)]] = ord(",")
        data[ends[gaps]] = _SPACE
        # One more number, since JSON allows no comma at the end.
        parsed = np.empty(len(ends) - len(gaps) + 1)
        try:
            struct.pack_into(f"{len(parsed)}d", parsed.data, 0, *_decode(b"[%b0]" % data.tobytes()))
        except (msgspec.DecodeError, struct.error):
            return None
        values = np.full(len(ends), np.nan)
        values[~is_gap] = parsed[:-1]
        return values.reshape(self.height, -1)

    def _only(self, columns: Sequence[int]) -> tuple[_Bytes, Ints, Ints]:
        """Bytes with no text but that of these columns, and where each cell starts and ends."""
        first, last = columns[0], columns[-1]
        left, right = self._after[:-1, last] + 1, self._before[1:, first] + 1
        if last - first + 1 > len(columns) or 4 * (right - left).sum() > len(self._data):
            data, sizes = self._cut(columns)
            ends = sizes.cumsum()
            return data, ends - sizes, ends - 1
        # Where the rest is little, overwriting it is quicker than cutting it out.
        data = self._data[: self._after[-1, last] + 1].copy()
        data[: self._before[0, first] + 1] = data[_spans(left, right)] = _SPACE
        before, after = self._before[:, first : last + 1], self._after[:, first : last + 1]
        return data, (before + 1).ravel(), after.ravel()

    def _erase_words(self, data: _Bytes, starts: Ints, sizes: Ints) -> bool:
        """Overwrite these cells with spaces, provided that all are words for a gap."""
        for _ in range(_MOST_GAP_WORDS):
            if not len(starts):
                break
            word = data[starts[0] : starts[0] + sizes[0]].copy()
            if not is_blank(text := word.tobytes().decode()) or is_too_high(text):
                return False
            self.gap = text if self.gap is None else self.gap
            same = np.flatnonzero(sizes == len(word))
            places = starts[same, None] + np.arange(len(word))
            is_word = (data[places] == word).all(axis=1)
            data[places[is_word]] = _SPACE
            starts, sizes = np.delete(starts, same[is_word]), np.delete(sizes, same[is_word])
        return not len(starts)


def _spans(starts: Ints, stops: Ints) -> Ints:
    """Every position from each start up to its stop."""
    sizes = stops - starts
    positions: Ints = np.repeat(stops - sizes.cumsum(), sizes) + np.arange(sizes.sum())
    return positions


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
