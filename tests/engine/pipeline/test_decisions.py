from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from driftwell.engine import DriftwellError, Recipe, Step, correct, load_recipe, save_recipe
from driftwell.engine.analysis.screening import Screening
from driftwell.engine.pipeline.decisions import find_qc, qc_name, with_decision, without_decisions
from driftwell.engine.pipeline.preview import Previewer
from driftwell.engine.pipeline.recipe import Action, Decision, QcName, same_correction
from driftwell.engine.pipeline.running import recipe_warnings
from driftwell.engine.project.model import Project
from driftwell.engine.project.project_file import load_project, save_project
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.status import Outcome
from support.studies import drawn, read_plain, rows_of, simulated, with_values, write_study

STUDY = simulated(missing=0.02)
NAMES = STUDY.feature_names
QC_ROW = int(rows_of(STUDY, "qc")[3])
QC = qc_name(STUDY.injections[QC_ROW])
LINEAR = Recipe([Step("linear")])


def use(method, *columns):
    return Decision(Action.USE_METHOD, tuple(NAMES[n] for n in columns), step=Step(method))


EVERY_KIND = Recipe(
    [Step("linear")],
    decisions=[
        Decision(Action.DROP, NAMES[:1], "A <b>contaminant</b>"),
        Decision(Action.KEEP, NAMES[1:2], "Known marker"),
        use("loess", 2),
        use("none", 3),
        Decision(Action.IGNORE_QC, NAMES[4:5], qc=QC),
    ],
)


@pytest.mark.parametrize(("main", "other"), [("linear", "adaptive"), ("adaptive", "qc-rsc")])
def test_chosen_features_get_the_other_method_s_numbers_and_the_rest_stay(main, other):
    chosen = [0, 1, 2, 7, 11]
    steps = [Step("pqn"), Step(main)]
    mixed = correct(STUDY, Recipe(steps, decisions=[use(other, *chosen)]), validate=True)
    own = correct(STUDY, Recipe(steps), validate=True)
    theirs = correct(STUDY, Recipe([Step("pqn"), Step(other)]), validate=True)
    is_chosen = np.isin(np.arange(len(NAMES)), chosen)
    assert_allclose(mixed.intensities, np.where(is_chosen, theirs.intensities, own.intensities))
    assert_allclose(mixed.held_out.rsd, np.where(is_chosen, theirs.held_out.rsd, own.held_out.rsd))
    assert_array_equal(mixed.statuses, np.where(is_chosen[:, None], theirs.statuses, own.statuses))


def test_a_feature_left_uncorrected_is_not_joined_either():
    recipe = Recipe([Step("linear"), Step("join-batches")], decisions=[use("none", 5)])
    result = correct(STUDY, recipe)
    assert_array_equal(result.intensities[:, 5], STUDY.intensities[:, 5])
    assert (result.statuses["outcome"][5] == Outcome.KEPT).all()


def test_a_method_can_be_chosen_where_the_recipe_has_no_correction():
    result = correct(STUDY, Recipe([Step("sum")], decisions=[use("linear", 0)]))
    expected = correct(STUDY, Recipe([Step("sum"), Step("linear")]))
    assert_allclose(result.intensities[:, 0], expected.intensities[:, 0])


@pytest.mark.parametrize("method", ["linear", "loess", "adaptive", "serrf"])
def test_an_ignored_qc_value_bends_nothing_but_still_counts_in_the_held_out_rsd(method):
    bent = with_values(STUDY, (QC_ROW, 4), 1.8 * STUDY.intensities[QC_ROW, 4])
    recipe = Recipe([Step(method)], decisions=[Decision(Action.IGNORE_QC, NAMES[4:5], qc=QC)])
    result, sound = (correct(each, recipe, validate=True) for each in (bent, STUDY))
    others = np.arange(len(STUDY.injections)) != QC_ROW
    assert_allclose(result.intensities[others], sound.intensities[others])
    assert result.intensities[QC_ROW, 4] == pytest.approx(1.8 * sound.intensities[QC_ROW, 4])
    assert result.held_out.count[4] == sound.held_out.count[4]
    assert result.held_out.rsd[4] > sound.held_out.rsd[4] + 3


