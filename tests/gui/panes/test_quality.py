import threading
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtWidgets import QApplication

from driftwell.engine import Recipe, Step
from driftwell.engine.analysis.multivariate import forests
from driftwell.engine.analysis.quality.before_after import BeforeAfter
from driftwell.engine.figures.quality.views import VIEWS, quality_view
from driftwell.engine.pipeline.metrics import finite_median
from driftwell.engine.project.model import Project
from driftwell.engine.runtime.task import Task
from driftwell.gui.panes.quality.dashboard import Tile
from driftwell.gui.plots.painting import figure_image
from support.driver import cells
from support.studies import rows_of, simulated, with_rows, with_values, write_study

STUDY = simulated(features=30, samples=16, references=3, missing=0.02)


@pytest.fixture(autouse=True)
def small_forests(monkeypatch):
    monkeypatch.setattr(forests, "MAP_TREES", 5)
    monkeypatch.setattr(forests, "BATCH_TREES", 2)


def quality_of(app, study, folder, corrected=True):
    app.open(write_study(study, folder / "study.csv"))
    app.document.set_recipe(Recipe([Step("linear")]), "")
    pane = app.window.workspace.quality
    assert pane.layout() is None
    app.click_tab("Quality")
    if corrected:
        app.press("Correct all")
    return pane


def titles(pane):
    return [panel.title.split()[0] for panel in pane.deck.plot.figure.panels]


def click_on(app, pane, picked, panel=0):
    app.click(pane.deck.plot.viewport(), pane.deck.plot.point_position(picked, panel))


def test_every_view_is_drawn_with_its_reading_before_and_after_correction(app, tmp_path):
    pane = quality_of(app, STUDY, tmp_path, corrected=False)
    assert pane.verdict.text().startswith("Not corrected yet. The median QC RSD is")
    app.choose(pane.deck.choice, "RSD before against after")
    assert pane.verdict.text().startswith("Raw: median QC RSD")
    assert "Correct all" in pane.warnings.text()
    assert pane.deck.message.isVisible()
    assert "needs a corrected table" in pane.deck.message.text()

    app.press("Correct all")
    held_out = finite_median(app.document.current.result.held_out.rsd)
    assert "median held-out RSD" in pane.verdict.text()
    assert f"→ {held_out:.1f}%" in pane.verdict.text()
    assert not pane.warnings.isVisible()
    seen = set()
    for view in VIEWS.values():
        app.choose(pane.deck.choice, view.title)
        assert pane.deck.plot.isVisible()
        assert pane.basis.isVisible() == view.has_basis
        assert pane.colour.isVisible() == bool(view.colour)
        seen.add(pane.deck.reading.text())
        assert app.window.minimumSizeHint().width() <= 1366
        assert app.window.minimumSizeHint().height() <= 690
    assert len(seen) == len(VIEWS)


def test_headline_figures_name_their_injections_and_lead_to_the_features(app, tmp_path):
    # QCs that are off in one batch spoil the references.
    spoilt = rows_of(STUDY, "qc", "2"), 7
    study = with_values(STUDY, spoilt, 4 * STUDY.intensities[spoilt])
    pane = quality_of(app, study, tmp_path)
    app.choose(pane.deck.choice, "Headline figures")
    table = pane.headlines.table
    assert cells(table, 1) == ["Held-out QCs", "References", "Fitted QCs", *["Held-out QCs"] * 3]
    app.choose(pane.basis.box, "References")
    assert cells(table, 1)[3:] == ["References"] * 3
    assert "median reference RSD" in pane.verdict.text()
    assert app.document.snapshot().view["quality.basis"] == "reference"
    app.click_cell(table, 4)
    assert app.document.selection.batch == "2"

    app.click_cell(table, 1, 8)
    app.press("Show in Features")
    assert app.browser.isVisible()
    assert STUDY.feature_names[7] in app.column("Feature")
    assert len(app.column("Feature")) == int(cells(table, 8)[1]) < 30


