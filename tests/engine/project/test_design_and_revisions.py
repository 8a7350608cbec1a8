"""The study's design and the methods' revisions, through saving, reloading and rerunning."""

import json
from pathlib import Path

import pytest

from driftwell.engine import Recipe, Step, correct, load_recipe, read_study
from driftwell.engine.project.model import Project
from driftwell.engine.project.opening import open_files
from driftwell.engine.project.project_file import load_project, save_project
from driftwell.engine.project.reloading import reload
from driftwell.engine.project.source_paths import SourceLocator
from driftwell.engine.reading.mapping import Mapping
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps import METHODS
from driftwell.engine.study.design import Design
from driftwell.engine.study.edits import SetDesign

DESIGN = Design(random_batches=True, random_order=False, biology=("group",))
LINEAR = Recipe([Step("linear")])


def write_batches(path, batches):
    rows = [
        f"i{b}-{n},{'sample' if n % 2 else 'qc'},{b},{10 * b + n},{100 + n * n},{50 + n % 3}"
        for b in batches
        for n in range(9)
    ]
    path.write_text("\n".join(["sample,type,batch,order,A,B", *rows, ""]))
    return path


def corrected(project):
    return project.with_result(correct(project.study, LINEAR))


def reopened(project, folder):
    save_project(project, folder / "p.driftwell", Task())
    return load_project(folder / "p.driftwell", Task())


def test_each_result_keeps_the_design_that_it_was_made_with(tmp_path):
    project = corrected(Project.start("p", read_study(write_batches(tmp_path / "a.csv", [1]))))
    project = reopened(corrected(project.edited(SetDesign(DESIGN))), tmp_path)
    assert project.study.design == DESIGN
    assert [kept.result.study.design for kept in project.results] == [Design(), DESIGN]
    assert [kept.result.is_current(project.study) for kept in project.results] == [False, True]


def test_the_design_survives_a_reload_and_a_new_batch(tmp_path):
    project = open_files([write_batches(tmp_path / "a.csv", [1])], Mapping(), Task())
    project = corrected(project.edited(SetDesign(DESIGN)))
    write_batches(tmp_path / "a.csv", [1, 2])
    project = reload(project, SourceLocator(), Task()).project
    assert project.study.design == project.results[0].result.study.design == DESIGN
    reopened(project, tmp_path)
    files = [tmp_path / "p.driftwell", write_batches(tmp_path / "b.csv", [3])]
    study = open_files(files, Mapping(), Task()).study
    assert (len(study.run.batches), study.design) == (3, DESIGN)


@pytest.fixture
def old_recipe(tmp_path, monkeypatch) -> Path:
    monkeypatch.setattr(type(METHODS["linear"]), "revision", 7)
    saved = {"format": "driftwell-recipe", "version": 1, "steps": [{"method": "linear"}]}
    (tmp_path / "old.json").write_text(json.dumps(saved))
    return tmp_path / "old.json"


def test_python_warns_of_a_revised_method_and_the_result_records_it(old_recipe, tmp_path):
    study = read_study(write_batches(tmp_path / "a.csv", [1]))
    with pytest.warns(UserWarning, match="Linear has been revised.*revision 1.*revision 7"):
        result = correct(study, load_recipe(old_recipe))
    project = reopened(Project.start("p", study).with_result(result), tmp_path)
    assert project.results[0].result.recipe.steps[0].revision == 7


def test_the_command_line_warns_once_and_saves_the_present_revision(old_recipe, tmp_path, cli):
    table, new = write_batches(tmp_path / "a.csv", [1]), tmp_path / "new.json"
    output = "--output", tmp_path / "out.csv"
    _, _, err = cli("correct", table, "--recipe", old_recipe, "--save-recipe", new, *output)
    assert err.count("Linear has been revised") == 1
    assert "revised" not in cli("correct", table, "--recipe", new, *output)[2]


def test_a_result_of_an_earlier_revision_is_not_taken_for_a_rerun(tmp_path, monkeypatch):
    project = corrected(Project.start("p", read_study(write_batches(tmp_path / "a.csv", [1]))))
    assert project.shown.result_of(LINEAR)
    monkeypatch.setattr(type(METHODS["linear"]), "revision", 7)
    assert project.shown.result_of(LINEAR) is None
