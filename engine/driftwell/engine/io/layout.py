"""Where things are in a grid. A recogniser proposes a layout, and a reader applies it."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto


class Role(Enum):
    """What a column says about each injection."""

    NAME = auto()
    TYPE = auto()
    BATCH = auto()
    ORDER = auto()
    GROUP = auto()
    EXCLUSION = auto()


@dataclass(frozen=True)
class Layout:
    """A table with a row per injection.

    Attributes
    ----------
    header_row
        The number of the row that names the columns. Injections follow it.
    roles, meta, features
        Positions of the columns with a known role, of further sample columns, and of features.
        The last two map each position to its name.
    """

    format: str
    header_row: int
    roles: Mapping[Role, int]
    meta: Mapping[int, str]
    features: Mapping[int, str]
