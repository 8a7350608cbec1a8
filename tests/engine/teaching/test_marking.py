"""Assignments, and `driftwell mark` on hand-ins and on tables from other programs."""

import gzip
import hashlib
import json
import zipfile

import msgspec
import numpy as np
import pandas as pd
import pytest

from driftwell.engine import DriftwellError, Recipe, Step
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.simulation import simulate
from driftwell.engine.teaching.assignment import (
    ASSIGNMENT_FORMAT,
    Assignment,
    load_assignment,
    save_assignment,
)
from driftwell.engine.teaching.coursework import COURSEWORK_FORMAT
from driftwell.engine.teaching.scores import scores_of
from driftwell.engine.teaching.sliders import Sliders
from driftwell.engine.teaching.trial import Trial
from support.classes import PRACTICAL, QUESTIONS, hand_in
from support.shared import ROOT

DESCRIBING = 5  # The plain layout's columns before the features.


def marks(cli, *arguments):
    status, out, *_ = cli("mark", *arguments, "--json")
    assert status == 0
    return json.loads(out)


@pytest.fixture
def assignment(tmp_path):
    save_assignment(PRACTICAL, path := tmp_path / "one.assignment")
    return path


@pytest.fixture
def run(cli, tmp_path):
    """The tables of seed 5, with some values missing."""
    files = "--output", tmp_path / "raw.csv", "--truth", tmp_path / "truth.csv"
    cli("simulate", *files, "--seed", 5, "--set", "missing=3")
    return pd.read_csv(tmp_path / "raw.csv"), pd.read_csv(tmp_path / "truth.csv")


def mark_table(cli, tmp_path, frame, index=False, **options):
    frame.to_csv(tmp_path / "mine.csv", index=index, **options)
    return marks(cli, tmp_path / "mine.csv", "--seed", 5, "--set", "missing=3")[0]


def changed(frame, change):
    return pd.concat([frame.iloc[:, :DESCRIBING], change(frame.iloc[:, DESCRIBING:])], axis=1)


def test_a_seed_gives_the_run_that_it_gave_in_the_release():
    sliders = Sliders({"seed": 7, "missing": 5, "ions": 2, "bad_qc": 30, "confounding": 50})
    study = simulate(sliders.scenario).study
    assert np.nansum(study.intensities) == pytest.approx(24344864579.92604, rel=1e-9)
    labels = " ".join([*study.feature_names, *(each.group for each in study.injections)])
    assert hashlib.sha256(labels.encode()).hexdigest()[:12] == "f5f74b54f8d2"


def test_each_name_gives_another_run_that_is_as_hard():
    task, found, names = Assignment.of("A", "", Sliders()), [], set()
    for number in range(8):
        run = task.run_for(f"Student {number}")
        trial = Trial(run, run.study, Recipe([Step("linear")]), Task())
        found.append(list(scores_of(trial, ["raw_error", "true_error", "noise_floor"]).values()))
        names.add(run.study.feature_names)
    assert len(names) == 8
    assert (np.max(found, axis=0) < 1.12 * np.min(found, axis=0)).all()
    same = (task.run_for(name).study.fingerprint for name in ("Zoë Li", " zoe\u0308  LI"))
    assert len(set(same)) == 1


def test_tables_are_scored_as_the_sandbox_scores_them(cli, tmp_path):
    files = [tmp_path / f"{name}.csv" for name in ("truth", "raw", "corrected")]
    cli("simulate", "--output", files[1], "--truth", files[0], "--seed", 9)
    cli("correct", files[1], "--method", "qc-rsc", "--output", files[2])
    truth, raw, corrected = found = marks(cli, *files, "--seed", 9)
    assert [each["file"] for each in found] == list(map(str, files))
    run = simulate(Sliders({"seed": 9}).scenario)
    trial = Trial(run, run.study, Recipe([Step("qc-rsc")]), Task())
    expected = scores_of(trial, ["true_error", "effect_kept", "true_found", "false_found"])
    ours = [corrected[key] for key in ("true_error", "kept", "true_found", "false_found")]
    assert ours == pytest.approx(list(expected.values()))
    assert (truth["true_error"], truth["kept"]) == pytest.approx((raw["noise_floor"], 100))
    assert [each["verdict"] for each in found] == [
        "Well corrected",
        "Not corrected",
        "Well corrected",
    ]


def test_a_flattened_table_scores_badly(cli, tmp_path, run):
    flat = mark_table(cli, tmp_path, changed(run[0], lambda v: 0 * v + v.median()))
    assert flat["kept"] == pytest.approx(0, abs=1e-6)
    assert flat["true_error"] > 3 * flat["noise_floor"]
    assert (flat["verdict"], flat["true_found"]) == ("Biology lost", 0)
    half = mark_table(cli, tmp_path, changed(run[1], lambda v: np.sqrt(v * v.median())))
    assert (half["kept"], half["verdict"]) == (pytest.approx(50), "Biology lost")


