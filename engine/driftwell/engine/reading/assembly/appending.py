"""Further batches under a study. What the study had keeps its rows, columns and IDs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from driftwell.engine.reading.assembly.batch_checks import (
    with_ids_checked,
    without_known_injections,
)
from driftwell.engine.reading.assembly.feature_matching import match_features, moved_names
from driftwell.engine.reading.assembly.review import Review
from driftwell.engine.reading.mapping import Mapping
from driftwell.engine.runtime.arrays import Ints, read_only
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.limits import check_size
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted, listed, make_unique
from driftwell.engine.study.assay import with_stacked_values
from driftwell.engine.study.injection import Injection
from driftwell.engine.study.model import Features, Study
from driftwell.engine.study.source import Finding, Source

_MATCHED = "features-matched"


def appended(studies: Sequence[Study], mapping: Mapping, review: Review, task: Task) -> Study:
    """The studies end to end. Their batches must have labels of their own."""
    features, places = studies[0].features, [np.arange(len(studies[0].features))]
    by_place, review.has_batches_to_match = 0, True
    checked, moved = [studies[0]], list[str]()
    for study in studies[1:]:
        name = study.sources[0].name
        columns, matches = match_features(features, study.features, name, mapping, task)
        review.matches += matches
        by_place += sum((name, match.column) not in mapping.kept_apart for match in matches)
        if (columns < 0).all():
            raise DriftwellError(
                f"{name} shares no feature with the earlier batches, by ID or within "
                f"{mapping.ppm:g} ppm and {mapping.seconds:g} s."
            )
        fresh = np.flatnonzero(columns < 0)
        moved += moved_names(features, study.features, columns)
        columns[fresh] = len(features) + np.arange(len(fresh))
        features = _extended(features, study.features.take(fresh))
        earlier_ones = list(zip(checked, places, strict=True))
        unseen = without_known_injections((study, columns), earlier_ones)
        checked.append(with_ids_checked((unseen, columns), earlier_ones[0]))
        places.append(columns)
    joined = with_stacked_values(_stacked(checked, features, places), checked, places)
    shared = np.flatnonzero(np.bincount(np.concatenate(places)) == len(studies))
    summary = f"Every file has {len(shared):,} of the {counted(len(features), 'feature')}"
    if len(shared) < len(features):
        rest = "left out" if mapping.only_shared else "empty where a file lacks them"
        summary += f"; the others are {rest}"
    summary += "."
    if by_place:
        summary += (
            f" Matched by m/z and retention time, within {mapping.ppm:g} ppm and "
            f"{mapping.seconds:g} s: {by_place:,}."
        )
    if moved:
        summary += (
            f" Kept apart because their times differ, although the IDs agree: {listed(moved)}. "
            "If these are the same peaks, allow more seconds under Feature matches when importing."
        )
    review.matching_summary = summary
    if by_place or len(shared) < len(features):
        # What was said when an earlier batch was added no longer holds.
        *earlier, last = (
            replace(s, findings=tuple(f for f in s.findings if f.code != _MATCHED))
            for s in joined.sources
        )
        noted = last.with_findings(Finding(_MATCHED, summary))
        joined = replace(joined, sources=(*earlier, noted))
    if mapping.only_shared and not len(shared):
        raise DriftwellError("No feature is in every file.")
    return joined.with_features(shared) if mapping.only_shared else joined


def _extended(known: Features, new: Features) -> Features:
    names = make_unique([*known.names, *new.names])[len(known) :]
    rt = new.rt_seconds / 60 if known.rt_in_minutes else new.rt_seconds
    same_unit = new.rt_in_minutes == known.rt_in_minutes
    annotations = {
        heading: (*cells, *new.annotations.get(heading, [""] * len(new)))
        for heading, cells in known.annotations.items()
    }
    return Features(
        np.append(known.ids, known.ids.max() + 1 + np.arange(len(new))),
        (*known.names, *names),
        np.append(known.mz, new.mz),
        np.append(known.rt, new.rt if same_unit else rt),
        known.rt_unit,
        annotations,
    )


def _stacked(studies: Sequence[Study], features: Features, places: Sequence[Ints]) -> Study:
    shape = sum(len(study.injections) for study in studies), len(features)
    check_size(*shape)
    table = np.full(shape, np.nan, order="F")
    found = np.zeros(shape, bool, "F") if any(s.found is not None for s in studies) else None
    headings = tuple(dict.fromkeys(each for study in studies for each in study.meta_columns))
    injections: list[Injection] = []
    sources: list[Source] = []
    for study, columns in zip(studies, places, strict=True):
        rows = slice(len(injections), len(injections) + len(study.injections))
        table[rows, columns] = study.intensities
        if found is not None:
            found[rows, columns] = study.intensities > 0 if study.found is None else study.found
        shift = max((each.id + 1 for each in injections), default=0)
        for each in study.injections:
            cells = dict(zip(study.meta_columns, each.meta, strict=True))
            meta = tuple(cells.get(heading, "") for heading in headings)
            injections.append(replace(each, id=each.id + shift, meta=meta))
        sources += [_shifted(source, shift) for source in study.sources]
    assumed = any(study.order_assumed for study in studies)
    return Study(
        read_only(table), tuple(injections), features, headings, assumed, tuple(sources), found
    )


def _shifted(source: Source, shift: int) -> Source:
    findings = (
        replace(each, injections=tuple(n + shift for n in each.injections))
        for each in source.findings
    )
    return replace(source, findings=tuple(findings))
