"""Killing the real program, and getting the work back."""

import os
import subprocess
import sys
from contextlib import contextmanager

import pytest

from driftwell.engine import Recipe, Step, correct
from driftwell.engine.project.autosave import Autosave, find_abandoned_autosaves
from driftwell.engine.project.model import Project
from driftwell.engine.project.project_file import load_project, save_project
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.edits import Exclude
from support.shared import ROOT
from support.studies import simulated


def started():
    project = Project.start("plasma", simulated(features=80))
    return project.with_result(correct(project.study, Recipe([Step("linear")])))


@contextmanager
def doomed(project, moment, home):
    """On leaving, the process is killed."""
    roots = os.pathsep.join(str(ROOT / each) for each in ("engine", "gui", "resources"))
    homes = [f"XDG_{kind}_HOME" for kind in ("CONFIG", "STATE", "DATA")]
    homes.append("WIN_PD_OVERRIDE_LOCAL_APPDATA")
    environment = os.environ | {"PYTHONPATH": roots} | dict.fromkeys(homes, str(home))
    command = [sys.executable, "-P", ROOT / "tests/support/doomed.py", project, moment]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            assert process.stdout.readline() == "ready\n"
            yield process
        finally:
            process.kill()


@pytest.fixture
def settings_file(tmp_path):
    """So that the window here and the doomed one share a recovery folder."""
    return tmp_path / "Driftwell" / "preferences.ini"


def restarted(request):
    app = request.getfixturevalue("app")
    app.settle()
    return app


@pytest.mark.skipif(sys.platform == "darwin", reason="its folders cannot be redirected there")
@pytest.mark.parametrize(("moment", "edits"), [("save", 2), ("autosave", 1)])
def test_work_survives_a_kill_in_the_middle_of_writing(request, tmp_path, moment, edits):
    path, root = tmp_path / "p.driftwell", tmp_path / "Driftwell" / "recovery"
    save_project(started(), path, Task())
    before = path.read_bytes()
    with doomed(path, moment, tmp_path) as process:
        assert find_abandoned_autosaves(root) == []  # It is alive, so this is no crash.
        if moment == "save":
            save_project(started(), tmp_path / "other.driftwell", Task())
        if sys.platform == "linux":
            threads = map(int, os.listdir(f"/proc/{process.pid}/task"))  # noqa: PTH208
            niceness = {each: os.getpriority(os.PRIO_PROCESS, each) for each in threads}
            usual = os.getpriority(os.PRIO_PROCESS, 0)
            assert (niceness.pop(process.pid), max(niceness.values())) == (usual, max(usual, 5))
    assert path.read_bytes() == before
    assert len(list(tmp_path.rglob("*.part"))) == 1

    app = restarted(request)
    assert "Unsaved work on 'plasma'" in app.notices()[0]
    assert find_abandoned_autosaves(root) == []  # Nor would a second window offer it.
    app.press("Recover")
    assert app.window.isWindowModified()
    app.press("Save")
    recovered = load_project(path, Task())
    assert recovered.edits == (Exclude((1,)), Exclude((2,)))[:edits]
    assert (
        recovered.results[0].result.intensities == started().results[0].result.intensities
    ).all()
    assert app.window.close()
    assert [*tmp_path.rglob("*.part"), *root.iterdir()] == []


@pytest.fixture
def crashed(settings_file):
    autosave = Autosave(settings_file.parent / "recovery")
    autosave.write(started().edited(Exclude((1,))), None, Task())
    autosave.release()
    return autosave


def test_an_offer_that_is_not_answered_is_made_again(request, crashed):
    app = restarted(request)
    app.press("Try the demo")
    app.answer("No")
    app.press("Discard…")
    assert app.window.close()
    ((again, label),) = find_abandoned_autosaves(crashed.folder.parent)
    again.release()
    assert label.name == "plasma"


def test_a_damaged_autosave_is_explained_and_can_be_discarded(request, crashed):
    next(crashed.folder.glob("*.member")).write_bytes(b"lost")
    app = restarted(request)
    app.press("Recover")
    assert any("cannot be recovered just now" in each for each in app.notices())
    app.answer("Yes")
    app.press("Discard…")
    assert list(crashed.folder.parent.iterdir()) == []