def test_flattening_shows_even_if_the_groups_do_not_differ(cli, tmp_path):
    options = "--seed", 2, "--set", "effect=0", "--set", "features=40"
    cli("simulate", "--output", tmp_path / "r.csv", "--truth", tmp_path / "t.csv", *options)
    changed(pd.read_csv(tmp_path / "r.csv"), lambda v: 0 * v + 1e4).to_csv(tmp_path / "f.csv")
    truth, flat = marks(cli, tmp_path / "t.csv", tmp_path / "f.csv", *options)
    assert (truth["kept"], flat["kept"]) == pytest.approx((100, 0), abs=2)


def test_the_layout_and_scale_of_a_table_make_no_difference(cli, tmp_path, run):
    truth = run[1]
    bare = truth.set_index(truth.columns[0]).iloc[:, DESCRIBING - 1 :]
    for frame, options in (
        (bare.T, {"index": True}),
        (bare, {"index": True, "index_label": False, "na_rep": "NA", "sep": "\t"}),
        (truth.iloc[::-1], {"sep": ";", "decimal": ",", "encoding": "utf-16"}),
        (truth[truth["type"] == "sample"], {"na_rep": "0"}),
        (changed(truth, lambda v: v / v.median()), {}),
        (changed(truth, np.log2), {}),
        (changed(truth, np.log10), {}),
    ):
        mark = mark_table(cli, tmp_path, frame, **options)
        assert (mark["true_error"], mark["kept"]) == pytest.approx((mark["noise_floor"], 100))
        assert (mark["true_found"], mark["left_out"]) == (mark["findable"], 0)
    assert mark["notes"] == ["The values were taken to be log10 intensities."]


def test_features_with_the_same_name_are_told_apart(cli, tmp_path):
    options = "--seed", 1, "--set", "features=2000", "--set", "samples=10"
    cli("simulate", "--output", tmp_path / "r.csv", "--truth", tmp_path / "t.csv", *options)
    frame = pd.read_csv(tmp_path / "t.csv")
    assert any(name.endswith(".1") for name in frame.columns)
    frame.to_csv(tmp_path / "pandas.csv")
    (mark,) = marks(cli, tmp_path / "pandas.csv", *options)
    assert (mark["left_out"], mark["true_error"]) == (0, pytest.approx(mark["noise_floor"]))


def test_leaving_values_out_gains_nothing_and_filling_gaps_costs_no_error(cli, tmp_path, run):
    few = mark_table(cli, tmp_path, run[1].iloc[:, : DESCRIBING + 3])
    assert few["true_error"] > 0.95 * few["raw_error"]
    assert "were left out, and count as uncorrected" in few["notes"][0]
    filled = mark_table(cli, tmp_path, changed(run[1], lambda v: v.fillna(v.min() / 2)))
    assert (filled["true_error"], filled["kept"]) == pytest.approx((filled["noise_floor"], 100))


def test_a_table_that_cannot_be_marked_is_named_with_the_cause(cli, tmp_path, run):
    changed(run[1], lambda v: (v - v.mean()) / v.std()).to_csv(tmp_path / "scaled.csv")
    worded = run[1].astype(object)
    worded.iloc[3, DESCRIBING] = "high"
    worded.to_csv(tmp_path / "worded.csv")
    cli("simulate", "--output", tmp_path / "other.csv", "--seed", 6)
    files = [tmp_path / f"{n}.csv" for n in ("scaled", "worded", "other", "absent", "truth")]
    *bad, good = marks(cli, *files, "--seed", 5, "--set", "missing=3")
    causes = "centred or scaled", "is 'high', not a number", "another seed", "no such file"
    for mark, cause in zip(bad, causes, strict=True):
        assert cause in mark["error"]
        assert mark["true_error"] is mark["kept"] is None
    assert good["error"] is None
    assert cli("mark", files[2], "--seed", 5)[0] == 2


