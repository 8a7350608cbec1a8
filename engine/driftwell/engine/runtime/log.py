"""Where tracebacks go, since the user never sees one."""

import datetime
import traceback
from contextlib import suppress
from pathlib import Path

import platformdirs

from driftwell.engine.version import __version__

_MOST_BYTES = 2**20


def log_path() -> Path:
    return platformdirs.user_log_path("Driftwell", appauthor=False) / "driftwell.log"


def record_exception(error: BaseException) -> str:
    """Log an error that nobody expected, and return one line to tell the user."""
    if isinstance(error, MemoryError):
        return "There is not enough memory for this. Close other programs and try again."
    message = f"Something went wrong inside Driftwell ({type(error).__name__})."
    path = log_path()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and path.stat().st_size > _MOST_BYTES:
            with suppress(OSError):  # On Windows, while somebody has it open.
                path.replace(path.with_suffix(".old.log"))
        with path.open("a", encoding="utf-8", errors="replace") as log:
            print(f"{datetime.datetime.now():%Y-%m-%d %H:%M:%S} Driftwell {__version__}", file=log)
            traceback.print_exception(error, file=log)
    except OSError:
        return f"{message} The details could not be written to {path}."
    return f"{message} The details are in {path}."
