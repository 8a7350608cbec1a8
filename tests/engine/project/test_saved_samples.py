"""Files that earlier versions saved, and the API that they offered. Never save a sample again.

If a test here fails, users' files or scripts would too: add a migration, or undo the change.
"""

import inspect
import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import driftwell.engine
from driftwell.engine import correct, export_result, load_recipe
from driftwell.engine.project.project_file import load_project, save_project
from driftwell.engine.project.schema import PROJECT_FORMAT, RECIPE_FORMAT
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.status import Flag, Outcome, Reason, Status
from driftwell.engine.study.design import Design
from driftwell.engine.study.edits import (
    ConfirmOrder,
    Exclude,
    Include,
    Reinject,
    SetCells,
    SetType,
    SplitBatch,
)
from driftwell.engine.study.injection import Injection, InjectionType
from driftwell.engine.study.source import Finding, Source
from support.studies import read_plain

SAMPLES = Path(__file__).parents[2] / "samples"
FIRST, SECOND, THIRD = (SAMPLES / f"version-{n}" for n in (1, 2, 3))


@pytest.fixture(scope="module")
def project():
    return load_project(FIRST / "project.driftwell", Task())


def test_every_format_version_has_a_sample():
    for name, form in (("project.driftwell", PROJECT_FORMAT), ("recipe.json", RECIPE_FORMAT)):
        assert all((SAMPLES / f"version-{n + 1}" / name).exists() for n in range(form.version))


def test_version_1_s_study_and_edits(project):
    raw = project.raw
    assert (project.name, project.current, raw.order_assumed) == ("Plasma é", 2, True)
    assert project.view == {"feature": 2, "search": "M1", "log": True, "split": 0.5, "batch": None}
    assert np.nansum(raw.intensities) == pytest.approx(166814381.6282006, rel=1e-12)
    assert raw.found.sum() == 280
    assert raw.injections[1] == Injection(1, "QC001", InjectionType.QC, "1", 2, meta=("11.5",))
    assert_array_equal(raw.features.mz, [101, 101.001, 202, 202.001, 303, 404, 505, np.nan])
    assert_allclose(raw.features.rt_seconds, [60, 66, 120, 126, 180, 240, 300, np.nan])
    finding = Finding("no-type", "Read as samples.", (2,))
    assert raw.sources == (Source("plasma.csv", "plain", "0" * 64, (finding,)),)
    assert project.edits == (
        ConfirmOrder(),
        Exclude((6, 7), "Bubble"),
        Include((7,)),
        SetType((8,), InjectionType.REFERENCE),
        Reinject(2, 3),
        SplitBatch(41),
    )


def test_version_1_s_results(project):
    outdated, result = (kept.result for kept in project.results)
    assert project.results[1].name == "Alignment + Sample column + QC-RSC"
    assert (outdated.is_current(project.study), result.is_current(project.study)) == (False, True)
    assert (outdated.held_out, outdated.made_with) == (None, "0.1.0")
    assert np.nansum(outdated.intensities) == pytest.approx(166447670.0743574, rel=1e-12)
    assert result.merges == ((0, 1),)
    figures = (
        result.raw_metrics.qc_rsd,
        result.metrics.qc_rsd,
        *list(vars(result.held_out).values())[:3],
    )
    expected = [114.442550244, 8.744911283, 13.157467599, 33.141249850, 8]
    assert [each[0] for each in figures][:5] == pytest.approx(expected)
    assert list(map(Status.of, result.statuses[1])) == [
        Status(Outcome.FITTED, Reason.NONE, Flag(0), 5),
        Status(Outcome.LINE, Reason.TOO_FEW_QCS, Flag.OUTSIDE_QCS, 2),
        Status(Outcome.LEVEL, Reason.TOO_FEW_QCS, Flag.OUTSIDE_QCS, 1),
    ]


def test_version_1_s_statuses_stay_with_batches_that_it_sorted_by_name(tmp_path):
    first = load_project(FIRST / "months.driftwell", Task())
    save_project(first, tmp_path / "again.driftwell", Task())
    for project in (first, load_project(tmp_path / "again.driftwell", Task())):
        statuses = map(Status.of, project.results[0].result.statuses[0])
        found = zip(project.study.run.batches, statuses, strict=True)
        assert [(batch.label, status.outcome) for batch, status in found] == [
            ("Sep", Outcome.FITTED),
            ("Oct", Outcome.LINE),
        ]


