"""Finding the injections of each specimen, and averaging them into one row."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from driftwell.engine.runtime.arrays import Floats, read_only
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import listed, quoted, unused_name
from driftwell.engine.steps.finishing import BY_NAME
from driftwell.engine.steps.finishing.imputation import is_detected
from driftwell.engine.study.injection import Injection, InjectionType
from driftwell.engine.study.materials import MATERIAL_COLUMN
from driftwell.engine.study.model import Study

#: A specimen's name, and the study's rows of its injections in run order.
Specimen = tuple[str, list[int]]

# Repeats of a specimen differ by less than this share of the spread between all the samples.
_LARGEST_RELATIVE_SPREAD = 0.5
_FEATURES_TO_JUDGE_BY, _LEAST_TO_JUDGE_BY = 500, 5


def likely_repeats_column(study: Study) -> str:
    """Return the column that seems to name the specimens, or "" if nothing seems repeated."""
    if any(material.type is InjectionType.SAMPLE for material in study.materials):
        return MATERIAL_COLUMN
    if not study.run.replicates:
        return ""
    return "group" if study.run.replicates_are_assumed else BY_NAME


def find_specimens(study: Study, column: str) -> list[Specimen]:
    """Group the included samples by their text in a column. An empty cell joins nothing."""
    run = study.run
    cells = [i.name for i in run.injections] if column == BY_NAME else study.sample_column(column)
    if cells is None:
        raise DriftwellError(
            f"There is no sample column {quoted(column)} to find the repeats by. "
            f"Choose from {listed([BY_NAME, *study.sample_columns], most=12)}."
        )
    members: dict[tuple[str, str], list[int]] = defaultdict(list)
    for place in np.flatnonzero(run.of_type(InjectionType.SAMPLE)).tolist():
        # Samples that are called the same but lie in different groups are different specimens.
        group = run.injections[place].group if column == BY_NAME else ""
        if cells[place]:
            members[cells[place], group].append(int(run.rows[place]))
    return [(name, rows) for (name, _), rows in members.items()]


def agree_like_repeats(table: Floats, specimens: Sequence[Specimen]) -> bool:
    """Return whether each specimen's rows are much more alike than the samples in general.

    With too few repeated specimens to tell, they get the benefit of the doubt.
    """
    table = table[:, :: max(1, table.shape[1] // _FEATURES_TO_JUDGE_BY)]
    logs = np.log(np.where(is_detected(table), table, np.nan))
    pairs = np.array([rows[:2] for _, rows in specimens if len(rows) > 1])
    if len(pairs) < _LEAST_TO_JUDGE_BY:
        return True
    first, second = logs[pairs[:, 0]], logs[pairs[:, 1]]
    within, between = (
        differences[np.isfinite(differences)]
        for differences in (abs(first - second), abs(first - np.roll(second, 1, axis=0)))
    )
    if not (len(within) and len(between)):
        return False
    return bool(np.median(within) <= _LARGEST_RELATIVE_SPREAD * np.median(between))


def average_specimens(study: Study, specimens: Sequence[Specimen]) -> Study:
    """Return a study in which each specimen has one row, in the place of its first injection.

    The row has the mean of the detected values, and a new sample column names its injections.
    """
    table = np.array(study.intensities)
    injections = [replace(each, meta=(*each.meta, "")) for each in study.injections]
    stays = np.ones(len(injections), bool)
    for name, rows in specimens:
        values = table[rows]
        detected = is_detected(values)
        count = detected.sum(axis=0)
        mean = values.sum(axis=0, where=detected) / np.maximum(count, 1)
        table[rows[0]] = np.where(count > 0, mean, np.fmax.reduce(values, axis=0))
        injections[rows[0]] = _merged(name, [study.injections[row] for row in rows])
        stays[rows[1:]] = False
    return replace(
        study,
        intensities=read_only(np.asfortranarray(table[stays])),
        injections=tuple(each for each, kept in zip(injections, stays, strict=True) if kept),
        meta_columns=(*study.meta_columns, unused_name("injections", study.meta_columns)),
        found=None,
        frame=None,
    )


def _merged(name: str, repeats: Sequence[Injection]) -> Injection:
    """Describe a specimen by what its injections say. Where they differ, all are listed."""

    def distinct(cells: Iterable[str]) -> str:
        return " + ".join(filter(None, dict.fromkeys(cells)))

    meta = [distinct(cells) for cells in zip(*(each.meta for each in repeats), strict=True)]
    return replace(
        repeats[0],
        name=name,
        batch=distinct(each.batch for each in repeats),
        group=distinct(each.group for each in repeats),
        meta=(*meta, " + ".join(each.name for each in repeats)),
    )
