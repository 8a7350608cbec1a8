"""What a further batch's values give away: injections seen before, and IDs that mislead."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import counted, listed, quoted
from driftwell.engine.study.model import Study
from driftwell.engine.study.sample_names import stem
from driftwell.engine.study.source import Finding

_NUMBERED = re.compile(r"(\D*)\d+")
_MOST_FEATURES, _MOST_ROWS, _MOST_NAMESAKES = 400, 40, 200
_LEAST_EQUAL, _LEAST_FEATURES = 3, 10
_LEAST_CORRELATION = 0.6
# Features that all have one level, as after normalising, cannot be told apart by it.
_LEAST_SCATTER = np.log(2)

#: A study, and the joined table's column for each of its features.
Placed = tuple[Study, Ints]


def without_known_injections(new: Placed, earlier: Sequence[Placed]) -> Study:
    """A name alone proves nothing, since every batch may have a QC1: its values must recur too."""
    study, name = new[0], new[0].sources[0].name
    known = {row for each in earlier for row in _recurring(new, each)}
    if not known:
        return study
    if len(known) == len(study.injections):
        raise DriftwellError(
            f"The injections of {name} are already in the project, with the same names and values."
        )
    names = listed([study.injections[row].name for row in sorted(known)])
    message = (
        f"{counted(len(known), 'injection')} of {name} {'is' if len(known) == 1 else 'are'} "
        f"already in the project, with the same names and values: {names}. Only its others were "
        "added. If they continue the same batch, open this file as a project of its own instead."
    )
    rows = [row for row in range(len(study.injections)) if row not in known]
    injections = tuple(study.injections[row] for row in rows)
    ids, sources = {each.id for each in injections}, []
    for source in study.sources:
        findings = (
            replace(each, injections=tuple(n for n in each.injections if n in ids))
            for each in source.findings
            if not each.injections or ids.intersection(each.injections)
        )
        sources.append(replace(source, findings=tuple(findings)))
    rest = replace(
        study,
        intensities=study.intensities[rows],
        injections=injections,
        found=None if study.found is None else study.found[rows],
        sources=tuple(sources),
    )
    return _noting(rest, Finding("already-added", message))


def _recurring(new: Placed, old: Placed) -> list[int]:
    ours, theirs = map(_spread, _shared(new, old))
    namesakes = defaultdict(list)
    for row, each in enumerate(old[0].injections):
        namesakes[stem(each.name)].append(row)
    rows, alike = [], []
    for row, each in enumerate(new[0].injections):
        if others := namesakes.get(stem(each.name), [])[:_MOST_NAMESAKES]:
            # Each value once, since gaps may be filled with one constant.
            values, first = np.unique(new[0].intensities[row, ours], return_index=True)
            before = old[0].intensities[np.ix_(np.array(others), theirs[first])]
            both = (values > 0) & (before > 0)
            same = np.isclose(values, before, rtol=1e-4, atol=0, equal_nan=True)
            equal = (both & same).sum(axis=1)
            if ((equal >= _LEAST_EQUAL) & (2 * equal > both.sum(axis=1))).any():
                rows.append(row)
            elif same.all(axis=1).any():
                alike.append(row)
    # An empty blank is like every other, so it goes with the rest of its file.
    return rows + alike if rows else []


def with_ids_checked(new: Placed, first: Placed) -> Study:
    """Without m/z values, only the features' levels can show that row numbers have shifted."""
    study, (ours, theirs) = new[0], _shared(new, first)
    unproven = np.isnan(study.features.mz[ours] + first[0].features.mz[theirs])
    ours, theirs = _spread(ours[unproven]), _spread(theirs[unproven])
    names = [study.features.names[column] for column in ours]
    prefixes = {match and match[1] for match in map(_NUMBERED.fullmatch, names)}
    if len(prefixes) != 1 or None in prefixes:
        return study
    levels = np.array([_levels(study, ours), _levels(first[0], theirs)])
    levels = levels[:, np.isfinite(levels).all(axis=0)]
    # One feature more or less shifts only the rows below it.
    if not any(map(_disagree, (levels, levels[:, -max(levels.shape[1] // 4, 30) :]))):
        return study
    message = (
        f"The features of {study.sources[0].name} were joined to the earlier ones by IDs such as "
        f"{quoted(names[0])}, but their levels do not agree. If the files were processed apart, "
        "one number stands for different compounds: export them with m/z and retention time, or "
        "process them together."
    )
    return _noting(study, Finding("feature-levels-differ", message))


def _levels(study: Study, columns: Ints) -> Floats:
    run = study.run
    rows = run.rows[run.qcs | run.measured]
    if not len(rows):
        return np.full(len(columns), np.nan)
    values = study.intensities[np.ix_(_spread(rows, _MOST_ROWS), columns)].T
    return rowstats.median(np.log(np.where(values > 0, values, np.nan)))


def _disagree(levels: Floats) -> bool:
    if levels.shape[1] < _LEAST_FEATURES or levels.std(axis=1).min() < _LEAST_SCATTER / 2:
        return False
    is_scattered = np.std(levels[0] - levels[1]) > _LEAST_SCATTER
    return bool(is_scattered and np.min(np.corrcoef(levels)) < _LEAST_CORRELATION)


def _shared(new: Placed, old: Placed) -> tuple[Ints, Ints]:
    """The columns, in each study, of the features that both have."""
    _, ours, theirs = np.intersect1d(new[1], old[1], return_indices=True)
    return ours, theirs


def _spread(places: Ints, most: int = _MOST_FEATURES) -> Ints:
    return places[:: len(places) // most + 1]


def _noting(study: Study, finding: Finding) -> Study:
    first, *others = study.sources
    return replace(study, sources=(first.with_findings(finding), *others))
