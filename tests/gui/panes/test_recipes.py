"""Methods, the steps around them, filters and recipe files, from the method panel."""

from dataclasses import replace

import numpy as np
import pytest

from driftwell.engine.steps import METHODS
from support.driver import cells
from support.studies import (
    read_plain,
    rows_of,
    run_method,
    simulated,
    with_rows,
    with_values,
    write_study,
)


def steps_of(app):
    return [step.method for step in app.recipe.steps]


def exported(app, path):
    app.export(path)
    return read_plain(path)


def test_every_correction_previews_and_runs_from_the_grouped_list(app, tmp_path):
    app.open(write_study(simulated(features=14, batches=2, references=3), tmp_path / "a.csv"))
    box = app.method.methods
    headings = [box.itemText(n) for n in range(box.count()) if box.itemData(n) is None]
    assert headings == ["Recommended", "QC curves", "Correlated features", "Without QCs"]
    for method in (each for each in METHODS.values() if each.group.corrects):
        app.choose(box, method.name)
        assert app.method.caution.text() == method.caution
        assert set(app.method.forms[method.id].editors) == {s.name for s in method.settings}
        app.press("Correct all")
        result, preview = app.document.current.result, app.document.live.preview
        expected = run_method(app.document.study, method.id)
        np.testing.assert_array_equal(result.intensities, expected.intensities)
        shown = result.intensities[result.study.run.rows, 0]
        np.testing.assert_allclose(preview.corrected.values[0], shown, rtol=1e-12)
        assert app.notices() == []
        if "Details" in app.tabs():
            app.click_tab("Details")
            details = app.window.workspace.details
            app.choose(details.choice, details.choice.itemText(details.choice.count() - 1))
            assert details.note.text() == preview.details[-1].note
            assert details.plot.figure.panels[0].layers
            app.click_tab("Features")


def test_steps_around_the_correction_give_what_the_saved_recipe_gives(opened, cli, tmp_path):
    opened.choose(opened.method.methods, "Linear")
    opened.add_step("before", "PQN")
    opened.add_step("after", "Join batches")
    opened.choose(opened.method.methods, "QC-RSC")
    assert steps_of(opened) == ["pqn", "qc-rsc", "join-batches"]
    assert opened.drift.plot.figure.panels[0].title == "Before, with PQN"
    opened.press("Correct all")
    table = exported(opened, tmp_path / "window.csv")

    opened.next_file(tmp_path / "lab")
    opened.menu("Correct", "Save recipe…")
    recipe = opened.recipe
    cli(
        "correct",
        tmp_path / "small.csv",
        "--recipe",
        tmp_path / "lab.json",
        "--output",
        tmp_path / "cli.csv",
    )
    assert table.equals(read_plain(tmp_path / "cli.csv"))

    opened.click(opened.method.before.cards[0].remove)
    assert steps_of(opened) == ["qc-rsc", "join-batches"]
    opened.next_file(tmp_path / "lab.json")
    opened.menu("Correct", "Load recipe…")
    assert opened.recipe == recipe
    assert opened.button("Before correction (1)")
    opened.press("Undo")
    assert steps_of(opened) == ["qc-rsc", "join-batches"]


def test_a_damaged_recipe_is_named_and_changes_nothing(opened, tmp_path):
    before = opened.recipe
    (tmp_path / "broken.json").write_text("{")
    opened.next_file(tmp_path / "broken.json")
    opened.menu("Correct", "Load recipe…")
    assert any("broken.json" in notice for notice in opened.notices())
    assert opened.recipe == before


def test_internal_standards_are_picked_in_the_browser(opened):
    opened.choose(opened.method.methods, "No correction")
    opened.add_step("before", "Internal standards")
    assert not opened.button("Correct all").isEnabled()
    assert "standard" in opened.method.state.text()
    opened.click_cell(opened.browser.table, 2)
    opened.press("Add the selected feature")
    assert not opened.button("Add the selected feature").isEnabled()
    opened.press("Correct all")
    standard = opened.document.current.result.intensities[:, 2]
    np.testing.assert_allclose(standard, standard[0])
    assert opened.column("Status")[2] == "internal standard"


def test_a_sample_column_is_chosen_from_the_study(app, tmp_path):
    study = simulated()
    weights = 1 + np.arange(len(study.injections)) % 3
    injections = tuple(
        replace(i, meta=(str(w),)) for i, w in zip(study.injections, weights, strict=True)
    )
    study = replace(study, injections=injections, meta_columns=("weight",))
    app.open(write_study(study, tmp_path / "weighed.csv"))
    app.choose(app.method.methods, "No correction")
    card = app.add_step("after", "Sample column")
    app.choose(card.form.editors["column"].box, "weight")
    app.press("Correct all")
    samples = rows_of(study, "sample")
    factors = (study.intensities / app.document.current.result.intensities)[samples, 0]
    np.testing.assert_allclose(factors / weights[samples], factors[0] / weights[samples][0])


