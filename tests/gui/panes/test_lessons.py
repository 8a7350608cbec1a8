"""The lessons, worked as a student and a lecturer would."""

import re

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QFileDialog

from driftwell.engine.charts.model import Style
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import percent
from driftwell.engine.teaching.lesson import LessonScorer, Part, View
from driftwell.engine.teaching.lesson_file import included_lessons
from driftwell.engine.teaching.scores import LIVE
from driftwell.gui.panes.learn.tuning import TuningPane
from support.learning import scored
from support.shared import ROOT
from support.studies import simulated, write_study


def open_lesson(app, number):
    if not app.window.welcome.learn.isChecked():
        app.click(app.window.welcome.learn)
    app.press(f"{number}   {included_lessons()[number - 1].title}")
    scored(app)
    return app.window.learning.side.lesson, app.window.learning.side.player


def turn_page(app, panel):
    if panel.choices:
        app.click(panel.choices[0])
    app.click(panel.forward)
    return scored(app)


def reach_goal(app, panel, step):
    assert panel.goal.heading.text() == "Not there yet."
    solution = {**step.outcome.method.settings, **step.outcome.sliders.values}
    for name, editor in panel.controls.editors.items():
        app.type_number(editor.box, f"{solution[name]:g}")
    scored(app)
    assert panel.goal.heading.text() == "You have reached the goal."
    assert "…" not in panel.goal.detail.text()


def assert_view_is_shown(app, step, examiner):
    view, workspace = step.outcome.view, app.window.workspace
    if view is View.FEATURES:
        assert app.drift.isVisible()
        assert app.drift.name.text().startswith(step.outcome.feature)
        assert min(panel.box.height() for panel in app.drift.plot.panels) > 200
        if filled := app.layer(Style.SUPPORT, -1):
            low, _ = app.drift.plot.figure.panels[-1].y_range or app.drift.plot.figure.y_range
            assert filled.y.min() > low
        if Part.TUNING in step.outcome.parts:
            errors = workspace.findChild(TuningPane).plot.figure.panels[0].layers[0]
            tuned = examiner.scores(["tuned"], step.outcome, step.scene, Task(), plotted=True)
            assert errors.x[errors.y.argmin()] == tuned["tuned"]
    elif view.startswith("pca-by"):
        assert workspace.quality.deck.plot.isVisible()
        assert workspace.quality.deck.plot.figure.title == "PCA"
        assert workspace.quality.colour.box.currentData().endswith(view.split("-")[-1])
    elif view is View.COMPARE:
        assert workspace.compare.isVisible()
    else:
        assert workspace.statistics.deck.plot.isVisible()
        assert view.startswith(workspace.statistics.deck.key)
        side = workspace.statistics.analysis.value.tables[-1]
        quoted = examiner.scores(["found", "q2", "inflated_q2"], step.outcome, step.scene, Task())
        shown = side.tests.discoveries, side.models.q2, side.models.inflated_q2
        assert list(quoted.values()) == pytest.approx(shown)


@pytest.mark.parametrize("number", range(1, len(included_lessons()) + 1))
def test_a_lesson_does_what_it_says(app, number):
    panel, player = open_lesson(app, number)
    examiner = LessonScorer()
    for index, step in enumerate(player.lesson.steps):
        if index:
            turn_page(app, panel)
        assert panel.title.text() == step.title
        assert panel.forward.isEnabled() != bool(step.choices)
        question = panel.text.toPlainText()
        if step.goal:
            reach_goal(app, panel, step)
        scores = turn_page(app, panel)
        assert player.complaints == []
        assert panel.verdict.isVisible() == bool(step.choices)
        if step.choices:
            assert panel.verdict.heading.text().startswith("You were right") == (step.answer == 0)
        assert not any(gap in question + panel.text.toPlainText() for gap in ("…", "n/a", "{", "*"))
        # The claims were checked on the very run and method that the window shows.
        expected = examiner.scores(list(LIVE), step.outcome, step.scene, Task())
        assert {name: scores[name] for name in LIVE} == pytest.approx(expected, nan_ok=True)
        assert (app.layer(Style.TRUTH) is not None) == step.outcome.truth
        assert_view_is_shown(app, step, examiner)
    assert player.is_at_end
    assert app.notices() == []


