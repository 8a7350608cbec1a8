"""Feature tables made from column names, which often spell out m/z and retention time."""

import re
from collections.abc import Sequence

import numpy as np

from driftwell.engine.study.model import Features

_NUMBER = r"(\d+(?:\.\d+)?)"
_MZ_AND_RT = re.compile(
    rf"M{_NUMBER}T{_NUMBER}(?:_\d+)?|[A-Z]{{0,3}}{_NUMBER}@{_NUMBER}|mz{_NUMBER}"
    rf"|(\d{{2,4}}\.\d+)\s*(?:/|__|mz/)\s*{_NUMBER}(?:min)?|(\d{{2,4}}\.\d{{3,}})",
    re.ASCII | re.IGNORECASE,
)


def features_named(names: Sequence[str]) -> Features:
    """Names such as M623T423, 81.518@39.9, 81.518/39.9 or mz141.03 give an m/z, and a time."""
    places = np.full((2, len(names)), np.nan)
    for column, name in enumerate(names):
        if match := _MZ_AND_RT.fullmatch(name):
            numbers = [float(group) for group in match.groups() if group]
            places[: len(numbers), column] = numbers
    return Features(np.arange(len(names), dtype=np.int64), tuple(names), places[0], places[1])
