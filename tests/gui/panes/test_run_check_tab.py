from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QLabel, QPushButton

from driftwell.engine.charts.model import Style
from driftwell.gui.dialogs.planner.dialog import Planner
from support import faults
from support.driver import cells
from support.files import RUN, peak_table, run_list
from support.studies import read_plain, rows_of, write_study

CLEAN = faults.with_standards(faults.run_of(0, features=40, batches=2))


def run_check_of(app, study, folder):
    app.open(write_study(study, folder / "run.csv"))
    app.click_tab("Run check")
    return app.window.workspace.run_check


def texts(pane):
    return [each.text() for each in pane.findings.findChildren(QLabel) if each.isVisible()]


def test_a_clean_run_says_so_over_its_plots(app, tmp_path):
    pane = run_check_of(app, CLEAN, tmp_path)
    assert "looks sound" in pane.verdict.text()
    assert not pane.export.isVisible()
    panels = pane.plot.figure.panels
    assert [p.title for p in panels] == [
        "Total signal",
        "Detected features",
        "Internal standards",
        "",
    ]
    (qcs,) = (layer for layer in panels[0].layers if layer.style is Style.QC)
    assert_allclose(qcs.y, CLEAN.intensities[CLEAN.run.qcs].sum(axis=1))
    app.click(pane.plot.viewport(), pane.plot.point_position(int(qcs.ids[3])))
    app.pick_from_menu("Exclude")
    assert app.document.study.injection(int(qcs.ids[3])).exclusion


def test_remedies_take_one_click_and_undo_and_the_list_exports(app, tmp_path):
    study, (first,) = faults.step(CLEAN, np.random.default_rng(0))
    row = int(rows_of(study, faults.SAMPLE)[70])
    study = faults.scaled(study, row, 0.1)
    study = study.with_injections([replace(study.injections[row], name="<b>S&1")])
    pane = run_check_of(app, study, tmp_path)
    assert pane.verdict.text() == "2 findings. 1 injection to re-inject."
    assert any("<b>S&1" in text for text in texts(pane))

    app.press("Exclude it")
    app.press("Split the batch here")
    injections = app.document.study.injections
    assert injections[row].exclusion == "Failed injection"
    assert (injections[first - 1].batch, injections[first].batch) == ("1a", "1b")

    app.click_tab("Re-inject (1)", pane.views)
    assert cells(pane.reinjections.table, 4) == ["Excluded"]
    app.click_cell(pane.reinjections.table, 0)
    assert app.document.selection.injection == row
    app.next_file(tmp_path / "again.csv")
    app.press("Export list…")
    (saved,) = read_plain(tmp_path / "again.csv").itertuples()
    assert (saved.sample, saved.order) == ("<b>S&1", row + 1)
    assert saved.reason == cells(pane.reinjections.table, 6)[0]

    app.press("Undo")
    app.press("Undo")
    assert pane.verdict.text() == "2 findings. 1 injection to re-inject."


def test_a_new_finding_is_announced_in_other_tabs_until_it_is_seen(app, tmp_path):
    run_check_of(app, faults.run_of(0, features=12, batches=1, samples=24), tmp_path)
    app.click_tab("Features")
    app.click_injection(int(rows_of(app.document.study, faults.QC)[2]))
    app.pick_from_menu("Exclude")
    assert app.notices() == ["Too few QCs."]
    app.press("Show the run check")
    app.press("Plan the next run…")
    assert app.window.findChild(Planner).isVisible()
    app.click_tab("Features")
    assert not app.notices()


def test_a_skipped_sample_is_exported_with_its_vial(app, tmp_path):
    app.open(peak_table(tmp_path / "t.csv", RUN[:2] + RUN[3:]), run_list(tmp_path / "l.csv"))
    app.click_tab("Run check")
    pane = app.window.workspace.run_check
    app.click_tab("Re-inject (1)", pane.views)
    app.click_cell(pane.reinjections.table, 0)
    assert app.document.selection.injection is None
    app.next_file(tmp_path / "again.csv")
    app.press("Export list…")
    (saved,) = read_plain(tmp_path / "again.csv").itertuples()
    assert (saved.sample, saved.order, saved.Position) == ("S2", 3, "A1")


@pytest.mark.parametrize("order", ["2.5", "7"])
def test_typing_a_missing_order_includes_the_injection(app, tmp_path, order):
    app.open(peak_table(tmp_path / "t.csv"), run_list(tmp_path / "l.csv", RUN[:2] + RUN[3:]))
    app.click_tab("Run check")
    pane = app.window.workspace.run_check
    app.click(next(b for b in pane.findChildren(QPushButton) if b.text() == "Set it in Samples"))
    for key in order:
        app.key(QApplication.focusWidget(), key)
    app.key(QApplication.focusWidget(), Qt.Key.Key_Return)
    placed = app.document.study.injections[2]
    assert (placed.order, placed.exclusion) == (float(order), "")
    app.click_tab("Run check")
    assert "Missing order" not in texts(pane)
    app.press("Undo")
    assert "Missing order" in texts(pane)
