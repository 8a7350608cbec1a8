"""What an autosave writes, and what it leaves alone."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest
from numpy.testing import assert_array_equal

from driftwell.engine import DriftwellError, Recipe, Step, correct
from driftwell.engine.project import member_store as shelf
from driftwell.engine.project.autosave import Autosave, find_abandoned_autosaves
from driftwell.engine.project.model import Project
from driftwell.engine.project.project_file import save_project
from driftwell.engine.runtime.files import replacing
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.edits import Exclude
from support.studies import simulated


@pytest.fixture(scope="module")
def project():
    project = Project.start("plasma", simulated(features=600))
    return project.with_result(correct(project.study, Recipe([Step("linear")])))


@pytest.fixture
def autosave(tmp_path):
    made = Autosave(tmp_path / "recovery")
    yield made
    made.release()


@pytest.fixture
def saved(project, tmp_path, monkeypatch):
    """The project's file, with tables that count as very large."""
    monkeypatch.setattr(shelf, "_VERY_LARGE_BYTES", project.raw.intensities.nbytes)
    monkeypatch.setattr(shelf, "_SPARE_BYTES", 0)
    save_project(project, tmp_path / "p.driftwell", Task())
    os.utime(tmp_path / "p.driftwell", (1e9, 1e9))
    return tmp_path / "p.driftwell"


def bytes_written(autosave, project, saved=None):
    def files():
        return {(each.name, each.stat().st_ino): each for each in autosave.folder.glob("*")}

    before = files()
    autosave.write(project, saved, Task())
    return sum(path.stat().st_size for key, path in files().items() if key not in before)


def test_an_edit_rewrites_no_table_and_a_deleted_result_frees_its_room(project, autosave):
    table = project.raw.intensities.nbytes
    assert bytes_written(autosave, project) > 2 * table
    assert bytes_written(autosave, project.edited(Exclude((1,)))) < table / 10
    autosave.clear_after_save()
    assert bytes_written(autosave, project.edited(Exclude((2,)))) < table / 10
    recovered, _ = autosave.read(Task())
    assert recovered.edits == (Exclude((2,)),)
    assert_array_equal(
        recovered.results[0].result.intensities, project.results[0].result.intensities
    )
    autosave.write(project.with_result_replaced(1, None), None, Task())
    assert sum(each.stat().st_size for each in autosave.folder.iterdir()) < 1.2 * table


def test_large_tables_are_copied_only_if_the_project_s_file_is_out_of_reach(
    project, autosave, saved
):
    edited, table = project.edited(Exclude((1,))), project.raw.intensities.nbytes
    assert bytes_written(autosave, edited, saved) < table / 10
    recovered, path = autosave.read(Task())
    assert (recovered.study.fingerprint, path) == (edited.study.fingerprint, saved)
    saved.unlink()
    with pytest.raises(DriftwellError, match=r"p\.driftwell: there is no such file"):
        autosave.read(Task())
    assert bytes_written(autosave, edited, saved) > 2 * table
    assert autosave.read(Task())[0].study.fingerprint == edited.study.fingerprint


def test_saving_frees_the_room_of_large_tables_that_the_file_now_has(project, autosave, saved):
    table = project.raw.intensities.nbytes
    assert bytes_written(autosave, project) > 2 * table
    autosave.clear_after_save(saved)
    assert sum(each.stat().st_size for each in autosave.folder.iterdir()) < table / 5
    edited = project.edited(Exclude((1,)))
    assert bytes_written(autosave, edited, saved) < table / 10
    assert autosave.read(Task())[0].study.fingerprint == edited.study.fingerprint


def test_recovered_work_does_not_aim_at_a_file_that_was_saved_since(project, autosave, saved):
    autosave.write(project, saved, Task())
    os.utime(saved, (4e9, 4e9))
    assert autosave.read(Task())[1] is None


def test_room_is_left_for_the_instrument(project, autosave, saved, monkeypatch):
    monkeypatch.setattr(shelf, "_SPARE_BYTES", 2 * shutil.disk_usage(saved.parent).total)
    with pytest.raises(DriftwellError, match="the disk is full"):
        autosave.write(replace(project, notes={"long": "x" * 10**5}), None, Task())
    assert list(autosave.folder.iterdir()) == []


def test_a_folder_with_no_work_in_it_is_cleared_away(project, autosave):
    autosave.write(project, None, Task())
    autosave.clear_after_save()
    autosave.release()
    assert (
        find_abandoned_autosaves(autosave.folder.parent)
        == list(autosave.folder.parent.iterdir())
        == []
    )


def test_only_abandoned_drafts_are_removed(tmp_path):
    with replacing(tmp_path / "busy.csv"):
        for name in (".old.csv.12345678.driftwell.part", ".download.part"):
            (tmp_path / name).touch()
        for each in tmp_path.iterdir():
            os.utime(each, (1e9, 1e9))
        with replacing(tmp_path / "new.csv"):
            pass
    assert {each.name for each in tmp_path.iterdir()} == {".download.part", "busy.csv", "new.csv"}


@pytest.mark.skipif(sys.platform == "darwin", reason="the same call as on Linux")
def test_a_command_runs_at_low_priority():
    script = "import os, ctypes, driftwell.__main__ as m; m.main(['methods']); print({})"
    if os.name == "nt":
        asking, low = "ctypes.windll.kernel32.GetPriorityClass(ctypes.c_void_p(-1))", 0x4000
    else:
        asking, low = "os.nice(0)", max(os.nice(0), 5)
    done = subprocess.run(
        [sys.executable, "-c", script.format(asking)], capture_output=True, check=True
    )
    assert int(done.stdout.split()[-1]) == low
