import numpy as np
import pytest
from PySide6.QtCore import Qt

from driftwell.engine.charts.model import Style
from driftwell.engine.pipeline.recipe import Action
from support.driver import LEFT
from support.studies import rows_of, simulated, with_rows, with_values, write_study

BASE = simulated(features=12)
NAMES = BASE.feature_names
#: Three features are missing in nearly all samples.
STUDY = with_values(BASE, np.ix_(rows_of(BASE, "sample")[4:], [3, 6, 9]), np.nan)


@pytest.fixture
def corrected(app, tmp_path):
    app.open(write_study(STUDY, tmp_path / "study.csv"))
    app.choose(app.method.methods, "Linear")
    app.press("Correct all")
    app.settle()
    return app


def decided(app, action):
    return [
        name for each in app.recipe.decisions if each.action is action for name in each.features
    ]


def test_several_rows_are_dropped_with_a_reason_and_that_can_be_undone(corrected):
    app, table = corrected, corrected.browser.table
    app.click_cell(table, 1)
    place = table.visualRect(table.model().index(4, 0)).center()
    app.qtbot.mouseClick(table.viewport(), LEFT, Qt.KeyboardModifier.ControlModifier, place)
    app.press("Decide…")
    app.answer("OK", typed="<b>Plasticiser")
    app.pick_from_menu("Drop…")
    (decision,) = app.recipe.decisions
    assert (decision.features, decision.reason) == ((NAMES[1], NAMES[4]), "<b>Plasticiser")
    assert [n for n, text in enumerate(app.column("Status")) if "dropped" in text] == [1, 4]
    assert app.document.selection.marked == (1, 4)
    assert not app.document.why_not_export()
    app.press("Undo")
    assert not app.recipe.decisions
    assert app.browser.summary.text().startswith("12 features ·")


def test_the_keyboard_goes_through_the_features_that_need_a_look(corrected):
    app, browser = corrected, corrected.browser
    app.press("Needs a look (3)")
    assert app.column("Feature") == [NAMES[3], NAMES[6], NAMES[9]]
    assert "missing in over 80% of the samples" in browser.review_bar.text.text()
    for key in (Qt.Key.Key_Down, Qt.Key.Key_D, Qt.Key.Key_K, Qt.Key.Key_D, Qt.Key.Key_D):
        app.key(browser.table, key)
    assert decided(app, Action.DROP) == [NAMES[6], NAMES[3]]
    assert decided(app, Action.KEEP) == [NAMES[9]]
    assert browser.review_bar.text.text() == "No feature needs a look any more."
    app.press("Needs a look (0)")
    assert len(app.column("Feature")) == 12


def test_a_feature_gets_its_own_method_and_a_click_ignores_one_qc_value(corrected):
    app, card = corrected, corrected.method.own_method
    app.click_cell(app.browser.table, 2)
    app.press("Decide…")
    app.pick_from_menu("Use another method", "LOESS")
    assert app.drift.plot.figure.panels[1].title == "After LOESS"
    assert (card.isVisible(), card.method.text()) == (True, "LOESS")
    assert "not applied yet" in app.column("Status")[2]
    assert "Correct all" in app.document.why_not_export()
    qc = int(rows_of(STUDY, "qc")[4])
    app.click_injection(qc)
    app.pick_from_menu("Ignore this value, for this feature only")
    assert app.layer(Style.QC_NOT_FITTED).ids.tolist() == [qc]
    assert "still counts in every RSD" in app.drift.statuses.text()
    app.press("Correct all")
    app.settle()
    assert not app.document.why_not_export()
    column = app.document.up_to_date_result.intensities[STUDY.run.rows, 2]
    np.testing.assert_allclose(column, app.document.live.preview.corrected.values[0])
    app.click(card.remove)
    assert [each.action for each in app.recipe.decisions] == [Action.IGNORE_QC]
    app.click_injection(qc)
    app.pick_from_menu("Use this value again")
    assert not app.recipe.decisions


def test_a_bar_of_missing_values_is_dropped_and_that_survives_a_reload(app, tmp_path):
    path = write_study(with_rows(STUDY, np.r_[rows_of(STUDY, batch="1")]), tmp_path / "run.csv")
    app.open(path)
    app.document.selection.set_options({"quality.view": "missing"})
    app.click_tab("Quality")
    app.settle()
    plot = app.window.workspace.quality.deck.plot
    group = plot.figure.panels[0].layers[0].groups[8]
    app.click(plot.viewport(), plot.point_position(group))
    app.press("Decide…")
    app.answer("OK")
    app.pick_from_menu("Drop…")
    write_study(STUDY.with_features(np.arange(12)[::-1]), path)
    app.menu("File", "Reload")
    app.settle()
    table = app.document.live.table
    assert len(table.study.injections) == len(STUDY.injections)
    removed = np.array(table.study.feature_names)[table.screening.removed]
    assert sorted(removed) == sorted([NAMES[3], NAMES[6], NAMES[9]])