def test_merges_are_shown_and_can_be_rejected(app, tmp_path):
    study = simulated(features=6)
    first = study.injections[0].batch
    early = np.array([i.batch == first for i in study.injections])
    for column, absent in ((0, early), (1, ~early), (2, early), (3, ~early)):
        study = with_values(study, (absent, column), np.nan)
    places = zip(study.feature_names, (100, 100.001, 200, 200.001, 300, 400), strict=True)
    rows = [f"{name},{mz},{300 + n}" for n, (name, mz) in enumerate(places)]
    (tmp_path / "features.csv").write_text("\n".join(["feature,mz,rt", *rows]))
    app.open(write_study(study, tmp_path / "peaks.csv"), tmp_path / "features.csv")
    assert "Merges" not in app.tabs()

    app.add_step("before", "Alignment")
    merges = app.window.workspace.merges
    assert merges.isVisible()
    assert cells(merges.table, 1) == ["100.0000  |  100.0010", "200.0000  |  200.0010"]
    app.click(merges.map.viewport(), merges.map.point_position(1))
    assert merges.members.figure.title == " + ".join(study.feature_names[2:4])
    app.click_cell(merges.table, 1, inset=16)
    assert merges.summary.text().startswith("1 of 2 proposed merges accepted")
    app.press("Correct all")
    kept = [name for n, name in enumerate(study.feature_names) if n != 1]
    assert app.column("Feature") == kept
    assert app.column("Status")[0].startswith(f"merged with {study.feature_names[1]}")
    assert list(exported(app, tmp_path / "out.csv").columns[5:]) == kept

    app.click_cell(merges.table, 1, inset=16)
    assert merges.summary.text().startswith("2 of 2")
    app.click(app.method.before.cards[0].remove)
    assert "Merges" not in app.tabs()
    assert app.drift.isVisible()


def test_a_filter_counts_live_flags_in_the_table_and_drops_only_in_the_export(opened, tmp_path):
    opened.press("Filters")
    cards = opened.method.filters.cards
    assert "no blanks" in cards["blank-ratio"].effect.text()
    assert "needs a corrected table" in cards["qc-rsd"].effect.text()
    opened.press("Correct all")
    result = opened.document.current.result
    limit = round(np.median(result.held_out.rsd))
    failing = int((result.held_out.rsd >= limit).sum())
    assert 1 < failing < 30

    opened.type_number(cards["qc-rsd"].box, str(limit))
    assert cards["qc-rsd"].effect.text() == f"Would remove {failing} features"
    opened.tick(cards["qc-rsd"].switch)
    assert cards["qc-rsd"].effect.text() == f"Removes {failing} features"
    statuses = opened.column("Status")
    assert (len(statuses), sum("filtered: QC RSD" in text for text in statuses)) == (30, failing)
    assert f"{30 - failing} pass" in opened.browser.summary.text()
    assert "up to date" in opened.method.state.text()
    assert exported(opened, tmp_path / "some.csv").shape[1] == 5 + 30 - failing

    opened.press("Undo")
    assert not cards["qc-rsd"].switch.isChecked()
    assert exported(opened, tmp_path / "all.csv").shape[1] == 5 + 30


@pytest.mark.parametrize("frozen", [True, False])
def test_frozen_levels_keep_delivered_numbers_when_a_batch_is_added(app, tmp_path, frozen):
    whole = simulated()
    delivered = np.setdiff1d(rows_of(whole), rows_of(whole, batch=whole.injections[-1].batch))
    app.open(write_study(with_rows(whole, delivered), tmp_path / "early.csv"))
    app.choose(app.method.methods, "QC-RSC")
    app.press("Correct all")
    before = app.document.current.result.intensities
    app.next_file(tmp_path / "lab.json")
    app.menu("Correct", "Save recipe with frozen levels…")

    app.answer("Don't save")
    app.open(write_study(whole, tmp_path / "later.csv"))
    app.next_file(tmp_path / "lab.json")
    app.menu("Correct", "Load recipe…")
    if not frozen:
        app.press("Unfreeze")
    app.press("Correct all")
    after = app.document.current.result.intensities[delivered]
    assert np.allclose(before, after, rtol=1e-12) == frozen
