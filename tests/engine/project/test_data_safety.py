"""No write replaces an input file, another program's work, or only some files of an export."""

import json
import os
import shutil
import sys
import zipfile
from pathlib import Path

import pytest

from driftwell.engine import (
    DriftwellError,
    Recipe,
    Step,
    correct,
    export_result,
    load_recipe,
    read_study,
    save_recipe,
)
from driftwell.engine.project.project_file import load_project, save_project
from driftwell.engine.runtime import files
from driftwell.engine.runtime.task import Task
from support.studies import simulated, write_study

RECIPE = Recipe([Step("linear")])
SAMPLES = Path(__file__).parents[2] / "samples"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(files, "_RETRY_DELAYS", (0, 0))
    write_study(simulated(), tmp_path / "raw.csv")
    assert (
        cli(*"correct raw.csv --method none --output out.csv --project p.driftwell".split())[0] == 0
    )
    return tmp_path


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def assert_refused(cli, command, why="is an input file"):
    before = contents()
    status, _, err = cli(*command.split())
    assert status == 2
    assert why in err
    assert contents() == before


@pytest.mark.parametrize(
    "command",
    [
        "export p.driftwell --output raw.csv",
        "correct p.driftwell --method linear --output raw.csv",
        "correct p.driftwell --method linear --output new.csv --project raw.csv",
        "correct p.driftwell --method linear --output new.csv --save-recipe raw.csv",
    ],
)
def test_a_project_s_source_is_kept_even_after_it_has_grown(cli, command):
    with Path("raw.csv").open("a") as file:
        file.write("\n")
    assert_refused(cli, command)


@pytest.mark.skipif(os.name == "nt", reason="Links need privileges.")
def test_a_side_file_that_links_to_the_source_is_refused(cli):
    Path("new.feature-figures.csv").symlink_to("raw.csv")
    assert_refused(cli, "export p.driftwell --output new.csv")


def test_a_source_is_recognised_after_moving_and_renaming(cli):
    Path("moved").mkdir()
    Path("p.driftwell").rename("moved/p.driftwell")
    Path("raw.csv").rename("moved/renamed.csv")
    assert_refused(cli, "export moved/p.driftwell --output moved/renamed.csv")


def test_a_copy_of_the_source_may_be_replaced(cli):
    shutil.copy("raw.csv", "copy.csv")
    assert cli("export", "p.driftwell", "--output", "copy.csv")[0] == 0


def test_a_format_1_project_protects_the_file_of_that_name_beside_it(cli):
    shutil.copy(SAMPLES / "version-1/project.driftwell", "old.driftwell")
    with zipfile.ZipFile("old.driftwell") as archive:
        name = json.loads(archive.read("project.json"))["study"]["sources"][0]["name"]
    shutil.copy("raw.csv", name)
    assert_refused(cli, f"export old.driftwell --output {name}")


def test_a_project_never_replaces_a_table(cli):
    command = "correct raw.csv --method linear --output new.csv --project out.csv"
    assert_refused(cli, command, "out.csv is not a project")


def test_python_keeps_the_source_but_may_export_again_over_what_it_read_back(folder, monkeypatch):
    result, before = correct(read_study("raw.csv"), RECIPE), contents()
    monkeypatch.chdir(folder.parent)
    with pytest.raises(DriftwellError, match="is an input file"):
        export_result(result, folder / "raw.csv")
    with pytest.raises(DriftwellError, match="is an input file"):
        save_recipe(RECIPE, folder / "raw.csv")
    monkeypatch.chdir(folder)
    assert contents() == before
    export_result(result, "new.csv")
    read_study("new.csv")
    assert export_result(result, "new.csv")[0] == Path("new.csv")


def test_the_second_of_two_programs_that_save_a_project_is_refused(cli):
    mine = load_project(Path("p.driftwell"), Task())
    cli(*"correct p.driftwell --method linear --output out.csv --project p.driftwell".split())
    with pytest.raises(DriftwellError, match="Another program has changed"):
        save_project(mine, Path("p.driftwell"), Task())
    assert len(load_project(Path("p.driftwell"), Task()).results) == 2


def hold_open(monkeypatch, name, attempts):
    """Fail as Windows does while another program has the file open."""
    replace, failures = os.replace, iter(range(attempts))

    def held(source, target):
        if Path(target).name == name and next(failures, None) is not None:
            raise PermissionError
        replace(source, target)

    monkeypatch.setattr(os, "replace", held)


@pytest.mark.parametrize("name", ["out.csv", "out.feature-figures.csv", "p.driftwell"])
def test_if_one_file_is_held_open_none_is_replaced(cli, monkeypatch, name):
    hold_open(monkeypatch, name, attempts=99)
    command = "correct raw.csv --method linear --output out.csv --layout metaboanalyst"
    assert_refused(cli, f"{command} --project p.driftwell", f"Cannot write {name}")


def test_a_file_that_is_held_for_a_moment_is_replaced(cli, monkeypatch):
    before = contents()
    hold_open(monkeypatch, "out.csv", attempts=2)
    assert cli(*"correct raw.csv --method linear --output out.csv".split())[0] == 0
    assert contents().keys() == before.keys()
    assert Path("out.csv").read_bytes() != before[Path("out.csv")]


@pytest.mark.parametrize(
    ("last_line", "why"),
    [
        ('"filters": {}, "st\\u0065ps": []}', "'steps' is repeated on line 3"),
        ('"levels": {"a}\\"": 1, "b": 2,\n"b": 3}}', "'b' is repeated on line 4"),
        ('"filters": {} "levels": {}}', "line 3, column 15"),
    ],
)
def test_a_mistake_in_a_recipe_is_given_with_its_line(cli, last_line, why):
    steps = '"steps": [{"method": "pqn"}, {"method": "linear"}],'
    Path("r.json").write_text(
        f'{{"format": "driftwell-recipe", "version": 1,\n{steps}\n{last_line}'
    )
    assert_refused(cli, "correct raw.csv --recipe r.json --output new.csv", why)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_recipe_opens_after_notepad_or_powershell_saved_it(encoding):
    save_recipe(RECIPE, "r.json")
    Path("r.json").write_text(Path("r.json").read_text(), encoding=encoding)
    assert load_recipe("r.json") == RECIPE


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems allow no such name.")
def test_a_file_whose_name_is_not_utf_8_is_saved_and_protected(cli):
    name = os.fsdecode(b"caf\xe9.csv")
    Path("raw.csv").rename(name)
    command = f"correct {name} --method linear --output {name}.xlsx --project {name}.driftwell"
    assert cli(*command.split())[0] == 0
    assert load_project(Path(f"{name}.driftwell"), Task()).name == "caf?"
    assert_refused(cli, f"export {name}.driftwell --output {name}")
