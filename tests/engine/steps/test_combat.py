"""ComBat against sva, and on the designs and gaps that it must explain."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from driftwell.engine import Step
from driftwell.engine.pipeline.step_runner import PreparedStep
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps import METHODS
from driftwell.engine.steps.status import Outcome, Reason
from support.shared import reference_error, reference_input, reference_table
from support.studies import drawn, rows_of, run_method, simulated, status_of, with_rows, with_values

COMBAT = METHODS["combat"]
STUDY = simulated(features=30, blanks=2, drift=0)


def grouped(group_of, study=STUDY):
    return study.with_injections(replace(i, group=group_of(i)) for i in study.injections)


def warnings(study, **settings):
    return " ".join(COMBAT.warnings(study, Step("combat", settings).settings))


@pytest.mark.parametrize(("covariate", "output"), [("", "combat"), ("group", "combat_group")])
def test_it_matches_sva(covariate, output):
    result = run_method(reference_input("amide"), "combat", covariate=covariate)
    assert reference_error(result.intensities, reference_table(f"amide_{output}")).max() < 1e-6


def test_it_removes_steps_without_any_qcs():
    study = with_rows(STUDY, rows_of(STUDY, "sample"))

    def steps(table):
        return np.log(table).reshape(3, 40, -1).mean(axis=1).std(axis=0).mean()

    assert steps(run_method(study, "combat").intensities) < 0.1 * steps(study.intensities)


def test_a_covariate_keeps_the_effect_of_unbalanced_groups():
    samples = with_rows(STUDY, rows_of(STUDY, "sample"))
    is_case = np.tile(np.arange(40), 3) < np.repeat([4, 20, 36], 40)
    cases = {i.id for i, case in zip(samples.injections, is_case, strict=True) if case}
    study = grouped(lambda i: "case" if i.id in cases else "control", samples)
    study = with_values(study, is_case, study.intensities[is_case] * np.e)

    def effect(**settings):
        logs = np.log(run_method(study, "combat", **settings).intensities)
        return logs[is_case].mean() - logs[~is_case].mean()

    assert effect(covariate="group") == pytest.approx(1, abs=0.05)
    assert effect() < 0.75


def test_with_gaps_it_regresses_on_what_was_detected():
    study = simulated(missing=0.1)
    step = Step("combat", {"covariate": "group"})
    model = PreparedStep.prepare(step, study, study.intensities, Task()).prepared
    design = np.hstack([np.eye(3)[model.design.batches], np.eye(3)[model.design.levels][:, 1:]])
    assert np.isnan(study.intensities).any()
    for logs, expected in zip(np.log2(study.intensities).T, model.expected, strict=True):
        seen = ~np.isnan(logs)
        terms = np.linalg.lstsq(design[seen], logs[seen])[0]
        assert_allclose(expected, (design[seen, :3] @ terms[:3]).mean() + np.r_[0, terms[3:]])


def test_with_a_covariate_chunks_do_not_matter(monkeypatch):
    study = simulated(missing=0.2, features=40)
    together = run_method(study, "combat", covariate="group", workers=3)
    monkeypatch.setattr("driftwell.engine.steps.combat.model._CHUNK_CELLS", 1)
    apart = run_method(study, "combat", covariate="group")
    assert_array_equal(apart.intensities, together.intensities)


def test_an_unknown_column_is_refused():
    with pytest.raises(DriftwellError, match=r"no sample column 'diet'\. The study has 'group'"):
        run_method(STUDY, "combat", covariate="diet")


@pytest.mark.parametrize(
    "group_of",
    [
        lambda i: i.batch,
        lambda i: i.group and i.batch,
        lambda i: i.batch if i.group else "QC",
        lambda i: i.group and ("treated" if i.batch == "3" else i.group),
    ],
)
def test_a_confounded_covariate_is_refused(group_of):
    with pytest.raises(DriftwellError, match="'group' is confounded with batch"):
        run_method(grouped(group_of), "combat", covariate="group")


def test_batches_may_be_linked_through_a_third():
    study = grouped(lambda i: i.group and {"1": "case", "3": "control"}.get(i.batch, i.group))
    assert np.all(run_method(study, "combat", covariate="group").statuses["outcome"] == 0)


def test_fitting_a_confounded_design_falls_back_and_says_why():
    study = grouped(lambda i: i.batch)
    stage = PreparedStep.prepare(
        Step("combat", {"covariate": "group"}), study, study.intensities, Task()
    )
    statuses = stage.correct_table(Task()).statuses
    assert np.all(statuses["outcome"] == Outcome.LEVEL)
    assert np.all(statuses["reason"] == Reason.CONFOUNDED)


@pytest.mark.parametrize(
    ("values", "outcomes", "reasons"),
    [
        ([1, 2, 3, 4, 0, 0, 5, 6, 8], "FITTED UNCHANGED FITTED", "NONE TOO_FEW_VALUES NONE"),
        ([1, 2, 3, 4, 4, 4, 5, 6, 8], "UNCHANGED " * 3, "NO_SPREAD " * 3),
        ([1, 2, 3, 0, 0, 0, 0, 0, 0], "KEPT ABSENT ABSENT", "ONLY_BATCH NONE NONE"),
    ],
)
def test_a_feature_that_cannot_be_adjusted_has_a_true_reason(values, outcomes, reasons):
    result = run_method(drawn("sss sss sss", values), "combat")
    statuses = [status_of(result, batch=batch) for batch in range(3)]
    assert [status.outcome.name for status in statuses] == outcomes.split()
    assert [status.reason.name for status in statuses] == reasons.split()


def test_blanks_teach_nothing_and_are_only_shifted():
    blanks = rows_of(STUDY, "blank")[:2]
    other = with_values(STUDY, blanks[0], STUDY.intensities[blanks[0]] / 100)
    factors = [run_method(s, "combat").intensities / s.intensities for s in (STUDY, other)]
    assert_allclose(factors[0], factors[1], rtol=1e-12)
    assert_allclose(*factors[0][blanks], rtol=1e-12)


def test_a_batch_of_one_injection_limits_it_to_means():
    study = STUDY.with_injections([replace(STUDY.injections[-1], batch="4")])
    factors = (run_method(study, "combat").intensities / study.intensities)[
        rows_of(study, batch="1")
    ]
    assert_allclose(factors, np.broadcast_to(factors[0], factors.shape))
    assert np.ptp(factors) > 0.1
    assert "only means" in warnings(study)


def test_one_batch_has_nothing_to_adjust():
    study = simulated(batches=1)
    result = run_method(study, "combat")
    assert_array_equal(result.intensities, study.intensities)
    assert status_of(result).explanation.startswith("nothing to adjust")
    assert "nothing to adjust" in warnings(study)


def test_a_column_of_measurements_draws_a_warning():
    assert not warnings(STUDY, covariate="group")
    assert "category" in warnings(grouped(lambda i: str(i.order % 140)), covariate="group")


def test_learning_from_references_costs_their_independence():
    assert "reference RSD is no longer" in warnings(simulated(references=2))
