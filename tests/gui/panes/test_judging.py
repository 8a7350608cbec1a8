"""Held-out figures arriving in the background, and the Compare tab."""

import threading

import numpy as np
import pytest
from PySide6.QtCore import Qt

from driftwell.engine import Recipe, Step, save_recipe
from driftwell.engine.pipeline.correction import ensure_held_out
from driftwell.engine.runtime.errors import DriftwellError
from support.driver import cells
from support.studies import drawn, read_plain, simulated, write_study


@pytest.fixture
def gate(opened, monkeypatch):
    """Runs Correct all, and holds its validation back until the gate is set."""
    release = threading.Event()

    def held_back(result, task):
        while not release.wait(0.01):
            task.check()
        return ensure_held_out(result, task)

    monkeypatch.setattr("driftwell.gui.state.validation.ensure_held_out", held_back)
    opened.press("Correct all", wait=False)
    opened.qtbot.waitUntil(lambda: opened.document.validation.is_running, timeout=120_000)
    yield release
    release.set()


def test_the_table_is_ready_first_and_an_export_waits_for_held_out_figures(opened, gate, tmp_path):
    assert set(opened.column("Held-out RSD %")) == {"not yet"}
    assert all(float(text) > 0 for text in opened.column("Fitted RSD %"))
    opened.next_file(tmp_path / "out.csv")
    opened.press("Export", wait=False)
    opened.press("Export…", wait=False)
    opened.qtbot.wait(100)
    assert not (tmp_path / "out.csv").exists()
    gate.set()
    opened.settle()
    rsd = opened.document.current.result.held_out.rsd
    assert opened.column("Held-out RSD %") == [f"{value:.1f}" for value in rsd]
    assert f"→ {rsd[0]:.1f}% (n = 27)" in opened.drift.figures.text()
    figures = read_plain(tmp_path / "out.feature-figures.csv")
    np.testing.assert_allclose(figures["rsd_held_out"], rsd)


def test_cancelled_validation_keeps_the_result_and_can_be_resumed(opened, gate):
    opened.press("Cancel")
    assert opened.document.current.result.held_out is None
    assert "without held-out figures" in opened.window.status.message.text()
    gate.set()
    opened.press("Correct all")
    assert len(opened.document.project.results) == 1
    assert opened.document.current.result.held_out is not None


def test_a_failed_validation_is_retried_by_correct_all(opened, monkeypatch):
    def fail(result, task):
        raise DriftwellError("There is not enough memory.")

    with monkeypatch.context() as broken:
        broken.setattr("driftwell.gui.state.validation.ensure_held_out", fail)
        opened.press("Correct all")
    assert opened.notices() == ["There is not enough memory."]
    assert "has no held-out figures" in opened.method.state.text()
    opened.press("Correct all")
    assert opened.notices() == []
    assert len(opened.document.project.results) == 1
    assert all(float(text) > 0 for text in opened.column("Held-out RSD %"))


def test_a_preview_of_other_settings_does_not_borrow_the_held_out_figure(opened):
    opened.press("Correct all")
    assert "Held-out" in opened.drift.figures.text()
    opened.choose(opened.method.methods, "Linear")
    assert "Held-out" not in opened.drift.figures.text()


def test_with_too_few_qcs_held_out_is_not_available(app, tmp_path):
    app.open(write_study(drawn("qssqssq", np.arange(10, 17)), tmp_path / "few.csv"))
    app.press("Correct all")
    assert app.column("Held-out RSD %") == ["n/a"]
    assert "not available" in app.window.status.message.text()
    app.menu("Correct", "Compare methods")
    assert "No method can be recommended" in app.window.workspace.compare.sentence.text()
    assert not app.button("Use this").isEnabled()