def test_excluding_the_bad_qc_removes_its_peak_and_back_restores_the_scene(app):
    panel, player = open_lesson(app, 1)
    player.turn_to(9)
    harmed = scored(app)["true_error"]
    bad = next(each.id for each in app.document.study.injections if each.name == "QC009")
    app.click_injection(bad)
    app.pick_from_menu("Exclude")
    assert scored(app)["true_error"] < 0.6 * harmed
    app.click(panel.back)
    turn_page(app, panel)
    assert scored(app)["true_error"] == harmed
    app.press("Next lesson")
    assert app.window.learning.side.player.lesson.title == included_lessons()[1].title


def test_a_prediction_can_be_made_and_changed_by_keyboard(app):
    panel, player = open_lesson(app, 1)
    for key in (Qt.Key.Key_Down, Qt.Key.Key_Space, Qt.Key.Key_Up):
        app.key(app.window.focusWidget(), key)
    assert player.predictions == {0: 0}
    app.click(panel.forward)
    app.click(panel.back)
    assert [card.radio.isChecked() for card in panel.choices] == [True, False, False]


def test_a_lecturer_copies_a_lesson_and_changes_it(app, tmp_path, monkeypatch):
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    app.menu("Learn", "Copy the lessons to a folder…")
    path = tmp_path / included_lessons()[0].path.name
    text = path.read_text(encoding="utf-8").replace("0.85 * true_error <", "9 * true_error <")
    path.write_text(text.replace('method = "none"', 'methd = "none"'), encoding="utf-8")
    app.menu("Learn", "Copy the lessons to a folder…")

    app.next_file(path)
    app.menu("Learn", "Open a lesson file…")
    (notice,) = app.notices()
    assert notice.startswith(
        f"{path.name}: Step 1 ('A steady instrument'), line 10: There is no key 'methd'"
    )

    path.write_text(text, encoding="utf-8")
    app.menu("Learn", "Open a lesson file…")
    panel = app.window.learning.side.lesson
    turn_page(app, panel)
    assert panel.complaints.isVisible()
    assert "expects 9 * true_error < raw_rsd" in panel.complaints.text()


def open_file(app, path):
    app.next_file(path)
    app.menu("Learn", "Open a lesson file…")
    scored(app)
    return app.window.learning.side.lesson, app.window.learning.side.player


def test_a_lesson_of_the_release_still_plays_with_the_whole_window(app):
    panel, player = open_file(app, ROOT / "tests/samples/lessons/3-support-vectors.toml")
    while not player.is_at_end:
        turn_page(app, panel)
        assert player.complaints == []
        assert not any(gap in panel.text.toPlainText() for gap in ("…", "n/a", "{", "*"))
        assert all(part.isVisible() for part in (app.method, app.browser))
    assert player.page == 9


def test_progress_is_resumed_and_the_end_leads_on(app):
    panel, player = open_lesson(app, 1)
    for _ in range(2):
        turn_page(app, panel)
    app.menu("File", "Close project")
    assert app.window.welcome.progress[player.lesson.key].text() == "at step 2"
    panel, player = open_lesson(app, 1)
    assert (player.page, player.predictions) == (2, {0: 0})
    player.turn_to(9)
    scored(app)
    assert panel.ending.detail.text().splitlines() == [
        "You predicted 1 of 4 rightly.",
        f"Next: {included_lessons()[1].title}",
    ]
    app.menu("File", "Close project")
    assert app.window.welcome.progress["1-drift.toml"].text() == "done"
    assert open_lesson(app, 1)[1].page == 0


def test_a_saved_lesson_reopens_as_it_was(app, tmp_path):
    panel, _ = open_lesson(app, 1)
    for _ in range(2):
        turn_page(app, panel)
    app.type_number(panel.controls.editors["drift"].box, "90")
    scores = scored(app)
    app.next_file(path := tmp_path / "mine.driftwell")
    app.press("Save")
    app.press("Start again")
    app.open(path)
    player = app.window.learning.side.player
    assert (player.page, player.predictions, scored(app)) == (
        2,
        {0: 0},
        pytest.approx(scores, nan_ok=True),
    )
    assert app.layer(Style.TRUTH) is not None
    assert not app.document.is_modified


