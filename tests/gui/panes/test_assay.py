"""The Assay tab."""

import numpy as np
from numpy.testing import assert_allclose
from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication

from driftwell.engine.project.project_file import load_project
from driftwell.engine.report.content import build_report
from driftwell.engine.runtime.task import Task
from support.assays import NAMES, assay
from support.driver import cells
from support.studies import rows_of, with_values, write_study


def test_an_untargeted_study_has_no_assay_tab_until_it_is_asked_for(opened):
    assert "Assay" not in opened.tabs()
    opened.menu("Correct", "Targeted assay")
    view = opened.window.workspace.assay.standards
    assert "No feature is named like an internal standard" in view.message.text()
    names = opened.document.study.feature_names
    QGuiApplication.clipboard().setText(f"{names[0]}\t{names[1]}\n")
    opened.press("Paste")
    assert cells(view.table.view, 1)[:2] == [names[1], "none found"]


def test_a_click_excludes_a_point_and_the_project_and_report_keep_that(app, tmp_path):
    study, truth = assay()
    bad = int(rows_of(study, "calibrator")[3])
    app.open(write_study(with_values(study, np.s_[bad, 0], 1e5), tmp_path / "assay.csv"))
    app.choose(app.method.methods, "No correction")
    app.click_tab("Assay")
    view = app.window.workspace.assay.curves
    app.press("Use these curves")
    assert cells(view.table.view, 3)[0] != "7 of 7"
    app.click(view.plot.viewport(), view.plot.point_position(bad))
    assert cells(view.table.view, 3) == ["6 of 6", "7 of 7", "7 of 7"]
    if view.switch.isVisible():
        app.click_tab("Calibrators and controls", view.switch)
    assert cells(view.points, 5)[3] == "excluded"
    app.click_cell(view.points, 3, inset=10)
    assert app.document.study.injection(bad).excluded_for == ()
    app.document.undo_stack.undo()
    app.press("Correct all")
    samples = rows_of(study, "sample")
    assert_allclose(app.document.current.result.intensities[samples, 0], truth[samples])
    app.next_file(tmp_path / "assay.driftwell")
    app.press("Save")
    project = load_project(tmp_path / "assay.driftwell", Task())
    assert project.study.injection(bad).excluded_for == (NAMES[0],)
    sections = {each.title: each.blocks for each in build_report(project, Task()).sections}
    assert "Concentrations for 3 of 3 analytes (µM)" in sections["Targeted assay"][0].text


def test_standards_are_offered_and_can_be_changed_by_hand(app, tmp_path):
    app.open(write_study(assay(noise=0.02)[0], tmp_path / "assay.csv"))
    app.click_tab("Assay")
    pane = app.window.workspace.assay
    app.click_tab("Internal standards", pane.views.tabBar())
    view, table = pane.standards, pane.standards.table.view
    assert cells(table, 1) == [NAMES[3], NAMES[4], "none found"]
    app.press("Use these standards")
    assert app.recipe.steps[0].settings["assign"] == "class"
    app.click_cell(table, 0, 2)
    app.qtbot.keyClicks(table, "5")
    app.key(table.focusWidget(), Qt.Key.Key_Return)
    assert app.recipe.steps[0].settings["amounts"] == (f"{NAMES[3]}=5",)
    QGuiApplication.clipboard().setText("serine\tleucine")
    app.press("Paste")
    assert "'leucine', is not a feature" in view.problem.text()
    QGuiApplication.clipboard().setText(f"serine\t{NAMES[3]}")
    app.press("Paste")
    assert [cells(table, n)[2] for n in (1, 2, 3)] == [NAMES[3], "5", "by hand"]
    app.click_tab("Dilution series", pane.views.tabBar())
    assert "Over 7 levels" in pane.dilutions.verdict.text()
