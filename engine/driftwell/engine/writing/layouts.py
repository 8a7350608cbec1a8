"""The layouts of an exported table, and the files that an export writes."""

from enum import StrEnum
from pathlib import Path

from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.steps.finishing import IMPUTE
from driftwell.engine.steps.settings import Settings
from driftwell.engine.writing.single_sheet import separator_for

FIGURES, SAMPLES, RECORD, FILLED = "feature-figures", "samples", "record", "filled-cells"
CONCENTRATIONS = "concentrations"


class ExportLayout(StrEnum):
    """The layout of an exported table. The values are the command line's."""

    PLAIN = "plain"
    FEATURES = "features"
    METABOANALYST = "metaboanalyst"
    SOURCE = "source"
    MZTAB = "mztab"
    MAF = "maf"

    @property
    def lacks_samples(self) -> bool:
        """Whether the layout has no room for types, batches and run order."""
        return self in (ExportLayout.METABOANALYST, ExportLayout.SOURCE, ExportLayout.MAF)

    @property
    def deposit_suffix(self) -> str:
        """The usual ending of a deposit format's file, or "" for any other layout."""
        return {ExportLayout.MZTAB: ".mztab", ExportLayout.MAF: ".tsv"}.get(self, "")


def side_files(
    path: Path, layout: ExportLayout, finishing: Settings, has_concentrations: bool = False
) -> dict[str, Path]:
    """Name the files that go beside a table, by their content. A workbook has none."""
    separator = separator_for(path)
    if layout.deposit_suffix and separator != "\t":
        raise DriftwellError(
            f"Cannot write {path}: this format is tab-separated text. End the name with "
            f"{layout.deposit_suffix}."
        )
    if not separator:
        return {}
    suffix = ".tsv" if layout is ExportLayout.MZTAB else path.suffix
    paths = {
        what: path.with_name(f"{path.stem}.{what}{suffix}")
        for what in (FIGURES, SAMPLES, RECORD, FILLED, CONCENTRATIONS)
    }
    wanted = {
        FIGURES: True,
        SAMPLES: layout.lacks_samples,
        RECORD: layout is ExportLayout.MAF,
        # An earlier export's list is replaced too, or it would seem to describe this table.
        FILLED: IMPUTE.name in finishing or paths[FILLED].exists(),
        CONCENTRATIONS: has_concentrations or paths[CONCENTRATIONS].exists(),
    }
    return {what: each for what, each in paths.items() if wanted[what]}


def export_paths(
    path: Path, layout: ExportLayout = ExportLayout.PLAIN, finishing: Settings | None = None
) -> list[Path]:
    """List the files that an export to `path` writes, starting with the table."""
    return [path, *side_files(path, layout, finishing or {}).values()]
