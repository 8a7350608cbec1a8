"""Describing the study's design and its materials in the window."""

from dataclasses import replace

from PySide6.QtWidgets import QPushButton

from driftwell.engine.study.design import Design
from support.driver import cells
from support.studies import rows_of, simulated, write_study


def answer(app, opener, batches, order):
    """Answer the dialog, and return its table's counts and its warning."""
    seen = []

    def act(dialog):
        seen.extend([[cells(dialog.table, n) for n in (1, 2)], dialog.warning.text()])
        dialog.batches.buttons[batches].click()
        dialog.order.buttons[order].click()
        next(b for b in dialog.findChildren(QPushButton) if b.text() == "OK").click()

    app.in_next_dialog(act)
    app.press(opener)
    return seen


def test_the_design_is_asked_once_and_can_be_changed_and_undone(app, tmp_path):
    study = simulated(batches=2, samples=20, confounding=1)
    app.open(write_study(study, tmp_path / "a.csv"))
    prompt = app.window.workspace.method.design
    assert prompt.isVisible()
    assert app.document.study.design == Design()
    counts, warning = answer(app, "Answer…", "No", "Yes")
    assert sorted(counts) == [["0", "20"], ["20", "0"]]
    assert "follow batch" in warning
    assert app.document.study.design == Design(False, True, ("group",))
    assert not prompt.isVisible()

    app.click_tab("Samples")
    answer(app, "Study design…", "I do not know", "No")
    assert app.document.study.design == Design(None, False, ("group",))
    app.press("Undo")
    assert app.document.study.design.random_order


def test_not_knowing_assumes_nothing_and_is_not_asked_again(opened):
    answer(opened, "Answer…", "I do not know", "I do not know")
    assert opened.document.project.edits == ()
    assert not opened.window.workspace.method.design.isVisible()
    assert opened.document.snapshot().view["design.asked"]


def test_materials_are_named_in_the_samples_tab(app, tmp_path):
    study = simulated(batches=2, samples=12)
    samples = [study.injections[row] for row in rows_of(study, "sample")]
    study = study.with_injections(replace(i, group=f"p{n % 12}") for n, i in enumerate(samples))
    app.open(write_study(study, tmp_path / "a.csv"))
    app.click_tab("Samples")
    pane = app.window.workspace.samples
    pane.materials.menu().popup(app.window.pos())
    app.pick_from_menu("Samples are one specimen if they share", "group")
    assert "12 repeated specimens" in pane.note.text()
    assert not app.document.study.run.replicates_are_assumed

    app.click_cell(pane.view, int(rows_of(study, "qc")[0]))
    app.answer("OK", typed="Pool B")
    pane.materials.menu().popup(app.window.pos())
    app.pick_from_menu("Name the material of the selected rows…")
    assert "Pool B (1 injection)" in pane.note.text()
