"""What a quantitation program's export states for each injection and analyte, beside the area."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from driftwell.engine.runtime.arrays import Floats, Ints, read_only


@dataclass(frozen=True, eq=False)
class StatedValues:
    """Known concentrations and internal standards' areas, with NaN where the file has none.

    They are looked up by ID, so they stay right when a study loses or reorders rows and columns.

    Attributes
    ----------
    values
        Two tables of injections by features: the concentrations, then the standards' areas.
    """

    injection_ids: Ints
    feature_ids: Ints
    values: Floats

    def __post_init__(self) -> None:
        if read_only(self.values).shape != (2, len(self.injection_ids), len(self.feature_ids)):
            raise ValueError("stated values need a row per injection and a column per feature")

    @cached_property
    def digest(self) -> str:
        """A checksum of the IDs and values."""
        parts = self.injection_ids, self.feature_ids, self.values
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()

    def take(self, injection_ids: Ints, feature_ids: Ints) -> "StatedValues":
        """Return the values of these injections and features, in this order."""
        rows = _positions(self.injection_ids, injection_ids)
        columns = _positions(self.feature_ids, feature_ids)
        values = self.values[:, rows[:, None], columns]
        values[:, rows < 0] = values[:, :, columns < 0] = np.nan
        return StatedValues(injection_ids, feature_ids, values)

    @property
    def concentrations(self) -> Floats:
        table: Floats = self.values[0]
        return table

    @property
    def standard_areas(self) -> Floats:
        table: Floats = self.values[1]
        return table


def _positions(known: Ints, wanted: Ints) -> Ints:
    """Return where each wanted ID stands among the known ones, or -1."""
    places = {each: place for place, each in enumerate(known.tolist())}
    return np.array([places.get(each, -1) for each in wanted.tolist()], np.int64)
