"""Reading source files again, with the user's work carried over."""

import os
from dataclasses import replace
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from driftwell.engine import DriftwellError, Recipe, Step, correct
from driftwell.engine.project.drafting import Plan, draft
from driftwell.engine.project.imports import SourceFile
from driftwell.engine.project.project_file import load_project, save_project
from driftwell.engine.project.recording import with_import
from driftwell.engine.project.reloading import reload, source_files
from driftwell.engine.project.source_paths import SourceLocator, SourceWatcher
from driftwell.engine.reading.layout import Role
from driftwell.engine.reading.remembered import Habits
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.edits import (
    ConfirmOrder,
    Exclude,
    Reinject,
    SetCells,
    SetType,
    SplitBatch,
)
from driftwell.engine.study.injection import InjectionType
from support.files import RUN, column, peak_table, run_list, write
from support.shared import ROOT

LINEAR = Recipe([Step("linear")])
SHIFTED = ((202.2009, 2.55), (404.4, 4.5), (101.1003, 1.45))


def accepted(*paths, onto=None, adjust=lambda plan: plan, **choices):
    """As the import dialog leaves it."""
    plan = Plan.of(paths, Habits(), onto, Task())
    plan = adjust(replace(plan, mapping=replace(plan.mapping, **choices)))
    made = draft(plan, Task())
    assert made.problem == ""
    return with_import(made.project, onto, made.contents, plan.mapping)


def plain(path, names, level=100):
    rows = (
        [name, "qc" if "QC" in name else "sample", n, level + n, 2 * level - n]
        for n, name in enumerate(names, 1)
    )
    return write(path, ["sample", "type", "order", "f", "g"], *rows)


def edited(project, *edits):
    return reduce(type(project).edited, edits, project)


def corrected(project):
    return project.with_result(correct(project.study, LINEAR))


def reopened(project, folder):
    save_project(replace(project, file_version=None), folder / "p.driftwell", Task())
    return load_project(folder / "p.driftwell", Task())


@pytest.fixture
def again(tmp_path):
    """Reload by way of a project file, and see that the outcome can be saved and reopened."""

    def call(project):
        outcome = reload(reopened(project, tmp_path), SourceLocator(), Task())
        later = reopened(outcome.project, tmp_path)
        for this, that in zip(outcome.project.tables, later.tables, strict=True):
            assert this.study.fingerprint == that.study.fingerprint
            assert [k.result.study.fingerprint for k in this.results] == [
                k.result.study.fingerprint for k in that.results
            ]
        assert not reload(later, SourceLocator(), Task()).changed
        return outcome

    return call


def excluded(study):
    return [(each.name, each.batch) for each in study.injections if each.exclusion]


def test_a_table_that_grew_keeps_edits_recipe_and_results(tmp_path, again):
    project = accepted(plain(tmp_path / "t.csv", RUN))
    project = corrected(edited(project, Exclude((1,)))).with_table_fields(recipe=LINEAR)
    plain(tmp_path / "t.csv", [*RUN, "S5", "QC_d"])
    outcome = again(project)
    now = outcome.project
    assert (outcome.messages, outcome.warnings, outcome.losses) == (["2 new injections."], [], [])
    assert (excluded(now.study), now.recipe) == ([("S1", "1")], LINEAR)
    (kept,) = now.results
    assert kept.result.is_current(project.study)
    assert not kept.result.is_current(now.study)
    assert_array_equal(kept.result.intensities, project.results[0].result.intensities)


def test_other_numbers_take_the_results_with_them_and_say_so(tmp_path, again):
    project = corrected(accepted(plain(tmp_path / "t.csv", RUN)))
    plain(tmp_path / "t.csv", RUN, level=101)
    outcome = again(project)
    assert (outcome.project.results, outcome.project.current) == ((), None)
    assert project.results[0].name in outcome.losses[0]


def test_edits_follow_names_and_repeats_go_in_order(tmp_path, again):
    project = accepted(plain(tmp_path / "t.csv", ["QC", "A", "QC", "B", "C", "QC"]))
    edits = (
        Exclude((2, 3)),
        SetType((1,), InjectionType.BLANK),
        SetCells(((4, "group", "case"), (4, "name", "renamed"))),
        Reinject(3, 4),
        SplitBatch(5),
    )
    plain(tmp_path / "t.csv", ["New", "QC", "C", "A", "QC", "QC", "QC"])
    outcome = again(edited(project, *edits))
    study = outcome.project.study
    assert [bool(each) for each in column(study, "exclusion")] == [0, 0, 0, 0, 1, 0, 0]
    assert (study.injections[3].type, study.injections[2].group) == ("blank", "case")
    assert (study.injections[2].name, column(study, "batch")[4:6]) == ("renamed", ["1a", "1b"])
    assert outcome.losses == [
        "Not carried over: part of “Exclude 2 injections” ('B' is no longer there) and "
        "“Replace B by C” ('B' is no longer there)."
    ]
    assert outcome.warnings == ["1 injection would go."]