def test_previews_follow_each_change_of_the_decisions():
    previewer = Previewer()
    base = Recipe([Step("adaptive"), Step("pqn")])
    for recipe in (base, replace(base, decisions=EVERY_KIND.decisions), base):
        table = correct(STUDY, recipe).intensities[STUDY.run.rows]
        for column in range(6):
            preview = previewer.preview(STUDY, recipe, column, Task())
            assert_allclose(preview.corrected.values[0], table[:, column])
    assert previewer.preview(STUDY, EVERY_KIND, 2, Task()).after_title == "After LOESS"


def test_keeping_and_dropping_overrule_the_filters_without_a_new_correction():
    project = Project.start("p", STUDY).with_result(correct(STUDY, LINEAR))
    recipe = replace(LINEAR, filters={"detection-rate": 100}, decisions=EVERY_KIND.decisions[:2])
    assert same_correction(recipe, LINEAR)
    result = project.with_table_fields(recipe=recipe).exportable_result().result
    assert np.flatnonzero(~Screening.of(result, Task()).removed).tolist() == [1]
    with pytest.raises(DriftwellError, match="latest decisions"):
        project.with_table_fields(recipe=EVERY_KIND).exportable_result()


def test_a_new_decision_replaces_only_the_answer_to_the_same_question():
    recipe = with_decision(EVERY_KIND, Decision(Action.KEEP, NAMES[:3:2], "Known marker"))
    assert recipe.decisions[-1].features == (NAMES[1], NAMES[0], NAMES[2])
    assert recipe.decisions[:-1] == EVERY_KIND.decisions[2:]
    assert without_decisions(recipe, NAMES) == LINEAR


def test_decisions_are_saved_and_reach_the_export(cli, tmp_path):
    recipe, project, output = (tmp_path / n for n in ("r.json", "p.driftwell", "out.xlsx"))
    save_recipe(EVERY_KIND, recipe)
    assert load_recipe(recipe) == EVERY_KIND
    source = write_study(STUDY, tmp_path / "in.csv")
    options = "--recipe", recipe, "--output", output, "--project", project
    assert cli("correct", source, *options)[0] == 0
    assert NAMES[0] not in read_plain(output).columns
    figures = read_plain(output, "Features")
    assert figures["decision"][0] == "dropped: A <b>contaminant</b>"
    assert figures["decision"][4] == f"{QC.name} ignored in the fit"
    assert figures["exported"].tolist() == ["no"] + ["yes"] * 11
    opened = load_project(project, Task())
    save_project(opened, project, Task())
    assert opened.recipe == opened.exportable_result().result.recipe == EVERY_KIND


def test_decisions_that_find_nothing_are_named():
    decision = Decision(Action.IGNORE_QC, ("gone",), qc=QcName("lost"))
    warnings = " ".join(recipe_warnings(STUDY, replace(LINEAR, decisions=[decision])))
    assert "'gone'" in warnings
    assert "'lost'" in warnings


def test_qcs_of_one_name_are_told_apart_by_batch_and_order():
    study = drawn("qsq qq", [1, 2, 3, 4, 5])
    run = study.with_injections(replace(each, name="QC") for each in study.injections).run
    assert [find_qc(qc_name(each), run) for each in run.injections] == [0, 1, 2, 3, 4]
    assert find_qc(QcName("QC"), run) is None


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Decision(Action.USE_METHOD, ("a",)), "needs a step"),
        (lambda: Decision(Action.DROP, ("a",), qc=QC), "takes no qc"),
        (lambda: Decision(Action.DROP, ()), "names no feature"),
        (lambda: use("pqn", 0), "no correction"),
        (lambda: replace(LINEAR, decisions=[use("none", 0), use("loess", 0)]), "two decisions"),
    ],
)
def test_a_decision_that_makes_no_sense_is_refused(make, message):
    with pytest.raises(DriftwellError, match=message):
        make()
