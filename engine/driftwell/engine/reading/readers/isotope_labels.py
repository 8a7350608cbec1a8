"""Skyline's reports that have a column for each isotope label of each injection."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from driftwell.engine.reading.layout import Role
from driftwell.engine.reading.readers.tables import PeakTable
from driftwell.engine.runtime.arrays import read_only
from driftwell.engine.study.model import table_digest

_LABELLED = re.compile(r"(light|medium|heavy) (.+)|(.+) (light|medium|heavy)")


def with_labels_as_features(peaks: PeakTable) -> PeakTable:
    """Make one injection of the columns "light QC1" and "heavy QC1", and two features of each."""
    if peaks.source.format != "Skyline":
        return peaks
    rows: dict[str, list[int]] = defaultdict(list)
    names: dict[str, list[str]] = defaultdict(list)
    for row, heading in enumerate(peaks.roster.names):
        if (match := _LABELLED.fullmatch(heading)) is None:
            return peaks
        rows[match[1] or match[4]].append(row)
        names[match[1] or match[4]].append(match[2] or match[3])
    (first, injections), *others = names.items()
    if not others or any(each != injections for _, each in others):
        return peaks

    count = len(peaks.features)
    labels = np.repeat(list(rows), count)
    values = np.hstack([peaks.intensities[own] for own in rows.values()])
    # A compound without a labelled standard has those columns empty.
    kept = np.flatnonzero((labels == first) | ~np.isnan(values).all(axis=0))
    kept = kept[np.argsort(kept % count, kind="stable")]
    taken, columns, labels = peaks.features, (kept % count).tolist(), labels[kept]
    features = replace(
        taken,
        ids=np.arange(len(kept), dtype=np.int64),
        names=tuple(f"{taken.names[n]} ({e})" for n, e in zip(columns, labels, strict=True)),
        mz=np.where(labels == "light", taken.mz[columns], np.nan),
        rt=taken.rt[columns],
        annotations={h: tuple(c[n] for n in columns) for h, c in taken.annotations.items()},
    )
    fields = tuple(
        f._replace(cells=injections if f.role is Role.NAME else [f.cells[n] for n in rows[first]])
        for f in peaks.roster.fields
    )
    numbers = [peaks.roster.numbers[n] for n in rows[first]]
    roster = replace(peaks.roster, fields=fields, numbers=numbers)
    table = read_only(np.asfortranarray(values[:, kept]))
    digest = table_digest(table, None)
    return PeakTable(table, roster, features, peaks.headings, digest, peaks.style)
