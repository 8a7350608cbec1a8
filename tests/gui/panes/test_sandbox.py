"""The sandbox, worked as a student would."""

import numpy as np
import pytest
from PySide6.QtCore import Qt

from driftwell.engine.charts.model import Style
from driftwell.engine.runtime.text import percent
from driftwell.engine.study.simulation import simulate
from support.learning import scored
from support.studies import read_plain


def scoreboard(app):
    columns = app.window.learning.scoreboard.cells
    return {cells[0].text().split(" (")[0]: [c.text() for c in cells[1:]] for cells in columns}


def slide(app, name, value):
    app.type_number(app.window.learning.side.sliders.editors[name].box, str(value))
    return scored(app)


@pytest.fixture
def sandbox(app):
    app.menu("Learn", "Sandbox")
    app.choose(app.method.methods, "QC-RSC")
    scored(app)
    return app.window.learning.sandbox


def test_plots_and_scores_follow_the_sliders_and_the_truth(app, sandbox):
    assert app.layer(Style.TRUTH) is None
    assert scoreboard(app)["True error"] == ["?", "?"]
    app.tick(app.window.learning.scoreboard.reveal)
    slide(app, "noise", 0)
    slider = app.window.learning.side.sliders.editors["drift"].slider
    for _ in range(3):  # Faster than the runs can be made.
        app.qtbot.keyClick(slider, Qt.Key.Key_PageUp)
    scores = scored(app)
    assert sandbox.sliders.values["drift"] == 160
    assert app.document.study.fingerprint == simulate(sandbox.sliders.scenario).study.fingerprint

    # Without noise the QCs lie exactly on the true drift, before and after correction.
    for panel in (0, 1):
        qcs, truth = app.layer(Style.QC, panel), app.layer(Style.TRUTH, panel)
        np.testing.assert_allclose(truth.y[np.isin(truth.x, qcs.x)], qcs.y)
    assert scores["true_error"] < scores["raw_error"] / 5
    assert scoreboard(app)["True error"] == [
        percent(scores[n]) for n in ("raw_error", "true_error")
    ]
    assert scoreboard(app)["Held-out"][1] in app.browser.summary.text()

    scores = slide(app, "confounding", 100)
    assert scores["raw_false_found"] > 50
    assert scoreboard(app)["Discoveries"][0].endswith(f"{scores['raw_false_found']:.0f} false")
    app.tick(app.window.learning.scoreboard.groups)
    layers = app.drift.plot.figure.panels[1].layers
    orders = {each.label: each.x[np.isfinite(each.y)] for each in layers}
    assert orders["Control"].max() < orders["Case"].min()
    assert len(app.document.project.results) == 1
    assert not app.document.is_modified


def test_the_truth_stays_while_a_slider_changes_nothing(app, sandbox):
    app.tick(app.window.learning.scoreboard.reveal)
    slide(app, "effect", 0)
    for share in range(20):
        sandbox.move({"affected": share})
        app.settle()
    slide(app, "affected", 50)
    app.key(app.browser.table, Qt.Key.Key_Down)
    assert app.layer(Style.TRUTH) is not None


def test_other_tabs_never_see_a_run_without_its_result(app, sandbox):
    app.click_tab("Quality")
    evaluation, answers = app.window.workspace.quality.evaluation, set()
    first, _ = evaluation.value.inputs
    evaluation.changed.connect(lambda: answers.add(evaluation.value.inputs[0]))
    before = sandbox.scores["raw_rsd"]
    assert slide(app, "drift", 200)["raw_rsd"] > 1.3 * before
    assert [len(evidence.tables) for evidence in answers - {first}] == [2]


def test_without_a_correction_only_the_raw_table_is_shown(app, sandbox):
    app.choose(app.method.methods, "No correction")
    scored(app)
    assert len(app.drift.plot.figure.panels) == 1
    assert scoreboard(app)["Held-out"][1] == "–"
    assert app.document.current is None
    assert not app.document.is_modified


def test_a_run_can_be_exported_and_kept_as_a_study(app, sandbox, cli, tmp_path):
    slide(app, "seed", 77)
    app.next_file(tmp_path / "class.csv")
    app.press("Export with truth…")
    options = "--output", tmp_path / "a.csv", "--truth", tmp_path / "b.csv", "--seed", 77
    assert cli("simulate", *options)[0] == 0
    for ours, theirs in (("class.csv", "a.csv"), ("class.truth.csv", "b.csv")):
        assert (tmp_path / ours).read_bytes() == (tmp_path / theirs).read_bytes()
    assert len(read_plain(tmp_path / "class.effects.csv")) == 200

    study = app.document.study
    app.press("Open as a study")
    assert app.window.learning.sandbox is None
    assert app.document.study is study
    assert "Simulated run 77" in app.tree_rows()
    assert app.document.current.name == "QC-RSC"


def test_a_recipe_that_cannot_run_leaves_no_stale_scores(app, sandbox):
    app.add_step("before", "Internal standards")
    scored(app)
    assert scoreboard(app)["Held-out"] == ["n/a", "n/a"]
    assert app.notices() == []


def test_the_sandbox_asks_before_it_replaces_unsaved_work(opened):
    opened.choose(opened.method.methods, "Linear")
    document = opened.document
    opened.answer("Cancel")
    opened.menu("Learn", "Sandbox")
    assert opened.document is document
    assert opened.window.learning.sandbox is None


def test_the_sandbox_can_give_its_room_to_the_plots(app, sandbox):
    height = app.drift.plot.height()
    app.tick(app.window.learning.scoreboard.table)
    assert app.drift.plot.height() > height + 150
    app.click_tab("Statistics")
    assert not app.method.isVisible()
    app.click_tab("Features")
    app.press("Method")
    slide(app, "drift", 50)
    assert not app.method.isVisible()


def test_the_largest_text_cuts_off_no_figure_on_a_laptop(app, sandbox):
    learning = app.window.learning
    app.window.resize(1366, 730)
    app.tick(learning.scoreboard.reveal)
    while learning.side.larger.isEnabled():
        app.click(learning.side.larger)
    app.settle()
    texts = [cell for cells in learning.scoreboard.cells for cell in cells]
    for each in (*texts, app.button("Export with truth…")):
        assert each.fontMetrics().horizontalAdvance(each.text()) <= each.width(), each.text()
    assert min(panel.box.height() for panel in app.drift.plot.panels) > 180
