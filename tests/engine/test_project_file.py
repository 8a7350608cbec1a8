import errno
import json
import subprocess
import sys
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from driftwell.engine import Cancelled, DriftwellError, Recipe, Step
from driftwell.engine.edits import ConfirmOrder, Exclude, Include, Reinject, SetType, SplitBatch
from driftwell.engine.injection import InjectionType
from driftwell.engine.project.model import Project
from driftwell.engine.project.project_file import load_project, save_project
from driftwell.engine.project.recipe_file import load_recipe, save_recipe
from driftwell.engine.project.schema import PROJECT_FORMAT, RECIPE_FORMAT
from driftwell.engine.task import Task
from support.studies import run_method, simulated


def worked_project():
    study = replace(simulated(features=4, batches=2, missing=0.05), order_assumed=True)
    project = Project.start("Plasma é", study).edited(ConfirmOrder())
    project = project.with_result(run_method(project.study, "linear"))
    for edit in (
        Exclude((5, 6), "Bubble"),
        Include((6,)),
        SetType((7,), InjectionType.BLANK),
        Reinject(1, 2),
        SplitBatch(25),
    ):
        project = project.edited(edit)
    result = run_method(project.study, "qc-svrc", precision=10)
    return replace(project.with_result(result), recipe=result.recipe, view={"feature": 2})


def assert_same_project(loaded, project):
    for name in ("name", "edits", "recipe", "current", "view"):
        assert getattr(loaded, name) == getattr(project, name)
    assert loaded.raw.fingerprint == project.raw.fingerprint
    assert loaded.study.fingerprint == project.study.fingerprint
    assert_array_equal(loaded.raw.features.mz, project.raw.features.mz)
    for found, kept in zip(loaded.results, project.results, strict=True):
        assert (found.id, found.name, found.result.recipe) == (
            kept.id,
            kept.name,
            kept.result.recipe,
        )
        assert found.result.study.fingerprint == kept.result.study.fingerprint
        assert_array_equal(found.result.intensities, kept.result.intensities)
        assert_array_equal(found.result.statuses, kept.result.statuses)
        assert_array_equal(found.result.metrics.qc_rsd, kept.result.metrics.qc_rsd)


@pytest.fixture(scope="module")
def project():
    return worked_project()


@pytest.fixture
def path(project, tmp_path):
    save_project(project, tmp_path / "study.driftwell", Task())
    return tmp_path / "study.driftwell"


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    members[name] = change(members[name])
    with zipfile.ZipFile(path, "w") as archive:
        for member, content in members.items():
            if content is not None:
                archive.writestr(member, content)


def rewrite_manifest(path, **changes):
    rewrite(path, "project.json", lambda text: json.dumps(json.loads(text) | changes))


def test_a_project_comes_back_whole(project, path):
    loaded = load_project(path, Task())
    path.unlink()
    assert_same_project(loaded, project)
    assert [kept.result.is_current(loaded.study) for kept in loaded.results] == [False, True]


def test_other_programs_can_read_it_without_pickles(project, path):
    with np.load(path, allow_pickle=False) as archive:
        assert_array_equal(archive["study/intensities"], project.raw.intensities)


def test_a_full_disk_leaves_the_old_file_whole(project, path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    old = path.read_bytes()
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(DriftwellError, match="the disk is full"):
        save_project(replace(project, name="new"), path, Task())
    assert path.read_bytes() == old
    assert list(path.parent.iterdir()) == [path]


def test_a_cancelled_save_leaves_the_old_file_whole(project, path):
    old, seen = path.read_bytes(), []
    with pytest.raises(Cancelled):
        save_project(replace(project, name="new"), path, Task(seen.append, lambda: len(seen) > 3))
    assert path.read_bytes() == old


def test_a_process_that_dies_while_saving_leaves_the_old_file_whole(path):
    script = (
        "import os, sys, pathlib\n"
        "from driftwell.engine.project.project_file import *\n"
        "path = pathlib.Path(sys.argv[1])\n"
        "die = Task(lambda share: share > 0.5 and os._exit(9))\n"
        "save_project(load_project(path, Task()), path, die)"
    )
    old = path.read_bytes()
    assert subprocess.run([sys.executable, "-c", script, path], check=False).returncode == 9
    assert path.read_bytes() == old


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda p: p.write_bytes(b""), "damaged"),
        (lambda p: p.write_bytes(p.read_bytes()[:-200]), "damaged"),
        (lambda p: rewrite(p, "project.json", lambda text: text[:50]), "damaged"),
        (lambda p: rewrite(p, "results/2/intensities.npy", lambda _: None), "damaged"),
        (lambda p: rewrite(p, "study/intensities.npy", lambda data: data[:-8]), "cut short"),
        (
            lambda p: rewrite(p, "study/mz.npy", lambda d: d.replace(b"'<f8'", b"'|O' ")),
            "wrong size",
        ),
        (
            lambda p: rewrite_manifest(p, edits=[{"edit": "include", "injections": [999]}]),
            "damaged",
        ),
        (lambda p: rewrite_manifest(p, format="other"), "not a Driftwell project"),
        (lambda p: rewrite_manifest(p, version=99, saved_with="9.1"), r"newer Driftwell \(9\.1"),
    ],
)
def test_a_damaged_or_newer_file_gets_a_clear_message(path, damage, message):
    damage(path)
    with pytest.raises(DriftwellError, match=rf"^study\.driftwell: .*{message}"):
        load_project(path, Task())


@settings(max_examples=150)
@given(place=st.floats(0, 1, exclude_max=True), bit=st.integers(0, 7))
def test_a_flipped_bit_is_noticed_or_harmless(project, tmp_path_factory, place, bit):
    path = tmp_path_factory.getbasetemp() / "flipped.driftwell"
    save_project(project, path, Task())
    content = bytearray(path.read_bytes())
    content[int(place * len(content))] ^= 1 << bit
    path.write_bytes(content)
    try:
        loaded = load_project(path, Task())
    except DriftwellError:
        return
    assert_same_project(loaded, project)


def test_older_versions_pass_through_each_migration_in_turn():
    def adding(method):
        return lambda old: old | {"steps": [*old["steps"], {"method": method}]}

    later = replace(RECIPE_FORMAT, version=3, migrations={1: adding("linear"), 2: adding("none")})
    record = later.decode(b'{"format": "driftwell-recipe", "version": 1, "steps": []}')
    assert [step.method for step in record.steps] == ["linear", "none"]


@pytest.mark.parametrize("file_format", [PROJECT_FORMAT, RECIPE_FORMAT])
def test_every_older_version_has_a_migration(file_format):
    assert sorted(file_format.migrations) == list(range(1, file_format.version))


def test_a_recipe_comes_back_whole(tmp_path):
    recipe = Recipe([Step("qc-svrc", {"log2_gamma": 2, "keep_low": True}), Step("batch-ratio")])
    save_recipe(recipe, tmp_path / "lab.json")
    assert load_recipe(tmp_path / "lab.json") == recipe
