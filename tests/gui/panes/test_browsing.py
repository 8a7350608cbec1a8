"""The feature browser, the plots and the method panel."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QTextDocument, QWheelEvent
from PySide6.QtWidgets import QApplication, QLabel, QToolTip

from driftwell.engine.project.model import Project
from driftwell.engine.project.project_file import save_project
from driftwell.engine.reading.feature_names import features_named
from driftwell.engine.runtime.task import Task
from support.studies import (
    rows_of,
    run_method,
    simulated,
    with_rows,
    with_values,
    write_study,
)


def x_range(app, panel=0):
    return app.drift.plot.panels[panel].box.viewRange()[0]


def test_worst_first_ranks_by_the_latest_rsd_and_shows_the_worst(opened):
    for heading in ("Raw RSD %", "Held-out RSD %"):
        opened.choose(opened.browser.order, "Worst first")
        figures = [float(text) for text in opened.column(heading)]
        assert figures == sorted(figures, reverse=True)
        assert opened.drift.name.text() == opened.column("Feature")[0]
        opened.press("Correct all")


def test_a_heading_sorts_both_ways(opened):
    header = opened.browser.table.horizontalHeader()
    for falling in (False, True):
        opened.click(header.viewport(), QPoint(header.sectionViewportPosition(2) + 15, 8))
        times = [float(text) for text in opened.column("RT")]
        assert times == sorted(times, reverse=falling)


def test_search_narrows_the_list_and_the_arrows_walk_it(opened):
    search = opened.browser.search
    opened.qtbot.keyClicks(search, "m3")
    found = opened.column("Feature")
    assert found == [name for name in opened.document.study.feature_names if name.startswith("M3")]
    opened.key(search, Qt.Key.Key_Down)
    assert opened.drift.name.text() == found[1]
    opened.qtbot.keyClicks(search, "zz")
    opened.key(search, Qt.Key.Key_Down)
    assert opened.browser.summary.text().startswith("0 of 30 features")


def test_compounds_are_listed_searched_sorted_and_named_above_the_plots(opened, tmp_path):
    model = opened.browser.model
    assert "Compound" not in [column.heading for column in model.columns]
    study = simulated(features=4)
    annotations = {"Compound": ("", "Taurine", "", "<b>Citrate")}
    study = replace(study, features=replace(study.features, annotations=annotations))
    save_project(Project.start("Named", study), tmp_path / "named.driftwell", Task())
    opened.open(tmp_path / "named.driftwell")
    assert opened.drift.name.text() == study.feature_names[0]
    header = opened.browser.table.horizontalHeader()
    opened.click(header.viewport(), QPoint(header.sectionViewportPosition(1) + 15, 8))
    assert opened.column("Compound") == ["<b>Citrate", "Taurine", "", ""]
    opened.qtbot.keyClicks(opened.browser.search, "taur")
    opened.settle()
    assert opened.column("Feature") == [study.feature_names[1]]
    assert opened.drift.name.text() == f"{study.feature_names[1]} · Taurine"


def test_a_slider_refits_the_feature_on_screen_and_undoes_as_one(opened):
    opened.choose(opened.method.methods, "QC-SVRC")
    before = opened.layer("tube")
    slider = opened.method.forms["qc-svrc"].editors["precision"].slider
    for _ in range(20):
        opened.qtbot.keyClick(slider, Qt.Key.Key_Left)
    opened.settle()
    after = opened.layer("tube")
    assert_allclose(after.high - after.low, (before.high - before.low) / 3)
    expected = run_method(opened.document.study, "qc-svrc", precision=5).intensities[:, 0]
    shown = opened.layer("sample", panel=1)
    assert_allclose(shown.y, expected[shown.ids])
    assert len(opened.layer("support").x) > 0
    opened.press("Undo")
    assert slider.value() == 30
    assert opened.document.undo_stack.undoText() == "Choose QC-SVRC"


def test_fixing_gamma_moves_the_mark_on_the_error_curve(opened):
    opened.choose(opened.method.methods, "QC-SVRC")
    opened.press("Advanced")
    editor = opened.method.forms["qc-svrc"].editors["log2_gamma"]
    opened.key(editor.slider, Qt.Key.Key_End)
    assert not editor.auto.isChecked()
    curve, mark = opened.method.search_plot.figure.panels[0].layers[:2]
    assert list(curve.x) == list(range(-3, 7))
    assert (mark.x[0], mark.y[0]) == (6, curve.y[-1])


def test_log_scale_moves_the_points(opened):
    samples = opened.layer("sample")
    opened.click(opened.drift.log_scale, QPoint(8, 8))
    place = opened.drift.plot.panels[0].position_of(samples.ids[0])
    assert place.y() == pytest.approx(np.log10(samples.y[0]))


def test_a_batch_in_the_tree_zooms_both_plots(opened):
    opened.click_in_tree("Batch 2")
    assert x_range(opened, 0) == x_range(opened, 1) == pytest.approx([52, 102], abs=1.5)
    opened.click(opened.drift.reset)
    assert x_range(opened) == pytest.approx([1, 153], abs=3)


def test_the_wheel_zooms_until_a_double_click(opened):
    viewport, whole = opened.drift.plot.viewport(), x_range(opened)
    at, buttons, keys = QPointF(400, 90), Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
    phase, place = Qt.ScrollPhase.NoScrollPhase, viewport.mapToGlobal(at)
    QApplication.sendEvent(
        viewport, QWheelEvent(at, place, QPoint(), QPoint(0, 360), buttons, keys, phase, False)
    )
    opened.key(opened.browser.table, Qt.Key.Key_Down)
    assert np.ptp(x_range(opened, 1)) < 0.8 * np.ptp(whole)
    opened.qtbot.mouseDClick(viewport, Qt.MouseButton.LeftButton, pos=QPoint(5, 5))
    assert x_range(opened) == whole


def test_empty_and_extreme_features_are_drawn(app, tmp_path):
    study = simulated(features=4)
    for column, value in enumerate([np.nan, 1e300, 1e-300]):
        study = with_values(study, np.s_[:, column], value)
    app.open(write_study(study, tmp_path / "odd.csv"))
    assert len(app.layer("not-detected").x) == len(study.injections)
    for _ in range(3):
        for _ in range(2):
            app.click(app.drift.log_scale, QPoint(8, 8))
            assert not app.drift.plot.grab().isNull()
        app.key(app.browser.table, Qt.Key.Key_Down)


def test_names_that_look_like_html_stay_text(app, tmp_path):
    name = "<b>x</b>&amp;"
    study = simulated(features=1)
    study = study.with_injections(replace(i, name=name, batch=name) for i in study.injections)
    app.open(write_study(replace(study, features=features_named([name])), tmp_path / "html.csv"))
    showing = [label for label in app.window.findChildren(QLabel) if name in label.text()]
    assert {label.textFormat() for label in showing} == {Qt.TextFormat.PlainText}
    app.qtbot.mouseMove(app.drift.plot.viewport(), app.drift.plot.point_position(5))
    shown = QTextDocument()
    shown.setHtml(QToolTip.text())
    assert shown.toPlainText().startswith(name)


def test_the_dark_theme_reaches_the_plots_and_is_remembered(opened):
    opened.menu("View", "Theme", "Dark")
    assert opened.drift.plot.grab().toImage().pixelColor(2, 2).lightness() < 60
    assert opened.window.preferences.theme == "dark"


def test_everything_fits_a_full_hd_screen_at_200_percent(opened):
    size = opened.window.minimumSizeHint()
    assert size.width() <= 960
    assert size.height() <= 500


def test_a_column_is_wide_enough_for_numbers_far_down(app, tmp_path):
    study = simulated(features=200)
    names = (*tuple(f"{50 + n / 10}@1" for n in range(199)), "1234.5678@1")
    study = replace(study, features=replace(study.features, names=names))
    app.open(write_study(study, tmp_path / "sorted.csv"))
    app.click_tab("Features")
    table = app.browser.table
    assert table.columnWidth(1) >= table.sizeHintForIndex(table.model().index(199, 1)).width()


def test_the_tree_folds_again_what_it_opened_for_a_picked_injection(opened):
    for injection in (10, 60):
        opened.click_injection(injection)
        opened.key(QApplication.activePopupWidget(), Qt.Key.Key_Escape)
    rows = [opened.tree_rows()[opened.document.study.injection(n).name] for n in (10, 60)]
    assert [row.parent().isExpanded() for row in rows] == [False, True]


def test_the_summary_is_of_the_features_shown_and_of_the_same_qcs_before_and_after(opened):
    opened.press("Correct all")
    result = opened.document.current.result
    opened.qtbot.keyClicks(opened.browser.search, result.feature_names[3])
    run = result.study.run
    raw = result.study.intensities[run.rows, 3]
    inner = np.concatenate([raw[b.span][run.qcs[b.span]][1:-1] for b in run.batches])
    before, after = 100 * inner.std(ddof=1) / inner.mean(), result.held_out.rsd[3]
    expected = f"1 of 30 features · median RSD {before:.1f}% raw → {after:.1f}% held-out"
    assert opened.browser.summary.text() == expected


def test_the_default_shows_its_band_and_what_its_second_stage_removed(app, tmp_path):
    study = simulated(features=60, injection_error=0.1)
    volumes = study.intensities / simulated(features=60).intensities
    app.open(write_study(study, tmp_path / "a.csv"))
    band, curve, removed = (app.layer(ink) for ink in ("tube", "curve", "injection-factor"))
    drawn = np.isfinite(curve.y)
    assert np.all((band.low < curve.y)[drawn] & (curve.y < band.high)[drawn])
    factors = (removed.y / curve.y)[drawn]
    assert np.corrcoef(factors, volumes[study.run.rows, 0])[0, 1] > 0.7
    assert "Details" in app.tabs()

    app.press("Advanced")
    app.tick(app.method.forms["adaptive"].editors["second_stage"].box)
    assert app.layer("injection-factor") is None
    assert "Details" not in app.tabs()


def test_without_qcs_a_randomised_study_is_corrected_and_called_unvalidated(app, tmp_path):
    study = simulated()
    app.open(write_study(with_rows(study, rows_of(study, "sample")), tmp_path / "a.csv"))
    assert not app.button("Correct all").isEnabled()
    app.press("Advanced")
    app.tick(app.method.forms["adaptive"].editors["randomised"].box)
    assert "unvalidated" in app.method.warnings.text()
    app.press("Correct all")
    assert set(app.column("Held-out RSD %")) == {"n/a"}
    assert not np.allclose(app.document.current.result.intensities, app.document.study.intensities)


def test_the_keyboard_starts_in_the_table_and_tabs_through_the_panel_in_order(opened):
    assert opened.window.focusWidget() is opened.browser.table
    opened.choose(opened.method.methods, "QC-SVRC")
    opened.key(opened.method.methods, Qt.Key.Key_Tab)
    assert opened.window.focusWidget() is opened.method.forms["qc-svrc"].editors["precision"].slider


def test_the_tab_key_goes_through_a_view_before_the_method_panel(opened):
    workspace = opened.window.workspace
    opened.click_tab("Quality")
    opened.method.run_button.setFocus()
    for expected in (
        opened.tree,
        workspace.tabs.tabBar(),
        workspace.switch.fold,
        workspace.quality.dashboard.next_step,
        workspace.quality.deck.choice,
    ):
        opened.key(opened.window.focusWidget(), Qt.Key.Key_Tab)
        assert opened.window.focusWidget() is expected
    workspace.quality.deck.plot.setFocus()
    opened.key(workspace.quality.deck.plot, Qt.Key.Key_Tab)
    assert opened.window.focusWidget() is opened.method.methods


def test_a_correction_started_beside_the_run_check_leads_on_to_its_quality(opened):
    opened.click_tab("Run check")
    assert not opened.method.isVisible()
    opened.press("Correct all")
    opened.press("See how well it worked")
    assert opened.window.workspace.quality.isVisible()
    assert opened.method.isVisible()
    assert not opened.method.judge.isVisible()


def test_the_method_panel_stays_folded_and_its_button_moves_beside_the_tabs(opened):
    opened.press("Method")
    opened.click_tab("Quality")
    assert not opened.method.isVisible()
    opened.press("Correct all")
    assert opened.document.current is not None
    opened.press("Method")
    assert opened.method.isVisible()


def test_a_laptop_shows_eight_features_with_their_whole_statuses(app, tmp_path):
    app.open(write_study(simulated(features=60, missing=0.5, qc_spacing=12), tmp_path / "a.csv"))
    app.press("Correct all")
    table, status = app.browser.table, app.browser.model.columnCount() - 1
    assert table.viewport().height() >= 8 * table.rowHeight(0)
    widest = max(map(table.fontMetrics().horizontalAdvance, app.column("Status")))
    assert table.columnViewportPosition(status) + widest < table.viewport().width()
    assert table.columnWidth(status) > widest


def test_a_preview_made_ahead_is_used_only_for_the_recipe_that_it_was_made_with(opened):
    for _ in range(3):
        opened.key(opened.browser.table, Qt.Key.Key_Down)
        opened.qtbot.wait(60)
        opened.settle()
    opened.qtbot.keyClick(opened.browser.table, Qt.Key.Key_Down)
    assert opened.drift.plot.figure.title == opened.document.study.feature_names[4]
    opened.qtbot.wait(60)
    opened.choose(opened.method.methods, "Linear")
    opened.key(opened.browser.table, Qt.Key.Key_Down)
    figure = opened.drift.plot.figure
    assert (figure.title, figure.panels[1].title) == (opened.column("Feature")[5], "After Linear")


def test_the_welcome_page_leads_to_each_job(app, tmp_path):
    welcome = app.window.welcome
    app.next_file(write_study(simulated(), tmp_path / "a.csv"))
    for card, pane in ((welcome.check, "run_check"), (welcome.correct, "features")):
        app.click(card)
        app.finish_import()
        assert getattr(app.window.workspace, pane).isVisible()
        app.menu("File", "Close project")
    app.click(welcome.learn)
    app.press("Sandbox: a run whose truth is known")
    assert app.window.learning.sandbox is not None


def test_the_wheel_changes_only_a_control_that_has_the_focus(opened):
    opened.choose(opened.method.methods, "QC-SVRC")
    slider = opened.method.forms["qc-svrc"].editors["precision"].slider

    def value_after_a_turn():
        at, none = QPointF(slider.rect().center()), (Qt.NoButton, Qt.NoModifier, Qt.NoScrollPhase)
        QApplication.sendEvent(slider, QWheelEvent(at, at, QPoint(), QPoint(0, 120), *none, False))
        return opened.recipe.steps[0].settings["precision"]

    assert value_after_a_turn() == 15
    slider.setFocus()
    assert value_after_a_turn() > 15


def test_the_status_has_room_after_a_correction_that_was_made_in_another_tab(app, tmp_path):
    study = simulated(features=30, batches=2, references=3, missing=0.2, noise=0.6)
    app.open(write_study(study, tmp_path / "noisy.csv"))
    app.click_tab("Run check")
    app.press("Correct all")
    app.click_tab("Features")
    app.settle()
    table, model = app.browser.table, app.browser.model
    status = model.columnCount() - 1
    texts = [model.index(row, status).data() for row in range(model.rowCount())]
    needed = max(map(table.fontMetrics().horizontalAdvance, texts))
    assert table.columnWidth(status) > needed
    assert table.columnViewportPosition(status) + needed < table.viewport().width()