def test_version_1_s_project_exports_what_it_did_then(cli, tmp_path):
    assert cli("export", FIRST / "project.driftwell", "--output", tmp_path / "out.csv")[0] == 0
    assert read_plain(tmp_path / "out.csv").equals(read_plain(FIRST / "exported.csv"))


def test_version_1_s_recipe_gives_the_numbers_that_it_gave_then(project):
    recipe, then = load_recipe(FIRST / "recipe.json"), project.results[1].result
    assert recipe == project.recipe == then.recipe
    assert recipe.filters == {"blank-ratio": 20, "qc-rsd": 12, "dilution": 0.7}
    assert recipe.levels["M218T226"] == 232255.98481093848
    with pytest.warns(UserWarning, match="has been revised"):
        now = correct(project.study, recipe, validate=True)
    is_blank = np.array([each.type == "blank" for each in project.study.injections])
    # Blanks are no longer divided by their weight, which is what the warning is about.
    assert_allclose(now.intensities[~is_blank], then.intensities[~is_blank], rtol=1e-9)
    assert_allclose(now.held_out.rsd, then.held_out.rsd, rtol=1e-7)


def test_version_1_s_methods_and_settings_are_all_still_known():
    path = FIRST / "every-method.json"
    saved = json.loads(path.read_text(encoding="utf-8"))["steps"]
    assert len(saved) == 19
    for record, step in zip(saved, load_recipe(path).steps, strict=True):
        assert step.method == record["method"]
        for name, value in record["settings"].items():
            assert step.settings[name] == (tuple(value) if isinstance(value, list) else value)


@pytest.mark.parametrize(
    ("name", "positional", "named"),
    [
        ("read_study", "path others", "assume_order"),
        ("Step", "method settings", ""),
        ("Recipe", "steps", "filters levels"),
        ("correct", "study recipe", "validate workers progress cancelled"),
        ("export_result", "result path", "layout"),
        ("load_recipe", "path", ""),
        ("save_recipe", "recipe path", ""),
    ],
)
def test_the_api_still_takes_its_released_arguments(name, positional, named):
    assert name in driftwell.engine.__all__
    parameters = list(inspect.signature(getattr(driftwell.engine, name)).parameters)
    assert parameters[: len(positional.split())] == positional.split()
    assert set(named.split()) <= set(parameters)


def test_version_2_s_tables_edits_and_earlier_results(tmp_path):
    project = load_project(SECOND / "project.driftwell", Task())
    positive, negative = project.tables
    assert (project.name, project.table_name) == ("plasma", "plasma_neg")
    assert (project.notes, project.view) == ({"instrument": "Orbitrap"}, {"quality.view": "pca"})
    assert positive.edits == (SetCells(((1, "group", "case"), (1, "meta:weight", "7.5"))),)
    assert [kept.result.intensities.shape for kept in positive.results] == [(11, 3), (22, 4)]
    assert positive.results[0].result.study.sample_column("weight")[1] == "7.5"
    assert negative.raw.features.compounds == ("Serine", "", "β-Alanine")
    assert negative.raw.sources[0].origins[1] == "Order from the rows of list.csv, top to bottom."
    export_result(negative.exportable_result().result, tmp_path / "out.csv", layout="source")
    assert read_plain(tmp_path / "out.csv").columns[-2:].tolist() == [
        "QC11_neg.mzML Peak area",
        "Metabolite name",
    ]


def test_version_2_s_project_exports_what_it_did_then(cli, tmp_path):
    assert cli("export", SECOND / "project.driftwell", "--output", tmp_path / "out.csv")[0] == 0
    assert read_plain(tmp_path / "out.csv").equals(read_plain(SECOND / "exported.csv"))


def test_version_3_s_design_decisions_delivery_and_comparison(cli, tmp_path):
    table = load_project(THIRD / "project.driftwell", Task()).shown
    assert table.study.design == Design(True, False, ("group",))
    assert table.recipe == load_recipe(SECOND / "recipe.json")
    assert [each.action for each in table.recipe.decisions] == ["drop", "use-method", "ignore-qc"]
    assert table.recipe.finishing["transform"] == "log2"
    assert [each.name for each in table.deliveries] == ["To the client"]
    assert (table.is_corrected, len(table.ticked_off)) == (True, 1)
    assert table.comparison.is_complete
    assert table.comparison.fingerprint == table.study.fingerprint
    assert cli("export", THIRD / "project.driftwell", "--output", tmp_path / "out.csv")[0] == 0
    assert read_plain(tmp_path / "out.csv").equals(read_plain(THIRD / "exported.csv"))
