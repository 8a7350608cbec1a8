"""The progress bar shows on a terminal, and nowhere else."""

import io
import sys
import time

import pytest

from driftwell.engine.cli import progress


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_bar_shows_only_on_a_terminal(monkeypatch, is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "DELAY_SECONDS", 0)
    with progress.progress("Correcting") as task:
        time.sleep(0.11)  # The bar is drawn at most ten times a second.
        task.report(0.5)
    assert ("Correcting:  50%" in stream.getvalue()) == is_terminal
    assert is_terminal or not stream.getvalue()
