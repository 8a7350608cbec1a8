"""A peak table before and after gap filling, as one study."""

from dataclasses import replace

import numpy as np

from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.study.model import Study


def _rows(study: Study) -> dict[tuple[str, str, float], int]:
    return {(i.name, i.batch, i.order): row for row, i in enumerate(study.injections)}


def _lined_up(study: Study, like: Study) -> tuple[list[int], list[int]]:
    rows, columns = _rows(study), study.features.by_name
    return [rows[key] for key in _rows(like)], [columns[name] for name in like.features.by_name]


def are_twins(first: Study, second: Study, batches_stated: bool) -> bool:
    """Whether two tables are of the very same injections and features.

    Batches that are numbered alike could look so too, but would differ in their values.
    """
    same_features = first.features.by_name.keys() == second.features.by_name.keys()
    if not same_features or _rows(first).keys() != _rows(second).keys():
        return False
    rows, columns = _lined_up(first, second)
    ours, theirs = first.intensities[np.ix_(rows, columns[:200])], second.intensities[:, :200]
    both = (ours > 0) & (theirs > 0)
    return batches_stated or 2 * np.isclose(ours, theirs, rtol=1e-3)[both].sum() >= both.sum()


def pair_filled(first: Study, second: Study) -> Study:
    """The fuller table, which remembers the peaks that the other one had."""
    peaks = [np.count_nonzero(study.intensities > 0) for study in (first, second)]
    if peaks[0] == peaks[1]:
        raise DriftwellError(
            f"{first.sources[0].name} and {second.sources[0].name} have the same injections and "
            "features, and equally many gaps. Such tables open together only as one before and "
            "after gap filling."
        )
    unfilled, filled = (first, second) if peaks[0] < peaks[1] else (second, first)
    found = np.asfortranarray((unfilled.intensities > 0)[np.ix_(*_lined_up(unfilled, filled))])
    return replace(filled, found=found, sources=(*filled.sources, *unfilled.sources))
