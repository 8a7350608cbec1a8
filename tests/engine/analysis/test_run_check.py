import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from driftwell.engine import Recipe, Step, read_study
from driftwell.engine.analysis.run_check import RunCheck
from driftwell.engine.analysis.run_check.signals import Signals
from driftwell.engine.figures.run_overview import overview_figure
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.standards.recognition import is_standard
from driftwell.engine.study.edits import Exclude, SetType
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.simulation import Shape
from driftwell.engine.study.source import Finding, Source
from support import faults
from support.faults import FAILURES, KINDS, QC, SAMPLE, TRENDS, found, judged, run_of, scaled
from support.files import peak_table, run_list, write
from support.shared import shared_file
from support.studies import drawn, rows_of, with_rows, with_values, write_study

CLEAN = run_of(0)


def checked(study, recipe=None):
    return RunCheck.of(study, recipe, Task())


def remedied(study):
    for edit in checked(study).findings[0].remedies[0].edits:
        study = edit.apply(study)
    return study


def renamed(study, row, name):
    return study.with_injections([replace(study.injections[row], name=name)])


@pytest.mark.parametrize("kind", KINDS)
def test_a_clean_run_comes_out_clean(kind):
    assert [found(KINDS[kind](seed)) for seed in range(4)] == [{}] * 4


@pytest.mark.parametrize("fault", FAILURES | TRENDS)
def test_a_planted_fault_is_found_and_nothing_else(fault):
    assert [judged(run_of(seed), fault, seed) for seed in range(3)] == [(True, 0)] * 3


@pytest.mark.parametrize("seed", [4, 9, 10])
def test_a_qc_between_the_steps_of_two_families_has_not_failed(seed):
    assert "failed-injection" not in found(run_of(seed, shapes=(Shape.STEP,), injection_error=0))


def test_strong_drift_does_not_hide_an_unconditioned_qc():
    make = KINDS["strong drift and batch steps"]
    assert sum(judged(make(seed), "unconditioned-qcs", seed)[0] for seed in range(8)) >= 5


@pytest.mark.parametrize(
    "plant", [faults.missed, faults.wrong_vial, faults.unconditioned, faults.step]
)
def test_the_remedy_clears_its_finding(plant):
    study, _ = plant(CLEAN, np.random.default_rng(1))
    (code,) = found(study)
    assert code not in found(remedied(study))


def test_findings_come_worst_first_with_those_of_the_import():
    study, _ = faults.missed(
        faults.step(CLEAN, np.random.default_rng(0))[0], np.random.default_rng(0)
    )
    source = Source("a.csv", "plain", "", (Finding("negative-values", "Some are negative."),))
    codes = list(found(replace(study, sources=(source,))))
    assert codes == ["failed-injection", "step-in-batch", "negative-values"]


def test_an_excluded_failure_is_still_to_be_run_again_until_it_has_been():
    rows = rows_of(CLEAN, SAMPLE)
    study = scaled(CLEAN, rows[5], 0.05)
    name = study.injections[rows[5]].name
    for excluded in (remedied(study), Exclude((int(rows[5]),), "Bubble").apply(study)):
        check = checked(excluded)
        assert not check.findings
        assert [each.injection.name for each in check.to_reinject] == [name]

    repeated = renamed(study, rows[-1], f"{name}_reinj")
    assert not checked(repeated).to_reinject
    assert remedied(repeated).injections[rows[5]].exclusion == f"Replaced by {name}_reinj"


def test_a_weak_group_is_biology_and_not_a_failure():
    rows = rows_of(CLEAN, SAMPLE)[5::24]
    weak = scaled(CLEAN, rows, 0.3)
    assert found(weak) == {"failed-injection": rows.tolist()}
    assert not found(weak.with_injections(replace(weak.injections[r], group="csf") for r in rows))


