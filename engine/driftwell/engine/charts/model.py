"""What a figure consists of. Layers name an `Ink`, and the renderer's theme gives it a look."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from enum import Enum, StrEnum, auto

import numpy as np

from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.text import counted

Range = tuple[float, float]
#: Names at places along an axis, instead of numbers.
Ticks = tuple[tuple[float, str], ...]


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
    #: Like `SERIES`, but small and never in the QCs' colour.
    GROUP = "group"
    CURVE = "curve"
    TRUTH = "truth"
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
    RAW = "raw"
    CORRECTED = "corrected"
    WARNING = "warning"
    #: `series` 0 to 4 are steps from good to bad.
    GRADE = "grade"
    #: As points, rings to lay over others.
    FLAGGED = "flagged"


class Emphasis(Enum):
    """Quiet marks are small or pale, for crowds. Strong ones are large and outlined, or thick."""

    QUIET = auto()
    PLAIN = auto()
    STRONG = auto()


class Picks(Enum):
    """What the IDs in a figure stand for."""

    FEATURES = auto()
    INJECTIONS = auto()
    #: By their place in the run, and -1 for all of them.
    BATCHES = auto()
    OTHER = auto()


@dataclass(frozen=True, eq=False)
class Group:
    """Features that are picked together. `title` completes "12 features …"."""

    ids: Ints
    title: str

    @property
    def description(self) -> str:
        return f"{counted(len(self.ids), 'feature')} {self.title}"


@dataclass(frozen=True, eq=False, kw_only=True)
class _Layer:
    """`label` puts a layer in the legend. `series` picks a look for `Ink.SERIES`."""

    ink: Ink
    x: Floats
    label: str = ""
    series: int = 0
    emphasis: Emphasis = Emphasis.PLAIN


@dataclass(frozen=True, eq=False, kw_only=True)
class Points(_Layer):
    """Markers. With `ids` or `groups` they can be picked. `hover` describes the one at an index.

    `names` are written beside the points as far as there is room, or `below` them to clear a curve
    that rises. With `values` the points take their colours from the figure's scale, and only their
    shape from the ink.
    """

    y: Floats
    ids: Ints | None = None
    hover: Callable[[int], str] | None = None
    names: Sequence[str] = ()
    below: bool = False
    values: Floats | None = None
    groups: Sequence[Group] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Line(_Layer):
    """Broken wherever `y` is NaN."""

    y: Floats
    dashed: bool = False


def strands(x: Floats, profiles: Floats, label: str = "") -> Line:
    """All profiles in one line, broken between them, which draws far faster than a line each."""
    y = np.pad(profiles, ((0, 0), (0, 1)), constant_values=np.nan).ravel()
    return Line(ink=Ink.PROFILE, x=np.tile(np.append(x, np.nan), len(profiles)), y=y, label=label)


@dataclass(frozen=True, eq=False, kw_only=True)
class Band(_Layer):
    """Broken wherever `low` is NaN."""

    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Bars(_Layer):
    """Bars centred on `x` that reach from `base` to `y`. `horizontal` swaps the two axes.

    A click picks a bar's ID, or its group. `names` are written at the ends, where they fit.
    """

    y: Floats
    base: Floats | float = 0.0
    width: Floats | float = 0.8
    horizontal: bool = False
    ids: Ints | None = None
    groups: Sequence[Group] = ()
    hover: Callable[[int], str] | None = None
    names: Sequence[str] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Boxes(_Layer):
    """Box plots. Each row of `y` has a whisker's end, the three quartiles, and the other end."""

    y: Floats
    width: float = 0.7
    ids: Ints | None = None
    groups: Sequence[Group] = ()
    hover: Callable[[int], str] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class HeatMap:
    """Cells in the figure's colours, the first row lowest. Cell (i, j) is centred on x = j, y = i.

    Rows are features and columns injections, and a click picks both. NaN is a gap.
    """

    values: Floats
    feature_ids: Ints | None = None
    injection_ids: Ints | None = None
    hover: Callable[[int, int], str] | None = None


Layer = Points | Line | Band | Bars | Boxes


@dataclass(frozen=True)
class Guide:
    """A labelled line across a panel: upright at `x`, level at `y`, or with neither, y = x."""

    label: str = ""
    x: float | None = None
    y: float | None = None
    is_limit: bool = False


@dataclass(frozen=True)
class ColourScale:
    """Values beyond the range take the colour of its ends. A diverging scale is neutral midway."""

    label: str
    range: Range
    diverging: bool = False


@dataclass(frozen=True)
class Section:
    """A stretch of the x axis, such as a batch."""

    start: float
    stop: float
    label: str = ""
    note: str = ""


@dataclass(frozen=True, eq=False)
class Panel:
    """One pair of axes. Later layers lie on top, but points and lines always above bars.

    What is None follows the figure. Panels with equal ranges zoom together.
    """

    title: str
    y_label: str
    layers: tuple[Layer, ...]
    sections: tuple[Section, ...] = ()
    guides: tuple[Guide, ...] = ()
    heat_map: HeatMap | None = None
    x_label: str | None = None
    x_range: Range | None = None
    y_range: Range | None = None
    log_y: bool | None = None
    x_ticks: Ticks | None = None
    y_ticks: Ticks | None = None
    picks: Picks | None = None
    #: Relative to the other rows.
    height: float = 1.0


@dataclass(frozen=True, eq=False)
class Figure:
    """Panels, by default on the same scales, which fill `columns` row by row.

    `subject` says what is shown: while it stays the same, the user's zoom stays too.
    With `shared_legend` one legend, which wraps, stands under all the panels.
    """

    title: str
    subject: Hashable
    x_label: str
    x_range: Range
    y_range: Range
    panels: tuple[Panel, ...]
    log_y: bool = False
    columns: int = 1
    log_x: bool = False
    picks: Picks = Picks.OTHER
    colours: ColourScale | None = None
    shared_legend: bool = False
