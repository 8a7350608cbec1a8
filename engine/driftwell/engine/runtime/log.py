"""The log file, which takes the tracebacks that the user is never shown."""

import datetime
import traceback
from contextlib import suppress
from pathlib import Path

import platformdirs

from driftwell.engine.version import __version__

_MAX_LOG_BYTES = 2**20


def log_path() -> Path:
    return platformdirs.user_log_path("Driftwell", appauthor=False) / "driftwell.log"


def record_exception(error: BaseException) -> str:
    """Log an unexpected error, and return a one-line message for the user."""
    if isinstance(error, MemoryError):
        return "There is not enough memory for this. Close other programs and try again."
    message = f"Something went wrong inside Driftwell ({type(error).__name__})."
    path = log_path()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and path.stat().st_size > _MAX_LOG_BYTES:
            with suppress(OSError):  # Windows cannot rename the log while it is open.
                path.replace(path.with_suffix(".old.log"))
        with path.open("a", encoding="utf-8", errors="replace") as log:
            print(f"{datetime.datetime.now():%Y-%m-%d %H:%M:%S} Driftwell {__version__}", file=log)
            traceback.print_exception(error, file=log)
    except OSError:
        return f"{message} The details could not be written to {path}."
    return f"{message} The details are in {path}."
