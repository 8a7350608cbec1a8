"""Keeping results when their table grows, as long as the data that they used are unchanged."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from driftwell.engine.project.model import NamedResult
from driftwell.engine.runtime.arrays import to_memmap
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.align.merges import merged_study
from driftwell.engine.study.model import Study

_BLOCK_CELLS = 2**21
#: The parts of a study that edits can change.
_EDITED = "injections", "meta_columns", "order_assumed", "design"


def leading_part(raw: Study, injections: int, features: int) -> Study:
    """Return the first injections and features of a study, as it was before it grew."""
    if (injections, features) == raw.intensities.shape:
        return raw
    if not (0 < injections <= len(raw.injections) and 0 < features <= len(raw.features)):
        raise ValueError("a result is larger than its study")
    return Study(
        to_memmap(np.asfortranarray(raw.intensities[:injections, :features])),
        raw.injections[:injections],
        raw.features.take(np.arange(features)),
        raw.meta_columns,
        found=None if raw.found is None else raw.found[:injections, :features],
        stated=raw.stated
        and raw.stated.take(raw.row_ids[:injections], raw.features.ids[:features]),
    )


def transfer_results(
    results: Sequence[NamedResult], raw: Study, task: Task
) -> tuple[NamedResult, ...]:
    """Keep the results whose data `raw` still starts with, and base them on `raw`.

    This frees the memory of the old table.
    """
    starts: dict[int, Study | None] = {}
    carried = []
    for kept in results:
        was = kept.result.study
        if (table := id(was.intensities)) not in starts:
            fits = _starts_with(raw, was, task)
            starts[table] = leading_part(raw, *was.intensities.shape) if fits else None
        if start := starts[table]:
            edited = {name: getattr(was, name) for name in _EDITED}
            study = replace(start, **edited)
            aligned = merged_study(study, kept.result.merges)
            carried.append(replace(kept, result=replace(kept.result, study=study, aligned=aligned)))
    return tuple(carried)


def _starts_with(raw: Study, part: Study, task: Task) -> bool:
    """Whether `part` equals the first injections and features of `raw`."""
    rows, columns = part.intensities.shape
    if [i.id for i in raw.injections[:rows]] != [i.id for i in part.injections]:
        return False
    if columns > len(raw.features):
        return False
    if raw.features.take(np.arange(columns)).digest != part.features.digest:
        return False
    if part.found is not None and (
        raw.found is None or not np.array_equal(raw.found[:rows, :columns], part.found)
    ):
        return False
    if part.found is None and raw.found is not None and raw.found.shape == (rows, columns):
        return False
    ids = part.row_ids, part.features.ids
    if len({each.stated and each.stated.take(*ids).digest for each in (raw, part)}) > 1:
        return False
    step = max(_BLOCK_CELLS // rows, 1)
    for start in range(0, columns, step):
        task.check()
        block = slice(start, min(start + step, columns))
        if not np.array_equal(raw.intensities[:rows, block], part.intensities[:, block], True):
            return False
    return True
