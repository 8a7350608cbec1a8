"""Correcting a study with a recipe, and validating the result."""

import warnings
from collections.abc import Callable
from dataclasses import replace

from driftwell.engine.pipeline.delivered_validation import validate_with_deliveries
from driftwell.engine.pipeline.delivery import Delivery, Locks
from driftwell.engine.pipeline.held_out import cross_validate
from driftwell.engine.pipeline.metrics import compute_metrics
from driftwell.engine.pipeline.planted_effect import biology_kept
from driftwell.engine.pipeline.recipe import Recipe
from driftwell.engine.pipeline.result import Result
from driftwell.engine.pipeline.revisions import revision_notices, with_present_revisions
from driftwell.engine.pipeline.running import align_study, run_steps
from driftwell.engine.runtime.arrays import to_memmap
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task, default_workers
from driftwell.engine.study.model import Study
from driftwell.engine.version import __version__


def correct(
    study: Study,
    recipe: Recipe,
    *,
    validate: bool = False,
    workers: int | None = None,
    progress: Callable[[float], None] | None = None,
    cancelled: Callable[[], bool] | None = None,
) -> Result:
    """Correct every feature of a study.

    Parameters
    ----------
    study
        The data to correct. It is not changed.
    recipe
        The steps to run.
    validate
        Also compute the held-out figures, which takes five more runs of the recipe, and how much
        of a planted effect it keeps.
    workers
        The number of threads. The default is every core, less one if there are more than two.
    progress
        Called with the share done, from 0 to 1, on any of those threads.
    cancelled
        Called between chunks of work. Return True from it to stop.

    Returns
    -------
    Result
        The corrected table, with its statuses and quality figures.

    Raises
    ------
    DriftwellError
        If the recipe cannot run on this study. The message says why.
    Cancelled
        If `cancelled` returned True.

    Warns
    -----
    UserWarning
        If a method has been revised since the recipe was saved.

    Examples
    --------
    >>> result = correct(read_study("peaks.csv"), Recipe([Step("linear")]), validate=True)
    >>> result.intensities.shape
    (153, 12)
    >>> result.held_out
    <HeldOut: 12 features, median RSD ...%>
    """
    if workers is not None and workers < 1:
        raise DriftwellError(f"workers must be 1 or more, not {workers}.")
    for notice in revision_notices(recipe):
        warnings.warn(notice, stacklevel=2)
    defaults = Task()
    task = Task(
        progress or defaults.progress, cancelled or defaults.cancelled, workers or default_workers()
    )
    if not validate:
        return run_recipe(study, recipe, task)
    return ensure_held_out(run_recipe(study, recipe, task.part(0, 1 / 6)), task.part(1 / 6, 1))


def run_recipe(
    study: Study, recipe: Recipe, task: Task, deliveries: tuple[Delivery, ...] = ()
) -> Result:
    """Run every step, put the delivered numbers back, and measure the table before and after."""
    aligned, statuses = align_study(study, recipe, task), []
    for output in run_steps(aligned.study, recipe, task.part(0, 0.96)):
        statuses.append(output.statuses)
    table = output.table
    if deliveries:
        locks = Locks(aligned.study, deliveries)
        table = locks.table(table, statuses, task.part(0.96, 0.96))
        statuses = list(locks.statuses(statuses))
    return Result(
        study=study,
        recipe=with_present_revisions(recipe),
        intensities=to_memmap(table),
        aligned=aligned.study,
        merges=aligned.merges,
        step_statuses=tuple(statuses),
        raw_metrics=compute_metrics(aligned.study.intensities, study.run, task.part(0.96, 0.98)),
        metrics=compute_metrics(table, study.run, task.part(0.98, 1)),
        made_with=__version__,
        deliveries=deliveries,
    )


def ensure_held_out(result: Result, task: Task) -> Result:
    """Return the result with its held-out figures and biology kept, computing them if need be."""
    if result.held_out is not None:
        return result
    if result.deliveries:
        held_out = validate_with_deliveries(result, task.part(0, 0.7))
    else:
        held_out = cross_validate(result.aligned, result.recipe, task.part(0, 0.7))
    kept = biology_kept(result.aligned, result.recipe, task.part(0.7, 1))
    return replace(result, held_out=replace(held_out, kept=kept))