def test_a_folder_is_marked_in_spite_of_its_damaged_hand_ins(cli, tmp_path, assignment):
    folder = tmp_path / "class"
    hand_in(folder, "Ada")
    hand_in(folder / "from the course site", "=Bo", None, (0, None))
    hand_in(folder, "Cy", filters={"qc-rsd": 4})
    cut = hand_in(folder, "Di")
    cut.write_bytes(cut.read_bytes()[:4000])
    hand_in(folder, "Ed", task=Assignment.of("Old", "", Sliders({"features": 60}), QUESTIONS))
    (folder / "essay.pdf").write_bytes(b"%PDF-1.4\n\0\xff" * 9)
    (folder / ".DS_Store").write_bytes(b"\0")
    outputs = "--output", folder / "one marks.csv", "--feedback", folder
    status, out, err = cli("mark", folder, "--assignment", assignment, *outputs)
    assert (status, "Marked 3 of 6 files." in out) == (0, True)
    assert f"{cut} was not marked. It is damaged" in err
    assert "It was made for the assignment 'Old'" in err

    found = {each["student"]: each for each in marks(cli, folder, "--assignment", assignment)}
    assert len(found) == 6
    assert [found[name]["verdict"] for name in ("Ada", "=Bo")] == [
        "Well corrected",
        "Not corrected",
    ]
    assert [each["right"] for each in found["Ada"]["answers"]] == [True, None]
    assert found["Cy"]["left_out"] > 10
    table = pd.read_csv(folder / "one marks.csv", index_col="student")
    assert table.loc["Ada", [QUESTIONS[1].text, "right_answers"]].tolist() == ["It fits.", 1]
    assert table.loc["'=Bo", "right_answers"] == 0
    told = (folder / "=Bo feedback.txt").read_text(encoding="utf-8-sig")
    assert "Nothing was corrected" in told
    assert "Your answer: The fitted one\nThe right answer: The held-out one" in told


def test_a_copied_hand_in_is_noticed(cli, tmp_path, assignment):
    first = hand_in(tmp_path, "Ada")
    (tmp_path / "copy.driftwell").write_bytes(first.read_bytes())
    with zipfile.ZipFile(first) as old, zipfile.ZipFile(tmp_path / "bo.driftwell", "w") as new:
        for name in old.namelist():
            content = old.read(name)
            new.writestr(
                name, content.replace(b"Ada", b"Bo") if name == "project.json" else content
            )
    files = first, tmp_path / "copy.driftwell", tmp_path / "bo.driftwell"
    _, copy, renamed = marks(cli, *files, "--assignment", assignment)
    assert copy["notes"] == ["Another file has the same student's name."]
    assert "not the run that this assignment gives to 'Bo'" in renamed["error"]


def test_a_student_may_hand_in_a_table_under_their_name(cli, tmp_path, assignment):
    cli("export", project := hand_in(tmp_path, "Ada"), "--output", tmp_path / "ada.xlsx")
    ours, theirs = marks(cli, project, tmp_path / "ada.xlsx", "--assignment", assignment)
    assert theirs["true_error"] == pytest.approx(ours["true_error"])


def test_a_table_may_keep_the_file_name_that_its_title_gave_it(cli, tmp_path):
    task = Assignment.of("Week 3: drift", "", Sliders({"features": 20}))
    save_assignment(task, path := tmp_path / "week.assignment")
    task.run_for("Ada").study.to_frame().to_csv(table := tmp_path / "Week 3_ drift - Ada.csv")
    (mark,) = marks(cli, table, "--assignment", path)
    assert (mark["student"], mark["verdict"]) == ("Ada", "Not corrected")


def test_a_mended_key_marks_the_hand_ins_again(cli, tmp_path, assignment):
    path = hand_in(tmp_path, "Ada")
    mended = (msgspec.structs.replace(QUESTIONS[0], answer=0),)
    save_assignment(msgspec.structs.replace(PRACTICAL, questions=mended), assignment)
    (mark,) = marks(cli, path, "--assignment", assignment)
    assert [each["right"] for each in mark["answers"]] == [False, None]
    assert "other questions" in mark["notes"][0]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text, "damaged, or not a Driftwell assignment"),
        (lambda text: gzip.compress(text)[:-9], "damaged, or not a Driftwell assignment"),
        (lambda text: gzip.compress(text.replace(b'"version": 1', b'"version": 9')), "newer"),
        (lambda text: gzip.compress(text.replace(b'"drift"', b'"draft"')), "no setting 'draft'"),
        (lambda text: gzip.compress(text.replace(b'"answer": 1', b'"answer": 2')), "question 1"),
    ],
)
def test_a_damaged_assignment_is_refused(assignment, spoil, message):
    assignment.write_bytes(spoil(gzip.decompress(assignment.read_bytes())))
    with pytest.raises(DriftwellError, match=rf"^one\.assignment: .*{message}"):
        load_assignment(assignment)


def test_the_saved_samples_of_every_version_are_still_marked_alike(cli):
    """Never save a sample again. If this fails, a class's files would too."""
    samples = ROOT / "tests/samples/assignments"
    assert (samples / f"version-{ASSIGNMENT_FORMAT.version}.assignment").exists()
    assert (samples / f"hand-in-{COURSEWORK_FORMAT.version}.driftwell").exists()
    files = samples / "hand-in-1.driftwell", "--assignment", samples / "version-1.assignment"
    (mark,) = marks(cli, *files)
    assert (mark["student"], mark["method"], mark["notes"]) == ("Zoë 1234", "QC-RSC", [])
    assert (mark["true_error"], mark["kept"]) == pytest.approx((6.768854, 101.01540))
    assert [(each["answer"], each["right"]) for each in mark["answers"]] == [
        ("The held-out one", True),
        ("It fits.", None),
    ]