def test_an_edit_that_now_clashes_is_named(tmp_path, again):
    project = edited(accepted(plain(tmp_path / "t.csv", RUN)), SetCells(((1, "order", "8"),)))
    plain(tmp_path / "t.csv", [*RUN, "S5"])
    assert "“Set the order of S1” ('S1' and 'S5' both have order 8" in again(project).losses[0]


@pytest.mark.parametrize(
    ("names", "asks"), [(RUN, False), ([*RUN, "S5"], True), ([RUN[1], RUN[0], *RUN[2:]], True)]
)
def test_a_confirmed_order_vouches_only_for_what_was_seen(tmp_path, again, names, asks):
    project = edited(accepted(peak_table(tmp_path / "t.csv")), ConfirmOrder())
    peak_table(tmp_path / "t.csv", names, seed=1)
    outcome = again(project)
    assert outcome.project.study.order_assumed == asks
    assert any("confirming again" in each for each in outcome.messages) == asks


def test_nor_does_a_later_batch_vouch_for_an_earlier_one(tmp_path, again):
    later = [f"{name}_2" for name in RUN]
    project = edited(accepted(peak_table(tmp_path / "a.csv")), ConfirmOrder())
    files = peak_table(tmp_path / "b.csv", later, seed=2), run_list(tmp_path / "l.csv", later)
    project = accepted(*files, onto=project)
    peak_table(tmp_path / "a.csv", seed=3)
    project = again(project).project
    assert not project.study.order_assumed
    peak_table(tmp_path / "a.csv", [*RUN, "S5"])
    project = again(project).project
    assert project.study.order_assumed
    peak_table(tmp_path / "b.csv", later, seed=4)
    assert again(project).project.study.order_assumed


def test_the_dialog_s_mapping_and_choices_hold(tmp_path, again):
    def foreign(*names):
        rows = [["Stoff", "Masse", *names], ["Folge", "", *(3, 1, 2, 4)[: len(names)]]]
        rows += [[f, mz, *[9] * len(names)] for f, mz in (("Serin", 106.05), ("Valin", 118.09))]
        return write(tmp_path / "t.csv", *rows)

    def mark(plan):
        layout = plan.tables[0].layout
        columns = (layout.columns[0], Role.MZ, *layout.columns[2:])
        return plan.with_layout(
            plan.tables[0], replace(layout, columns=columns, rows={2: Role.ORDER})
        )

    choices = {"materials": {"TQC": InjectionType.REFERENCE}, "qc_pattern": "Mix*"}
    project = accepted(foreign("TQC1", "P1", "BQC1"), adjust=mark, **choices)
    foreign("TQC1", "P1", "TQC2", "Mix3")
    study = again(project).project.study
    assert column(study, "order") == [3, 1, 2, 4]
    assert column(study, "type") == ["reference", "sample", "reference", "qc"]
    assert study.features.mz.tolist() == [106.05, 118.09]


def test_an_added_batch_reloads_without_the_earlier_files(tmp_path, again):
    project = accepted(plain(tmp_path / "a.csv", RUN))
    project = corrected(edited(project, SetCells(tuple((n, "batch", "2") for n in range(7)))))
    project = accepted(plain(tmp_path / "b.csv", RUN[:4], 300), onto=project)
    project = edited(project, Exclude((8,)))
    (tmp_path / "a.csv").unlink()
    plain(tmp_path / "b.csv", RUN, 300)
    now = again(project).project
    assert column(now.study, "batch") == ["2"] * 7 + ["3"] * 7
    assert (excluded(now.study), len(now.results)) == ([("S1", "3")], 1)


def test_a_name_that_an_earlier_batch_gains_does_not_take_a_later_one_s_edit(tmp_path, again):
    project = accepted(plain(tmp_path / "a.csv", RUN[:4]))
    project = edited(accepted(plain(tmp_path / "b.csv", RUN, 300), onto=project), Exclude((10,)))
    plain(tmp_path / "a.csv", RUN)
    assert excluded(again(project).project.study) == excluded(project.study) == [("QC_c", "2")]


def test_a_rejected_match_stays_rejected_when_its_column_moves(tmp_path, again):
    later = [f"{name}_2" for name in RUN]
    project = edited(accepted(peak_table(tmp_path / "a.csv")), ConfirmOrder())
    path = peak_table(tmp_path / "b.csv", later, SHIFTED)
    project = accepted(path, onto=project, kept_apart=frozenset({("b.csv", 0)}))
    head, *rows = path.read_text().splitlines(keepends=True)
    path.write_text("".join([head, *rows[::-1]]))
    table = again(project).project.study.intensities
    assert table.shape == (14, 5)
    assert np.isnan(table[7:, :3]).all(axis=0).tolist() == [False, True, True]


