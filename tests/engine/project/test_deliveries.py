"""Delivered numbers stay as they are, and later batches are brought onto their scale."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from driftwell.engine import Recipe, Step
from driftwell.engine.pipeline.correction import ensure_held_out, run_recipe
from driftwell.engine.pipeline.preview import Previewer, with_deliveries
from driftwell.engine.project.deliveries import (
    Changes,
    delivery_warnings,
    make_delivery,
    why_not_deliver,
    with_delivery,
)
from driftwell.engine.project.model import Project
from driftwell.engine.project.opening import open_files
from driftwell.engine.project.project_file import load_project, save_project
from driftwell.engine.project.reloading import reload
from driftwell.engine.project.source_paths import SourceLocator
from driftwell.engine.reading.mapping import Mapping
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.edits import Exclude
from support.studies import rows_of, simulated, with_rows, with_values, write_study

WHOLE = simulated(samples=24, missing=0.03, batch_step=0.8)
OLD, NEW = np.r_[rows_of(WHOLE, batch="1"), rows_of(WHOLE, batch="2")], rows_of(WHOLE, batch="3")
EARLY = with_rows(WHOLE, OLD)


def corrected(table, *methods):
    recipe = Recipe([Step(each) for each in methods])
    result = run_recipe(table.study, recipe, Task(), table.deliveries)
    return replace(table, recipe=recipe).with_result(result)


def current(table):
    return table.exportable_result().result


def delivered(table, name="March"):
    return with_delivery(table, make_delivery(table, name, Task()))


def first_delivery(*methods):
    return delivered(corrected(Project.start("p", EARLY).shown, *methods))


@pytest.mark.parametrize(
    "methods", ["adaptive", "qc-rsc", "qc-svrc", "pqn linear", "combat", "none"]
)
def test_a_new_batch_changes_no_delivered_number_and_takes_their_scale(methods):
    table = first_delivery(*methods.split())
    before, grown = current(table), table.with_raw(WHOLE)
    after = current(corrected(grown, *methods.split()))
    assert after.intensities[OLD].tobytes() == before.intensities.tobytes()
    assert_array_equal(after.statuses[:, :2], before.statuses)
    assert_array_equal(np.isnan(after.intensities), np.isnan(WHOLE.intensities))

    together, qcs = run_recipe(WHOLE, after.recipe, Task()).intensities, WHOLE.run.qcs
    ratios = after.intensities / together
    assert_allclose(np.nanmedian(ratios[NEW], 0), np.nanmedian(ratios[OLD][qcs[OLD]], 0))
    values = after.intensities[qcs]
    assert_allclose(
        after.metrics.qc_rsd, 100 * np.nanstd(values, 0, ddof=1) / np.nanmean(values, 0)
    )

    preview = Previewer().preview(WHOLE, after.recipe, 3, Task())
    shown = with_deliveries(preview, grown.deliveries).corrected.values[0]
    assert_allclose(shown, after.intensities[:, 3], rtol=1e-12)


def test_held_out_figures_are_those_of_the_method_that_was_delivered():
    table = first_delivery("none")
    later = ensure_held_out(current(corrected(table.with_raw(WHOLE), "qc-rsc")), Task()).held_out
    raw, fresh = (
        ensure_held_out(run_recipe(WHOLE, Recipe([Step(each)]), Task()), Task()).held_out
        for each in ("none", "qc-rsc")
    )
    assert_allclose(later.by_batch[0, :2], raw.by_batch[0, :2])
    assert np.median(later.by_batch[0, 2] / fresh.by_batch[0, 2]) == pytest.approx(1, abs=0.1)


def test_delivering_leaves_the_held_out_figures_as_they_were():
    result = current(first_delivery("qc-rsc"))
    plain = ensure_held_out(replace(result, deliveries=()), Task())
    assert_allclose(ensure_held_out(result, Task()).held_out.rsd, plain.held_out.rsd)


def test_edits_and_other_methods_leave_delivered_numbers_and_outdate_other_results():
    table = corrected(corrected(Project.start("p", EARLY).shown, "linear"), "qc-rsc")
    table = delivered(table)
    with pytest.raises(DriftwellError, match="other numbers were delivered"):
        current(replace(table, current=1))
    assert "delivered already" in why_not_deliver(table)
    later = corrected(table.edited(Exclude((5,))), "loess")
    assert_array_equal(current(later).intensities, current(table).intensities)
    (warning,) = delivery_warnings(later.study, later.recipe, later.deliveries)
    assert "'March' was delivered with QC-RSC" in warning


def test_deliveries_and_ticks_are_saved_even_when_their_results_are_not(tmp_path):
    table = corrected(first_delivery("qc-rsc").with_raw(WHOLE), "qc-rsc")
    with pytest.raises(DriftwellError, match="already a delivery"):
        delivered(table)
    table = replace(delivered(table, "April"), ticked_off=frozenset({("S1", 2.0)}))
    assert [len(each.injections) for each in table.deliveries] == [len(OLD), len(NEW)]

    def reopened(saved):
        save_project(Project("p", (saved,)), tmp_path / "p.driftwell", Task())
        return load_project(tmp_path / "p.driftwell", Task()).shown

    assert reopened(table).is_corrected
    assert reopened(table).ticked_off == table.ticked_off
    again = current(corrected(reopened(replace(table, results=(), current=None)), "linear"))
    assert_array_equal(again.intensities, current(table).intensities)
    held_out = (ensure_held_out(each, Task()).held_out.rsd for each in (again, current(table)))
    assert_array_equal(*held_out)
    unlocked = reopened(replace(table, deliveries=()))
    assert "unlocked" in unlocked.why_outdated(unlocked.results[-1].result)


def test_a_reload_that_moves_changes_and_loses_rows_changes_no_delivered_number(tmp_path):
    path = write_study(EARLY, tmp_path / "run.csv")
    project = open_files([path], Mapping(), Task())
    project = project.with_shown(delivered(corrected(project.shown, "qc-rsc")))
    before = current(project.shown).intensities
    repicked = with_values(WHOLE, slice(None), WHOLE.intensities * 3)

    write_study(with_rows(repicked, slice(2, None)), path)
    project = reload(project, SourceLocator(), Task()).project
    warnings = delivery_warnings(project.study, project.recipe, project.shown.deliveries)
    assert "no longer in the table" in warnings[0]

    write_study(with_rows(repicked, slice(None, None, -1)), path)
    project = reload(project, SourceLocator(), Task()).project
    after = current(corrected(project.shown, "qc-rsc")).intensities[::-1]
    assert_array_equal(after[OLD], before)
    levels = (np.nanmedian(after[rows][WHOLE.run.qcs[rows]], 0) for rows in (OLD, NEW))
    assert_allclose(*levels, rtol=0.1)


def test_redoing_says_how_far_the_samples_would_move():
    table = first_delivery("qc-rsc")
    redone = run_recipe(WHOLE, table.recipe, Task())
    samples = EARLY.run.measured
    sizes = 100 * np.abs(redone.intensities[OLD] / current(table).intensities - 1)[samples]
    changes = Changes.of(table.deliveries, redone, Task())
    assert_allclose(changes.largest, np.nanmax(sizes, axis=0))
    assert f"{(sizes > 10).sum()} of {np.isfinite(sizes).sum()} values" in changes.sentence()
    same = Changes.of(table.deliveries, current(table), Task())
    assert same.sentence() == "No delivered value of a sample changes."
