"""The report's section on the files and software that a result came from."""

import platform
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata

from driftwell.engine.report.model import Block, Column, Paragraph, Table, facts_table
from driftwell.engine.report.report_data import ReportData
from driftwell.engine.version import __version__

_LIBRARIES = (
    "NumPy",
    "numba",
    "SciPy",
    "scikit-learn",
    "statsmodels",
    "pyqtgraph",
    "PySide6-Essentials",
)


def provenance_section(data: ReportData) -> Iterator[Block]:
    """Yield the input files' checksums and the versions of the software."""
    if sources := data.result.study.sources:
        rows = [(f"{each.name}\nRead as: {each.format}", each.sha256) for each in sources]
        yield Table([Column("Input file"), Column("SHA-256 checksum", 2.4)], rows)
    else:
        yield Paragraph("The study was not read from a file, so it has no checksum.")
    libraries = [f"Python {platform.python_version()}"]
    for name in _LIBRARIES:
        # A frozen build may leave a library's metadata out.
        with suppress(metadata.PackageNotFoundError):
            libraries.append(f"{name} {metadata.version(name)}")
    yield facts_table(
        [
            ("Result", data.name),
            ("Corrected with", f"Driftwell {data.result.made_with}"),
            ("Reported with", f"Driftwell {__version__} on {platform.system()}"),
            ("Libraries", ", ".join(libraries)),
        ]
    )
    yield Paragraph(
        "This report describes how the data were processed. It does not claim compliance with any "
        "standard or guideline.",
        "note",
    )
