"""Sheets and names as people write them, which could be taken for something else."""

import json

import numpy as np
import pytest

from driftwell.engine import read_study
from support.files import RUN, column, findings, peak_table, write

TIMES = [f"2024-03-04 {9 + n}:00" for n in range(7)]


@pytest.fixture
def with_sheet(tmp_path):
    def read(**columns):
        headings = ["Sample", *(heading.replace("_", " ") for heading in columns)]
        sheet = write(tmp_path / "s.csv", headings, *zip(RUN, *columns.values(), strict=True))
        return read_study(peak_table(tmp_path / "t.csv", sorted(RUN)), sheet)

    return read


@pytest.fixture
def with_levels(tmp_path):
    """An ordinary run, and then further injections with these shares of its signal."""

    def read(extra):
        levels = dict.fromkeys(RUN, 1) | extra
        noise = np.random.default_rng(0).normal(1, 0.03, (9, len(levels)))
        rows = (
            [f"f{n}", *(1000 * 2**n * noise[n] * list(levels.values())).round(1)] for n in range(9)
        )
        study = read_study(write(tmp_path / "t.csv", ["name", *levels], *rows))
        return set(column(study, "type")[len(RUN) :]), list(findings(study))

    return read


def as_listed(study, name):
    cells = dict(zip(column(study, "name"), column(study, name), strict=True))
    return [cells[f"{each}.mzML"] for each in RUN]


@pytest.mark.parametrize(
    ("group", "kind", "warns"),
    [
        *((g, "sample", False) for g in ("Wash-out", "Low cal", "Cal-27", "Solvent control")),
        ("Process blank", "blank", False),
        ("Solvent", "blank", True),
    ],
)
def test_an_arm_of_a_study_is_not_a_type(with_sheet, group, kind, warns):
    study = with_sheet(Group=["QC", group, "a", "QC", "a", "a", "QC"])
    assert as_listed(study, "type")[:3] == ["qc", kind, "sample"]
    assert list(findings(study)) == ["type-from-group"] * warns


@pytest.mark.parametrize(("yes", "no"), [("Y", "N"), ("ja", "nein"), ("oui", "non"), ("1", "0")])
@pytest.mark.parametrize("heading", ["Exclude", "Include"])
def test_exclusions_may_be_yes_or_no(with_sheet, heading, yes, no):
    out, kept = (yes, no) if heading == "Exclude" else (no, yes)
    study = with_sheet(Order=range(7), **{heading: [kept, out, *[kept] * 5]})
    assert list(map(bool, as_listed(study, "exclusion"))) == [False, True, *[False] * 5]


def test_a_dash_is_no_reason_to_exclude(with_sheet):
    study = with_sheet(Exclude=["-", "missing", "n/a", *"----"])
    assert as_listed(study, "exclusion") == ["", "missing", *[""] * 5]


def test_a_column_that_excludes_everything_is_named(with_sheet, cli, tmp_path):
    study = with_sheet(Exclude=["nie"] * 7)
    assert "'Exclude' of s.csv, which says 'nie'" in findings(study)["all-excluded"].message
    assert "Every pooled QC is excluded" in cli("inspect", *sorted(tmp_path.glob("?.csv")))[1]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Batch_order", range(1, 8)),
        ("Measurement_order", range(1, 8)),
        ("Acquired", TIMES),
        ("Inject_Time", TIMES),
        ("MS_run_order", range(1, 8)),
        ("Ordre_d'injection", range(1, 8)),
        (
            "Acquired",
            [f"24.01.31 {h}:00" for h in (21, 22, 23)] + [f"24.02.01 {h}:00" for h in "1234"],
        ),
    ],
)
def test_other_headings_for_the_order(with_sheet, heading, cells):
    study = with_sheet(Group="a" * 7, **{heading: cells})
    assert (as_listed(study, "order"), len(study.run.batches)) == (list(range(1, 8)), 1)


