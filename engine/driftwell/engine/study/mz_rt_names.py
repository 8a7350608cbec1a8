"""Feature names that spell out an m/z and a retention time."""

import re
from collections.abc import Sequence

import numpy as np

from driftwell.engine.runtime.arrays import Floats

_NUMBER = r"(\d+(?:\.\d+)?)"
_MZ_AND_RT = re.compile(
    rf"M{_NUMBER}T{_NUMBER}(?:_\d+)?|[A-Z]{{0,3}}{_NUMBER}@{_NUMBER}|mz{_NUMBER}"
    rf"|(\d{{2,4}}\.\d+)\s*(?:/|__|mz/)\s*{_NUMBER}(?:min)?|(\d{{2,4}}\.\d{{3,}})",
    re.ASCII | re.IGNORECASE,
)


def mz_and_rt(names: Sequence[str]) -> Floats:
    """Return a row of m/z values and a row of times, from names such as M623T423 or 81.518@39.9.

    What a name does not give is NaN.
    """
    places = np.full((2, len(names)), np.nan)
    for column, name in enumerate(names):
        if match := _MZ_AND_RT.fullmatch(name):
            numbers = [float(group) for group in match.groups() if group]
            places[: len(numbers), column] = numbers
    return places