def test_bars_points_and_cells_select_everywhere(app, tmp_path):
    pane, selection = quality_of(app, STUDY, tmp_path), app.document.selection
    app.choose(pane.deck.choice, "Headline figures")
    plot = pane.deck.plot
    middle_half = plot.figure.panels[0].layers[1].groups[0]
    click_on(app, pane, middle_half)
    rsd = app.document.current.result.held_out.rsd
    assert set(selection.group.ids) == set(np.argsort(rsd)[8:22])

    app.choose(pane.deck.choice, "Batch prediction")
    click_on(app, pane, 1)
    assert selection.batch == "2"
    click_on(app, pane, -1)
    assert selection.batch is None

    app.choose(pane.deck.choice, "Median PCA distances")
    click_on(app, pane, int(plot.figure.panels[0].layers[0].ids[0]))
    assert selection.injection in rows_of(STUDY, "qc")
    QApplication.activePopupWidget().close()

    app.choose(pane.deck.choice, "RSD bins")
    group = max(plot.figure.panels[0].layers[0].groups, key=lambda each: len(each.ids))
    click_on(app, pane, group)
    assert pane.picked.text.text() == f"Selected: {group.description}"
    assert app.column("Feature") == [STUDY.feature_names[n] for n in group.ids]

    app.choose(pane.deck.choice, "RSD by m/z and retention time")
    outside = int(np.setdiff1d(STUDY.features.ids, group.ids)[-1])
    click_on(app, pane, outside, 1)
    assert (selection.feature, selection.group) == (outside, None)
    assert app.drift.name.text() == STUDY.feature_names[outside]
    app.key(plot, Qt.Key.Key_Right)
    assert selection.feature != outside

    app.choose(pane.deck.choice, "Heat map")
    heat_map, box = plot.figure.panels[1].heat_map, plot.panels[1].box
    app.click(plot.viewport(), plot.mapFromScene(box.mapViewToScene(QPointF(11, 4))))
    assert selection.feature == heat_map.feature_ids[4]
    assert selection.injection == heat_map.injection_ids[11]


def test_a_qc_is_excluded_from_its_box_and_the_outdated_result_is_not_shown(app, tmp_path):
    pane, qc = quality_of(app, STUDY, tmp_path), int(rows_of(STUDY, "qc")[3])
    app.choose(pane.deck.choice, "Box plots of the QCs")
    assert titles(pane) == ["Raw", "Corrected"]
    click_on(app, pane, qc)
    app.pick_from_menu("Exclude")
    assert titles(pane) == ["Raw"]
    assert qc not in pane.deck.plot.figure.panels[0].layers[0].ids
    assert "outdated" in pane.warnings.text()
    assert "→" not in pane.verdict.text()
    app.press("Undo")
    assert titles(pane) == ["Raw", "Corrected"]


def test_picked_features_are_let_go_when_the_study_gets_other_ones(app, tmp_path):
    pane = quality_of(app, STUDY, tmp_path)
    app.choose(pane.deck.choice, "RSD bins")
    click_on(app, pane, pane.deck.plot.figure.panels[0].layers[1].groups[0])
    assert app.document.selection.group
    app.document.take_data_of(Project.start("Other", simulated(features=9, seed=1)), "Read again")
    app.settle()
    assert app.document.selection.group is None
    assert [bars.y.sum() for bars in pane.deck.plot.figure.panels[0].layers] == [9]


def test_pca_is_coloured_by_any_column_and_can_be_steered(app, tmp_path):
    injections = tuple(replace(i, meta=("<b>" + "ab"[i.id % 2],)) for i in STUDY.injections)
    pane = quality_of(app, replace(STUDY, injections=injections, meta_columns=("site",)), tmp_path)
    app.choose(pane.deck.choice, "PCA")
    app.choose(pane.colour.box, "Site")
    labels = [layer.label for layer in pane.deck.plot.figure.panels[1].layers]
    assert labels == ["Hotelling's T², 95%", "<b>a", "<b>b", "Pooled QC"]
    app.choose(pane.axes.box, "PC2 and 3")
    app.choose(pane.scale.box, "Log")
    figure = pane.deck.plot.figure
    assert (figure.title, figure.panels[0].y_label[:3]) == ("PCA of the logarithms", "PC3")
    app.document.selection.set_options({"quality.view": "projection", "quality.colour": "order"})
    app.settle()
    assert pane.colour.box.currentText() == "Run order"
    assert pane.deck.plot.figure.title == VIEWS["projection"].title
    assert pane.deck.plot.figure.colours.label.startswith("Run order")


