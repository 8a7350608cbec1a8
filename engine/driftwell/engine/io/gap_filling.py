"""A peak table before and after gap filling, as one study."""

from dataclasses import replace

import numpy as np

from driftwell.engine.errors import DriftwellError
from driftwell.engine.study import Study

_ONLY_TWINS = "Two peak tables open together only as one table before and after gap filling."


def pair_filled(first: Study, second: Study) -> Study:
    """The fuller table, which remembers the peaks that the other one had."""
    names = f"{first.sources[0].name} and {second.sources[0].name}"
    peaks = [np.count_nonzero(study.intensities > 0) for study in (first, second)]
    unfilled, filled = (first, second) if peaks[0] < peaks[1] else (second, first)
    rows = [
        {(i.name, i.batch, i.order): row for row, i in enumerate(study.injections)}
        for study in (unfilled, filled)
    ]
    columns = unfilled.features.by_name, filled.features.by_name
    for things, (these, those) in (("injections", rows), ("features", columns)):
        if these.keys() != those.keys():
            raise DriftwellError(f"{names} have different {things}. {_ONLY_TWINS}")
    if peaks[0] == peaks[1]:
        raise DriftwellError(f"{names} have equally many gaps. {_ONLY_TWINS}")
    cells = np.ix_([rows[0][key] for key in rows[1]], [columns[0][name] for name in columns[1]])
    found = np.asfortranarray(unfilled.intensities[cells] > 0)
    return replace(filled, found=found, sources=(*filled.sources, *unfilled.sources))
