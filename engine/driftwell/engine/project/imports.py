"""How a project's files were read, so that they can be read again in the same way.

These records, with `Mapping` and `SavedLayout`, are part of the project file's format.
"""

from pathlib import Path, PureWindowsPath

from msgspec import Struct

from driftwell.engine.reading.layout import SavedLayout, Shape
from driftwell.engine.reading.mapping import Mapping


class ReadPart(Struct, frozen=True):
    """A text file or a sheet that was read.

    Attributes
    ----------
    mapping
        None if its layout was the recognised one.
    kept_apart
        The features whose match the user rejected, by name, since their columns may move.
    """

    sheet: str
    name: str
    format: str
    shape: Shape
    header_row: int
    mapping: SavedLayout | None = None
    kept_apart: tuple[str, ...] = ()


class SourceFile(Struct, frozen=True):
    """A file that was read.

    Attributes
    ----------
    parts
        If none are given, those that are recognised.
    stamp
        Its size and time, which spare the checksum while they stay the same.
    ends_in_line_break
        If it then no longer does, its last row may be half written.
    """

    path: str
    sha256: str
    parts: tuple[ReadPart, ...] = ()
    stamp: tuple[int, int] | None = None
    ends_in_line_break: bool = False

    @property
    def name(self) -> str:
        return PureWindowsPath(self.path).name  # Which reads either system's paths.


class Extent(Struct, frozen=True):
    """How much a table had before batches were added, and the labels that they could not take."""

    injections: int
    features: int
    sources: int
    meta_columns: int
    batch_labels: tuple[str, ...]


class Import(Struct, frozen=True):
    """Files that were read together. Unless they began the project, `onto` has each table."""

    files: tuple[SourceFile, ...]
    choices: Mapping
    onto: tuple[Extent, ...] = ()


def path_text(path: Path) -> str:
    """Return a path as JSON can hold it. One that is not Unicode is then just not found."""
    return str(path.absolute()).encode(errors="replace").decode()
