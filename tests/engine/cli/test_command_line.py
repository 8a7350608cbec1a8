import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from driftwell.engine import Recipe, Step
from driftwell.engine.project.project_file import load_project, save_project
from driftwell.engine.project.recipe_file import save_recipe
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps import METHODS
from driftwell.engine.study.edits import Exclude
from support.shared import shared_file
from support.studies import drawn, read_plain, run_method, simulated, write_study

STUDY = simulated(missing=0.05)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_study(STUDY, tmp_path / "in.csv")
    return tmp_path


def test_correct_writes_the_engine_s_numbers_and_export_repeats_them(cli, folder):
    status, out, err = cli(
        *"correct in.csv --method qc-svrc --set precision=5 --output a.csv".split(),
        *"--project p.driftwell".split(),
    )
    assert (status, err) == (0, "")
    assert "raw" in out
    assert "fitted" in out
    expected = run_method(STUDY, "qc-svrc", precision=5).intensities
    assert_array_equal(read_plain(folder / "a.csv").iloc[:, 5:], expected)
    (folder / "in.csv").unlink()
    assert cli("export", "p.driftwell", "--output", "b.csv")[0] == 0
    assert (folder / "b.csv").read_bytes() == (folder / "a.csv").read_bytes()


def test_correct_takes_a_recipe(cli, folder):
    save_recipe(Recipe([Step("qc-rsc", {"smoothing": 3})]), folder / "lab.json")
    assert cli("correct", "in.csv", "--recipe", "lab.json", "--output", "a.tsv")[0] == 0
    expected = run_method(STUDY, "qc-rsc", smoothing=3).intensities
    assert_array_equal(read_plain(folder / "a.tsv").iloc[:, 5:], expected)


def test_an_outdated_result_is_not_exported(cli, folder):
    cli(*"correct in.csv --method linear --output a.csv --project p.driftwell".split())
    path = folder / "p.driftwell"
    save_project(load_project(path, Task()).edited(Exclude((0,))), path, Task())
    status, _, err = cli("export", path, "--output", "b.csv")
    assert status == 2
    assert "outdated" in err
    assert not (folder / "b.csv").exists()


def test_missing_types_and_order_are_asked_for_by_flag(cli, folder):
    (folder / "bare.csv").write_text("sample,batch,f\nMix1,1,10\nA,1,30\nMix2,1,20\n")
    command = "correct bare.csv --method linear --output a.csv".split()
    assert "--qc" in cli(*command)[2]
    assert "--assume-order" in cli(*command, "--qc", "mix")[2]
    assert cli(*command, "--qc", "mix", "--assume-order")[0] == 0
    assert read_plain(folder / "a.csv")["f"].tolist() == [15, 30, 15]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("correct gone.csv --method none --output out.csv", "gone.csv: there is no such file"),
        ("correct . --method none --output out.csv", "it is a folder"),
        ("correct in.csv --method magic --output out.csv", "no method 'magic'"),
        ("correct in.csv --output out.csv", "--method"),
        ("correct in.csv --method qc-svrc --set precision=200 --output out.csv", "from 0 to 50"),
        ("correct in.csv --method qc-svrc --set precision=nan --output out.csv", "from 0 to 50"),
        ("correct in.csv --method qc-svrc --set span=1 --output out.csv", "no setting 'span'"),
        ("correct in.csv --method qc-svrc --set precision --output out.csv", "NAME=VALUE"),
        ("correct in.csv --recipe in.csv --output out.csv", "recipe is damaged"),
        ("correct in.csv --method none --qc nobody --output out.csv", "matches 'nobody'"),
        ("correct in.csv --method none --output out.pdf", ".csv, .tsv or .xlsx"),
        ("correct in.csv --method none --output nowhere/out.csv", "no such folder"),
        (
            "correct in.csv --method none --output out.csv --project no/p.driftwell",
            "no such folder",
        ),
        ("correct in.csv --method none --output in.csv", "is an input file"),
        ("correct in.csv --method none --output out.csv --project in.csv", "is an input file"),
        ("export in.csv --output out.csv", "not a Driftwell project"),
        ("corect in.csv", "neither a file nor a command"),
    ],
)
def test_bad_input_gets_one_line_and_harms_no_file(cli, folder, arguments, cause):
    (folder / "out.csv").write_text("precious")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    status, out, err = cli(*arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_an_unexpected_error_goes_to_the_log(cli, monkeypatch, log_file):
    monkeypatch.setattr("driftwell.engine.cli.inspecting.compute_metrics", lambda *_: 1 / 0)
    status, _, err = cli("inspect", "in.csv")
    assert (status, err.count("\n")) == (1, 1)
    assert "Traceback" in log_file.read_text()


def test_inspect_describes_the_file_and_checks_the_run(cli, folder):
    study = drawn("sqqs ss", [1, 2, np.nan, 4, 0, 6.5])
    write_study(replace(study, order_assumed=True), folder / "odd.csv")
    described = json.loads(cli("inspect", "odd.csv", "--json")[1])
    findings = {finding["code"]: finding["injections"] for finding in described.pop("findings")}
    assert described.pop("injections")[1] == {"name": "q2", "type": "qc", "batch": "1", "order": 2}
    assert [question["code"] for question in described.pop("questions")] == ["order"]
    assert described == {
        "format": "plain",
        "n_features": 1,
        "n_injections": 6,
        "total_intensity": 13.5,
        "origins": [
            "Types from the column 'type' of odd.csv.",
            "Order from the rows of odd.csv as they stand, which is only assumed.",
            "Batches from the column 'batch' of odd.csv.",
        ],
        "reinject": [],
    }
    assert findings == {"order-assumed": [], "batch-without-qcs": [], "too-few-qcs": []}
    confirmed = json.loads(cli("inspect", "odd.csv", "--json", "--assume-order")[1])["findings"]
    assert (confirmed[-1]["code"], confirmed[-1]["injections"]) == ("outside-qcs", ["s1", "s4"])
    assert "The run looks sound" in cli("inspect", "in.csv")[1]


def test_methods_lists_every_method_and_setting(cli):
    out = cli("methods")[1]
    for method in METHODS.values():
        assert f"\n{method.id} " in f"\n{out}"
        assert all(f"{setting.name}=" in out for setting in method.settings)


@pytest.mark.parametrize("name", ["p20", "threebatch", "urine"])
def test_real_studies_lose_nothing_and_get_better(cli, folder, name):
    source = shared_file(f"studies/{name}.csv")
    assert cli("correct", source, "--method", "qc-svrc", "--output", "a.csv")[0] == 0
    raw, corrected = read_plain(source), read_plain(folder / "a.csv")
    assert corrected.iloc[:, :5].equals(raw.iloc[:, :5])
    assert (corrected.iloc[:, 5:] > 0).equals(raw.iloc[:, 5:] > 0)
    figures = read_plain(folder / "a.feature-figures.csv")
    assert figures["rsd_fitted"].median() < 0.6 * figures["rsd_raw"].median()
