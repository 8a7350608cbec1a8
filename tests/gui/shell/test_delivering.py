"""Delivering a result, adding a batch, and redoing everything."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PySide6.QtWidgets import QLabel

from support.studies import read_plain, rows_of, simulated, with_rows, write_study

WHOLE = simulated(samples=24, batch_step=0.8)
NEW = rows_of(WHOLE, batch="3")
OLD = np.arange(NEW[0])


@pytest.fixture
def before(app, tmp_path):
    """The numbers of two corrected batches, which are open in the window."""
    app.open(write_study(with_rows(WHOLE, OLD), tmp_path / "early.csv"))
    app.choose(app.method.methods, "QC-RSC")
    app.press("Correct all")
    return app.document.current.result.intensities


def add_and_correct(app, folder):
    app.next_file(write_study(with_rows(WHOLE, NEW), folder / "new.csv"))
    app.menu("File", "Add a batch…")
    app.finish_import()
    app.press("Correct all")
    return app.document.current.result.intensities


def test_delivered_numbers_stay_until_redoing_everything_is_confirmed(app, before, tmp_path):
    app.answer("OK", typed="March")
    app.menu("Correct", "Deliver…")
    assert "March" in app.tree_rows()
    app.next_file(tmp_path / "p.driftwell")
    app.press("Save")
    app.menu("File", "Close project")
    app.open(tmp_path / "p.driftwell")
    locked = add_and_correct(app, tmp_path)
    assert_array_equal(locked[OLD], before)
    app.export(tmp_path / "out.csv")
    assert_allclose(read_plain(tmp_path / "out.csv").iloc[OLD, 5:], before, rtol=1e-15)

    shown = []

    def decline(dialog):
        shown.extend(each.text() for each in dialog.findChildren(QLabel))
        dialog.reject()

    app.in_next_dialog(decline)
    app.menu("Correct", "Redo everything…")
    assert any("The largest change is" in text for text in shown)
    assert app.document.current.result.intensities is locked
    app.answer("Redo everything")
    app.menu("Correct", "Redo everything…")
    assert "March" not in app.tree_rows()
    assert not np.allclose(app.document.current.result.intensities[OLD], before)
    app.press("Undo")
    assert app.document.project.exportable_result().result.intensities is locked


def test_saving_frozen_levels_freezes_the_open_project_too(app, before, tmp_path):
    app.next_file(tmp_path / "lab.json")
    app.menu("Correct", "Save recipe with frozen levels…")
    assert_allclose(add_and_correct(app, tmp_path)[OLD], before, rtol=1e-12)