def test_an_order_that_the_times_contradict_is_kept_with_a_warning(with_sheet):
    study = with_sheet(Order=[1, 3, 2, 4, 5, 6, 7], Acquired=TIMES)
    assert as_listed(study, "order")[:3] == [1, 3, 2]
    assert "'S2.mzML' comes before 'S1.mzML'" in findings(study)["order-against-times"].message
    assert not findings(with_sheet(Order=[1, 2, 3, 1, 2, 3, 4], Batch="1112222", Acquired=TIMES))


def test_targetlynx_s_row_numbers_give_way_to_its_times(tmp_path):
    rows = ([n + 1, n + 1, RUN[n], 500 + n, "04-Mar-24", f"{19 - n}:00:00"] for n in range(7))
    head = ["Compound 1:  Serine"], [], ["", "#", "Name", "Area", "Acq.Date", "Acq.Time"]
    study = read_study(write(tmp_path / "t.txt", *head, *rows, separator="\t"))
    assert (column(study, "order"), findings(study)) == ([7, 6, 5, 4, 3, 2, 1], {})


@pytest.mark.parametrize(
    ("cells", "orders", "batches", "code"),
    [
        (["A", "", "", "B", "", "", ""], range(7), "AAABBBB", "batches-filled-down"),
        ("AaABBBB", range(7), "AAABBBB", "batches-spelt-alike"),
        ("aaaAAAA", [1, 2, 3, 1, 2, 3, 4], "aaaAAAA", "batches-spelt-alike"),
        (["A", "A", "", *"BBBB"], range(7), "AABBBBB", "missing-order"),
        (["", "", "", *"RRRR"], range(7), "RRRRRRR", "batch-partly-named"),
    ],
)
def test_batches_that_are_written_loosely(with_sheet, cells, orders, batches, code):
    study = with_sheet(Batch=cells, Order=orders)
    assert ("".join(as_listed(study, "batch")), list(findings(study))) == (batches, [code])


def test_a_batch_for_every_injection_is_doubted(tmp_path, cli):
    names = [f"S{n}" for n in range(9)]
    sheet = write(tmp_path / "s.csv", ["Sample", "Batch"], *zip(names, range(9), strict=True))
    found = json.loads(cli("inspect", peak_table(tmp_path / "t.csv", names), sheet, "--json")[1])
    assert "many-batches" in [each["code"] for each in found["findings"]]


@pytest.mark.parametrize(
    "labels",
    [
        ("Sep", "Oct"),
        ("Mar", "Oct"),
        ("24.01.15", "24.02.03"),
        ("December", "February"),
        ("Mar 2023", "Feb 2024"),
        ("28.09.2024", "02.10.2024"),
        ("28-Sep-24", "02-Oct-24"),
        ("B9", "B10"),
        ("autumn", "spring"),
    ],
)
def test_batches_that_each_start_at_one_follow_the_calendar(with_sheet, labels):
    study = with_sheet(Batch=[labels[1]] * 3 + [labels[0]] * 4, Order=[1, 2, 3, 1, 2, 3, 4])
    assert tuple(batch.label for batch in study.run.batches) == labels
    assert list(findings(study)) == ["batch-sequence"] * ("spring" in labels)


@pytest.mark.parametrize("names", [("QC_0.5", "QC_0.25"), ("QC_1-2", "QC_1-4"), ("QC_D2", "QC_D4")])
def test_qcs_are_dilutions_only_if_they_are_as_weak_as_their_names_say(with_levels, names):
    half, quarter = names
    assert with_levels({half: 0.55, quarter: 0.3}) == ({"dilution"}, ["type-from-signal"])
    for levels in ((1, 1), (1, 0.25), (0.02, 0.01)):
        assert with_levels(dict(zip(names, levels, strict=True))) == ({"qc"}, [])