def test_without_qcs_the_tab_says_what_it_needs_and_still_has_a_pca(app, tmp_path):
    pane = quality_of(app, with_rows(STUDY, rows_of(STUDY, "sample")), tmp_path, corrected=False)
    assert "needs at least 3 pooled QCs" in pane.deck.message.text()
    assert not pane.headlines.isVisible()
    app.choose(pane.deck.choice, "PCA")
    assert titles(pane) == ["Raw"]


def test_a_slow_view_leaves_the_window_free_and_can_be_cancelled_and_restarted(
    app, tmp_path, monkeypatch
):
    pane, proximities, go = quality_of(app, STUDY, tmp_path), forests.proximities, threading.Event()

    def slow(table, task):
        while not go.wait(0.01):
            task.check()
        return proximities(table, task)

    monkeypatch.setattr(forests, "proximities", slow)
    app.choose(pane.deck.choice, "RSD bins")
    verdict = pane.verdict.text()
    pane.deck.choice.setCurrentText("Random-forest map")
    app.qtbot.waitUntil(pane.deck.message.isVisible)
    assert pane.verdict.text() == verdict
    app.press("Cancel")
    assert "stopped" in pane.deck.message.text()
    go.set()
    app.press("Work it out")
    assert titles(pane) == ["Raw", "Corrected"]


def test_a_crowd_that_is_stamped_into_an_image_looks_as_if_drawn(qapp, monkeypatch):
    figure = quality_view(BeforeAfter.of(STUDY), "map", Task()).figure

    def pixels():
        image = figure_image(figure, 400, 300, 3).scaledToWidth(
            100, Qt.TransformationMode.SmoothTransformation
        )
        return np.array(image.constBits(), int)

    drawn = pixels()
    monkeypatch.setattr("driftwell.gui.plots.marks._MANY_POINTS", 0)
    assert 0 < np.abs(pixels() - drawn).max() < 40


def test_images_from_the_dark_theme_are_light(app, tmp_path):
    pane = quality_of(app, STUDY, tmp_path)
    app.choose(pane.deck.choice, "Heat map")

    def copied():
        pane.deck.plot.menu.popup(app.window.pos())
        app.pick_from_menu("Copy image")
        return QApplication.clipboard().image()

    app.menu("View", "Theme", "Light")
    light = copied()
    app.menu("View", "Theme", "Dark")
    assert copied() == light
    assert light.pixelColor(2, 2).lightness() == 255
    assert pane.deck.plot.grab().toImage().pixelColor(2, 2).lightness() < 60


def test_the_dashboard_leads_from_raw_data_to_the_features_that_need_a_look(app, tmp_path):
    study = simulated(features=60, samples=30, references=3)
    spoilt = rows_of(study, "qc", "2"), 7
    pane = quality_of(
        app, with_values(study, spoilt, study.intensities[spoilt] / 5), tmp_path, False
    )
    app.press("Correct the study")
    assert pane.verdict.text().startswith("It worked: the median held-out RSD fell")
    tiles = {tile.figure.title: tile.figure for tile in pane.findChildren(Tile) if tile.isVisible()}
    assert list(tiles) == [
        "Held-out RSD",
        "Batch effect",
        "Samples' RSD",
        "Features harmed",
        "Biology kept",
    ]
    assert (tiles["Features harmed"].text, tiles["Biology kept"].text) == ("1 of 60", "100%")
    assert titles(pane) == ["Held-out", "Study"]
    app.press("Go through them")
    assert app.browser.isVisible()
    assert app.column("Feature") == [study.feature_names[7]]
    assert app.column("Status")[0].startswith("batches apart, ")
    assert "Its samples scatter" in app.drift.statuses.text()
