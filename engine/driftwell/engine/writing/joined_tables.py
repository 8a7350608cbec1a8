"""Joining tables of the same samples, such as two ion modes, side by side."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from driftwell.engine.reading.assembly.name_matching import Matching
from driftwell.engine.runtime.arrays import Floats, Mask, read_only
from driftwell.engine.runtime.limits import check_size
from driftwell.engine.runtime.text import counted, format_exact, listed, quoted
from driftwell.engine.study.injection import REPLACED_PREFIX, Injection, InjectionType
from driftwell.engine.study.model import Features, Study
from driftwell.engine.study.sample_names import sample_keys, stem


def export_names(features: Mapping[str, Features]) -> dict[str, tuple[str, ...]]:
    """Name each table's features, with the table's name in front if any names clash."""
    uses = Counter(name for each in features.values() for name in set(each.names))
    clash = max(uses.values()) > 1
    return {
        table: tuple(f"{table}: {name}" for name in each.names) if clash else each.names
        for table, each in features.items()
    }


@dataclass(frozen=True)
class _Pairing:
    """The row in the joined table of each of a study's injections.

    `loose` lists the names, each with its partner's, that matched only without a prefix or suffix.
    """

    rows: list[int]
    loose: list[tuple[str, str]]


def _pairings(studies: Mapping[str, Study]) -> dict[str, _Pairing]:
    """Match the injections of all the tables by name, and give each a row in the joined table."""
    theirs: list[str] = []
    pairings = {}
    for table, study in studies.items():
        ours, rows = _sample_names(study), []
        matching = Matching(ours, theirs)
        for spelling in sample_keys:
            matching.pair(ours, theirs, spelling)
        sure = list(matching.rows)
        matching.pair_without_affixes()
        loose = []
        for name, was, row in zip(ours, sure, matching.rows, strict=True):
            rows.append(len(theirs) if row is None else row)
            if row is None:
                theirs.append(name)
            elif was is None:
                loose.append((name, theirs[row]))
        pairings[table] = _Pairing(rows, loose)
    return pairings


def matching_injections_by_id(study: Study, other: Study) -> dict[int, Injection]:
    """Map each injection's ID to the other table's injection of the same sample, if any."""
    ours, theirs = _pairings({"ours": study, "theirs": other}).values()
    at = dict(zip(theirs.rows, other.injections, strict=True))
    return {i.id: at[row] for i, row in zip(study.injections, ours.rows, strict=True) if row in at}


def _sample_names(study: Study) -> list[str]:
    """Return the names to match by. A re-injection takes the name of the one it replaced."""
    injections = study.injections
    names = [each.name for each in injections]
    usable = {each.name: row for row, each in enumerate(injections)}
    usable |= {each.name: row for row, each in enumerate(injections) if not each.exclusion}
    # Go in run order, since a re-injection may itself have been replaced.
    for row in study.run.rows.tolist():
        reason = injections[row].exclusion
        repeat = usable.get(reason.removeprefix(REPLACED_PREFIX), row)
        if reason.startswith(REPLACED_PREFIX) and repeat != row:
            names[repeat], names[row] = names[row], f"{stem(names[row])}_replaced"
    return names


def joining_warnings(studies: Mapping[str, Study]) -> list[str]:
    """Warn of samples that match loosely or not at all, and of partners that disagree."""
    pairings, warnings = _pairings(studies), []
    uses = Counter(row for pairing in pairings.values() for row in pairing.rows)
    for table, pairing in pairings.items():
        for ours, theirs in pairing.loose[:1]:
            warnings.append(
                f"{counted(len(pairing.loose), 'injection')} of {table} paired up only without a "
                f"part of the name: {quoted(ours)} is taken for {quoted(theirs)}."
            )
        alone = [
            each.name
            for each, row in zip(studies[table].injections, pairing.rows, strict=True)
            if uses[row] == 1 and each.type is InjectionType.SAMPLE and not each.exclusion
        ]
        if alone and len(studies) > 1:
            warnings.append(
                f"No other table has a name like {counted(len(alone), 'sample')} of {table}: "
                f"{listed(alone)}. Such rows are partly empty in the joined table. To pair them, "
                "give them the same names in the Samples tab."
            )
    return warnings + _disagreements(studies, pairings)


def _disagreements(studies: Mapping[str, Study], pairings: Mapping[str, _Pairing]) -> list[str]:
    """Warn of matched injections whose type or group differs between the tables."""
    warnings = []
    for field in ("type", "group"):
        first: dict[int, tuple[str, str]] = {}
        for table, study in studies.items():
            differing = []
            for each, row in zip(study.injections, pairings[table].rows, strict=True):
                own = str(getattr(each, field))
                if own and own != first.setdefault(row, (table, own))[1]:
                    differing.append((each.name, own, *first[row]))
            for name, own, earlier, theirs in differing[:1]:
                warnings.append(
                    f"The tables disagree on the {field} of "
                    f"{counted(len(differing), 'injection')}: "
                    f"{quoted(name)} is {quoted(own)} in {table}, but {quoted(theirs)} in "
                    f"{earlier}. The joined table goes by {earlier}, and keeps the other in the "
                    f"column {quoted(f'{field} ({table})')}."
                )
    return warnings


def join_tables(tables: Mapping[str, tuple[Study, Floats, Mask]]) -> Study:
    """Join tables, each given as a study, its corrected values and the features to keep.

    An injection that a table lacks has empty cells there. The first table that has an injection
    supplies its description.
    """
    studies = {name: study for name, (study, _, _) in tables.items()}
    injections: list[Injection] = []
    details: dict[str, dict[int, str]] = {}
    rows = {name: np.array(pairing.rows) for name, pairing in _pairings(studies).items()}
    for name, study in studies.items():
        _merge_injections(injections, details, name, study, rows[name].tolist())
    features = _joined_features(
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
    return Study(read_only(values), described, features, tuple(details), assumed)


def _merge_injections(
    injections: list[Injection],
    details: dict[str, dict[int, str]],
    table: str,
    study: Study,
    rows: Sequence[int],
) -> None:
    """Add a study's injections to `injections` at `rows`, noting differences in `details`."""
    earlier = len(injections)
    for each, row in zip(study.injections, rows, strict=True):
        if row >= earlier:
            # It gets a batch of its own, since the first table may already use its order number.
            batch = f"{each.batch} ({table})" if earlier else each.batch
            injections.append(replace(each, id=row, batch=batch, exclusion=""))
        known = injections[row]
        reasons = filter(None, [known.exclusion, each.exclusion and f"{table}: {each.exclusion}"])
        injections[row] = replace(
            known, exclusion="; ".join(reasons), group=known.group or each.group
        )
        for heading, cell in zip(study.meta_columns, each.meta, strict=True):
            cells = details.setdefault(heading, {})
            if cell and cells.setdefault(row, cell) != cell:
                details.setdefault(f"{heading} ({table})", {})[row] = cell
        if each.group and each.group != injections[row].group:
            details.setdefault(f"group ({table})", {})[row] = each.group
        if row < earlier:
            own = {"sample": each.name, "type": each.type.value, "batch": each.batch}
            for heading, was in zip(own, (known.name, known.type.value, known.batch), strict=True):
                if own[heading] != was:
                    details.setdefault(f"{heading} ({table})", {})[row] = own[heading]
            details.setdefault(f"order ({table})", {})[row] = format_exact(each.order)


def _joined_features(tables: Mapping[str, tuple[Features, Mask]]) -> Features:
    """Concatenate the kept features of all the tables, noting which table each is from."""
    names = export_names({table: features for table, (features, _) in tables.items()})
    parts = {
        table: replace(features, names=names[table]).take(np.flatnonzero(kept))
        for table, (features, kept) in tables.items()
    }
    every = list(parts.values())
    annotations = {"table": tuple(table for table, part in parts.items() for _ in part.names)}
    for heading in dict.fromkeys(each for part in every for each in part.annotations):
        annotations[heading] = _concatenated(
            [p.annotations.get(heading, [""] * len(p)) for p in every]
        )
    alike = len({part.rt_in_minutes for part in every}) == 1
    return Features(
        np.arange(sum(map(len, every))),
        _concatenated([part.names for part in every]),
        np.concatenate([part.mz for part in every]),
        np.concatenate([part.rt if alike else part.rt_seconds for part in every]),
        every[0].rt_unit if alike else "s",
        annotations,
    )


def _concatenated(columns: Sequence[Sequence[str]]) -> tuple[str, ...]:
    return tuple(cell for cells in columns for cell in cells)