def test_solvents_are_blanks_only_if_all_so_named_are_faint(with_levels):
    assert with_levels({"MeOH": 0.01, "H2O_1": 0.05}) == ({"blank"}, ["type-from-signal"])
    assert with_levels({"P1_BL": 0.01, "P2_BL": 1, "Water": 0.9}) == ({"sample"}, [])
    assert with_levels({"H2O2_1": 0.1, "MeOH_extract": 0.1}) == ({"sample"}, [])


@pytest.mark.parametrize(
    ("kinds", "expected"),
    [
        (("Low", "Mid", "High"), ({"dilution"}, ["qc-levels"])),
        (("urine", "plasma"), ({"qc"}, ["mixed-qc-names"])),
        (("L", "M", "H"), ({"qc"}, ["mixed-qc-names"])),
        (("start", "mid", "end"), ({"qc"}, [])),
    ],
)
def test_a_further_word_in_a_qc_s_name(with_levels, kinds, expected):
    assert with_levels({f"QC_{kind}_{n}": 1 for kind in kinds for n in range(3)}) == expected


def test_a_weak_first_batch_is_no_dilution_series(with_levels):
    assert with_levels({"QC_1-2": 0.5, "QC_1-3": 0.4, "QC_2-1": 1}) == ({"qc"}, [])


def test_without_a_pool_the_other_level_is_a_dilution(tmp_path):
    names = ["QC_High_1", "QC_Low_1", "S1", "QC_High_2", "QC_Low_2", "QC_High_3"]
    study = read_study(peak_table(tmp_path / "t.csv", names))
    assert column(study, "type") == ["qc", "dilution", "sample", "qc", "dilution", "qc"]
    assert "Guessed: QC high." in findings(study)["qc-levels"].message


def test_levels_in_a_column_of_types_are_not_one_pool(with_sheet):
    study = with_sheet(Type=["QC Level 2", "", "", "QC Level 1", "", "", "QC Level 2"])
    assert as_listed(study, "type")[::3] == ["qc", "reference", "qc"]
    assert list(findings(study)) == ["several-qc-materials"]


@pytest.mark.parametrize("share", ["10x", "1in10", "80%MeOH"])
def test_a_share_in_every_name_dilutes_no_qc(tmp_path, share):
    study = read_study(peak_table(tmp_path / "t.csv", [f"{name}_{share}" for name in RUN]))
    assert column(study, "type")[::3] == ["qc"] * 3


def test_samples_that_passed_qc_are_not_qcs(with_sheet):
    study = with_sheet(Order=range(7), QC=["yes"] * 7)
    assert as_listed(study, "type")[:3] == ["qc", "sample", "sample"]


def test_a_column_headed_include_may_say_exclude(with_sheet):
    study = with_sheet(Order=range(7), Include=["include", "exclude", *["include"] * 5])
    assert list(map(bool, as_listed(study, "exclusion"))) == [False, True, *[False] * 5]


def test_the_instrument_s_order_and_batch_come_before_other_steps(with_sheet):
    study = with_sheet(
        Order=range(7, 0, -1), Batch="xyxyxyx", Injection_order=range(7), MS_batch="AAABBBB"
    )
    assert as_listed(study, "order") == list(range(7))
    assert "".join(as_listed(study, "batch")) == "AAABBBB"


def test_dates_of_collection_are_not_the_run_order(with_sheet):
    taken = {"Date": [f"2021-03-1{day}" for day in "5391287"], "Time": ["08:30"] * 7}
    assert with_sheet(Group="a" * 7, **taken).order_assumed
    assert not findings(with_sheet(Order=range(7), **taken))


def test_a_sheet_may_have_a_column_per_injection(tmp_path):
    rows = ["Sample", *RUN], ["Batch", *"AAABBBB"], ["Order", *range(7)], ["Age", *range(30, 37)]
    study = read_study(
        peak_table(tmp_path / "t.csv", sorted(RUN)), write(tmp_path / "s.csv", *rows)
    )
    assert as_listed(study, "order") == list(range(7))
    assert as_listed(study, "meta")[1] == ("31",)
    assert "".join(as_listed(study, "batch")) == "AAABBBB"
