"""Several peak tables: batches of one study, or ion modes of the same samples."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from driftwell.engine import DriftwellError, read_study
from driftwell.engine.project.project_file import load_project
from driftwell.engine.task import Task
from support.files import RUN, column, findings, imported, peak_table, run_list, write
from support.studies import read_plain

LATER = [f"{name}_late" for name in RUN]
# Numbered otherwise, a little off, with one feature gone and one new.
SHIFTED = ((202.2009, 2.55), (404.4, 4.5), (101.1003, 1.45))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_files_with_the_same_ids_become_batches(folder):
    first = write(
        folder / "week1.csv", ["sample", "order", "a", "b"], ["QC", 1, 1, 2], ["S", 2, 3, 4]
    )
    second = write(
        folder / "week2.csv", ["sample", "order", "b", "a"], ["QC", 1, 6, 5], ["S", 2, 8, 7]
    )
    study = read_study(second, first)
    assert_array_equal(study.intensities, [[1, 2], [3, 4], [5, 6], [7, 8]])
    assert column(study, "batch") == ["week1", "week1", "week2", "week2"]


def test_row_numbers_give_way_to_mass_and_time(folder):
    files = peak_table(folder / "b1.csv"), peak_table(folder / "b2.csv", LATER, SHIFTED, seed=1)
    study, second = read_study(*files), read_study(files[1]).intensities
    assert study.feature_names == ("1", "2", "3", "2 (2)")
    assert_array_equal(study.intensities[7:, [1, 3, 0]], second)
    assert np.isnan(study.intensities[7:, 2]).all()
    assert "within 10 ppm and 12 s: 2." in findings(study)["features-matched"].message
    assert imported(*files, only_shared=True).study.feature_names == ("1", "2")
    assert len(imported(*files, kept_apart=frozenset({("b2.csv", 0)})).study.features) == 5
    with pytest.raises(DriftwellError, match="shares no feature"):
        imported(*files, seconds=1)


def test_of_two_isomers_the_nearer_in_time_is_matched(folder):
    first = peak_table(folder / "b1.csv", features=((101.1, 1.50), (101.1, 1.62), (300, 9)))
    second = peak_table(folder / "b2.csv", LATER, ((500, 9), (600, 9), (101.1, 1.60)))
    study = read_study(first, second)
    assert np.isfinite(study.intensities[7]).tolist() == [False, True, False, True, True]


def test_a_batch_is_added_to_a_saved_project_and_nothing_is_lost(folder, cli):
    first = peak_table(folder / "b1.csv"), run_list(folder / "l1.csv")
    second = (
        peak_table(folder / "b2.csv", LATER, SHIFTED, seed=1),
        run_list(folder / "l2.csv", LATER),
    )
    how = "--method linear --output out.csv --project p.driftwell".split()
    assert cli("correct", *first, *how)[0] == 0
    before = load_project(folder / "p.driftwell", Task()).results[0].result
    assert cli("correct", "p.driftwell", *second, *how)[0] == 0
    project = load_project(folder / "p.driftwell", Task())
    old, new = (kept.result for kept in project.results)
    assert column(project.study, "batch") == ["1"] * 7 + ["2"] * 7
    assert (old.is_current(project.study), new.is_current(project.study)) == (False, True)
    assert old.study.fingerprint == before.study.fingerprint
    assert_array_equal(old.intensities, before.intensities)
    assert read_plain(folder / "out.csv").shape[0] == 14


def test_a_confirmed_order_does_not_vouch_for_the_next_batch(folder, cli):
    how = "--method linear --output out.csv --project p.driftwell".split()
    assert cli("correct", peak_table(folder / "b1.csv"), "--assume-order", *how)[0] == 0
    later = peak_table(folder / "b2.csv", LATER)
    assert "--assume-order" in cli("correct", "p.driftwell", later, *how)[2]


@pytest.fixture
def modes(folder):
    """The negative mode was run backwards, and lacks a sample."""
    positive, negative = [f"{n}_pos" for n in RUN], [f"{n}_neg" for n in RUN if n != "S2"]
    return (
        peak_table(folder / "plasma_neg.csv", negative, SHIFTED, seed=2),
        peak_table(folder / "plasma_pos.csv", positive),
        run_list(folder / "list.csv", [*positive, *reversed(negative)]),
    )


@pytest.mark.parametrize("layout", ["plain", "features", "metaboanalyst"])
def test_two_modes_are_corrected_apart_and_exported_as_one(folder, cli, modes, layout):
    how = "--method", "linear", "--output"
    assert (
        cli("correct", *modes, *how, "o.csv", "--layout", layout, "--project", "p.driftwell")[0]
        == 0
    )
    assert cli("export", "p.driftwell", "--output", "again.csv", "--layout", layout)[0] == 0
    assert (folder / "again.csv").read_bytes() == (folder / "o.csv").read_bytes()
    for table in modes[:2]:
        assert cli("correct", table, modes[2], *how, f"alone_{table.name}")[0] == 0
    negative, positive = (read_study(f"alone_{table.name}") for table in modes[:2])
    both = read_study(*sorted(folder.glob("o.*")))
    assert_array_equal(both.intensities[:, :3], positive.intensities)
    assert_array_equal(both.intensities[:, 3:], np.insert(negative.intensities, 2, np.nan, 0))
    assert both.feature_names[::3] == ("plasma_pos: 1", "plasma_neg: 1")
    assert both.sample_column("order (plasma_neg)") == ("13", "12", "", "11", "10", "9", "8")
    assert_array_equal(both.features.mz[::3], [101.1, 202.2009])


def test_the_api_reads_one_mode_at_a_time(modes):
    with pytest.raises(DriftwellError, match="Read each as a study of its own"):
        read_study(*modes)


def test_a_further_batch_finds_its_own_mode(folder, cli, modes):
    how = "--method linear --output out.csv --project p.driftwell --assume-order".split()
    assert cli("correct", *modes, *how)[0] == 0
    assert (
        cli("correct", "p.driftwell", peak_table(folder / "b2.csv", LATER, SHIFTED), *how)[0] == 0
    )
    tables = load_project(folder / "p.driftwell", Task()).tables
    assert [len(table.study.injections) for table in tables] == [7, 13]
