"""The `driftwell` program: the engine's command line, joined to the window."""

import sys
from collections.abc import Sequence
from pathlib import Path

from driftwell.engine.cli.main import run
from driftwell.engine.project.model import Project
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task


def _open_window(paths: Sequence[Path]) -> int:
    # Only here, so that commands run where Qt cannot.
    from driftwell.gui.app import open_window

    return open_window(paths)


def _make_report(project: Project, kind: str, task: Task) -> bytes:
    try:
        from driftwell.gui.report.rendering import make_without_window
    except ImportError as error:
        raise DriftwellError(f"A report needs Qt, which cannot be loaded: {error}") from error
    return make_without_window(project, kind, task)


def main(arguments: Sequence[str] | None = None) -> int:
    return run(sys.argv[1:] if arguments is None else arguments, _open_window, _make_report)


if __name__ == "__main__":
    sys.exit(main())
