import os

import pytest
from hypothesis import settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
if os.name == "nt":
    # Qt's offscreen platform does not find Windows' fonts by itself.
    os.environ.setdefault("QT_QPA_FONTDIR", os.environ["WINDIR"] + "/Fonts")

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")
pytest.register_assert_rewrite("support")


@pytest.fixture(autouse=True)
def log_file(tmp_path, monkeypatch):
    """Keep tests out of the user's own log."""
    path = tmp_path / "logs" / "driftwell.log"
    monkeypatch.setattr("driftwell.engine.runtime.log.log_path", lambda: path)
    return path


@pytest.fixture(autouse=True)
def _usual_priority(monkeypatch):
    """A process cannot raise its priority again, so later tests and their children would lose."""
    monkeypatch.setattr("driftwell.engine.cli.main.lower_process", lambda: None)
    monkeypatch.setattr("driftwell.engine.runtime.priority._NICENESS", 0)


@pytest.fixture
def cli(capsys):
    """Run the command line in this process. Gives the exit status, stdout and stderr."""
    from driftwell.engine.cli.main import run

    def call(*arguments):
        status = run([str(argument) for argument in arguments], open_window=None)
        return (status, *capsys.readouterr())

    return call
