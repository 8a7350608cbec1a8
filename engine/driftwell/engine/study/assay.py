"""Attaching what a quantitation program's export states to the study that was read from it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.study.model import Study
from driftwell.engine.study.stated_values import StatedValues


def with_stated_values(
    study: Study,
    concentrations: Floats | None = None,
    standard_areas: Floats | None = None,
    unused: Floats | None = None,
) -> Study:
    """Return the study with its file's further values, each a table like its intensities.

    `unused` is 1 for the calibration points that the file leaves out of their curves.
    """
    values = np.full((2, *study.intensities.shape), np.nan)
    for layer, table in zip(values, (concentrations, standard_areas), strict=True):
        if table is not None:
            layer[:] = table
    if not (values > 0).any():
        return study
    if unused is not None:
        names, left_out = study.features.distinct_names, (unused == 1) & (values[0] > 0)
        study = study.with_injections(
            replace(each, excluded_for=tuple(sorted(names[n] for n in np.flatnonzero(row))))
            for each, row in zip(study.injections, left_out, strict=True)
        )
    return replace(study, stated=StatedValues(study.row_ids, study.features.ids, values))


def with_stacked_values(joined: Study, parts: Sequence[Study], columns: Sequence[Ints]) -> Study:
    """Return `joined`, which is `parts` end to end in their `columns`, with their stated values."""
    if not any(part.stated for part in parts):
        return joined
    values, start = np.full((2, *joined.intensities.shape), np.nan), 0
    for part, own in zip(parts, columns, strict=True):
        rows = slice(start, start := start + len(part.injections))
        if part.stated:
            values[:, rows, own] = part.stated.take(part.row_ids, part.features.ids).values
    return replace(joined, stated=StatedValues(joined.row_ids, joined.features.ids, values))
