"""Several peak tables: batches of one study, or ion modes of the same samples."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from driftwell.engine import DriftwellError, read_study
from driftwell.engine.project.model import Project
from driftwell.engine.project.project_file import load_project, save_project
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.edits import Reinject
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


def named_table(path, names, features, seed=0):
    """Each feature is its name, m/z, minutes and level."""
    noise = np.random.default_rng(seed).uniform(0.95, 1.05, (len(features), len(names)))
    rows = ([*each[:3], *(each[3] * noise[n])] for n, each in enumerate(features))
    return write(path, ["Name", "m/z", "RT [min]", *names], *rows)


def levels(study, row):
    return np.round(np.log10(study.intensities[row])).tolist()


@pytest.mark.parametrize("shift", [0, 0.9])
def test_isomers_of_one_name_are_matched_by_time_even_if_all_times_shifted(folder, shift):
    features = [("hexose", 181.07, 4.0, 1e3), ("hexose", 181.07, 4.4, 1e4)]
    features += [(name, 200 + n, 5.0 + n, 1e5) for n, name in enumerate("abc")]
    later = [(name, mz, rt + shift, level) for name, mz, rt, level in features[::-1]]
    files = (
        named_table(folder / "a.csv", RUN, features),
        named_table(folder / "b.csv", LATER, later),
    )
    assert levels(read_study(*files), 7) == [3, 4, 5, 5, 5]


def test_one_name_and_mass_at_another_time_is_another_feature(folder):
    rest = [(name, 200 + n, 5.0 + n, 1e5) for n, name in enumerate("abc")]
    first = named_table(folder / "a.csv", RUN, [("hexose", 181.07, 4.0, 1e3), *rest])
    second = named_table(folder / "b.csv", LATER, [("hexose", 181.07, 11.0, 1e4), *rest])
    assert_array_equal(levels(read_study(first, second), 7), [np.nan, 5, 5, 5, 4])
    assert "IDs agree: hexose." in findings(read_study(first, second))["features-matched"].message
    assert len(imported(first, second, seconds=500).study.features) == 4


def test_injections_that_the_project_has_are_not_added_again(folder, cli):
    how = "--method linear --output out.csv --project p.driftwell --assume-order".split()
    whole = peak_table(folder / "whole.csv", [*RUN, *LATER])
    write(folder / "b1.csv", *(line.split(",")[:10] for line in whole.read_text().splitlines()))
    assert cli("correct", "b1.csv", *how)[0] == 0
    assert "already in the project" in cli("inspect", "p.driftwell", "b1.csv")[2]
    same_names = cli("inspect", "p.driftwell", peak_table(folder / "b2.csv", seed=1))[1]
    assert "14 injections" in same_names
    assert "already" not in same_names
    assert "7 injections of whole.csv are already" in cli("correct", "p.driftwell", whole, *how)[2]
    study = load_project(folder / "p.driftwell", Task()).study
    assert_array_equal(study.intensities, read_study(whole).intensities)


@pytest.mark.parametrize(("lost", "warns"), [(None, False), (0, True), (150, True)])
def test_row_numbers_whose_levels_disagree_get_a_warning(folder, lost, warns):
    def matrix(path, names, levels):
        rows = ([f"FT{n:03}", *(x * rng.uniform(0.7, 1.4, 7))] for n, x in enumerate(levels))
        return write(path, ["", *names], *rows)

    rng = np.random.default_rng(0)
    first = rng.lognormal(11, 1.5, 200)
    second = np.delete(first * rng.lognormal(1, 0.5, 200), [] if lost is None else lost)
    study = read_study(
        matrix(folder / "a.csv", RUN, first), matrix(folder / "b.csv", LATER, second)
    )
    assert ("feature-levels-differ" in findings(study)) == warns


def two_modes(folder, positive, negative):
    return (
        peak_table(folder / "t_pos.csv", positive),
        peak_table(folder / "t_neg.csv", negative, SHIFTED, seed=2),
    )


@pytest.mark.parametrize("repeated", [("pos",), ("neg",), ("pos", "neg")])
def test_a_re_injection_takes_its_original_s_place_in_the_joined_table(folder, cli, repeated):
    names = ([f"{n}_{m}" for n in RUN] + [f"again_{m}"] * (m in repeated) for m in ("pos", "neg"))
    tables = imported(*two_modes(folder, *names)).tables
    tables = [t.edited(Reinject(1, 7)) if t.name[2:] in repeated else t for t in tables]
    save_project(Project("p", tuple(tables)), folder / "p.driftwell", Task())
    err = cli("correct", "p.driftwell", "--method", "none", "--output", "o.csv")[2]
    both = read_study("o.csv")
    used = both.intensities[[not each.exclusion for each in both.injections]]
    sample = np.concatenate([t.raw.intensities[-1 if t.edits else 1] for t in tables])
    assert (len(both.injections), len(used), np.isnan(used).sum()) == (8, 7, 0)
    assert sample.tolist() in used.tolist()
    assert "No other table" not in err


@pytest.mark.parametrize(
    ("spelling", "rows", "said"),
    [
        ("{mode}_{name}", 7, "'N_QC_a.mzML' is taken for 'P_QC_a.mzML'"),
        ("{name}{other}", 14, "No other table has a name like 4 samples of t_neg"),
    ],
)
def test_modes_named_otherwise_are_paired_or_said_not_to_be(folder, cli, spelling, rows, said):
    names = (
        [spelling.format(mode=mode, name=name, other=f"_{mode}{ord(mode) * n}x") for n, name in run]
        for mode, run in (("P", enumerate(RUN, 1)), ("N", enumerate(RUN, 1)))
    )
    err = cli("correct", *two_modes(folder, *names), "--method", "none", "--output", "o.csv")[2]
    assert said in err
    assert len(read_plain(folder / "o.csv")) == rows
