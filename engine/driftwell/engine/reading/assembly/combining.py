"""What several peak tables are to each other: twins, batches of one study, or its ion modes."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import count

from driftwell.engine.reading.assembly.feature_matching import shared_features
from driftwell.engine.reading.assembly.gap_filling import are_twins, pair_filled
from driftwell.engine.reading.mapping import Combination, Mapping
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import natural_key, unused_name
from driftwell.engine.study.model import Study
from driftwell.engine.study.sample_names import sample_keys


@dataclass(frozen=True, eq=False)
class Table:
    """One peak table as a study. `polarity` is empty if it is not known."""

    name: str
    study: Study
    polarity: str = ""
    states_batches: bool = True


def without_twins(tables: Sequence[Table], mapping: Mapping) -> list[Table]:
    kept: list[Table] = []
    for table in tables:
        for place, other in enumerate(kept):
            may_be = mapping.combination is Combination.BEST and other.polarity == table.polarity
            stated = other.states_batches and table.states_batches
            if may_be and are_twins(other.study, table.study, stated):
                study = pair_filled(other.study, table.study)
                is_fuller = study.intensities is table.study.intensities
                kept[place] = replace(table if is_fuller else other, study=study)
                break
        else:
            kept.append(table)
    return kept


def modes(tables: Sequence[Table], mapping: Mapping, task: Task) -> list[list[Table]]:
    """The tables of each ion mode or platform, in the order of their names."""
    tables = sorted(
        tables, key=lambda table: (table.polarity == "negative", natural_key(table.name))
    )
    if mapping.combination is Combination.BATCHES:
        return [tables]
    if mapping.combination is Combination.MODES:
        return [[table] for table in tables]

    def shared(first: Table, second: Table) -> float:
        return shared_features(first.study.features, second.study.features, mapping, task)

    def is_other_mode(first: Table, second: Table) -> bool:
        if first.polarity and second.polarity and first.polarity != second.polarity:
            return True
        return _have_the_same_samples(first, second) and shared(first, second) < 0.5

    groups: list[list[Table]] = []
    for table in tables:
        fitting = [g for g in groups if not any(is_other_mode(table, t) for t in g)]
        if len(fitting) > 1:
            fitting.sort(key=lambda group: -shared(table, group[0]))
        if fitting:
            fitting[0].append(table)
        else:
            groups.append([table])
    return groups


def _have_the_same_samples(first: Table, second: Table) -> bool:
    # QCs and blanks are called alike in every batch.
    runs = first.study.run, second.study.run
    names = [[i.name for i, own in zip(r.injections, r.measured, strict=True) if own] for r in runs]
    shared = max(len(set(map(key, names[0])) & set(map(key, names[1]))) for key in sample_keys)
    return 2 * shared > min(map(len, names))


def with_own_batches(tables: Sequence[Table], taken: Collection[str]) -> list[Study]:
    """Where labels would clash, a file's name stands in, or the next number after `taken`."""
    labels = [[batch.label for batch in table.study.run.batches] for table in tables]
    uses = Counter([*taken, *(label for each in labels for label in each)])
    used, studies = set(uses), []
    for table, own in zip(tables, labels, strict=True):
        if table.states_batches and all(uses[label] == 1 for label in own):
            studies.append(table.study)
            continue
        renamed = {}
        for label in own:
            if taken and all(each.isdecimal() for each in taken):
                after = count(max(int(each) for each in taken) + 1)
                renamed[label] = next(str(n) for n in after if str(n) not in used)
            else:
                renamed[label] = unused_name(f"{table.name} {label * (len(own) > 1)}".strip(), used)
            used.add(renamed[label])
        injections = tuple(replace(i, batch=renamed[i.batch]) for i in table.study.injections)
        studies.append(replace(table.study, injections=injections))
    return studies
