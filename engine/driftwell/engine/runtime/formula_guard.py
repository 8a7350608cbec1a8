"""Keeping text in a CSV file from running as a spreadsheet formula."""

import re

from driftwell.engine.runtime.numbers import is_number

_RISKY = re.compile(r"'*[=+\-@\t\r].", re.DOTALL)


def guarded(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would evaluate."""
    return f"'{text}" if _RISKY.match(text) and not is_number(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and guarded(text[1:]) == text else text