def test_compare_ranks_plots_and_hands_over_its_recommendation(app, tmp_path):
    app.open(write_study(simulated(features=16, batches=2, samples=30), tmp_path / "a.csv"))
    app.click_tab("Compare")
    app.press("Compare methods")
    pane, comparison = app.window.workspace.compare, app.document.method_comparison.comparison
    best, ranking = comparison.recommended, pane.ranking
    assert cells(ranking.table, 0) == [score.name for score in comparison.ranking]
    assert pane.sentence.text().startswith(f"Use {best.name}:")

    app.click(ranking.trade_off.viewport(), ranking.trade_off.point_position(0))
    assert ranking.picked.name == "No correction"
    app.click_cell(ranking.table, 1)
    runner_up = comparison.ranking[1]
    curves = [layer.label for layer in ranking.cumulative.figure.panels[0].layers if layer.label]
    assert curves == ["No correction", best.name, runner_up.name]

    app.click_tab("Selected feature", pane.views)
    app.press("Next")
    figure = pane.gallery.plot.figure
    assert figure.title == app.document.study.feature_names[1]
    assert len(figure.panels) == len(comparison.scores)
    promised = next(panel.title for panel in figure.panels if panel.title.startswith(best.name))

    app.press("Use this")
    assert app.drift.isVisible()
    assert app.document.current.result.recipe.steps == (best.step,)
    assert promised == f"{best.name} · {app.column('Held-out RSD %')[1]}%"

    app.click_injection(int(app.layer("qc").ids[3]))
    app.pick_from_menu("Exclude")
    app.click_tab("Compare")
    assert pane.notes.text().startswith("Outdated")
    assert not app.button("Use this").isEnabled()
    assert not pane.use_picked.isEnabled()
    assert pane.use_picked.toolTip() == pane.use_best.toolTip()


def test_a_comparison_takes_a_recipe_is_exported_and_is_saved_with_the_project(app, tmp_path):
    app.open(write_study(simulated(features=6, batches=2, samples=20), tmp_path / "a.csv"))
    app.menu("Correct", "Compare methods")
    lab = Recipe([Step("pqn"), Step("linear")])
    save_recipe(lab, tmp_path / "lab.json")
    app.next_file(tmp_path / "lab.json")
    app.press("Add a recipe…")
    app.settle()
    table = app.window.workspace.compare.ranking.table
    shown = [cells(table, n) for n in range(table.model().columnCount())]
    assert shown[1][shown[0].index("lab (yours)")] == "PQN"
    app.next_file(tmp_path / "ranking.csv")
    app.press("Save the table…")
    saved = read_plain(tmp_path / "ranking.csv")
    assert list(saved["Method"]) == shown[0]
    assert [f"{rsd:.1f}%" for rsd in saved["Held-out RSD (%)"]] == shown[2]

    app.next_file(tmp_path / "p.driftwell")
    app.press("Save")
    app.menu("File", "Close project")
    app.open(tmp_path / "p.driftwell")
    app.click_tab("Compare")
    table = app.window.workspace.compare.ranking.table
    assert [cells(table, n) for n in range(len(shown))] == shown
    app.click_cell(table, shown[0].index("lab (yours)"))
    app.press("Use lab (yours)")
    assert app.document.current.result.recipe.steps == lab.steps


def test_compare_says_where_a_method_only_fell_back(app, tmp_path):
    app.open(write_study(simulated(samples=12, qc_spacing=6, batches=4), tmp_path / "sparse.csv"))
    app.menu("Correct", "Compare methods")
    table = app.window.workspace.compare.ranking.table
    remarks = dict(zip(cells(table, 0), cells(table, table.model().columnCount() - 1), strict=True))
    assert "back in 100%" in remarks["QC-RSC"]
    assert "back in" not in remarks["Linear"]


def test_closing_the_project_stops_a_comparison(opened):
    opened.qtbot.keyClick(opened.browser.table, Qt.Key.Key_M, Qt.KeyboardModifier.ControlModifier)
    assert opened.document.method_comparison.is_running
    opened.menu("File", "Close project")
    assert opened.window.welcome.isVisible()
    assert opened.notices() == []
