"""Watching a run that is still going."""

import pytest
from PySide6.QtWidgets import QApplication

from driftwell.engine.project.project_file import load_project
from driftwell.engine.runtime.task import Task
from support.faults import run_of, scaled
from support.studies import rows_of, with_rows, write_study

RUN = scaled(scaled(run_of(0, batches=1, blanks=0, features=30), 16, 0.05), slice(30, 60), 0.2)


@pytest.fixture
def grow(app, tmp_path):
    """Open the run's first injections. The function that it gives lets the file grow."""
    path = write_study(with_rows(RUN, slice(14)), tmp_path / "run.csv")
    app.window.reloading.timer.setInterval(20)
    app.open(path)

    def grow_to(count):
        write_study(with_rows(RUN, slice(count)), path)
        app.qtbot.waitUntil(lambda: len(app.document.study.injections) == count, timeout=20_000)
        app.settle()
        app.qtbot.waitUntil(lambda: app.document.run_check.is_current)

    return grow_to


def test_the_table_reloads_by_itself_and_a_worse_verdict_alerts(app, grow, monkeypatch, tmp_path):
    alerts, panel = [], app.window.watching.panel
    monkeypatch.setattr(QApplication, "alert", alerts.append)
    assert not panel.isVisible()
    app.menu("File", "Watch this run")
    assert (panel.headline.text(), alerts) == ("Carry on", [])
    grow(24)
    assert (panel.headline.text(), len(alerts)) == ("Re-inject 1 vial", 1)

    pane = app.window.workspace.run_check
    app.click_tab("Re-inject (1)", pane.views)
    app.click_cell(pane.reinjections.table, 0, 0, inset=10)
    assert panel.headline.text() == "Carry on"
    grow(27)
    assert (panel.headline.text(), len(alerts)) == ("Carry on", 1)
    app.next_file(tmp_path / "p.driftwell")
    app.press("Save")
    assert len(load_project(tmp_path / "p.driftwell", Task()).shown.ticked_off) == 1

    grow(36)
    assert (panel.headline.text(), len(alerts)) == ("Stop and look", 2)
    assert RUN.injections[30].name in panel.detail.text()
    app.press("Undo")
    assert not panel.isVisible()
    assert not app.window.commands.watch.isChecked()


def test_a_table_that_cannot_be_read_does_not_stay_green(app, grow, tmp_path):
    app.menu("File", "Watch this run")
    panel = app.window.watching.panel
    write_study(with_rows(RUN, slice(9)), tmp_path / "run.csv")
    app.qtbot.waitUntil(lambda: panel.headline.text() == "Waiting", timeout=20_000)
    grow(15)
    assert panel.headline.text() == "Carry on"
    app.answer("Don't save")
    app.menu("File", "Close project")
    assert not panel.isVisible()


def test_a_reinjection_of_any_name_is_paired_by_a_click(app, tmp_path):
    app.open(write_study(with_rows(RUN, slice(24)), tmp_path / "run.csv"))
    app.click_tab("Run check")
    pane, repeat = app.window.workspace.run_check, RUN.injections[23]
    app.click_tab("Re-inject (1)", pane.views)
    app.click_cell(pane.reinjections.table, 0, 5)
    app.pick_from_menu(f"{repeat.name} (order 24)")
    assert app.document.study.injections[16].exclusion == f"Replaced by {repeat.name}"
    assert not pane.views.isVisible()


def test_a_poor_batch_leads_to_the_control_charts(app, tmp_path):
    study = run_of(0, features=30)
    app.open(write_study(scaled(study, rows_of(study, batch="3"), 0.15), tmp_path / "run.csv"))
    app.click_tab("Run check")
    app.press("Show the batches")
    signal, precision = app.window.workspace.run_check.plot.figure.panels
    assert (signal.layers[-1].label, list(signal.layers[-1].x)) == ("Poor", [2])
    assert precision.layers[-1].label == "Batch"
