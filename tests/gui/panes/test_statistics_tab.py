from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from driftwell.engine.figures.statistics.views import VIEWS
from driftwell.engine.study.edits import Exclude
from support.driver import cells
from support.studies import read_plain, simulated, write_study

STUDY = simulated(features=40, batches=2, affected=0.3, missing=0.03)


def statistics_of(app, study, folder):
    app.open(write_study(study, folder / "study.csv"))
    pane = app.window.workspace.statistics
    assert pane.layout() is None
    app.click_tab("Statistics")
    return pane


def titles(pane):
    return [panel.title.partition(":")[0] for panel in pane.deck.plot.figure.panels[:2]]


def test_every_view_shows_raw_beside_corrected_and_is_linked(app, tmp_path):
    pane = statistics_of(app, STUDY, tmp_path)
    assert titles(pane) == ["Raw"]
    assert "Correct all" in pane.warnings.text()
    app.press("Correct all")
    analysis, selection, plot = pane.analysis.value, app.document.selection, pane.deck.plot
    assert f"→ {analysis.tables[1].models.auc:.2f}" in pane.verdict.text()
    for key, view in VIEWS.items():
        app.choose(pane.deck.choice, view.title)
        assert pane.deck.reading.text() == view.caption
        if needs := {"anova": "3 to 30 groups", "permutations": "Tick Permutation"}.get(key):
            assert needs in pane.deck.message.text()
        else:
            assert view.figure is None or titles(pane) == ["Raw", "Corrected"]

    app.choose(pane.deck.choice, "Table of tests")
    by_p = np.argsort(analysis.tables[1].tests.p)
    assert cells(pane.tests.table, 0) == [STUDY.feature_names[column] for column in by_p]
    app.click_cell(pane.tests.table, 2)
    assert selection.feature == by_p[2]
    app.choose(pane.deck.choice, "Volcano plot")
    app.click(plot.viewport(), plot.point_position(int(by_p[0]), 1))
    assert selection.feature == by_p[0]
    assert pane.picked.text.text().startswith(f"Selected: {STUDY.feature_names[by_p[0]]}")

    selection.set_options({"statistics.view": "opls"})
    bars = plot.figure.panels[3]
    figures = {name: bar.y[0] for (_, name), bar in zip(bars.y_ticks, bars.layers, strict=True)}
    assert figures["Honest Q²"] == analysis.tables[1].models.q2
    assert figures["Inflated Q²"] == analysis.tables[1].models.inflated_q2
    outermost = analysis.design.places[analysis.tables[1].models.opls.predictive.argmax()]
    injection = int(analysis.study.run.ids[outermost])
    app.click(plot.viewport(), plot.point_position(injection, 1))
    assert selection.injection == injection


