"""Several tables of the same samples, such as two ion modes, side by side as one."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from driftwell.engine.arrays import Floats, Mask, locked
from driftwell.engine.importing.name_matching import Matching
from driftwell.engine.injection import Injection
from driftwell.engine.io.sample_names import sample_keys
from driftwell.engine.limits import check_size
from driftwell.engine.study import Features, Study
from driftwell.engine.text import exact


def export_names(features: Mapping[str, Features]) -> dict[str, tuple[str, ...]]:
    """By table. If two tables share a feature's name, all names get their table's in front."""
    uses = Counter(name for each in features.values() for name in set(each.names))
    clash = max(uses.values()) > 1
    return {
        table: tuple(f"{table}: {name}" for name in each.names) if clash else each.names
        for table, each in features.items()
    }


def joined(tables: Mapping[str, tuple[Study, Floats, Mask]]) -> Study:
    """Each table is a study, its corrected values and the features to keep.

    An injection that one table lacks is empty there. The first table that has it describes it.
    """
    studies = {name: study for name, (study, _, _) in tables.items()}
    injections: list[Injection] = []
    details: dict[str, dict[int, str]] = {}
    rows = {name: np.array(_merge(injections, details, name, s)) for name, s in studies.items()}
    features = _features(
        {name: (study.features, kept) for name, (study, _, kept) in tables.items()}
    )
    check_size(len(injections), len(features))
    values = np.full((len(injections), len(features)), np.nan, order="F")
    sources = [(name, n) for name, (_, _, kept) in tables.items() for n in np.flatnonzero(kept)]
    for target, (name, column) in enumerate(sources):
        values[rows[name], target] = tables[name][1][:, column]
    described = tuple(
        replace(each, meta=tuple(cells.get(each.id, "") for cells in details.values()))
        for each in injections
    )
    assumed = any(study.order_assumed for study in studies.values())
    return Study(locked(values), described, features, tuple(details), assumed)


def _merge(
    injections: list[Injection], details: dict[str, dict[int, str]], table: str, study: Study
) -> list[int]:
    """Add a study's injections to those so far, and give the row of each."""
    ours, theirs = [each.name for each in study.injections], [each.name for each in injections]
    matching = Matching(ours, theirs)
    for spelling in sample_keys:
        matching.pair(ours, theirs, spelling)
    rows = []
    for each, found in zip(study.injections, matching.rows, strict=True):
        row = len(injections) if found is None else found
        if found is None:
            batch = f"{each.batch} ({table})" if theirs else each.batch
            injections.append(replace(each, id=row, batch=batch, exclusion=""))
        known = injections[row]
        reasons = filter(None, [known.exclusion, each.exclusion and f"{table}: {each.exclusion}"])
        injections[row] = replace(
            known, exclusion="; ".join(reasons), group=known.group or each.group
        )
        for heading, cell in zip(study.meta_columns, each.meta, strict=True):
            cells = details.setdefault(heading, {})
            if cells.setdefault(row, cell) != cell:
                details.setdefault(f"{heading} ({table})", {})[row] = cell
        if found is not None:
            own = {"sample": each.name, "type": each.type.value, "batch": each.batch}
            for heading, was in zip(own, (known.name, known.type.value, known.batch), strict=True):
                if own[heading] != was:
                    details.setdefault(f"{heading} ({table})", {})[row] = own[heading]
            details.setdefault(f"order ({table})", {})[row] = exact(each.order)
        rows.append(row)
    return rows


def _features(tables: Mapping[str, tuple[Features, Mask]]) -> Features:
    names = export_names({table: features for table, (features, _) in tables.items()})
    parts = {
        table: replace(features, names=names[table]).take(np.flatnonzero(kept))
        for table, (features, kept) in tables.items()
    }
    every = list(parts.values())
    annotations = {"table": tuple(table for table, part in parts.items() for _ in part.names)}
    for heading in dict.fromkeys(each for part in every for each in part.annotations):
        annotations[heading] = _chained([p.annotations.get(heading, [""] * len(p)) for p in every])
    alike = len({part.rt_in_minutes for part in every}) == 1
    return Features(
        np.arange(sum(map(len, every))),
        _chained([part.names for part in every]),
        np.concatenate([part.mz for part in every]),
        np.concatenate([part.rt if alike else part.rt_seconds for part in every]),
        every[0].rt_unit if alike else "s",
        annotations,
    )


def _chained(columns: Sequence[Sequence[str]]) -> tuple[str, ...]:
    return tuple(cell for cells in columns for cell in cells)
