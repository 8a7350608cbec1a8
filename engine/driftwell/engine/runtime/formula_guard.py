"""Escaping text in CSV files, so that a spreadsheet does not run it as a formula."""

import re

from driftwell.engine.runtime.numbers import is_number

_RISKY = re.compile(r"'*[=+\-@\t\r].", re.DOTALL)


def escape_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would evaluate."""
    return f"'{text}" if _RISKY.match(text) and not is_number(text) else text


def unescape_formula(text: str) -> str:
    """Remove the apostrophe that was added to escape a formula."""
    return text[1:] if text.startswith("'") and escape_formula(text[1:]) == text else text