def test_groups_and_subjects_come_from_any_column_and_the_table_exports(app, tmp_path):
    injections = tuple(
        replace(i, meta=(("<b>low", "mid", "high")[n // 2 % 3], f"m{n // 2}"))
        for n, i in enumerate(STUDY.injections)
    )
    study = replace(STUDY, injections=injections, meta_columns=("dose", "cage"))
    pane = statistics_of(app, study, tmp_path)
    boxes = pane.groups.boxes
    app.choose(boxes["column"], "dose")
    change = pane.analysis.value.tables[0].tests.change
    app.choose(boxes["second"], "<b>low")
    assert boxes["first"].currentText() == "high"
    assert_allclose(pane.analysis.value.tables[0].tests.change, -change)
    assert "injections" not in pane.basis.text()
    app.choose(boxes["subject"], "cage")
    assert "injections" in pane.basis.text()
    assert app.document.snapshot().view["statistics.subject"] == "cage"

    app.next_file(tmp_path / "tests.xlsx")
    app.press("Export table…")
    table = read_plain(tmp_path / "tests.xlsx")
    assert_allclose(table.q_raw, pane.analysis.value.tables[0].tests.q)
    app.next_file(tmp_path / "study.csv")
    app.press("Export table…")
    assert any("is an input file" in notice for notice in app.notices())


def test_three_groups_covariates_and_the_permutation_test(app, tmp_path):
    small = simulated(features=8, batches=2, samples=12)
    injections = tuple(
        replace(i, group="abc"[n % 3], meta=(str(20 + n), "R&D" if n % 3 == 1 else "clinic"))
        for n, i in enumerate(small.injections)
    )
    study = replace(small, injections=injections, meta_columns=("age", "site"))
    pane = statistics_of(app, study, tmp_path)

    def toggle(title):
        next(a for a in pane.groups.adjust.menu().actions() if a.text() == title).trigger()
        app.settle()

    app.choose(pane.deck.choice, "All groups (ANOVA)")
    assert pane.basis.text().startswith("ANOVA: 3 groups")
    toggle("batch")
    toggle("age")
    assert pane.basis.text().startswith("ANOVA, adjusted for batch and age:")
    toggle("site")
    assert "cannot be told apart" in pane.deck.message.text()
    toggle("site")

    app.choose(pane.deck.choice, "Permutation test")
    app.tick(pane.permute)
    test = pane.analysis.value.tables[0].permutations
    assert pane.deck.plot.figure.panels[1].title.endswith(f"p = {test.auc_p:.2f}")
    app.next_file(tmp_path / "tests.xlsx")
    app.press("Export table…")
    table, anova = read_plain(tmp_path / "tests.xlsx"), pane.analysis.value.tables[0].anova
    assert_allclose(table.all_groups_q_raw, anova.q)
    assert_allclose(table["all_groups_log2_fold_change_raw: c / a"], anova.changes[2])


def test_the_tab_follows_filters_edits_and_a_cancel(app, tmp_path):
    pane, document = statistics_of(app, STUDY, tmp_path), app.document
    app.press("Correct all")
    document.set_recipe(replace(app.recipe, filters={"detection-rate": 99}), "Filter")
    app.settle()
    passing = np.flatnonzero(document.current.result.raw_metrics.detection_rate > 99)
    assert list(pane.analysis.value.tested) == list(passing) != list(range(40))

    cases = tuple(i.id for i in document.study.injections if i.group == "case")
    document.edit(Exclude(cases[4:]))
    pane.analysis.cancel()
    app.qtbot.waitUntil(lambda: "stopped" in pane.deck.message.text())
    assert not pane.export.isEnabled()
    app.choose(pane.deck.choice, "ROC curve")
    assert "'case' has 4" in pane.deck.message.text()
    assert "outdated" in pane.warnings.text()
    app.choose(pane.deck.choice, "Volcano plot")
    assert titles(pane) == ["Raw"]

    document.edit(Exclude(cases[2:]))
    app.settle()
    assert "'case' has only 2" in pane.why_no_groups.text()
    document.edit(Exclude(cases))
    app.settle()
    assert not pane.groups.isVisible()
    assert not pane.deck.isVisible()
    app.press("Name the groups")
    assert app.window.workspace.samples.isVisible()


def test_a_study_without_groups_fills_the_tab_with_what_it_needs(app, tmp_path):
    study = STUDY.with_injections(replace(i, group="") for i in STUDY.injections)
    pane = statistics_of(app, study, tmp_path)
    assert "Name the groups" in pane.why_no_groups.text()
    assert pane.no_groups.width() == pane.width()


@pytest.mark.parametrize("value", [0.0, 5.0])
def test_a_table_with_nothing_in_it_breaks_no_view(app, tmp_path, value):
    table = np.full(STUDY.intensities.shape, value)
    table[0] = 1
    pane = statistics_of(app, replace(STUDY, intensities=table), tmp_path)
    for view in VIEWS.values():
        app.choose(pane.deck.choice, view.title)
    app.choose(pane.deck.choice, "Volcano plot")
    assert "a feature that varies" in pane.deck.message.text()
    assert "significant features 0" in pane.verdict.text()
