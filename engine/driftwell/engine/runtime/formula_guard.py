"""Escaping text in CSV files, so that a spreadsheet does not run it as a formula."""

import re

from driftwell.engine.runtime.numbers import is_number

_RISKY = re.compile(r"'*[=+\-@\t\r].", re.DOTALL)


def guarded(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would evaluate."""
    return f"'{text}" if _RISKY.match(text) and not is_number(text) else text


def unguarded(text: str) -> str:
    """Remove the apostrophe that was added to escape a formula."""
    return text[1:] if text.startswith("'") and guarded(text[1:]) == text else text
