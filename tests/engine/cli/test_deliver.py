"""Delivering from the command line, batch after batch."""

import pytest

from support.studies import rows_of, simulated, with_rows, write_study

WHOLE = simulated(samples=24, batch_step=0.8)
HOW = "--method", "qc-rsc"


@pytest.fixture(autouse=True)
def batches(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for label in "123":
        write_study(with_rows(WHOLE, rows_of(WHOLE, batch=label)), tmp_path / f"{label}.csv")


def test_each_delivery_repeats_the_earlier_ones_until_everything_is_redone(cli, tmp_path):
    def lines(name):
        return (tmp_path / name).read_text().splitlines()

    for label, earlier in zip("123", ([], ["p.driftwell"], ["p.driftwell"]), strict=True):
        saving = "--output", f"out{label}.csv", "--project", "p.driftwell", "--deliver", f"D{label}"
        status, out, _ = cli("correct", *earlier, f"{label}.csv", *HOW, *saving)
        assert status == 0
        assert f"Delivered 'D{label}': {len(rows_of(WHOLE, batch=label))} injections" in out
    first, second, third = (lines(f"out{label}.csv") for label in "123")
    assert (second[: len(first)], third[: len(second)]) == (first, second)

    assert cli("export", "p.driftwell", "--batch", "3", "--output", "alone.csv")[0] == 0
    assert lines("alone.csv")[1:] == third[len(second) :]
    _, _, err = cli("correct", "p.driftwell", "--method", "linear", "--output", "other.csv")
    assert lines("other.csv") == third
    assert "'D1' was delivered with QC-RSC" in err
    _, out, _ = cli("correct", "p.driftwell", *HOW, "--redo", "--output", "redone.csv")
    assert "The largest change is" in out
    assert lines("redone.csv")[1] != first[1]


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        (["--deliver", "x"], "needs --project"),
        (["--deliver", " ", "--project", "p.driftwell"], "needs a name"),
        (["--redo"], "needs a project that has a delivery"),
    ],
)
def test_a_delivery_that_would_lock_nothing_is_refused(cli, tmp_path, options, problem):
    status, _, err = cli("correct", "1.csv", *HOW, "--output", "out.csv", *options)
    assert status
    assert problem in err
    assert not (tmp_path / "out.csv").exists()