def test_standards_tell_a_failed_injection_from_dilute_urine():
    study = faults.with_standards(faults.urine(0))
    row = int(rows_of(study, SAMPLE)[30])
    study = scaled(study, row, 0.3)
    (failure,) = checked(study).failures
    assert failure.injection.id == row
    assert "nternal standards" in failure.reason

    names = tuple(name.replace("ISTD ", "x") for name in study.feature_names)
    unnamed = replace(study, features=replace(study.features, names=names))
    assert not found(unnamed)
    recipe = Recipe([Step("internal-standard", {"standards": ("x1", "x2", "x3")}), Step("none")])
    assert found(unnamed, recipe) == {"failed-injection": [row]}


def test_standards_are_recognised_by_name():
    assert all(map(is_standard, ["PC 34:1 (IS)", "Leucine-d3", "13C6-glucose", "iSTD Cer"]))
    assert not any(map(is_standard, ["Cer d18:1/16:0", "Vitamin D3", "Histidine", "M130T13"]))


def test_gap_filling_does_not_hide_lost_peaks():
    peaks, row = np.ones(CLEAN.intensities.shape, bool), int(rows_of(CLEAN, SAMPLE)[9])
    peaks[row, :60] = False
    study = replace(CLEAN, found=peaks)
    assert found(study) == {"failed-injection": [row]}
    assert Signals.of(study, Task()).detected[row] == 40


@pytest.mark.parametrize(
    ("layout", "codes"),
    [
        ("qssqssqssqssq", []),
        ("ssss", ["no-qcs"]),
        ("qssqssq", ["too-few-qcs"]),
        ("qsqsqsqsq sss", ["batch-without-qcs"]),
        ("qsqsqsqsqss", ["outside-qcs"]),
        ("bcqsqsqsqsqb", []),
        ("qsqsqsq" + "s" * 13 + "q", ["long-gap"]),
        (("q" + "s" * 20) * 4 + "q", []),
        (("q" + "s" * 21) * 4 + "q", ["long-gap"]),
    ],
)
def test_the_layout_alone(layout, codes):
    assert list(found(drawn(layout, np.ones(len(layout.replace(" ", "")))))) == codes


@pytest.mark.parametrize(("batches", "words"), [(1, "run order"), (2, "batch")])
def test_groups_that_follow_the_run(batches, words):
    (concern,) = checked(run_of(0, batches=batches, confounding=1, group_effect=1)).findings
    assert (concern.code, concern.title) == ("confounded-groups", f"Groups follow {words}")


def test_an_assumed_order_is_asked_about_before_steps_are_looked_for():
    study = replace(faults.step(CLEAN, np.random.default_rng(0))[0], order_assumed=True)
    assert list(found(study)) == ["order-assumed"]
    by_type = drawn("qqqqq" + "s" * 30, np.ones(35))
    assert list(found(replace(by_type, order_assumed=True))) == ["order-assumed"]
    assert list(found(remedied(study))) == ["step-in-batch"]


def test_neither_row_order_nor_units_matter():
    study, _ = faults.blocked_needle(CLEAN, np.random.default_rng(2))
    shuffled = with_rows(study, np.random.default_rng(0).permutation(len(study.injections)))
    assert found(scaled(shuffled, slice(None), 1e-9)) == found(study) != {}


@given(st.lists(st.text("qqsssrbcd", min_size=1, max_size=40), min_size=1, max_size=3), st.data())
def test_any_table_is_checked_and_drawn(batches, data):
    rng, count = np.random.default_rng(data.draw(st.integers(0, 99))), sum(map(len, batches))
    table = rng.lognormal(
        0, data.draw(st.sampled_from([0, 0.1, 5])), (data.draw(st.sampled_from([1, 4, 40])), count)
    )
    odd = rng.random(table.shape) < data.draw(st.sampled_from([0, 0.1, 0.6, 1]))
    table[odd] = rng.choice([np.nan, 0, -1, np.inf, 1e300, 1e-300], odd.sum())
    study = drawn(" ".join(batches), *table)
    check = checked(study)
    assert len(overview_figure(check, Signals.of(study, Task())).panels) == 3
    for remedy in (remedy for concern in check.findings for remedy in concern.remedies):
        assert remedy.edits[0].apply(study).fingerprint != study.fingerprint


