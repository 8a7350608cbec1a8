"""Source files that change while their study is open."""

import threading

import pytest

from driftwell.engine.project.project_file import load_project
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.edits import Exclude
from support.disks import LOCKED
from support.studies import simulated, with_rows, with_values, write_study

WHOLE = simulated(features=5, samples=16, batches=1)
EARLY = with_rows(WHOLE, slice(-3))


@pytest.fixture
def source(app, tmp_path):
    """A run that is still going, with an edit and a result."""
    (tmp_path / "data").mkdir()
    path = write_study(EARLY, tmp_path / "data" / "run.csv")
    app.window.reloading.timer.setInterval(20)
    app.open(path)
    app.choose(app.method.methods, "Linear")
    app.document.edit(Exclude((2,)))
    app.press("Correct all")
    return path


def wait_for(app, words):
    app.qtbot.waitUntil(lambda: any(words in each for each in app.notices()), timeout=20_000)


def saved_and_loaded(app, path):
    app.next_file(path)
    app.press("Save")
    return load_project(path, Task())


def test_a_file_that_grew_is_offered_reloaded_and_undone(app, source, tmp_path):
    recipe = app.recipe
    write_study(WHOLE, source)
    wait_for(app, "run.csv has changed")
    app.press("Reload")
    study = app.document.study
    assert (len(study.injections), app.recipe) == (len(WHOLE.injections), recipe)
    assert study.injections[2].exclusion
    assert app.window.status.message.text() == "Reloaded run.csv. 3 new injections."
    app.press("Correct all")
    app.press("Undo")
    assert len(saved_and_loaded(app, tmp_path / "p.driftwell").results) == 1
    app.press("Redo")
    assert len(saved_and_loaded(app, tmp_path / "p.driftwell").results) == 2
    app.menu("File", "Reload")
    assert app.window.status.message.text() == "The source files have not changed."


def test_a_reopened_project_is_watched_and_a_lost_result_comes_back(app, source, tmp_path):
    saved_and_loaded(app, tmp_path / "p.driftwell")
    app.menu("File", "Close project")
    write_study(with_values(EARLY, (0, 0), 5.0), source)
    app.open(tmp_path / "p.driftwell")
    app.export(source)
    assert any("is an input file" in each for each in app.notices())
    wait_for(app, "run.csv has changed")
    app.press("Reload")
    wait_for(app, "The result 'Linear' was removed")
    assert app.document.current is None
    app.press("Undo the reload")
    assert app.document.why_not_export() == ""
    assert not app.document.is_modified


def test_a_half_written_file_changes_nothing_and_is_offered_again(app, source):
    project, whole = app.document.project, write_study(WHOLE, source).read_bytes()
    source.write_bytes(whole[:20])
    wait_for(app, "has changed")
    app.press("Reload")
    wait_for(app, "Nothing was reloaded")
    source.write_bytes(whole[:-8])
    wait_for(app, "has changed")
    app.press("Reload")
    wait_for(app, "The last row of run.csv looks unfinished")
    assert app.document.project is project
    write_study(with_rows(WHOLE, slice(9)), source)
    wait_for(app, "has changed")
    app.press("Reload")
    app.press("Reload anyway")
    assert len(app.document.study.injections) == 9


def test_a_locked_file_is_offered_once_it_is_free(app, source, disk):
    write_study(WHOLE, source)
    wait_for(app, "has changed")
    disk.fail(source, LOCKED)
    app.press("Reload")
    wait_for(app, "once it is free")
    disk.mend()
    wait_for(app, "has changed")
    disk.fail(source, LOCKED)
    app.answer("Don't save")
    app.start_import(source)
    wait_for(app, "it is open in another program such as Excel")
    disk.mend()
    app.answer("Don't save")
    app.press("Try again")
    assert app.importer
    app.press("Cancel")


def test_a_drive_that_hangs_holds_up_one_look_and_nothing_else(app, source, disk, tmp_path):
    disk.hang(source.parent)
    app.qtbot.waitUntil(lambda: bool(disk.threads))
    app.document.edit(Exclude((3,)))
    assert len(saved_and_loaded(app, tmp_path / "p.driftwell").edits) == 2
    app.qtbot.wait(200)
    assert threading.main_thread() not in disk.threads
    assert len(disk.threads) <= 2  # One more, since the project now has a folder to look in.
    assert app.window.close()


def test_every_view_follows_a_table_that_became_another(app, source):
    def tour():
        for tab in app.tabs():
            app.click_tab(tab)

    app.document.selection.pick_feature(4)
    app.document.selection.pick_injection(len(EARLY.injections) - 1)
    tour()
    write_study(simulated(features=3, samples=8, batches=1, seed=5), source)
    app.menu("File", "Reload")
    app.press("Reload anyway")
    tour()
    assert len(app.column("Feature")) == 3
    app.press("Undo the reload")
    tour()
    assert len(app.column("Feature")) == 5
