"""A peak table before and after gap filling, as one study."""

from dataclasses import replace

import numpy as np

from driftwell.engine.errors import DriftwellError
from driftwell.engine.study import Study


def pair_filled(first: Study, second: Study) -> Study:
    """The fuller table, which remembers the peaks that the other one had."""
    unfilled, filled = sorted((first, second), key=lambda s: np.count_nonzero(s.intensities > 0))
    rows = [
        {(i.name, i.batch, i.order): row for row, i in enumerate(study.injections)}
        for study in (unfilled, filled)
    ]
    columns = unfilled.features.by_name, filled.features.by_name
    for things, (these, those) in (("injections", rows), ("features", columns)):
        if these.keys() != those.keys():
            raise DriftwellError(
                f"{first.sources[0].name} and {second.sources[0].name} have different {things}. "
                "Two peak tables open together only as one table before and after gap filling."
            )
    cells = np.ix_([rows[0][key] for key in rows[1]], [columns[0][name] for name in columns[1]])
    found = np.asfortranarray(unfilled.intensities[cells] > 0)
    return replace(filled, found=found, sources=(*filled.sources, *unfilled.sources))
