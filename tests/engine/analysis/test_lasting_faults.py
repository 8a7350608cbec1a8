"""Losses of signal, poor batches, and the verdict on a run that is still going."""

from dataclasses import replace

import numpy as np
import pytest

from driftwell.engine import read_study
from driftwell.engine.analysis.run_check import RunCheck
from driftwell.engine.analysis.run_check.verdict import Urgency, run_verdict
from driftwell.engine.runtime.task import Task
from support import faults
from support.faults import found, run_of, scaled
from support.shared import shared_file
from support.studies import rows_of, with_rows

ONE_BATCH = run_of(0, batches=1, blanks=0)
COUNT = len(ONE_BATCH.injections)


def check(study):
    return RunCheck.of(study, None, Task())


@pytest.mark.parametrize("fault", faults.LASTING)
@pytest.mark.parametrize("kind", ["plain", "30% missing", "12 features"])
def test_a_lasting_fault_is_named(kind, fault):
    assert faults.is_named(faults.KINDS[kind](1), fault, 1)


@pytest.mark.parametrize(
    ("rows", "factor"),
    [
        (range(COUNT - 9, COUNT), 0.25),
        (range(20, 31), 0.1),
        (range(12), 0.05),
        (range(15, COUNT), 0),
    ],
)
def test_a_loss_names_its_injections_is_no_step_and_goes_with_its_remedy(rows, factor):
    study = scaled(ONE_BATCH, list(rows), factor)
    codes = found(study)
    assert codes["signal-lost"] == codes["failed-injection"] == list(rows)
    assert "step-in-batch" not in codes
    (edit,) = check(study).findings[0].remedies[0].edits
    after = check(edit.apply(study))
    assert "signal-lost" not in [each.code for each in after.findings]
    assert len(after.to_reinject) == len(rows)


def test_a_slow_fade_to_nothing_is_a_loss_and_a_cleaned_source_is_not():
    fade = np.r_[np.ones(COUNT - 36), np.geomspace(1, 0.04, 36)][:, None]
    assert COUNT - 1 in found(scaled(ONE_BATCH, slice(None), fade))["signal-lost"]
    assert list(found(scaled(ONE_BATCH, slice(COUNT // 2, None), 3))) == ["step-in-batch"]


def test_both_stretches_of_a_real_run_are_found():
    first, second = check(read_study(shared_file("studies/dementia_rneg.csv"))).losses
    assert (first.is_ongoing, second.is_ongoing) == (False, True)
    assert len(first.places) + len(second.places) >= 43


@pytest.mark.parametrize("label", "123")
def test_only_the_weak_batch_is_blamed_wherever_it_lies(label):
    study = run_of(2)
    verdicts = check(scaled(study, rows_of(study, batch=label), 0.15)).batches
    assert [each.label for each in verdicts if each.faults] == [label]
    assert "their signal" in verdicts[int(label) - 1].sentence()


def test_standards_spiked_at_a_quarter_make_a_poor_batch():
    study = faults.with_standards(run_of(3))
    factors = [0.25 if name.startswith("ISTD") else 1 for name in study.features.names]
    (fault,) = check(scaled(study, rows_of(study, batch="3"), factors)).batches[2].faults
    assert "internal standards" in fault
    assert check(ONE_BATCH).batches == ()


def test_the_verdict_follows_a_run_as_it_grows():
    study = scaled(scaled(ONE_BATCH, 16, 0.05), slice(30, 38), 0.1)
    early, fine, one, lost, back = (
        run_verdict(check(with_rows(study, slice(end)))) for end in (3, 14, 26, 35, COUNT)
    )
    assert [each.urgency for each in (early, fine, one, lost)] == list(Urgency)
    assert one.vials == {study.injections[16].name}
    assert (back.urgency, len(back.vials)) == (Urgency.REINJECT, 9)
    worse = [b.is_worse_than(a) for a, b in ((early, fine), (one, lost), (lost, back), (one, back))]
    assert worse == [False, True, False, True]
    done = check(with_rows(study, slice(26)))
    done = replace(done, ticked_off=frozenset(each.key for each in done.failures))
    assert run_verdict(done).urgency is Urgency.CARRY_ON
