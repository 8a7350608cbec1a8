"""The covariates that tests can be adjusted for: the batch, and the sample columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study

if TYPE_CHECKING:  # It is slow to load, so it waits until it is needed.
    import pandas as pd

_BATCH, _NUMBER, _CATEGORY = "batch", "number", "category"
_NOT_KNOWN = {"", "na", "n/a", "#n/a", "nan", "-"}


@dataclass(frozen=True)
class Covariate:
    """The batch, or a sample column that is read as numbers or as categories.

    `key` is saved in projects, and `title` is shown to the user.
    """

    kind: str
    column: str
    title: str

    @property
    def key(self) -> str:
        return f"{self.kind}:{self.column}"


def covariate_choices(study: Study, tested_column: str) -> list[Covariate]:
    """List what the tests of one column can be adjusted for.

    Numbers such as 1 to 4 could be doses or cages, so such a column is offered in both ways.
    """
    samples = np.flatnonzero(study.run.of_type(InjectionType.SAMPLE))
    choices = [Covariate(_BATCH, "", "batch")] if len(study.run.batches) > 1 else []
    for column in study.sample_columns:
        cells = _known_cells(study, column).iloc[samples].dropna()
        if column == tested_column or (levels := cells.nunique()) < 2:
            continue
        is_number = levels > 2 and np.isfinite(_as_numbers(cells)).all()
        if is_number:
            choices.append(Covariate(_NUMBER, column, column))
        if 3 * levels <= len(cells):
            title = f"{column} as categories" if is_number else column
            choices.append(Covariate(_CATEGORY, column, title))
    return choices


def covariate_matrix(study: Study, covariates: Sequence[Covariate], places: Ints) -> Floats:
    """Return the model's columns for these injections, with NaN where a value is not known."""
    import pandas as pd

    columns = [np.ones((len(places), 1))]
    for covariate in covariates:
        if covariate.kind == _BATCH:
            cells = pd.Series([study.run.injections[place].batch for place in places])
        else:
            cells = _known_cells(study, covariate.column).iloc[places]
        if covariate.kind == _NUMBER:
            numbers = pd.Series(_as_numbers(cells))
            columns.append(((numbers - numbers.mean()) / (numbers.std() or 1)).to_numpy()[:, None])
        else:
            columns.append(pd.get_dummies(cells).to_numpy(float))
        columns.append(np.where(cells.isna(), np.nan, 0.0)[:, None])
    return np.hstack(columns)


def _known_cells(study: Study, column: str) -> "pd.Series":
    """Return a column's cells in run order, with NaN for those that state no value."""
    import pandas as pd

    cells = pd.Series(study.sample_column(column), dtype=str)
    return cells.mask(cells.str.casefold().isin(_NOT_KNOWN))


def _as_numbers(cells: "pd.Series") -> Floats:
    import pandas as pd

    numbers: Floats = pd.to_numeric(cells.str.replace(",", "."), errors="coerce").to_numpy(float)
    return numbers
