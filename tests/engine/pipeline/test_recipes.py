"""Recipe files, and frozen levels."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from driftwell.engine import DriftwellError, Recipe, Step, correct, load_recipe, save_recipe
from driftwell.engine.pipeline.running import recipe_warnings, why_not_freeze, with_frozen_levels
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps import METHODS
from driftwell.engine.steps.filters import FILTERS
from support.studies import (
    read_plain,
    rows_of,
    run_method,
    simulated,
    with_rows,
    with_values,
    write_study,
)

LATER = simulated(missing=0.05)
DELIVERED = rows_of(LATER, batch="3")[0]
EARLIER = with_rows(LATER, np.s_[:DELIVERED])
BY_BATCH = [
    Step(m.id, {s.name: "batch" for s in m.settings if "batch" in getattr(s, "options", ())})
    for m in METHODS.values()
]
PER_BATCH = [step for step in BY_BATCH if not why_not_freeze(Recipe([step]))]
BY_HAND = {
    "format": "driftwell-recipe",
    "version": 1,
    "steps": [{"method": "pqn"}, {"method": "qc-rsc", "settings": {"smoothing": 3}}],
    "filters": {"qc-rsd": 20},
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_study(EARLIER, tmp_path / "earlier.csv")
    write_study(LATER, tmp_path / "later.csv")
    return tmp_path


def test_each_step_works_on_what_the_last_one_left():
    first = run_method(LATER, "pqn").intensities
    expected = run_method(with_values(LATER, np.s_[:], first), "linear").intensities
    assert_array_equal(correct(LATER, Recipe([Step("pqn"), Step("linear")])).intensities, expected)


@given(
    methods=st.lists(st.sampled_from([m for m in METHODS if m != "align"]), max_size=4),
    names=st.lists(st.text(min_size=1), max_size=3),
    filters=st.dictionaries(st.sampled_from(list(FILTERS)), st.floats(0, 1)),
    levels=st.dictionaries(st.text(), st.floats(1e-300, 1e300), max_size=3),
)
def test_any_recipe_comes_back_whole(tmp_path_factory, methods, names, filters, levels):
    steps = [Step("align", {"rejected": names}), *map(Step, methods)]
    recipe = Recipe(steps, filters=filters, levels=levels)
    path = str(tmp_path_factory.getbasetemp() / "recipe.json")
    save_recipe(recipe, path)
    assert load_recipe(path) == recipe


def test_the_file_spells_out_every_setting_a_line_each(tmp_path):
    save_recipe(Recipe([Step("pqn")], levels={"β-alanine": 2.5}), tmp_path / "lab.json")
    lines = [line.strip() for line in (tmp_path / "lab.json").read_text("utf-8").splitlines()]
    assert {'"method": "pqn",', '"statistic": "mean"', '"β-alanine": 2.5'} <= set(lines)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_recipe_written_by_hand_gets_the_defaults(tmp_path, encoding):
    (tmp_path / "lab.json").write_text(json.dumps(BY_HAND), encoding)
    steps = [Step("pqn", {"statistic": "mean"}), Step("qc-rsc", {"smoothing": 3})]
    assert load_recipe(tmp_path / "lab.json") == Recipe(steps, filters={"qc-rsd": 20})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 99, "saved_with": "3.0", "new": 1}, r"newer Driftwell \(3\.0.*update it"),
        ({"format": "driftwell-project"}, "not a Driftwell recipe"),
        ({"filter": {"qc-rsd": 20}}, "unknown field `filter`"),
        ({"filters": {"rsd": 20}}, "no filter 'rsd'. Choose from"),
        ({"filters": {"redundant": 95}}, "from 0 to 1"),
        ({"levels": {"f": 0}}, "level of 'f' must be positive"),
        ({"steps": []}, "at least one step"),
        ({"steps": "pqn"}, r"damaged.*\$\.steps"),
        ({"steps": [{"method": "magic"}]}, "no method 'magic'"),
        ({"steps": [{"method": "pqn", "setting": {}}]}, "unknown field `setting`"),
        ({"steps": [{"method": "pqn", "settings": {"span": 1}}]}, "no setting 'span'"),
    ],
)
def test_a_faulty_or_newer_recipe_is_refused_with_its_cause(tmp_path, changes, message):
    (tmp_path / "lab.json").write_text(json.dumps(BY_HAND | changes))
    with pytest.raises(DriftwellError, match=rf"^lab\.json: .*{message}"):
        load_recipe(tmp_path / "lab.json")


@pytest.mark.parametrize("content", [b"", b"[]", b"\xff\x00", json.dumps(BY_HAND).encode()[:-9]])
def test_a_damaged_recipe_is_refused(tmp_path, content):
    (tmp_path / "lab.json").write_bytes(content)
    with pytest.raises(DriftwellError, match=r"^lab\.json: The recipe is damaged"):
        load_recipe(tmp_path / "lab.json")


@pytest.mark.parametrize("step", PER_BATCH, ids=lambda step: step.method)
def test_with_frozen_levels_a_new_batch_changes_no_delivered_number(step):
    recipe = Recipe([step])
    delivered, frozen = correct(EARLIER, recipe), with_frozen_levels(EARLIER, recipe, Task())
    assert_array_equal(correct(LATER, frozen).intensities[:DELIVERED], delivered.intensities)
    unfrozen = correct(LATER, recipe).intensities[:DELIVERED]
    assert not np.allclose(unfrozen, delivered.intensities, equal_nan=True)
    assert recipe_warnings(LATER, frozen) == recipe_warnings(LATER, recipe)


def test_of_two_per_batch_steps_the_last_one_s_levels_are_frozen():
    recipe = Recipe([Step("linear"), Step("batch-ratio")])
    later = correct(LATER, with_frozen_levels(EARLIER, recipe, Task()))
    assert_allclose(later.intensities[:DELIVERED], correct(EARLIER, recipe).intensities)


def test_the_command_line_freezes_levels_and_puts_a_new_batch_on_them(cli, folder):
    first = "correct earlier.csv --method qc-rsc --output a.csv --save-recipe lab.json --freeze"
    assert cli(*first.split())[0] == 0
    saved = (folder / "lab.json").read_bytes()
    second = "correct later.csv --recipe lab.json --output b.csv --save-recipe lab.json --freeze"
    assert cli(*second.split())[0] == 0
    assert (folder / "b.csv").read_bytes().startswith((folder / "a.csv").read_bytes())
    assert (folder / "lab.json").read_bytes() == saved
    new_qcs = read_plain(folder / "b.csv").iloc[rows_of(LATER, "qc", "3"), 5:]
    levels = load_recipe(folder / "lab.json").levels
    assert_allclose(new_qcs.mean(), [levels[name] for name in new_qcs], rtol=0.02)


def test_what_frozen_levels_cannot_promise_is_said():
    levels = dict.fromkeys(LATER.feature_names[2:], 100.0)
    warnings = recipe_warnings(LATER, Recipe([Step("pqn"), Step("linear")], levels=levels))
    assert warnings[0].startswith("PQN looks at all batches together")
    assert warnings[1].startswith("No frozen level for 2 features")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--method svr --freeze --save-recipe new.json", "fits each batch alone"),
        ("--method linear --freeze", "--freeze goes with --save-recipe"),
        ("--recipe lab.json --set smoothing=2", "--set goes with --method"),
        ("--recipe lab.json --project lab.json", "lab.json is an input file"),
        ("--method linear --save-recipe later.csv", "later.csv is an input file"),
        ("--method linear --save-recipe out.csv", "different names"),
        ("--method linear --filter rsd", "no filter 'rsd'"),
        ("--method linear --filter qc-rsd=low", "from 0 to 100"),
        ("--method linear --filter qc-rsd=0 --save-recipe lab.json", "Nothing is left to export"),
    ],
)
def test_a_refused_command_writes_nothing(cli, folder, arguments, cause):
    (folder / "lab.json").write_text(json.dumps(BY_HAND))
    before = {path: path.read_bytes() for path in folder.iterdir()}
    status, out, err = cli("correct", "later.csv", "--output", "out.csv", *arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
