"""The entry point of the frozen programs."""

import ctypes
import io
import os
import sys
from pathlib import Path

from driftwell.__main__ import main

_ERROR_ICON = 0x10


def launch() -> int:
    """Run Driftwell, and show a fatal error in a message box if there is no console."""
    # A windowed program on Windows has no streams, and whatever writes to one would fail.
    captured = io.StringIO()
    sys.stdout, sys.stderr = sys.stdout or io.StringIO(), sys.stderr or captured
    if sys.argv[1:] == ["--compile-kernels"]:  # This is for build.py.
        import compile_kernels

        return compile_kernels.main()
    if folder := os.environ.get("DRIFTWELL_SELF_CHECK"):
        import self_check

        self_check.arrange(Path(folder))
    status = main()
    if sys.platform == "win32" and status and (errors := captured.getvalue().splitlines()):
        message = errors[-1].removeprefix("driftwell: ")
        ctypes.windll.user32.MessageBoxW(None, message, "Driftwell", _ERROR_ICON)
    return status


if __name__ == "__main__":
    sys.exit(launch())