def test_blanks_and_conditioning_are_never_failures():
    row = int(rows_of(CLEAN, QC)[4])
    empty = with_values(CLEAN, row, np.nan)
    assert [(f.injection.id, f.reason) for f in checked(empty).failures] == [
        (row, "No signal at all")
    ]
    for kind in (InjectionType.BLANK, InjectionType.CONDITIONING):
        assert "failed-injection" not in found(SetType((row,), kind).apply(empty))


def test_inspect_prints_what_to_re_inject(cli, tmp_path):
    row = int(rows_of(CLEAN, SAMPLE)[20])
    path, name = (
        write_study(scaled(CLEAN, row, 0.1), tmp_path / "run.csv"),
        CLEAN.injections[row].name,
    )
    described = json.loads(cli("inspect", path, "--json")[1])
    (finding,), (vial,) = described["findings"], described["reinject"]
    assert (finding["code"], finding["injections"]) == ("failed-injection", [name])
    assert vial["name"] == name
    assert f"{name} (sample, Batch 1, order {row + 1}): {vial['reason']}" in cli("inspect", path)[1]
    assert "looks sound" in cli("inspect", write_study(CLEAN, path))[1]


@pytest.mark.parametrize("name", ["amide", "metnormalizer", "p20", "threebatch", "urine"])
def test_a_real_study_has_few_failures_until_one_is_planted(name):
    study = read_study(shared_file(f"studies/{name}.csv"))
    before = found(study).get("failed-injection", [])
    assert len(before) <= len(study.injections) / 100
    row = int(study.run.rows[study.run.measured][20])
    after = found(scaled(study, row, 0.03))["failed-injection"]
    assert set(after) == {*before, study.injections[row].id}


LISTED = [f"S{n}" if n % 4 else f"QC{n}" for n in range(17)]


@pytest.mark.parametrize("repeat", ["S2_pos_reinj", "S2_rerun_pos", "reinj_S2_pos"])
def test_a_re_injection_is_known_under_a_file_ending(tmp_path, cli, repeat):
    def to_reinject(last):
        names = [*(f"{name}_pos.mzML" for name in LISTED), f"{last}.mzML"]
        rows = ([name, n, *[1 if n == 2 else 100 + n] * 3] for n, name in enumerate(names))
        path = write(tmp_path / "t.csv", ["sample", "order", "a", "b", "c"], *rows)
        return [each["name"] for each in json.loads(cli("inspect", path, "--json")[1])["reinject"]]

    assert (to_reinject("S22_pos_reinj"), to_reinject(repeat)) == (["S2_pos.mzML"], [])


@pytest.mark.parametrize(
    ("in_table", "in_list", "wanted"),
    [
        ([n for n in LISTED if n != "S3"], LISTED, ["S3"]),
        ([n for n in LISTED if n != "S3"] + ["S3_reinj"], [*LISTED, "S3_reinj"], []),
        (LISTED[:9], LISTED, []),
        (LISTED[::2], LISTED, []),
        (LISTED, [*LISTED[:5], "blank", *LISTED[5:]], []),
    ],
    ids=["skipped", "run again", "still running", "a selection", "a blank"],
)
def test_a_listed_sample_without_data_is_to_be_run(tmp_path, cli, in_table, in_list, wanted):
    files = peak_table(tmp_path / "t.csv", in_table), run_list(tmp_path / "l.csv", in_list)
    saved = tmp_path / "p.driftwell"
    cli("correct", *files, "--method", "none", "--output", tmp_path / "o.csv", "--project", saved)
    assert [e["name"] for e in json.loads(cli("inspect", saved, "--json")[1])["reinject"]] == wanted
