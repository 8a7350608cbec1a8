"""Feature tables made from column names, which often spell out m/z and retention time."""

from collections.abc import Sequence

import numpy as np

from driftwell.engine.study.model import Features
from driftwell.engine.study.mz_rt_names import mz_and_rt


def features_named(names: Sequence[str]) -> Features:
    """Names such as M623T423, 81.518@39.9, 81.518/39.9 or mz141.03 give an m/z, and a time."""
    places = mz_and_rt(names)
    return Features(np.arange(len(names), dtype=np.int64), tuple(names), places[0], places[1])
