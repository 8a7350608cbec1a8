"""The parts of a figure. Each layer names a style, and the renderer's theme decides its look."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from enum import Enum, StrEnum, auto

import numpy as np

from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.text import counted

Range = tuple[float, float]
#: Pairs of a position on an axis and the label to show there instead of a number.
Ticks = tuple[tuple[float, str], ...]


class Style(StrEnum):
    """What a layer shows, which sets its colour and marker.

    The members are in the order of a legend. The first ones have the values of the injection types.
    """

    QC = "qc"
    SAMPLE = "sample"
    REFERENCE = "reference"
    BLANK = "blank"
    CONDITIONING = "conditioning"
    DILUTION = "dilution"
    CALIBRATOR = "calibrator"
    CONTROL = "control"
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
    #: Points in this style are rings that are drawn over other points.
    FLAGGED = "flagged"


#: The styles of the raw table and of the corrected one.
TABLE_STYLES = Style.RAW, Style.CORRECTED


class Emphasis(Enum):
    """How prominent a mark is. Quiet is small or pale, and strong is large, outlined or thick."""

    QUIET = auto()
    PLAIN = auto()
    STRONG = auto()


class IdKind(Enum):
    """What the IDs in a figure refer to, and therefore what a click selects."""

    FEATURES = auto()
    INJECTIONS = auto()
    #: A batch's ID is its index in the run, and -1 means all batches.
    BATCHES = auto()
    OTHER = auto()


@dataclass(frozen=True, eq=False)
class FeatureSet:
    """Features that are selected together. `title` completes the phrase "12 features …"."""

    ids: Ints
    title: str

    @property
    def description(self) -> str:
        return f"{counted(len(self.ids), 'feature')} {self.title}"


@dataclass(frozen=True, eq=False, kw_only=True)
class _Layer:
    """The fields of every layer. A `label` puts it in the legend, and `series` picks a colour."""

    style: Style
    x: Floats
    label: str = ""
    series: int = 0
    emphasis: Emphasis = Emphasis.PLAIN


@dataclass(frozen=True, eq=False, kw_only=True)
class Points(_Layer):
    """A scatter plot. `ids` or `groups` make it clickable, and `hover` gives a point's tooltip.

    `names` are written beside the points as far as there is room, or `below` them to clear a curve
    that rises. With `values` the points take their colours from the figure's scale, and only their
    shape from the style.
    """

    y: Floats
    ids: Ints | None = None
    hover: Callable[[int], str] | None = None
    names: Sequence[str] = ()
    below: bool = False
    values: Floats | None = None
    groups: Sequence[FeatureSet] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Line(_Layer):
    """A line, which is broken wherever `y` is NaN."""

    y: Floats
    dashed: bool = False


def multi_line(x: Floats, profiles: Floats, label: str = "") -> Line:
    """Join many profiles into one line with breaks, which draws far faster than a line each."""
    y = np.pad(profiles, ((0, 0), (0, 1)), constant_values=np.nan).ravel()
    return Line(
        style=Style.PROFILE, x=np.tile(np.append(x, np.nan), len(profiles)), y=y, label=label
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Band(_Layer):
    """A filled area between two curves, which is broken wherever `low` is NaN."""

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
    groups: Sequence[FeatureSet] = ()
    hover: Callable[[int], str] | None = None
    names: Sequence[str] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Boxes(_Layer):
    """Box plots. Each row of `y` has a whisker's end, the three quartiles, and the other end."""

    y: Floats
    width: float = 0.7
    ids: Ints | None = None
    groups: Sequence[FeatureSet] = ()
    hover: Callable[[int], str] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class HeatMap:
    """A grid of coloured cells, the first row lowest. Cell (i, j) is centred on x = j, y = i.

    Rows are features and columns injections, and a click picks both. NaN is a gap.
    """

    values: Floats
    feature_ids: Ints | None = None
    injection_ids: Ints | None = None
    hover: Callable[[int, int], str] | None = None


Layer = Points | Line | Band | Bars | Boxes


@dataclass(frozen=True)
class Guide:
    """A labelled reference line: vertical at `x`, horizontal at `y`, or with neither, y = x."""

    label: str = ""
    x: float | None = None
    y: float | None = None
    is_limit: bool = False


@dataclass(frozen=True)
class ColourScale:
    """A colour bar. Values beyond its range are clipped, and a diverging one is neutral midway."""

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

    A field that is None takes the figure's value. Panels with equal ranges zoom together.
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
    id_kind: IdKind | None = None
    #: The height is relative to that of the other rows.
    height: float = 1.0


@dataclass(frozen=True, eq=False)
class Figure:
    """A grid of panels, filled row by row, that share their scales by default.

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
    id_kind: IdKind = IdKind.OTHER
    colours: ColourScale | None = None
    shared_legend: bool = False
