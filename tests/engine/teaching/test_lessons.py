"""Lesson files: their claims with other seeds, and the errors of a mistaken one."""

import math
from dataclasses import replace

import numpy as np
import pytest

from driftwell.engine import DriftwellError, Step
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.simulation import simulate
from driftwell.engine.teaching.claims import Claim, fill_placeholders
from driftwell.engine.teaching.lesson import LessonScorer, Part, View
from driftwell.engine.teaching.lesson_file import included_lessons, load_lesson
from driftwell.engine.teaching.lesson_records import LessonRecord, StepRecord
from driftwell.engine.teaching.scores import SCORES
from driftwell.engine.teaching.sliders import SLIDERS
from driftwell.engine.teaching.trial import Trial
from support.shared import ROOT
from support.studies import simulated, write_study

TWO_STEPS = """title = "Mine"
[[step]]
title = "One"
run = { features = 20, drift = 10 }
method = "qc-rsc"
ask = "?"
then = { settings = { smoothing = 2 } }
explain = "!"
[[step]]
title = "Two"
ask = "?"
explain = "!"
"""


def lesson_from(text, folder, encoding="utf-8"):
    (folder / "mine.toml").write_text(text, encoding=encoding)
    return load_lesson(folder / "mine.toml")


def reseeded(step, seed):
    def moved(scene):
        return replace(scene, sliders=scene.sliders.with_values({"seed": seed}), feature="")

    checks = [replace(c, scene=moved(c.scene), before=moved(c.before)) for c in step.checks]
    return replace(step, checks=checks)


@pytest.mark.parametrize("listing", included_lessons(), ids=lambda each: each.path.stem)
def test_no_claim_rests_on_a_lucky_seed(listing):
    examiner = LessonScorer()
    for step in load_lesson(listing.path).steps:
        assert step.checks[0].claims, step.title
        assert step.checks[0].plotted
        assert examiner.failed_claims(reseeded(step, 2), Task()) == [], step.title


@pytest.mark.parametrize("listing", included_lessons(), ids=lambda each: each.path.stem)
def test_the_feature_on_screen_does_what_the_typical_one_does(listing):
    def errors(scene, name):
        run = simulate(scene.sliders.scenario)
        found = Trial(run, run.study, scene.recipe, Task()).corrected.errors
        return np.array([np.nanmedian(found), found[run.study.features.by_name[name]]])

    for step in load_lesson(listing.path).steps:
        if step.outcome.view is View.FEATURES:
            name = step.outcome.feature
            typical, shown = np.log(errors(step.outcome, name) / errors(step.scene, name))
            assert abs(typical) < 0.1 or shown / typical > 0.5, step.title


def test_a_claim_that_the_plotted_feature_contradicts_is_found(tmp_path):
    """The release's lesson 3 plots a feature that chooses the highest γ, unlike the typical one."""
    released = ROOT / "tests/samples/lessons/3-support-vectors.toml"
    assert LessonScorer().failed_claims(load_lesson(released).steps[3], Task()) == []
    checked = lesson_from("check_plotted = true\n" + released.read_text(encoding="utf-8"), tmp_path)
    complaint = LessonScorer().failed_claims(checked.steps[3], Task())[0]
    assert complaint.endswith("2 <= tuned <= 4, but tuned is 6 in the plotted feature.")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("truth = true", "Only a simulated run has a truth"),
        ('goal = "true_error < 5"', "'true_error' needs the truth"),
        ('controls = ["drift"]', "There is no control 'drift'"),
        ("run = { drift = 5 }", "either a 'study' or a simulated 'run'"),
    ],
)
def test_a_real_study_has_no_truth_and_no_sliders(tmp_path, line, message):
    write_study(simulated(), tmp_path / "peaks.csv")
    with pytest.raises(DriftwellError, match=f"line 14: .*{message}"):
        lesson_from(f'{TWO_STEPS}study = "peaks.csv"\n{line}', tmp_path)


