"""The file formats of a report."""

from pathlib import Path

from driftwell.engine.runtime.errors import DriftwellError

HTML, PDF = ".html", ".pdf"

_BY_ENDING = {".html": HTML, ".htm": HTML, ".pdf": PDF}


def report_format(path: Path) -> str:
    """Return `HTML` or `PDF` by a path's extension, and refuse any other."""
    if kind := _BY_ENDING.get(path.suffix.lower()):
        return kind
    raise DriftwellError(f"Cannot write {path}: end a report's name with {HTML} or {PDF}.")