def test_a_step_shows_only_its_parts_in_a_size_for_the_room(app):
    panel, player = open_lesson(app, 1)
    learning = app.window.learning
    extras = app.method, app.browser, app.drift.decide, app.window.workspace.tabs.tabBar()
    assert not any(part.isVisible() for part in (*extras, learning.scoreboard))
    player.turn_to(9)
    scored(app)
    shown = [cells[0].text() for cells in learning.scoreboard.cells if cells[0].isVisible()]
    assert [text.split(" (")[0] for text in shown] == ["True error"]

    def sizes():
        return np.array(
            [panel.text.font().pointSizeF(), app.drift.plot.panels[0].caption.full_height]
        )

    before = sizes()
    for _ in range(2):
        app.click(learning.side.larger)
    assert (sizes() > 1.25 * before).all()
    assert app.window.minimumSizeHint().width() <= 1366
    app.click_tab("Sandbox", learning.side.tabBar())
    app.tick(learning.scoreboard.table)
    assert all(part.isVisible() for part in extras)


def test_every_command_that_a_lesson_names_is_in_its_menu(app):
    def plain(action):
        return action.text().replace("&", "").removesuffix("…")

    menus = app.window.menuBar().actions()
    commands = {(plain(menu), plain(each)) for menu in menus for each in menu.menu().actions()}
    paths = [ROOT / "docs/learn.md", *(each.path for each in included_lessons())]
    text = " ".join(word for path in paths for word in path.read_text(encoding="utf-8").split())
    named = set(re.findall(r"\*(\w+) › ([^*]+)\*", text))
    assert named
    assert named <= commands


OWN_LESSON = """title = "Our study"
[[step]]
title = "Real"
study = "data/peaks.csv"
method = "none"
groups = true
ask = '''
    RSD <b>5</b> & **bold**, 2 * 3 * 4, of {features} features:

    - one
    - two

    ![The source](data/ion source.png)
'''
then = { method = "qc-rsc" }
explain = "It falls from {raw_held_out_rsd} to {held_out_rsd}, with {found} discoveries."
claims = ["held_out_rsd < raw_held_out_rsd"]
[[step]]
title = "Simulated"
run = { features = 20 }
truth = true
ask = "{true_error}"
explain = "!"
"""


def test_a_lesson_has_lists_pictures_and_the_lecturers_own_study(app, tmp_path):
    (tmp_path / "data").mkdir()
    write_study(simulated(features=30), tmp_path / "data/peaks.csv")
    picture = QImage(900, 450, QImage.Format.Format_RGB32)
    picture.fill(Qt.GlobalColor.red)
    picture.save(str(tmp_path / "data/ion source.png"))
    (path := tmp_path / "ours.toml").write_text(OWN_LESSON, encoding="utf-8")
    panel, player = open_file(app, path)
    text = panel.text
    assert text.toPlainText().startswith("RSD <b>5</b> & bold, 2 * 3 * 4, of 30 features:")
    assert text.document().findBlockByNumber(1).textList().count() == 2
    assert (
        text.grab().toImage().pixelColor(text.width() - 20, text.height() - 40).name() == "#ff0000"
    )
    assert text.horizontalScrollBar().maximum() == 0
    scores = turn_page(app, panel)
    assert f"to {percent(scores['held_out_rsd'])}, with" in text.toPlainText()
    assert player.complaints == []
    assert not app.window.learning.scoreboard.reveal.isVisible()
    app.next_file(saved := tmp_path / "saved.driftwell")
    app.press("Save")
    turn_page(app, panel)
    assert (len(app.document.study.features), app.layer(Style.TRUTH) is None) == (20, False)

    path.unlink()
    app.open(saved)
    app.qtbot.waitUntil(lambda: bool(app.notices()))
    assert "without its lesson" in app.notices()[0]
    assert len(app.document.study.features) == 30
