"""Find the line of a mistake in a TOML file. The parser keeps no positions."""

import tomllib
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from driftwell.engine.runtime.errors import DriftwellError

Key = str | int


class Mistake(DriftwellError):
    """An error in the value at `keys`. `words` are the text at fault, where that is known."""

    def __init__(self, message: str, *keys: Key, words: str = "") -> None:
        super().__init__(message)
        self.keys, self.words = keys, words


@contextmanager
def under(*keys: Key, words: str = "", prefix: str = "") -> Iterator[None]:
    """Record that any error raised in the block concerns the value at these keys."""
    try:
        yield
    except DriftwellError as error:
        inner = error if isinstance(error, Mistake) else Mistake("")
        raise Mistake(f"{prefix}{error}", *keys, *inner.keys, words=inner.words or words) from error


def line_of(mistake: Mistake, text: str) -> int:
    """Return the number of a mistake's line in valid TOML, or of the table that lacks its key.

    A value begins on the first line that, read to the end of its statement, makes it exist.
    """
    lines = text.replace("\r\n", "\n").split("\n")

    def read_through(index: int) -> tuple[int, dict[str, Any]]:
        for stop in range(index + 1, len(lines)):
            with suppress(tomllib.TOMLDecodeError):
                return stop, tomllib.loads("\n".join(lines[:stop]))
        return len(lines), tomllib.loads(text)

    def depth(index: int) -> int:
        return _depth(read_through(index)[1], mistake.keys)

    first = bisect_left(range(len(lines)), depth(len(lines)), key=depth)
    statement = range(first, read_through(first)[0])
    return 1 + next((n for n in statement if mistake.words in lines[n]), first)


def _depth(value: Any, keys: tuple[Key, ...]) -> int:
    """Count how many of the keys can be followed into a parsed document."""
    for count, key in enumerate(keys):
        try:
            value = value[key]
        except (LookupError, TypeError):
            return count
    return len(keys)
