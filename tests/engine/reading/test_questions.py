"""Questions, their answers and the mapping, in Python and on the command line."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from driftwell.engine import DriftwellError, GuessWarning, read_study
from driftwell.engine.project.drafting import Plan, draft
from driftwell.engine.project.project_file import load_project
from driftwell.engine.project.reloading import reload
from driftwell.engine.project.source_paths import SourceLocator
from driftwell.engine.reading.mapping import open_questions
from driftwell.engine.reading.remembered import Habits
from driftwell.engine.runtime.task import Task
from support.files import column, findings, write
from support.made_up_run import (
    BY_NAME,
    FEATURES,
    IS_QC,
    NAMES,
    ORDER,
    TIMES,
    VALUES,
    by_type,
    feature_rows,
    injection_rows,
    long_rows,
    saved,
)

TWO_POOLS = [f"{'TB'[n % 2]}QC{n}" if is_qc else NAMES[n] for n, is_qc in enumerate(IS_QC)]
LINEAR = "--method", "linear", "--output", "out.csv"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def asked(study):
    return {each.code: each for each in open_questions(study)}


def inspected(cli, *arguments):
    status, out, err = cli("inspect", *arguments, "--json")
    assert status == 0, err
    return json.loads(out)


def materials(study):
    return {each.name: (each.type.value, len(each.places)) for each in study.materials}


def test_python_warns_of_each_guess_until_it_is_answered(folder):
    table = saved(folder, feature_rows(names=TWO_POOLS))
    with pytest.warns(GuessWarning) as caught:
        study = read_study(table)
    assert [each.message.question.code for each in caught] == ["pool", "order"]
    assert materials(study) == {"TQC": ("reference", 3), "BQC": ("qc", 2)}
    with pytest.raises(DriftwellError, match=r"pool=bqc\|tqc"):
        read_study(table, strict=True)
    study = read_study(table, strict=True, answers={"pool": "each", "order": "as-listed"})
    assert materials(study) == {"TQC": ("qc", 3), "BQC": ("qc", 2)}
    assert (study.order_assumed, findings(study)) == (False, {})


def test_every_choice_that_is_offered_can_be_given(folder, cli):
    table = saved(folder, feature_rows(("name", FEATURES), ("F9", [2] * 12), names=TWO_POOLS))
    questions = inspected(cli, table)["questions"]
    assert [each["about"] for each in questions] == ["table", "types", "order"]
    for question in questions:
        for choice in question["choices"]:
            left = inspected(cli, table, "--answer", f"{question['code']}={choice}")["questions"]
            assert question["code"] not in [each["code"] for each in left]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("--strict", "several QC materials"),
        ("--answer pool", "CODE=CHOICE"),
        ("--answer pol=bqc", "no question 'pol'"),
        ("--answer pool=xqc", "Choose from: bqc, tqc"),
        ("--mapping table.txt", "The mapping is damaged"),
        ("--save-mapping table.txt", "table.txt"),
    ],
)
def test_the_command_line_refuses_with_the_cause(folder, cli, arguments, said):
    table = saved(folder, feature_rows(names=TWO_POOLS))
    before = table.read_bytes()
    status, _, err = cli("correct", table, "--assume-order", *LINEAR, *arguments.split())
    assert (status, said in err, table.read_bytes()) == (2, True, before)
    assert not (folder / "out.csv").exists()


def test_a_mapping_keeps_answers_and_edits_for_the_next_file_but_confirms_no_guess(folder, cli):
    first = saved(folder, feature_rows(("name", FEATURES), ("Masse", "m" * 12), names=TWO_POOLS))
    inspected(cli, first, "--answer", "pool=tqc", "--save-mapping", "m.json")
    mapping = json.loads((folder / "m.json").read_text())
    bases = {each["code"]: each["basis"] for each in mapping["decisions"]}
    assert (bases["pool"], bases["order"]) == ("confirmed", "guessed")
    mapping["layouts"][0]["columns"]["Masse"] = "mz"
    (folder / "m.json").write_text(json.dumps(mapping))
    rows = feature_rows(
        ("name", FEATURES), ("Masse", range(100, 112)), names=TWO_POOLS, rows=range(12)
    )
    study = read_study(saved(folder, rows, "next"), mapping="m.json")
    assert (study.features.mz[0], materials(study)["TQC"]) == (100, ("qc", 2))
    assert list(asked(study)) == ["order"]


def test_a_project_records_what_was_guessed_and_reloads_with_its_answers(folder, cli):
    names = [f"{name}_{n}" for n, name in zip(ORDER, TWO_POOLS, strict=True)]
    table = saved(folder, feature_rows(names=names, rows=range(20)))
    err = cli("correct", table, *LINEAR, "--answer", "pool=all", "--project", "p.driftwell")[2]
    assert "Guessed: the last number in the names" in err
    assert "--answer order=names" in err
    saved(folder, feature_rows(names=names))
    project = reload(load_project(folder / "p.driftwell", Task()), SourceLocator(), Task()).project
    assert [each == "qc" for each in column(project.study, "type")] == IS_QC
    assert list(asked(project.study)) == ["order"]
    assert cli("inspect", "p.driftwell", "--strict")[0] == 2


def test_what_version_0_1_remembered_still_maps_a_file(folder):
    sample = Path(__file__).parents[2] / "samples" / "remembered-import-1.json"
    rows = ["Stoff", "Masse", "BQC7", "TQC2"], ["Folge", "", 2, 1], ["Serin", 106.05, 9, 8]
    plan = Plan.of(
        [write(folder / "t.csv", *rows)], Habits.from_text(sample.read_text()), None, Task()
    )
    study = draft(plan, Task()).project.study
    assert (column(study, "order"), column(study, "type")) == ([2, 1], ["reference", "qc"])
    assert (study.features.mz.tolist(), plan.mapping.ppm) == ([106.05], 7.5)


def test_references_are_told_apart_by_their_names(folder):
    names = ["LTR_1", "NIST_1", "LTR_2", *NAMES[3:]]
    study = read_study(saved(folder, feature_rows(names=names)))
    assert materials(study) == {"LTR": ("reference", 2), "NIST": ("reference", 1), "QC": ("qc", 4)}


def test_a_name_in_two_batches_is_a_repeat_only_once_confirmed(folder):
    names = [*NAMES[:11], *NAMES[1:3], *NAMES[13:]]
    table = saved(folder, injection_rows(sample=names, batch=[1] * 11 + [2] * 10, order=ORDER))
    assert (list(asked(read_study(table))), list(materials(read_study(table)))) == (
        ["repeats"],
        [""],
    )
    assert materials(read_study(table, answers={"repeats": "same"}))[NAMES[1]] == ("sample", 2)


@pytest.mark.parametrize(
    ("listed", "said"),
    [
        ([name for name in NAMES if "QC" not in name], "5 injections of table.txt could not be"),
        ([f"other{n + 100}" for n in range(30)], "21 injections of table.txt could not be found"),
    ],
)
def test_a_refusal_names_the_sheet_that_lacks_the_injections(folder, cli, listed, said):
    sheet = write(
        folder / "sheet.csv", ["sample", "order"], *((e, n) for n, e in enumerate(listed))
    )
    status, _, err = cli("correct", saved(folder, feature_rows(rows=BY_NAME)), sheet, *LINEAR)
    assert (status, said in err, "--assume-order" in err) == (2, True, False)


def test_standards_are_asked_about_and_fail_no_sample(folder, cli):
    names = [f"Std_250nM_{n}" if n < 7 else f"Smp_{n}" for n in range(21)]
    rows = long_rows(
        ["Replicate", "Molecule", "Area"],
        lambda n, f: [names[n], FEATURES[f], VALUES[n, f] * (900 if n < 7 else 1)],
    )
    found = inspected(cli, saved(folder, rows))
    assert found["reinject"] == []
    assert "type-std" in [each["code"] for each in found["questions"]]


def test_our_own_export_is_known_to_be_corrected(folder, cli):
    table = saved(folder, injection_rows(sample=NAMES, order=ORDER))
    assert "already corrected" not in cli("correct", table, *LINEAR)[2]
    assert cli("correct", table, *LINEAR[:-1], "out.xlsx")[0] == 0
    for export in ("out.csv", "out.xlsx"):
        assert "already corrected" in cli("correct", export, *LINEAR[:-1], "again.csv")[2]


@pytest.mark.parametrize(
    ("rows", "code", "choice", "qcs"),
    [
        (
            injection_rows(Sample=[f"v{n}" for n in ORDER], Type=by_type("Mx", "Smp"), Order=ORDER),
            "type-mx",
            "qc",
            5,
        ),
        (
            injection_rows(
                Sample=[f"{e}{n}" for n, e in enumerate(by_type("Mix", "Rat"))], Order=ORDER
            ),
            "pool",
            "mix",
            5,
        ),
        (
            injection_rows(Sample=[e.replace("QC", "Cal27") for e in NAMES], Order=ORDER),
            "type-cal",
            "qc",
            5,
        ),
    ],
)
def test_an_answer_can_name_the_qcs(folder, rows, code, choice, qcs):
    table = saved(folder, rows)
    assert choice in asked(read_study(table))[code].choices
    assert read_study(table, answers={code: choice}).run.qcs.sum() == qcs


def test_a_pool_is_fitted_rather_than_a_plasma_that_is_also_called_qc(folder):
    names = [
        f"PoolQC{n:03}" if IS_QC[n] else f"Plasma{n}" if n < 8 else NAMES[n] for n in range(21)
    ]
    said = ["Pool" if IS_QC[n] else "QC" if n < 8 else n for n in range(21)]
    study = read_study(
        saved(folder, injection_rows(Label=names, File_ID=names, Order=ORDER, Remark=said))
    )
    assert study.run.qcs.tolist() == IS_QC
    assert "pool" in asked(study)


def test_a_table_s_own_order_beats_a_sheet_s_with_a_question(folder):
    table = saved(folder, injection_rows(Sample=NAMES, Acquired=TIMES))
    sheet = write(folder / "s.csv", ["Sample", "Order"], *zip(NAMES, reversed(ORDER), strict=True))
    study = read_study(table, sheet)
    assert (column(study, "order"), list(asked(study))) == (list(ORDER), ["order"])
    assert column(read_study(table, sheet, answers={"order": "column"}), "order")[0] == 21


def test_ms_dial_s_numbering_is_a_guess_if_each_batch_s_qcs_stand_together(folder):
    names = [f"day{n // 7}_{'QC' if n % 7 < 3 else 'S'}{n % 7}" for n in range(21)]
    above = ["", "Injection order", *ORDER], ["", "Batch ID", *(n // 7 + 1 for n in range(21))]
    rows = feature_rows(("Alignment ID", range(12)), ("MS/MS spectrum", [""] * 12), names=names)
    assert list(asked(read_study(saved(folder, [*above, *rows])))) == ["order"]


def test_numbers_in_names_that_mix_the_batches_are_no_order(folder):
    ids = np.random.default_rng(0).permutation(21)
    names = [f"{kind}_{n}" for kind, n in zip(by_type("QC", "S"), ids, strict=True)]
    assert read_study(
        saved(folder, injection_rows(Name=names, Batch=[1] * 10 + [2] * 11))
    ).order_assumed


def test_thousands_may_be_set_off_only_from_five_digits_on(folder):
    table = saved(folder, [["sample", "order", "A", "B"], ["QC1", 1, "12,345", 4500]])
    assert read_study(table).intensities.tolist() == [[12345, 4500]]
    assert read_study(table, answers={"mark": "decimals"}).intensities[0, 0] == 12.345


def test_unknown_words_among_the_intensities_are_asked_about(folder):
    rows = feature_rows()
    rows[3][2] = "Invalid"
    study = read_study(saved(folder, rows))
    assert (np.isnan(study.intensities).sum(), np.isnan(study.intensities[1, 2])) == (1, True)
    assert "Row 4 ('Asn') has 'Invalid'" in asked(study)["words"].message


def test_an_empty_last_row_does_not_make_a_workbook_too_large(folder):
    book = openpyxl.Workbook()
    book.active.append(["sample", "order", *(f"f{n}" for n in range(250))])
    book.active.append(["QC", 1, *range(1000, 1250)])
    book.active.cell(1_048_576, 1).number_format = "0.00"
    book.save(folder / "t.xlsx")
    assert read_study(folder / "t.xlsx").intensities.shape == (1, 250)
