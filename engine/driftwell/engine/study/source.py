"""What a study remembers of the files that it was read from."""

from dataclasses import dataclass, field, replace

from driftwell.engine.study.decisions import Decision
from driftwell.engine.study.injection import InjectionType


@dataclass(frozen=True)
class Finding:
    """Something about a file or a run that the user should know, with the injections concerned."""

    code: str
    message: str
    injections: tuple[int, ...] = ()


@dataclass(frozen=True)
class SkippedInjection:
    """A row of a run list that has no data, though later rows have.

    `vial` holds the cells that locate its vial, each with its heading.
    """

    name: str
    type: InjectionType
    order: int
    vial: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class Source:
    """A file that the study was read from, and what reading it had to assume.

    `origins` are sentences on where its injections' types, order and batches came from, and
    `decisions` say of each part of the reading whether it was stated, confirmed or guessed.
    """

    name: str
    format: str
    sha256: str
    findings: tuple[Finding, ...] = ()
    origins: tuple[str, ...] = ()
    skipped: tuple[SkippedInjection, ...] = ()
    decisions: tuple[Decision, ...] = ()

    def with_findings(self, *findings: Finding) -> "Source":
        """Return the source with these findings added."""
        return replace(self, findings=(*self.findings, *findings))


@dataclass(frozen=True)
class SourceTemplate:
    """A wide table with its intensities cut out, so that corrected ones can be put back.

    Attributes
    ----------
    rows
        JSON lines of `[row number, is data, cells]`. Rows of data lack their `value_columns`.
        The nth such row or column is the feature or injection with the ID n.
    separator, encoding, sheet
        The first two of a text file, the last of a workbook.
    gap
        The file's word for an empty cell.
    """

    rows: bytes = field(repr=False)
    value_columns: tuple[int, ...]
    feature_rows: bool
    separator: str
    decimal: str
    encoding: str
    gap: str
    sheet: str