def test_a_step_starts_where_the_last_one_ended(tmp_path):
    first, second = lesson_from(TWO_STEPS, tmp_path, "utf-8-sig").steps
    assert first.scene.method == Step("qc-rsc")
    assert second.scene.method == Step("qc-rsc", {"smoothing": 2})
    assert second.scene.sliders.values["drift"] == 10


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('explian = "x"', "There is no key 'explian'. There are run, method"),
        ("truth = 3", "'truth' has the wrong kind of value. Expected bool, got int."),
        ("run = { drift = 900 }", "drift must be a number from 0 to 300, not '900'"),
        ("then = { run = { drfit = 1 } }", "Under 'then': A simulated run has no setting 'drfit'"),
        ('method = "magic"', "'magic'"),
        ('method = "internal-standard"', "is not a correction"),
        ("settings = { span = 1 }", "qc-rsc has no setting 'span'"),
        ('view = "pie"', "There is no view 'pie'. There are features"),
        ('feature = "M1T1"', "no feature 'M1T1'"),
        ('controls = ["span"]', "There is no control 'span'. There are smoothing, seed"),
        ('choices = ["a", "b"]', "'answer' must be the number of one of the 'choices'"),
        ('choices = ["a", "b"]\nanswer = 0', "counted from 1"),
        ('claims = ["rsd < 3"]', "There is no figure 'rsd' here. There are raw_rsd"),
        ('goal = "before.raw_rsd < 3"', "no figure 'before.raw_rsd'"),
        ('claims = ["raw_rsd"]', "is not a comparison"),
        ('claims = ["raw_rsd < 5%"]', "is not a comparison"),
        ('claims = ["abs(raw_rsd) < 5"]', "is not a comparison"),
        ('show = ["strip"]', "There is no part 'strip'. There are tabs"),
        ('study = "absent.csv"', "Cannot read absent.csv"),
        ('study = "../peaks.csv"', "must be in the lesson's folder"),
        ("[step.then.run]\nnoise = 2\ndrift = -1", "drift must be a number"),
        ('[[step.also]]\nclaims = []\n[[step.also]]\nclaims = ["x < 1"]', "no figure 'x'"),
        ("also = [{ truth = true }]", "Under 'also': The key 'claims' is missing"),
    ],
)
def test_a_mistake_is_named_with_its_file_step_and_line(tmp_path, line, message):
    place = rf"^mine\.toml: Step 2 \('Two'\), line {12 + len(line.splitlines())}: "
    with pytest.raises(DriftwellError, match=place) as caught:
        lesson_from(TWO_STEPS + line, tmp_path)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("text", "encoding", "message"),
    [
        (TWO_STEPS + "view = pca", "utf-8", r"not valid TOML.*line 13"),
        (TWO_STEPS, "utf-16", "encoding UTF-8"),
        ('title = "x"\nstep = []', "utf-8", "at least one"),
        (TWO_STEPS.replace('"!"', '"{rsd}"'), "utf-8", "Step 1.*line 8.*no figure 'rsd'"),
        (TWO_STEPS.replace('"?"', '"""\na = 1\n\n{rsd}\n"""'), "utf-8", "line 9.*no figure"),
        (TWO_STEPS.replace('"?"', '"""\n\n![A](a.png)"""'), "utf-8", "line 8: Cannot read a.png"),
        (TWO_STEPS.replace('"?"', '"![A](mine.toml)"'), "utf-8", "line 6.*must be a PNG"),
        (TWO_STEPS.replace('"?"', '"![A](/a.png)"'), "utf-8", "line 6.*lesson's folder"),
        (
            TWO_STEPS.removesuffix('explain = "!"\n'),
            "utf-8",
            "line 9: The key 'explain' is missing",
        ),
        ("\ntitel = 1\n" + TWO_STEPS, "utf-8", "Line 2: There is no key 'titel'"),
    ],
)
def test_a_file_that_is_no_lesson_is_refused(tmp_path, text, encoding, message):
    with pytest.raises(DriftwellError, match=rf"^mine\.toml: .*{message}"):
        lesson_from(text, tmp_path, encoding)


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("1 < a / before.a <= 2", True),
        ("1 < a / before.a < 2", False),
        ("a - 2 * before.a == 0", True),
        ("-a > before.a + 1", False),
        ("gap < 1", False),
        ("gap >= 1", False),
        ("a / 0 > 1", True),
    ],
)
def test_claims(text, holds):
    assert Claim.parse(text).holds({"a": 4.0, "before.a": 2.0, "gap": math.nan}) is holds


def test_figures_are_quoted_in_their_own_form():
    figures = {"raw_rsd": 4.26, "before.qcs": 12.0, "q2": -0.251, "effect_kept": math.nan}
    text = fill_placeholders("{raw_rsd} {before.qcs} {q2} {effect_kept} {found}", figures)
    assert text == "4.3% 12 −0.25 n/a …"


def test_the_manual_lists_every_name_and_its_example_is_a_true_lesson(tmp_path):
    page = (ROOT / "docs/learn.md").read_text(encoding="utf-8")
    keys = *LessonRecord.__struct_fields__[:-1], *StepRecord.__struct_fields__, *Part, *View
    assert [name for name in (*SLIDERS, *SCORES, *keys) if f"`{name}`" not in page] == []
    (step,) = lesson_from(page.split("```toml")[1].split("```")[0], tmp_path).steps
    assert step.checks[0].claims
    assert LessonScorer().failed_claims(step, Task()) == []
