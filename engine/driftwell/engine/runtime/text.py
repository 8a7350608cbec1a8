"""Small pieces of wording shared by messages, exports and the window."""

import math
import re
from collections.abc import Container, Iterable, Sequence

NOT_AVAILABLE = "n/a"


def counted(count: int, singular: str, plural: str = "") -> str:
    """Write a number with its noun, as in "1 batch" or "1,200 features"."""
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def listed(names: Sequence[str], most: int = 4) -> str:
    """Join names for a sentence: "a, b and c", or "a, b, c and 9 more"."""
    if len(names) > most:
        return f"{', '.join(names[: most - 1])} and {len(names) - most + 1:,} more"
    if len(names) <= 1:
        return "".join(names)
    return f"{', '.join(names[:-1])} and {names[-1]}"


def quoted(text: object) -> str:
    """Quote the user's text on one line, shortened if it would swamp a message."""
    line = " ".join(str(text).split())
    return f"'{line if len(line) <= 60 else line[:57] + '...'}'"


def percent(value: float) -> str:
    """Format a percentage with one decimal, or as "n/a" if it is not finite."""
    return f"{value:.1f}%" if math.isfinite(value) else NOT_AVAILABLE


def format_exact(value: float) -> str:
    """Format a number as the shortest text that reads back as the same value."""
    return repr(float(value)).removesuffix(".0")


def batch_title(label: str) -> str:
    """Put "Batch" before a label, unless it already starts with that word."""
    return label if label.lower().startswith("batch") else f"Batch {label}"


def natural_key(text: str) -> tuple[list[str | tuple[int, str]], str]:
    """Return a sort key that puts "b2" before "b10"."""
    parts = re.split(r"([0-9]+)", text.casefold())
    return [(len(p.lstrip("0")), p.lstrip("0")) if i % 2 else p for i, p in enumerate(parts)], text


def unused_name(wanted: str, taken: Container[str]) -> str:
    """Return `wanted`, with a number such as "(2)" added if the name is taken."""
    name, number = wanted, 1
    while name in taken:
        number += 1
        name = f"{wanted} ({number})"
    return name


def make_unique(names: Iterable[str]) -> list[str]:
    """Make names unique by numbering the repeats: "x", "x (2)"."""
    taken: dict[str, None] = {}
    last: dict[str, int] = {}
    for wanted in names:
        name = wanted
        while name in taken:
            last[wanted] = last.get(wanted, 1) + 1
            name = f"{wanted} ({last[wanted]})"
        taken[name] = None
    return list(taken)


def format_intensity(value: float) -> str:
    """Format an intensity with three digits and a suffix, as in 1.25M."""
    rounded = float(f"{value:.3g}")
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if size <= abs(rounded) < 1e12:
            return f"{value / size:.3g}{suffix}"
    return f"{value:.3g}"
