"""What a figure consists of. Layers name an `Ink`, and the renderer's theme gives it a look."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from driftwell.engine.arrays import Floats, Ints

Range = tuple[float, float]


class Ink(StrEnum):
    """In the order of a legend. The first six have the values of the injection types."""

    QC = "qc"
    SAMPLE = "sample"
    REFERENCE = "reference"
    BLANK = "blank"
    CONDITIONING = "conditioning"
    DILUTION = "dilution"
    EXCLUDED = "excluded"
    NOT_DETECTED = "not-detected"
    QC_NOT_FITTED = "qc-not-fitted"
    CURVE = "curve"
    FALLBACK = "fallback"
    LEVEL = "level"
    TUBE = "tube"
    SUPPORT = "support"
    PROFILE = "profile"
    INJECTION_FACTOR = "injection-factor"
    SERIES = "series"
    BEST = "best"
    ACCEPTED = "accepted"
    REJECTED = "rejected"


@dataclass(frozen=True, eq=False, kw_only=True)
class _Layer:
    """`label` puts a layer in the legend. `series` picks a colour for `Ink.SERIES`."""

    ink: Ink
    x: Floats
    label: str = ""
    series: int = 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Points(_Layer):
    """Markers. With `ids` they can be picked, and `hover` describes the point at an index.

    `names` are written beside the points, as far as there is room.
    """

    y: Floats
    ids: Ints | None = None
    hover: Callable[[int], str] | None = None
    names: Sequence[str] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Line(_Layer):
    """Broken wherever `y` is NaN."""

    y: Floats


def strands(x: Floats, profiles: Floats, label: str = "") -> Line:
    """All profiles in one line, broken between them, which draws far faster than a line each."""
    y = np.pad(profiles, ((0, 0), (0, 1)), constant_values=np.nan).ravel()
    return Line(ink=Ink.PROFILE, x=np.tile(np.append(x, np.nan), len(profiles)), y=y, label=label)


@dataclass(frozen=True, eq=False, kw_only=True)
class Band(_Layer):
    """Broken wherever `low` is NaN."""

    low: Floats
    high: Floats


Layer = Points | Line | Band


@dataclass(frozen=True)
class Section:
    """A stretch of the x axis, such as a batch."""

    start: float
    stop: float
    label: str = ""
    note: str = ""


@dataclass(frozen=True, eq=False)
class Panel:
    """One pair of axes. Later layers lie on top."""

    title: str
    y_label: str
    layers: tuple[Layer, ...]
    sections: tuple[Section, ...] = ()


@dataclass(frozen=True, eq=False)
class Figure:
    """Panels on the same scales, which fill `columns` row by row.

    `subject` says what is shown: while it stays the same, the user's zoom stays too.
    """

    title: str
    subject: Hashable
    x_label: str
    x_range: Range
    y_range: Range
    panels: tuple[Panel, ...]
    log_y: bool = False
    columns: int = 1
