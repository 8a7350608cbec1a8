"""The calls that a notebook uses, and the manual's worked example."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import driftwell.engine as dw
from driftwell.engine.study.edits import Exclude
from support.studies import read_plain, simulated, write_study


def frames():
    names = ["QC1", "S1", "S2", "QC2"]
    intensities = pd.DataFrame({"M101T20": [10, 5, None, 12], 7: [1, 2, 3, 4]}, names)
    described = {"type": ["qc", "Sample", "sample", "QC"], "batch": 1, "order": [1, 2, 3, 4]}
    return intensities, pd.DataFrame(described | {"group": [None, 1, 2, None], "age": 40}, names)


def test_the_worked_example_runs(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text("utf-8")
    assert cli(*re.search(r"`driftwell (simulate .*?)`", page)[1].split())[0] == 0
    made = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], made)
    values, figures = made["values"], made["figures"]
    assert figures["rsd_held_out"].median() < figures["rsd_raw"].median()
    assert np.isfinite(values).all(axis=None)
    assert_allclose(read_plain(tmp_path / "finished.xlsx")[values.columns], values)
    study, result = dw.open_project("study.driftwell")
    assert study.injections == dw.read_study("peaks.csv").injections
    assert dw.finished_frames(result)[0].equals(values)
    with pytest.raises(dw.DriftwellError, match="already exists"):
        dw.save_project(result, "study.driftwell")


def test_a_study_survives_frames_and_shares_no_memory_with_them():
    study = Exclude((3,), "Air").apply(simulated(missing=0.1))
    study = study.with_injections([replace(study.injections[5], name=study.injections[6].name)])
    intensities = study.to_frame()
    again = dw.Study.from_frames(intensities, study.injections_frame())
    intensities.iloc[:] = 0
    assert (again.injections, again.feature_names) == (study.injections, study.feature_names)
    assert_array_equal(again.intensities, study.intensities)
    result = dw.correct(again, dw.Recipe([dw.Step("linear")]))
    assert_array_equal(result.to_frame(), result.intensities)
    assert result.to_frame().index.equals(intensities.index)


def test_frames_are_matched_by_name_and_read_as_a_file_would_be():
    intensities, injections = frames()
    study = dw.Study.from_frames(intensities.convert_dtypes(), injections.iloc[::-1])
    first = study.injections[1]
    assert (first.name, first.type, first.batch, first.order, first.group) == (
        "S1",
        "sample",
        "1",
        2,
        "1",
    )
    assert (study.feature_names, study.features.mz[0]) == (("M101T20", "7"), 101)
    assert (study.meta_columns, np.isnan(study.intensities[2, 0])) == (("age",), True)
    assert dw.Study.from_frames(intensities, injections[["type"]]).order_assumed


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda a, b: (a.T, b), "the same index"),
        (lambda a, b: (a, b.iloc[1:]), "Only one of them has 'QC1'"),
        (lambda a, b: (a.to_numpy(), b), "must be a DataFrame"),
        (lambda a, b: (a.assign(note="low"), b), "'note' in 'QC1' is 'low'"),
        (lambda a, b: (a.assign(x=np.inf), b), "not a finite number"),
        (lambda a, b: (a, b.drop(columns="type")), "need a column 'type'"),
        (lambda a, b: (a, b.assign(type="mouse")), "'QC1' has the type 'mouse'"),
        (lambda a, b: (a, b.assign(order=[1, 2, None, 4])), "'S2' has the order ''"),
        (lambda a, b: (a, b.assign(order=[1, 2, 2, 4])), "'S1' and 'S2' both have order 2"),
        (lambda a, b: (a, b.assign(batch=[1, None, 1, 1])), "'S1' has no batch"),
    ],
)
def test_bad_frames_are_refused_by_name(change, message):
    with pytest.raises(dw.DriftwellError, match=message):
        dw.Study.from_frames(*change(*frames()))


def test_the_run_check_agrees_with_the_command_line(cli, tmp_path):
    study = simulated(features=30)
    table = study.to_frame()
    table.iloc[7] /= 100
    study = dw.Study.from_frames(table, study.injections_frame())
    printed = json.loads(cli("inspect", write_study(study, tmp_path / "t.csv"), "--json")[1])
    assert dw.check_run(study).to_dict("records") == printed["findings"] != []
