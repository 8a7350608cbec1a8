"""Choosing injections by their names."""

import fnmatch
import re
from collections.abc import Callable

from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import quoted
from driftwell.engine.study.model import Study

_REGULAR_EXPRESSION = re.compile(r"[\^$\\\[(|+{]|\.[*?]")


def name_search(pattern: str) -> Callable[[str], re.Match[str] | None]:
    """Return a function that finds the pattern in a name, ignoring case.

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
        return re.compile(expression, re.IGNORECASE).search
    except re.error as error:
        raise DriftwellError(f"The pattern {quoted(pattern)} is not valid: {error}.") from None


def name_matches(study: Study, pattern: str) -> dict[int, re.Match[str]]:
    """Return the match in each name that has one, by ID. Raise an error if none has."""
    search = name_search(pattern)
    matches = {each.id: match for each in study.injections if (match := search(each.name))}
    if not matches:
        raise DriftwellError(f"No injection's name matches {quoted(pattern)}.")
    return matches


def matching_injections(study: Study, pattern: str) -> tuple[int, ...]:
    """Return the IDs of the injections whose names match. Raise an error if none does."""
    return tuple(name_matches(study, pattern))
