"""The export dialog, worked with the mouse."""

import numpy as np

from support.driver import cells
from support.shared import shared_file
from support.studies import read_plain


def test_choices_show_in_the_preview_and_reach_the_recipe_only_on_export(opened, tmp_path):
    opened.press("Correct all")
    opened.press("Export")
    dialog, before = opened.exporter, opened.recipe
    assert "153 rows and 30 features" in dialog.summary.text()
    first = float(cells(dialog.table, 5)[0])
    opened.choose(dialog.form.lists["transform"], "Log, base 10")
    assert np.isclose(float(cells(dialog.table, 5)[0]), np.log10(first))
    assert dialog.form.preset.currentIndex() == -1
    opened.press("Cancel")
    assert opened.recipe == before

    opened.press("Export")
    opened.choose(opened.exporter.form.lists["injections"], "Samples only")
    opened.choose(opened.exporter.form.batch, "Only Batch 2")
    opened.finish_export(tmp_path / "out.csv")
    table = read_plain(tmp_path / "out.csv")
    assert (set(table["type"]), set(table["batch"]), len(table)) == ({"sample"}, {2}, 40)
    assert opened.recipe.finishing == {"injections": "samples"}
    assert (len(opened.document.project.results), opened.button("Export").isEnabled()) == (1, True)
    opened.press("Undo")
    assert opened.recipe == before


def test_what_cannot_be_exported_says_why(opened):
    opened.press("Correct all")
    opened.press("Export")
    dialog = opened.exporter
    opened.choose(dialog.form.preset, "Ready for statistics")
    assert not dialog.form.average.isChecked()
    opened.choose(dialog.form.layouts, "The source file's own")
    assert "a place for every injection" in opened.notices()[-1]
    assert not dialog.confirm.isEnabled()
    opened.choose(dialog.form.preset, "To deposit, as mzTab-M")
    assert "needs the ion mode" in opened.notices()[-1]
    opened.choose(dialog.form.polarity, "Negative")
    assert not any("ion mode" in text for text in opened.notices())
    assert cells(dialog.table, 0)[0] == "SML"
    opened.tick(dialog.form.average)
    assert "Which samples are repeats" in opened.notices()[-1]
    assert not dialog.confirm.isEnabled()
    opened.press("Do not average")
    assert dialog.confirm.isEnabled()


def test_a_real_study_becomes_a_complete_log_table_with_a_row_per_specimen(app, tmp_path):
    app.open(shared_file("studies/urine.csv"))
    app.choose(app.method.methods, "Linear")
    app.press("Correct all")
    app.press("Export")
    app.choose(app.exporter.form.preset, "Ready for statistics")
    assert not app.exporter.confirm.isEnabled()
    assert any("124 groups have 2 samples each" in text for text in app.notices())
    app.press("Yes, average them")
    app.press("Add that filter")
    app.finish_export(tmp_path / "out.csv")
    table = read_plain(tmp_path / "out.csv")
    values = table.iloc[:, 6:].to_numpy()
    assert (len(table), table["sample"].is_unique) == (124, True)
    assert ((values > 0) & (values < 40)).all()

    app.next_file(tmp_path / "report.html")
    app.press("Report")
    report = (tmp_path / "report.html").read_text("utf-8")
    filled = len(read_plain(tmp_path / "out.filled-cells.csv"))
    for words in (
        "248 of 311 injections",
        "248 injections became 124 rows",
        f"{filled:,} of {values.size:,}",
        "logarithms to base 2",
    ):
        assert words in report
