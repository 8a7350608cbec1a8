"""Choosing injections by their names."""

import fnmatch
import re

from driftwell.engine.errors import DriftwellError
from driftwell.engine.study import Study
from driftwell.engine.text import quoted

_REGULAR_EXPRESSION = re.compile(r"[\^$\\\[(|+{]|\.[*?]")


def matching_injections(study: Study, pattern: str) -> tuple[int, ...]:
    """IDs of the injections whose names match, ignoring case.

    Plain text matches anywhere in a name, and text with `*` or `?` matches the whole name.
    Anything with other special characters is a regular expression.
    """
    if not pattern.strip():
        raise DriftwellError("The name pattern is empty.")
    if _REGULAR_EXPRESSION.search(pattern):
        expression = pattern
    elif "*" in pattern or "?" in pattern:
        expression = "^" + fnmatch.translate(pattern)
    else:
        expression = re.escape(pattern)
    try:
        search = re.compile(expression, re.IGNORECASE).search
    except re.error as error:
        raise DriftwellError(f"The pattern {quoted(pattern)} is not valid: {error}.") from None
    matches = tuple(injection.id for injection in study.injections if search(injection.name))
    if not matches:
        raise DriftwellError(f"No injection's name matches {quoted(pattern)}.")
    return matches
