"""Saving a plot at a size for print or as its data, and laying plots out side by side."""

import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QContextMenuEvent, QImage
from PySide6.QtWidgets import QApplication, QPushButton

from driftwell.engine import Recipe, Step, correct
from driftwell.engine.charts.model import Style
from driftwell.gui.dialogs.figure_grid import FigureGridDialog
from driftwell.gui.plots.images import SaveFigureDialog


def save_dialog(app, plot):
    event = QContextMenuEvent(QContextMenuEvent.Reason.Mouse, QPoint(5, 5), QPoint(300, 200))
    QApplication.sendEvent(plot.viewport(), event)
    app.pick_from_menu("Save image or data…")
    return next(each for each in app.window.findChildren(SaveFigureDialog) if each.isVisible())


def save(app, dialog, text, path):
    app.next_file(path)
    app.click(next(each for each in dialog.findChildren(QPushButton) if each.text() == text))
    return path


def test_an_image_has_the_chosen_size_title_and_background(opened, tmp_path):
    opened.menu("View", "Theme", "Dark")
    for suffix in (".png", ".svg", ".pdf"):
        dialog = save_dialog(opened, opened.drift.plot)
        opened.type_number(dialog.width_mm, "127")
        opened.type_number(dialog.font_size, "9")
        dialog.title.setText("<b>Figure 2")
        save(opened, dialog, "Save image…", tmp_path / f"plot{suffix}")

    image = QImage(tmp_path / "plot.png")
    assert image.width() == 3000
    assert 1000 * image.width() / image.dotsPerMeterX() == pytest.approx(127, abs=0.1)
    assert image.pixelColor(2, 2).lightness() == 255
    drawing = ElementTree.parse(tmp_path / "plot.svg").getroot()
    assert float(drawing.get("width").removesuffix("mm")) == pytest.approx(127, abs=0.2)
    assert "<b>Figure 2" in "".join(drawing.itertext())
    assert len(drawing.findall(".//{*}path")) > 2 * len(opened.document.study.injections)
    page = re.search(rb"MediaBox \[0 0 ([\d.]+)", (tmp_path / "plot.pdf").read_bytes())
    assert float(page[1]) == pytest.approx(360, abs=1)


def test_a_plots_data_are_its_points_and_never_replace_the_source(opened, tmp_path):
    study, dialog = opened.document.study, save_dialog(opened, opened.drift.plot)
    save(opened, dialog, "Save data…", next(tmp_path.glob("*.csv")))
    assert "is an input file" in dialog.problem.text()
    table = pd.read_csv(save(opened, dialog, "Save data…", tmp_path / "points.csv"))
    qcs = table[(table.series == "Pooled QC") & (table.panel == "Before")]
    rows = study.run.rows[study.run.qcs]
    assert_allclose(qcs.y, study.intensities[rows, 0])
    assert all(study.injections[r].name in name for r, name in zip(rows, qcs.name, strict=True))
    assert set(table["y axis"]) == {"Intensity (a.u.)"}


def test_methods_settings_and_features_side_by_side(opened):
    study = opened.document.study
    opened.document.set_recipe(Recipe([Step("qc-svrc")]), "Choose")
    opened.menu("View", "Side by side…")
    dialog = opened.window.findChild(FigureGridDialog)

    def panels():
        opened.settle()
        return {panel.title: panel for panel in dialog.plot.figure.panels}

    def layer(panel, style):
        return next(each for each in panel.layers if each.style is style)

    assert {"QC-SVRC", "QC-RSC"} < set(panels())
    opened.choose(dialog.content, "RSD bins of all features")
    rsd = correct(study, Recipe([Step("qc-rsc")]), validate=True).held_out.rsd
    assert panels()["QC-RSC"].layers[0].y[0] == pytest.approx(100 * np.mean(rsd < 10))

    opened.choose(dialog.content, "The corrected values")
    opened.choose(dialog.varied, "Setting: Precision")
    for typed in ("2; 2000", "2; 7,5; 15"):
        dialog.values.setText(typed)
        opened.key(dialog.values, Qt.Key.Key_Return)
        opened.settle()
        assert ("must be" in dialog.message.text()) == (typed == "2; 2000")
    tubes = [layer(panel, Style.TUBE) for panel in panels().values()]
    widths = np.array([np.nanmean(tube.high - tube.low) for tube in tubes])
    assert_allclose(widths / widths[0], [1, 3.75, 7.5], rtol=0.05)

    opened.choose(dialog.varied, "Features")
    assert list(panels()) == list(study.feature_names[:4])
    dialog.close()
