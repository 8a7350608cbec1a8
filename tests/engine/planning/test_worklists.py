"""Run lists for the instruments' software."""

import csv
from dataclasses import replace

import pytest

from driftwell.engine import DriftwellError, read_study
from driftwell.engine.planning.run_list import Design, RunList
from driftwell.engine.planning.sample_list import Sample
from driftwell.engine.planning.worklists import (
    SOFTWARE,
    Setup,
    vial_positions,
    worklists,
    write_worklists,
)
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.injection import InjectionType

SAMPLES = [Sample(f"P{n:02}", "ab"[n % 2]) for n in range(60)]
PLAN = RunList.of(SAMPLES, Design(conditioning=2))
SETUP = Setup("Xcalibur", "54 vials (6 × 9)", method="pos", lc_method="hilic", folder=r"D:\Data")


@pytest.mark.parametrize(
    ("software", "heading", "qc", "last_sample"),
    [
        ("Xcalibur", "Position", "R:A1", "G:A8"),
        ("MassLynx", "SAMPLE_LOCATION", "1:A,1", "2:A,8"),
        ("MassHunter", "Sample Position", "P1-A1", "P2-A8"),
        ("Sciex OS", "Vial Position", "1", "8"),
    ],
)
def test_a_list_places_every_vial_and_opens_again_with_the_peak_table(
    software, heading, qc, last_sample, tmp_path
):
    paths = write_worklists(PLAN, replace(SETUP, software=software), tmp_path / "run.csv", Task())
    assert [each.name for each in paths] == ["run.csv", "run sample sheet.csv"]
    lines = paths[0].read_text("utf-8-sig").splitlines()
    if software == "Xcalibur":
        assert lines.pop(0) == "Bracket Type=4"
    placed = list(zip(PLAN.injections, csv.DictReader(lines), strict=True))
    assert {row[heading] for i, row in placed if i.type.value in ("qc", "conditioning")} == {qc}
    assert [row[heading] for i, row in placed if i.type.value == "sample"][-1] == last_sample

    names = sorted(each.name for each in PLAN.injections)
    rows = [
        ["id", "mz", "rt", *names],
        *([f"F{n}", 100 + n, n, *range(n, n + len(names))] for n in range(1, 6)),
    ]
    (tmp_path / "peaks.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    for sheet in paths:
        study = read_study(tmp_path / "peaks.csv", sheet)
        assert not study.order_assumed
        assert [(i.name, i.type) for i in study.run.injections] == [
            (i.name, i.type) for i in PLAN.injections
        ]


@pytest.mark.parametrize("software", SOFTWARE)
def test_each_batch_has_a_list_in_which_no_two_vials_share_a_place(software):
    plan, setup = RunList.of(SAMPLES, Design(batch_size=30)), replace(SETUP, software=software)
    assert list(worklists(plan, setup)) == ["1", "2"]
    placed = list(zip(plan.injections, vial_positions(plan, setup), strict=True))
    for batch in "12":
        assert len({at for i, at in placed if i.batch == batch}) == 32


def test_positions_that_the_user_gives_are_kept_and_left_free():
    samples = [
        Sample("x", details=(("Position", "R:A2"),)),
        Sample("y", details=(("Position", ""),)),
    ]
    plan = RunList.of(samples, Design())
    positions = vial_positions(plan, replace(SETUP, qc_position="r:a01"))
    at = {
        i.name if i.type is InjectionType.SAMPLE else i.type.value: p
        for i, p in zip(plan.injections, positions, strict=True)
    }
    assert at == {"qc": "r:a01", "conditioning": "r:a01", "x": "R:A2", "blank": "R:A3", "y": "R:A4"}
    with pytest.raises(DriftwellError, match="R:A2 is given to the QCs and 'x'"):
        vial_positions(plan, replace(SETUP, qc_position="R:A2"))


def test_a_name_that_is_no_file_name_and_a_batch_that_does_not_fit_are_refused():
    with pytest.raises(DriftwellError, match="cannot name a data file: 'a/b'"):
        worklists(RunList.of([Sample("a/b")], Design()), SETUP)
    many = RunList.of([Sample(f"s{n}") for n in range(215)], Design(batch_size=300))
    with pytest.raises(DriftwellError, match="does not fit"):
        worklists(many, SETUP)
