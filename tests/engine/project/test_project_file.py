import errno
import json
import shutil
import subprocess
import sys
import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal, assert_equal

from driftwell.engine import Cancelled, DriftwellError, Recipe, Step, correct
from driftwell.engine.pipeline.running import with_frozen_levels
from driftwell.engine.project.model import Project
from driftwell.engine.project.project_file import load_project, save_project
from driftwell.engine.project.schema import PROJECT_FORMAT, RECIPE_FORMAT
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.edits import (
    ConfirmOrder,
    Exclude,
    Include,
    Reinject,
    SetType,
    SplitBatch,
)
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.source import Finding, Source
from support.recipes import placed, with_column
from support.studies import rows_of, run_method, simulated


def worked_project():
    """A project that uses every part of the format."""
    study = simulated(features=8, batches=2, samples=16, qc_spacing=3, blanks=1, missing=0.03)
    # Two ions are split between the batches.
    found = study.intensities > 0
    found[np.ix_(rows_of(study, batch="1"), [1, 3])] = False
    found[np.ix_(rows_of(study, batch="2"), [0, 2])] = False
    mz = [101.0, 101.001, 202.0, 202.001, 303, 404, 505, np.nan]
    study = placed(study, mz, [1.0, 1.1, 2.0, 2.1, 3, 4, 5, np.nan], "min")
    study = with_column(study, "weight", [f"{10 + i.id % 4}.5" for i in study.injections])
    source = Source(
        "plasma.csv", "plain", "0" * 64, (Finding("no-type", "Read as samples.", (2,)),)
    )
    study = replace(study, found=found, order_assumed=True, sources=(source,))

    project = Project.start("Plasma é", study).with_result(run_method(study, "batch-ratio"))
    for edit in (
        ConfirmOrder(),
        Exclude((6, 7), "Bubble"),
        Include((7,)),
        SetType((8,), InjectionType.REFERENCE),
        Reinject(2, 3),
        SplitBatch(41),
    ):
        project = project.edited(edit)
    steps = [
        Step("align", {"rejected": [study.feature_names[2]]}),
        Step("sample-column", {"column": "weight"}),
        Step("qc-rsc", {"smoothing": 2}),
    ]
    recipe = Recipe(steps, filters={"qc-rsd": 12, "blank-ratio": 20, "dilution": 0.7})
    recipe = with_frozen_levels(project.study, recipe, Task())
    project = project.with_result(correct(project.study, recipe, validate=True))
    view = {"feature": 2, "search": "M1", "log": True, "split": 0.5, "batch": None}
    return project.with_table_fields(recipe=recipe, view=view)


def assert_same_project(loaded, project):
    for name in ("name", "edits", "recipe", "current", "view"):
        assert getattr(loaded, name) == getattr(project, name)
    assert loaded.raw.fingerprint == project.raw.fingerprint
    assert loaded.study.fingerprint == project.study.fingerprint
    assert loaded.raw.sources == project.raw.sources
    assert loaded.raw.meta_columns == project.raw.meta_columns
    assert_array_equal(loaded.raw.features.ids, project.raw.features.ids)
    for found, kept in zip(loaded.results, project.results, strict=True):
        assert (found.id, found.name, found.result.recipe) == (
            kept.id,
            kept.name,
            kept.result.recipe,
        )
        assert found.result.study.fingerprint == kept.result.study.fingerprint
        assert_array_equal(found.result.intensities, kept.result.intensities)
        assert found.result.aligned.fingerprint == kept.result.aligned.fingerprint
        assert found.result.merges == kept.result.merges
        assert found.result.made_with == kept.result.made_with
        assert_array_equal(found.result.step_statuses, kept.result.step_statuses)
        for name in ("raw_metrics", "metrics", "held_out"):
            figures = (getattr(each.result, name) for each in (found, kept))
            assert_equal(*(each and vars(each) for each in figures))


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


def saved_table(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("project.json"))["tables"][0]


def rewrite_table(path, **changes):
    rewrite_manifest(path, tables=[saved_table(path) | changes])


def rewrite_merges(path, merges):
    first, second = saved_table(path)["results"]
    rewrite_table(path, results=[first, second | {"merges": merges}])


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
            lambda p: rewrite_table(p, edits=[{"edit": "include", "injections": [999]}]),
            "damaged",
        ),
        (lambda p: rewrite(p, "results/2/held-out.npy", lambda _: None), "damaged"),
        (lambda p: rewrite_merges(p, [[0, 1], [1, 2]]), "merges that overlap"),
        (lambda p: rewrite_merges(p, [[0, 99]]), "unknown feature"),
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


def places_in(document, path=()):
    items = document.items() if isinstance(document, dict) else enumerate(document[:3])
    for key, value in items:
        yield (*path, key)
        if isinstance(value, dict | list):
            yield from places_in(value, (*path, key))


@pytest.mark.parametrize("version", [1, 2])
@settings(max_examples=120)
@given(
    data=st.data(),
    value=st.sampled_from([None, -1, 0, 2**70, 1e308, "", "x", True, [], [[]], [-1, 99], {}]),
)
def test_a_garbled_description_gives_a_project_or_our_own_error(
    tmp_path_factory, version, data, value
):
    path = tmp_path_factory.getbasetemp() / "garbled.driftwell"
    shutil.copy(Path(__file__).parents[2] / f"samples/version-{version}/project.driftwell", path)

    def garble(text):
        holder = document = json.loads(text)
        *way, last = data.draw(st.sampled_from(list(places_in(document))))
        for key in way:
            holder = holder[key]
        holder[last] = value
        return json.dumps(document)

    rewrite(path, "project.json", garble)
    with suppress(DriftwellError):
        assert all(table.study.summary() for table in load_project(path, Task()).tables)


def test_older_versions_pass_through_each_migration_in_turn():
    def adding(method):
        return lambda old: old | {"steps": [*old["steps"], {"method": method}]}

    later = replace(RECIPE_FORMAT, version=3, migrations={1: adding("linear"), 2: adding("none")})
    record = later.decode(b'{"format": "driftwell-recipe", "version": 1, "steps": []}')
    assert [step.method for step in record.steps] == ["linear", "none"]


@pytest.mark.parametrize("file_format", [PROJECT_FORMAT, RECIPE_FORMAT])
def test_every_older_version_has_a_migration(file_format):
    assert sorted(file_format.migrations) == list(range(1, file_format.version))
