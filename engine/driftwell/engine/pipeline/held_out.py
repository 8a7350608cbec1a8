"""Cross-validation of a recipe: treat some QCs as samples, rerun it, and see how they agree."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from driftwell.engine.pipeline.metrics import (
    HeldOut,
    interior_qcs,
    rsd_and_d_ratio,
    run_and_batch_slices,
    sample_sds,
)
from driftwell.engine.pipeline.recipe import Recipe
from driftwell.engine.pipeline.running import corrected_table
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, read_only, to_memmap
from driftwell.engine.runtime.memory import page_out
from driftwell.engine.runtime.numbers import is_number
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.blocks import detected_rows, features_per_chunk
from driftwell.engine.study.injection import Injection, InjectionType
from driftwell.engine.study.materials import MATERIAL_COLUMN
from driftwell.engine.study.model import Study
from driftwell.engine.study.run import Run
from driftwell.engine.study.spread import MIN_VALUES_FOR_SD

FOLDS = 5
# With fewer QCs in a batch, hiding one noticeably weakens its curve.
_SPARSE_BELOW = 8
_CHUNKS_PER_PAGE_OUT = 4


def why_not_held_out(run: Run) -> str:
    """Return why this run has no held-out figures, or "" if it can have them."""
    if len(interior_qcs(run)) >= MIN_VALUES_FOR_SD:
        return ""
    return (
        f"Held-out figures are not available: they need {MIN_VALUES_FOR_SD} QCs besides the first "
        "and last of each batch."
    )


def held_out_caveat(run: Run) -> str:
    """Return what to bear in mind when reading this run's held-out figures, or ""."""
    if problem := why_not_held_out(run):
        return problem
    if np.median([run.qcs[batch.span].sum() for batch in run.batches]) < _SPARSE_BELOW:
        return "QCs are sparse, so held-out figures are pessimistic: hiding one weakens the curve."
    return ""


def cross_validate(
    aligned: Study, recipe: Recipe, task: Task, first: int | None = None, folds: Sequence[Ints] = ()
) -> HeldOut:
    """Cross-validate the recipe on every feature, or only on the `first` so many.

    `folds` are the places to hide in each run, if not the usual. Together they cover the interior
    QCs, and a QC counts from the last run that hides it.
    """
    run, features = aligned.run, first or len(aligned.features)
    if why_not_held_out(run):
        unknown = read_only(np.full(features, np.nan))
        return HeldOut(unknown, unknown, read_only(np.zeros(features)))
    interior = interior_qcs(run)
    folds = folds or [interior[fold::FOLDS] for fold in range(min(FOLDS, len(interior)))]
    hidden = np.empty((features, len(interior)))
    sample_sd = np.empty((len(run_and_batch_slices(run)), features))
    first_fold: Floats | None = None
    for places, part in zip(folds, task.parts(len(folds)), strict=True):
        slots = np.searchsorted(interior, places)
        table = corrected_table(relabel_as_samples(aligned, places), recipe, part, first)
        if first_fold is None:  # Kept on disk, since each later fold holds a table of its own.
            first_fold = table = to_memmap(np.asfortranarray(table))
        for start in range(0, features, size := features_per_chunk(run)):
            part.check()
            columns = slice(start, start + size)
            rows, first_rows = (detected_rows(each, run, columns) for each in (table, first_fold))
            hidden[columns, slots] = rows[:, places] * _level_ratio(first_rows, rows, run)[:, None]
            if table is first_fold:
                sample_sd[:, columns] = sample_sds(rows, run)
            if start % (_CHUNKS_PER_PAGE_OUT * size) == 0:
                page_out(first_fold)
        del table  # Before the next fold makes its own.
    figures = np.empty((2, *sample_sd.shape))
    for scope, span in enumerate(run_and_batch_slices(run)):
        within = slice(*np.searchsorted(interior, [span.start, span.stop]))
        pools = run.material_index[interior[within]]
        figures[:, scope] = rsd_and_d_ratio(hidden[:, within], sample_sd[scope], pools)
    rsd, d_ratio = read_only(figures)[:, 0]
    return HeldOut(
        rsd, d_ratio, read_only(rowstats.count(hidden).astype(np.float64)), figures[:, 1:]
    )


def relabel_as_samples(study: Study, places: Ints) -> Study:
    """Return the study with the injections at these positions in the run marked as samples.

    Their material and other labels are removed, since those would tell a method that they agree.
    Numbers stay, such as a weight to divide by.
    """

    def hidden(injection: Injection) -> Injection:
        cells = zip(study.meta_columns, injection.meta, strict=True)
        amounts = (
            cell if is_number(cell) and heading.casefold() != MATERIAL_COLUMN else ""
            for heading, cell in cells
        )
        return replace(injection, type=InjectionType.SAMPLE, group="", meta=tuple(amounts))

    return study.with_injections(hidden(study.run.injections[place]) for place in places)


@np.errstate(all="ignore")
def _level_ratio(first_fold: Floats, rows: Floats, run: Run) -> Floats:
    """Return the factor that brings each feature of a fold to its level in the first fold.

    Each fold finds its own target level, and that difference must not count as noise.
    """
    ratios = first_fold / rows
    scale = rowstats.median(rowstats.select_columns(ratios, run.measured))
    return np.where(
        np.isnan(scale), rowstats.median(rowstats.select_columns(ratios, run.qcs)), scale
    )