def test_of_two_ion_modes_only_the_one_that_changed_is_outdated(tmp_path, again):
    names = {mode: [f"{n}_{mode}" for n in [*RUN, "S5"]] for mode in ("pos", "neg")}
    files = [peak_table(tmp_path / f"t_{mode}.csv", names[mode][:-1]) for mode in names]
    project = accepted(*files, run_list(tmp_path / "l.csv", names["pos"] + names["neg"]))
    project = replace(project, shown_index=1).with_tables(
        corrected(edited(t, Exclude((2,)))) for t in project.tables
    )
    peak_table(files[0], names["pos"])
    outcome = again(project)
    positive, negative = outcome.project.tables
    assert (outcome.project.table_name, outcome.messages) == ("t_neg", ["t_pos: 1 new injection."])
    assert len(excluded(positive.study)) == len(excluded(negative.study)) == 1
    assert negative.exportable_result().id == 1


def test_a_file_cut_anywhere_is_refused_or_doubted(tmp_path):
    path = plain(tmp_path / "t.csv", RUN)
    project, before = accepted(path), path.read_bytes()
    whole = plain(path, [*RUN, "S5"]).read_bytes()
    for size in set(range(len(whole))) - {len(before)}:
        path.write_bytes(whole[:size])
        try:
            outcome = reload(project, SourceLocator(), Task())
        except DriftwellError:
            continue
        assert outcome.warnings or whole[:size].endswith(b"\r"), whole[:size]


def test_rows_of_unknown_origin_are_never_dropped_by_a_reload(tmp_path):
    project = accepted(plain(tmp_path / "a.csv", RUN))
    grown = accepted(plain(tmp_path / "b.csv", RUN, 300), onto=project)
    assert len(source_files(grown)) == 2
    assert source_files(replace(grown, imports=project.imports)) == []


def test_a_change_is_reported_once_it_has_settled_and_a_touch_is_not(tmp_path):
    path = plain(tmp_path / "t.csv", RUN)
    watch = SourceWatcher(source_files(accepted(path)), SourceLocator())
    os.utime(path, (1, 1))
    assert [watch.poll(Task()), watch.poll(Task())] == [None, []]
    plain(path, RUN, level=101)
    assert watch.poll(Task()) is None
    assert [change.path for change in watch.poll(Task())] == [path]


def test_files_are_also_found_beside_a_project_that_has_moved(tmp_path):
    (tmp_path / "there").mkdir()
    project = accepted(plain(tmp_path / "there" / "t.csv", RUN))
    plain(tmp_path / "there" / "t.csv", [*RUN, "S5"])
    (tmp_path / "there").rename(tmp_path / "here")
    assert (
        reload(project, SourceLocator(), Task()).messages[0].endswith("beside the project: t.csv.")
    )
    assert reload(project, SourceLocator(tmp_path / "here"), Task()).messages == [
        "1 new injection."
    ]


def test_a_server_that_only_the_project_names_is_left_alone():
    file = SourceFile("//lab/data/t.csv", "")
    assert SourceLocator().candidate_paths(file) == []
    assert SourceLocator(shares=["\\\\lab\\data"]).candidate_paths(file) == [Path(file.path)]


def test_a_project_from_the_command_line_can_be_reloaded(cli, tmp_path, again):
    path, saved = plain(tmp_path / "t.csv", RUN), tmp_path / "made.driftwell"
    outputs = "--output", tmp_path / "out.csv", "--project", saved
    assert cli("correct", path, "--method", "linear", *outputs)[0] == 0
    plain(path, [*RUN, "S5"])
    assert again(load_project(saved, Task())).messages == ["1 new injection."]


def test_saved_samples_still_know_their_files(tmp_path):
    first, second = (
        load_project(ROOT / f"tests/samples/version-{n}/project.driftwell", Task()) for n in (1, 2)
    )
    assert [file.name for file in source_files(first)] == ["plasma.csv"]
    late = [f"QC{n}_late" if n % 2 else f"S{n}_late" for n in range(1, 14)]
    peak_table(tmp_path / "late_pos.csv", late, SHIFTED, 3)
    run_list(tmp_path / "late.csv", late)
    outcome = reload(second, SourceLocator(tmp_path), Task())
    assert outcome.messages == ["plasma_pos: 2 new injections."]
    assert outcome.project.tables[0].study.sample_column("weight")[1] == "7.5"


@pytest.mark.parametrize(("level", "why"), [(9, "No earlier value"), (8, "data have changed")])
def test_a_result_that_cannot_be_kept_goes_for_the_true_reason(tmp_path, again, level, why):
    def table(names, level):
        rows = ([name, RUN.index(name) + 1, level + RUN.index(name), 5] for name in names)
        return write(tmp_path / "t.csv", ["sample", "order", "f", "g"], *rows)

    project = corrected(accepted(table(sorted(RUN[:4]), 9)))
    table(sorted(RUN), level)
    assert why in again(project).losses[0]
