"""Giving a study's features what a feature table says of them."""

from dataclasses import replace

import numpy as np

from driftwell.engine.reading.assembly.name_matching import SPELLINGS, Matching
from driftwell.engine.reading.readers.tables import FeatureList
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import counted, listed, quoted, unused_name
from driftwell.engine.study.model import Features, Study
from driftwell.engine.study.source import Finding


def listed_rows(features: Features, listing: Features) -> list[int | None]:
    """Each feature's row in the list, by whichever of its columns knows the most of them."""
    best = Matching(features.names, listing.names)
    for names in (listing.names, *listing.annotations.values()):
        matching = Matching(features.names, names)
        for spelling in (SPELLINGS[0], SPELLINGS[3]):
            matching.pair(features.names, names, spelling)
        matching.pair_renamed_repeats()
        best = max(best, matching, key=lambda each: each.count)
        if best.count == len(features):
            break
    return best.rows


def described_by(study: Study, listing: FeatureList, rows: list[int | None]) -> Study:
    features, source, known = study.features, listing.source, listing.features
    unknown = [name for name, row in zip(features.names, rows, strict=True) if row is None]
    if len(unknown) == len(rows):
        raise DriftwellError(
            f"{source.name} lists none of the peak table's features, such as {quoted(unknown[0])}."
        )
    if unknown:
        message = f"{source.name} lacks {counted(len(unknown), 'feature')}: {listed(unknown)}."
        source = source.with_findings(Finding("features-not-listed", message))
    at = np.array([-1 if row is None else row for row in rows])
    mz, rt = (np.append(values, np.nan)[at] for values in (known.mz, known.rt))
    annotations = dict(features.annotations)
    for heading, cells in (*known.annotations.items(), ("Name", known.names)):
        lined_up = tuple("" if row is None else cells[row] for row in rows)
        repeats = all(
            cell in ("", name, name.rpartition(" (")[0])
            for cell, name in zip(lined_up, features.names, strict=True)
        )
        if not repeats and lined_up != annotations.get(heading):
            annotations[unused_name(heading, annotations)] = lined_up
    features = replace(features, annotations=annotations)
    if np.isfinite(mz).any():
        features = replace(features, mz=np.where(at < 0, features.mz, mz))
    if np.isfinite(rt).any():
        features = replace(features, rt=rt, rt_unit=known.rt_unit)
    return replace(study, features=features, sources=(*study.sources, source))
