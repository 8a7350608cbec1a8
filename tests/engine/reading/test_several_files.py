"""A peak table with its feature table and its gap-filled twin."""

import json
from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from driftwell.engine import read_study

FILES = {
    "unfilled.csv": "sample,type,order,b,a\nS,sample,2,4,0\nQ,qc,1,,1\n",
    "filled.csv": "sample,type,order,a,b\nQ,qc,1,1,2\nS,sample,2,3,4\n",
    "features.csv": "feature,mz,rt\nb,200.5,90\nother,1,1\na,100.25,30\n",
    "resorted.csv": "sample,type,order,b,a\nQ,qc,1,2,1\nS,sample,2,4,3\n",
    "unrelated.csv": "sample,type,order,c\nQ,qc,1,1\nT,sample,2,3\n",
    "partial.csv": "feature,mz,rt\na,100.25,30\n",
    "foreign.csv": "feature,mz,rt\nz,100.25,30\n",
    "wordy.csv": "feature,mz,rt\na,100.25,early\n",
    "study.driftwell": "",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in FILES.items():
        (tmp_path / name).write_text(content)
    return tmp_path


@pytest.mark.parametrize("names", list(permutations(list(FILES)[:3])), ids=" ".join)
def test_files_are_told_apart_by_content_and_matched_by_name(names):
    study = read_study(*names)
    assert_array_equal(study.intensities, [[1, 2], [3, 4]])
    assert_array_equal(study.found, [[True, False], [False, True]])
    assert_array_equal([study.features.mz, study.features.rt], [[100.25, 200.5], [30, 90]])
    assert [source.name for source in study.sources] == [
        "filled.csv",
        "unfilled.csv",
        "features.csv",
    ]


@pytest.mark.parametrize(
    "content",
    [
        "Peaks of May\n\nName;m/z;RT [min]\na;100,25;0,5\nb;200,5;1,5\n",
        "id\tRetention time (s)\tMZ\na\t30\t100.25\nb\t90\t200.5\n",
        "name,class,mz,rt\na,lipid,100.25,30\nb,sugar,200.5,90\n",
        "name,mzmed,rtmin,rtmax,rtmed\na,100.25,25,35,30\nb,200.5,80,99,90\n",
        "feature,mz,rt\na,100.25,0.5\nb,200.5,1.5\n",
    ],
)
def test_a_feature_table_may_be_headed_and_timed_in_several_ways(folder, content):
    (folder / "list.txt").write_text(content)
    features = read_study("filled.csv", "list.txt").features
    assert_array_equal([features.mz, features.rt_seconds], [[100.25, 200.5], [30, 90]])


def test_names_give_mass_and_time_in_either_case(folder):
    (folder / "named.csv").write_text("sample,type,M101T20,m102.5t30_2,glucose\nQ,qc,1,2,3\n")
    features = read_study("named.csv").features
    assert_array_equal([features.mz, features.rt], [[101, 102.5, np.nan], [20, 30, np.nan]])


def test_features_that_the_table_lacks_are_reported(cli):
    findings = json.loads(cli("inspect", "filled.csv", "partial.csv", "--json")[1])["findings"]
    assert findings[-1]["message"] == "partial.csv lacks 1 feature: b."


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        ("features.csv", "only lists features"),
        ("filled.csv foreign.csv", "foreign.csv lists none of the peak table's features"),
        ("filled.csv wordy.csv", "wordy.csv: Row 2 has 'early'"),
        ("filled.csv filled.csv", "are the same file"),
        ("filled.csv resorted.csv", "equally many gaps"),
        ("filled.csv unrelated.csv", "unrelated.csv shares no feature"),
        ("study.driftwell other.driftwell", "one project at a time"),
    ],
)
def test_files_that_make_no_one_study_are_refused(cli, names, cause):
    status, out, err = cli("inspect", *names.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
