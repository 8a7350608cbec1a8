"""The `driftwell` program: the engine's command line, joined to the window."""

import sys
from collections.abc import Sequence
from pathlib import Path

from driftwell.engine.cli.main import run


def _open_window(paths: Sequence[Path]) -> int:
    # Only here, so that commands run where Qt cannot.
    from driftwell.gui.app import open_window

    return open_window(paths)


def main() -> int:
    return run(sys.argv[1:], _open_window)


if __name__ == "__main__":
    sys.exit(main())
