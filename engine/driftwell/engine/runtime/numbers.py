"""Numbers as people and their locales write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

_NOT_DETECTED = re.compile(
    r"|n[./]?[adfq]\.?|nan|null|none|missing|not (found|detected)|[-\u2013\u2014.?]+"
    r"|<\s*(l?lo[dq]|[0-9.,]+)|b?lo[dq]|bdl|blq|bql|#(n/[adb]|nv|¡?[^\W\d][\w/]*!)"
    r"|no (peak|root)|degenerate|n/c|n\.n\.|-?nan\(ind\)|<na>|\\n"
    r"|<\s*\d+ points?|no (intercept|data|value|result|signal|is peak)|n\.c\.|blloq"
    r"|(peak )?not (found|calculated|quantified|quantifiable|available)"
    r"|(below |<\s*)(l?lo[dq]|mdl)",
    re.IGNORECASE,
)
_TOO_HIGH = re.compile(r"(>\s*|above |a)?(ulo[qd]|ulq)|(>\s*|above )loq|alq|aql", re.IGNORECASE)
# Only among intensities: elsewhere these may be an age or a diet.
_ABOVE = re.compile(r">\s*[0-9][0-9.,]*|saturated|overflow|over ?range", re.IGNORECASE)
_SPACERS = " '\u2019\u00a0\u202f\u2009"


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{grouping}{_SPACERS}]\d{{2}})*(?:[{grouping}{_SPACERS}]\d{{3}})+"
    digits = rf"(?:{whole}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+\u2212]?(?:{digits})(?:[eE][-+]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_blank(text: str) -> bool:
    """Whether a cell is one of the many ways to say "nothing here"."""
    text = text.strip()
    return bool(_NOT_DETECTED.fullmatch(text) or _TOO_HIGH.fullmatch(text))


def is_too_high(cell: object) -> bool:
    """Whether a cell has no value because that was above the range that can be measured."""
    text = cell.strip() if isinstance(cell, str) else ""
    return bool(text and (_TOO_HIGH.fullmatch(text) or _ABOVE.fullmatch(text)))


def is_number(cell: object) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    if isinstance(cell, str):
        return any(pattern.fullmatch(cell.strip()) for pattern in _PATTERNS.values())
    return isinstance(cell, int | float) and not isinstance(cell, bool)


@dataclass(frozen=True)
class NumberStyle:
    """A file's decimal mark. `doubtful` is a cell that would mean 1,000 times more or less."""

    decimal: str = "."
    doubtful: str = ""
    #: False if no number had a mark at all.
    is_shown: bool = True

    @classmethod
    def detect(cls, cells: Iterable[object], separator: str) -> "NumberStyle":
        """Decide by the first cell that can be read in only one way."""
        either = ""
        longest_bare, has_bare, has_padded, has_small = 0, False, False, False
        for cell in cells:
            if not isinstance(cell, str):
                continue
            text = cell.strip()
            if text.isdigit():
                longest_bare = max(longest_bare, len(text))
                has_bare = has_bare or len(text) == 3
                continue
            marks = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text)]
            if len(marks) == 1:
                return cls(marks[0])
            if marks and ("." in text or "," in text):
                either = either or text
                has_padded = has_padded or text.endswith("0")
                has_small = has_small or len(text) < 6 or (separator == "," and "." in text)
        if not either:
            return cls(is_shown=False)
        if longest_bare > 4 or (longest_bare == 4 and has_small):
            return cls("," if "," in either else ".")
        if longest_bare == 4:
            # Some locales set off thousands only from five digits on, as in 4500 and 12,345.
            return cls("." if "," in either else ",", either)
        if has_bare and has_padded and "." in either and separator == "\t":
            # What writes 4.490 for 4.49 would not write 987 without its decimals.
            return cls(",", either)
        if separator == ",":
            return cls(".", either if "," in either else "")
        return cls("," if separator == ";" else ".", either)

    def settled(self, decimal: str) -> "NumberStyle":
        """Return the style with the given decimal mark, if the mark was in doubt."""
        return NumberStyle(decimal) if decimal and self.doubtful else self

    def parse(self, cell: object) -> float:
        """Return a cell's number, or NaN for a gap. Raise ValueError for anything else."""
        if not isinstance(cell, str):
            if isinstance(cell, bool) or not isinstance(cell, int | float):
                raise ValueError(cell)
            return float(cell)
        if self.decimal == "." or "." not in cell:
            with suppress(ValueError):
                return float(cell.replace(self.decimal, "."))
        text = unicodedata.normalize("NFKC", cell).strip().removeprefix("'")
        if is_blank(text) or is_too_high(text):
            return math.nan
        if not _PATTERNS[self.decimal].fullmatch(text):
            raise ValueError(cell)
        kept = "".join(c for c in text if c not in _SPACERS + ".," or c == self.decimal)
        return float(kept.replace(",", ".").replace("\u2212", "-"))
